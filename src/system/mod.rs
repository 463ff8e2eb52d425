//! The behavioural machine around the RTL.

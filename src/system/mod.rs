//! The behavioural machine around the RTL.

pub mod bus;
pub mod dram;

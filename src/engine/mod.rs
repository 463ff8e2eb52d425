//! What evaluates the RTL, cycle by cycle.

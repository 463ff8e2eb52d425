//! The behavioural machine around the RTL.

pub mod bus;
pub mod core;
pub mod dram;
pub mod hart;
pub mod link;
pub mod memory_port;

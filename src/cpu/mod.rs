//! What makes a tile's memory accesses: a RISC-V hart, or the replay of a trace.

pub mod bus;
pub mod core;
pub mod flat;
pub mod hart;
mod ram;
mod replay;
pub mod timing;
mod touches;

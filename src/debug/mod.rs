//! Looks into a machine that has stopped: a fault's backtrace, and a stub for GDB.

mod backtrace;
pub mod gdb;
mod view;

pub use backtrace::backtrace;

//! The hardware, as rust-hdl blocks.

pub mod bus;
pub(crate) mod catalog;
pub mod committer;
#[cfg(test)]
mod contract;
pub mod controller;
pub mod describe;
mod macros;
pub mod memory;
pub mod network;
pub mod parts;
pub mod predictor;
pub mod prelude;
pub(crate) mod registers;
pub mod restorer;
pub mod router;
pub mod scheduler;
pub mod scrubber;
pub mod snapshot;
pub mod structure;
pub(crate) mod tally;
pub mod top;
pub mod walker;

pub use crate::layout::Layout;
pub use memory::memory;

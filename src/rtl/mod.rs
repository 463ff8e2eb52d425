//! The hardware, as rust-hdl blocks.

pub mod bus;
pub mod committer;
#[cfg(test)]
mod contract;
pub mod describe;
mod macros;
pub mod memory;
pub mod network;
pub mod parts;
pub mod predictor;
pub mod prelude;
pub mod restorer;
pub mod router;
pub mod scheduler;
pub mod structure;
pub mod walker;

pub use memory::memory;
pub(crate) mod catalog;
pub mod controller;
pub(crate) mod registers;
pub mod scrubber;
pub mod snapshot;
pub(crate) mod tally;
pub mod top;

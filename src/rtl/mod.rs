//! The hardware, as rust-hdl blocks.

pub mod bus;
pub(crate) mod cache;
pub(crate) mod catalog;
pub(crate) mod control;
pub mod memory;
pub(crate) mod noc;
pub(crate) mod ports;
pub(crate) mod ram;
pub mod top;

pub use crate::format::layout::Layout;
pub use crate::hdl::{describe, parts, prelude, structure};
pub use cache::{scrubber, snapshot};
pub use control::controller;
pub use memory::{committer, memory, predictor, restorer, scheduler, walker};
pub use noc::{endpoint, network, router};

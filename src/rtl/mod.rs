//! The hardware, as rust-hdl blocks.

pub mod describe;
mod macros;
pub mod network;
pub mod parts;
pub mod prelude;
pub mod router;
pub mod structure;

//! The hardware, as rust-hdl blocks.

pub mod describe;
mod macros;
pub mod parts;
pub mod prelude;
pub mod structure;

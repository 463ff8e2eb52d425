//! The language that blocks are described in: traits, macros, wiring and the small parts.

pub mod describe;
mod macros;
pub mod parts;
pub mod pins;
pub mod prelude;
pub mod structure;

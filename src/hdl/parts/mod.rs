//! The small parts that the blocks are made of.
//!
//! [`Reg`], [`Ram`], [`RegisterFile`] and [`Timer`] are primitives: all state lives in them, and
//! the netlist knows each by what it does, not by its source.

mod arbiter;
mod fifo;
mod find_first;
mod memory;
mod reg;
#[cfg(test)]
mod tests;
mod timer;

pub use arbiter::Arbiter;
pub use fifo::Fifo;
pub use find_first::FindFirst;
pub(crate) use find_first::encoder_masks;
pub use memory::{Ram, RegisterFile};
pub use reg::Reg;
pub use timer::Timer;

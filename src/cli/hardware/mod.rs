//! The commands that give out the hardware, or measure it.

pub mod generate;
pub mod registers;
pub mod synth;

//! The configuration of a machine: read as people write it, and checked once, here.

mod check;
mod dram;
mod keys;
mod machine;
pub(crate) mod quantity;
mod ram;
mod settings;
pub(crate) mod text;
mod tile;
mod value;

pub use machine::*;
pub(crate) use ram::{Bus, RamConfig};
pub(crate) use settings::{Settings, unknown};
pub use tile::Tile;

#[cfg(test)]
pub(crate) mod manual;
#[cfg(test)]
mod tests;
pub(crate) use dram::DramTiming;

//! The configuration of a machine: read as people write it, and checked once, here.

mod keys;
mod machine;
pub mod quantity;
mod settings;
pub mod text;
mod tile;
mod value;

pub use machine::*;
pub use settings::{Settings, unknown};
pub use tile::Tile;

#[cfg(test)]
pub mod manual;
#[cfg(test)]
mod tests;

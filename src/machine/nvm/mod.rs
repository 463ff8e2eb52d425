//! The non-volatile memory: the device, its timing, and what a power cut leaves of it.

mod cut;
mod device;
mod reader;
#[cfg(test)]
mod tests;
mod timing;

pub use device::{Class, Nvm};
pub use reader::Reader;

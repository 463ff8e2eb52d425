//! The non-volatile memory: the device, what the hardware keeps on it, and its image file.

mod cut;
mod device;
mod image;
mod load;
mod media;
mod recovery;
mod timing;

pub use device::{Class, Nvm};
pub use image::{Damage, IMAGE_VERSION, Saved, refuse_existing};
pub use media::Media;
pub use recovery::Checkpoint;

#[cfg(test)]
mod tests;

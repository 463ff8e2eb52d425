//! Bytes that outlive a run: the layout of the media, a core's record, the image file and the start file.

pub mod image;
pub mod layout;
mod load;
pub mod log;
pub mod media;
pub mod record;
pub mod recovery;
pub mod start;

//! The blocks that sit beside each cache.

pub mod scrubber;
pub mod snapshot;

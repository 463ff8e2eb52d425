//! The groups of flags that several commands share.

pub mod job;
pub mod linux;
pub mod recover;
pub mod setup;
pub mod span;
pub mod start;
pub mod trace;
pub mod wave;

//! Results as people read them.

mod chart;
mod claims;
mod cycles;
mod page;
mod plots;
pub mod run;
mod sample;
mod scale;
mod slice;
pub mod summary;
mod svg;
pub(crate) mod sweep;

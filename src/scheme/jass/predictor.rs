//! A predictor in plain Rust, which tries an idea on the real hardware before anyone writes its RTL.

use crate::config::Config;
use crate::units::{Cycle, LineAddr, PageAddr};

/// Picks pages for JASS to persist ahead of their checkpoint.
///
/// Its picks enter the RTL's `suggest` port, ahead of those of the hardware's own predictor, which
/// still keeps the latency bound. One that is clean, or that comes while a checkpoint is open, is
/// dropped. So a predictor changes what is written and when, but cannot lose data.
pub trait Predictor {
    /// A line of the current epoch has reached memory. Returns a page to persist now, if any.
    fn written(&mut self, line: LineAddr, now: Cycle) -> Option<PageAddr>;
    /// A checkpoint has started, which takes every dirty page.
    fn epoch_ended(&mut self) {}
}

pub(super) type MakePredictor = Box<dyn Fn(&Config) -> Box<dyn Predictor> + Send + Sync>;

//! A predictor for programs that stream: a page is finished once all its lines have reached memory.

use jass::scheme::Predictor;
use jass::units::{Cycle, LineAddr, PAGE_LINES, PageAddr};
use std::collections::HashMap;

#[derive(Default)]
pub struct Stream {
    /// A bit for each line that has come down in this epoch.
    seen: HashMap<PageAddr, u8>,
}

impl Predictor for Stream {
    fn written(&mut self, line: LineAddr, _now: Cycle) -> Option<PageAddr> {
        let lines = self.seen.entry(line.page()).or_default();
        *lines |= 1 << line.index();
        let is_whole = lines.count_ones() as usize == PAGE_LINES;
        is_whole.then(|| {
            self.seen.remove(&line.page());
            line.page()
        })
    }

    fn epoch_ended(&mut self) {
        self.seen.clear();
    }
}

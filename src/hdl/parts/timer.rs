//! The one way to wait.

use crate::hdl::prelude::*;

/// Counts down to zero and stays there. Only `expired` is visible, so an engine may skip the
/// cycles in between.
#[derive(LogicBlock, Default)]
pub struct Timer {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high. Clears the count.
    pub reset: Signal<In, Bit>,
    /// Restarts the count: `expired` is low for the next `cycles` cycles.
    pub load: Signal<In, Bit>,
    /// Read while `load` is high.
    pub cycles: Signal<In, Bits<32>>,
    /// High while the count is zero.
    pub expired: Signal<Out, Bit>,
    _count: u32,
}

hardware!(@block Timer [] [] [""] [|_| Behaviour::Timer]
    clock = "", reset = "", load = "", cycles = "", expired = "");

impl Logic for Timer {
    fn update(&mut self) {
        if self.clock.pos_edge() {
            self._count = if self.reset.val() {
                0
            } else if self.load.val() {
                self.cycles.val().to_u32()
            } else {
                self._count.saturating_sub(1)
            };
        }
        self.expired.next = self._count == 0;
    }

    fn connect(&mut self) {
        self.expired.connect();
    }
}

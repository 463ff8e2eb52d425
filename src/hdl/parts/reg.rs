//! The register.

use crate::hdl::prelude::*;

/// Takes `d` on each rising edge. The default register resets to zero.
#[derive(LogicBlock)]
pub struct Reg<T: Word> {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// The value for the next cycle.
    pub d: Signal<In, T>,
    /// The value in this cycle.
    pub q: Signal<Out, T>,
    _reset_value: Option<T>,
}

hardware!(@block Reg [T: Word] [T] [""]
    [|reg| Behaviour::Register(reg._reset_value.map(T::to_word))]
    clock = "", reset = "", d = "", q = "");

impl<T: Word> Reg<T> {
    /// A register that powers up as `value`, and resets to it.
    pub fn new(value: T) -> Self {
        Self {
            q: Signal::new_with_default(value),
            _reset_value: Some(value),
            ..Self::data()
        }
    }

    /// A register that powers up as zero and ignores reset.
    pub fn data() -> Self {
        Self {
            clock: Signal::default(),
            reset: Signal::default(),
            d: Signal::default(),
            q: Signal::default(),
            _reset_value: None,
        }
    }
}

impl<T: Word> Default for Reg<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: Word> Logic for Reg<T> {
    fn update(&mut self) {
        if self.clock.pos_edge() {
            self.q.next = match self._reset_value {
                Some(value) if self.reset.val() => value,
                _ => self.d.val(),
            };
        }
    }

    fn connect(&mut self) {
        self.q.connect();
    }
}

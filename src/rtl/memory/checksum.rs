//! The root's checksum.

use crate::hdl::prelude::*;

/// The CRC-32 of a root's first word, a bit in each cycle.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Checksum {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// Starts again.
    pub start: Signal<In, Bit>,
    /// The word's lower half. Read with `start`.
    pub epoch_number: Signal<In, Bits<32>>,
    /// Low for the 64 cycles after `start`.
    pub done: Signal<Out, Bit>,
    /// The checksum, while `done`.
    pub value: Signal<Out, Bits<32>>,
    remainder: Reg<Bits<32>>,
    left: Reg<Bits<7>>,
    shifted: Signal<Local, Bits<32>>,
    _signature: u64,
    _polynomial: u64,
}

impl Checksum {
    /// For words whose upper half is `signature`.
    pub fn new(signature: u32) -> Self {
        Self {
            remainder: Reg::data(),
            _signature: signature.into(),
            _polynomial: 0xedb8_8320,
            ..Self::default()
        }
    }
}

impl Logic for Checksum {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, remainder, left);
        self.done.next = !self.left.q.val().any();
        self.value.next = !self.remainder.q.val();
        self.shifted.next = self.remainder.q.val() >> 1;
        if self.remainder.q.val().get_bit(0) {
            self.shifted.next = self.shifted.val() ^ self._polynomial;
        }
        if self.start.val() {
            self.remainder.d.next = !self.epoch_number.val();
            self.left.d.next = 64.into();
        } else if !self.done.val() {
            self.left.d.next = self.left.q.val() - 1;
            self.remainder.d.next = self.shifted.val();
            if self.left.q.val() == 33 {
                self.remainder.d.next = self.shifted.val() ^ self._signature;
            }
        }
    }
}

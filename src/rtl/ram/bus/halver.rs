//! A front of 64 bits.

use crate::hdl::prelude::*;
use crate::rtl::ram::ports::{WordMaster, WordSlave};

/// Makes two accesses of 32 bits for each of 64, the lower first.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Halver {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    pub wide: WordSlave<64, 8>,
    pub words: WordMaster<32, 4>,
    is_upper: Reg<Bit>,
    lower: Reg<Bits<32>>,
    lower_failed: Reg<Bit>,
}

impl Logic for Halver {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, is_upper, lower, lower_failed);
        self.words.valid.next = self.wide.valid.val();
        self.words.write.next = self.wide.write.val();
        self.words.address.next =
            (self.wide.address.val() << 1).replace_bit(0, self.is_upper.q.val());
        if self.is_upper.q.val() {
            self.words.select.next = self.wide.select.val().get_bits::<4>(4);
            self.words.data.next = self.wide.data.val().get_bits::<32>(32);
        } else {
            self.words.select.next = self.wide.select.val().get_bits::<4>(0);
            self.words.data.next = self.wide.data.val().get_bits::<32>(0);
            self.lower.d.next = self.words.read_data.val();
            self.lower_failed.d.next = self.words.failed.val();
        }
        self.is_upper.d.next =
            self.wide.valid.val() & (self.is_upper.q.val() ^ self.words.done.val());
        self.wide.done.next = self.is_upper.q.val() & self.words.done.val();
        self.wide.failed.next = self.lower_failed.q.val() | self.words.failed.val();
        self.wide.read_data.next = (bit_cast::<64, 32>(self.words.read_data.val()) << 32)
            | bit_cast::<64, 32>(self.lower.q.val());
    }
}

//! The predictor's memory of groups or pages.

use crate::hdl::prelude::*;

const ENTRIES: usize = 128;

/// A small tagged table of 3-bit values, in which a miss reads zero.
///
/// A reset does not empty it: what it holds can only make a prediction worse.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct TagTable {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// Looks `key` up.
    pub probe: Signal<In, Bit>,
    /// Read with `probe`.
    pub key: Signal<In, Bits<48>>,
    /// One-cycle pulse, four cycles after `probe`.
    pub done: Signal<Out, Bit>,
    /// The key's value, from `done` on.
    pub value: Signal<Out, Bits<3>>,
    /// Gives `new_value` to the key last probed, in place of whatever shared its entry.
    pub put: Signal<In, Bit>,
    /// Read with `put`.
    pub new_value: Signal<In, Bits<3>>,
    entries: Ram<Bits<48>>,
    wanted: Reg<Bits<48>>,
    entry: Reg<Bits<48>>,
    found: Reg<Bits<3>>,
    /// A bit for each cycle since `probe`.
    stage: Reg<Bits<4>>,
    index: Signal<Local, Bits<32>>,
    _key_mask: u64,
}

impl TagTable {
    /// A table for keys with no bit outside `key_mask`.
    pub fn new(key_mask: u64) -> Self {
        Self {
            entries: Ram::new(ENTRIES),
            wanted: Reg::data(),
            entry: Reg::data(),
            _key_mask: key_mask,
            ..Self::default()
        }
    }
}

impl Logic for TagTable {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, wanted, entry, found, stage);
        clock!(self, clock, entries);
        self.stage.d.next = (self.stage.q.val() << 1).replace_bit(0, self.probe.val());
        self.done.next = self.stage.q.val().get_bit(3);
        self.value.next = self.found.q.val();
        if self.probe.val() {
            self.wanted.d.next = self.key.val() & self._key_mask;
        }

        self.index.next = bit_cast::<32, 7>(
            self.wanted.q.val().get_bits::<7>(0) ^ self.wanted.q.val().get_bits::<7>(7),
        );
        self.entries.read_enable.next = self.stage.q.val().get_bit(0);
        self.entries.read_address.next = self.index.val();
        self.entries.write_enable.next = self.put.val();
        self.entries.write_address.next = self.index.val();
        self.entries.write_data.next =
            (self.wanted.q.val() << 3) | bit_cast::<48, 3>(self.new_value.val());

        if self.stage.q.val().get_bit(1) {
            self.entry.d.next = self.entries.read_data.val() & ((self._key_mask << 3) | 7);
        }
        if self.stage.q.val().get_bit(2) {
            self.found.d.next = 0.into();
            if (self.entry.q.val() >> 3) == self.wanted.q.val() {
                self.found.d.next = self.entry.q.val().get_bits::<3>(0);
            }
        }
    }
}

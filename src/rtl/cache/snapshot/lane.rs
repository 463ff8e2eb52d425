//! The snapshot bits of one line of every page.

use crate::hdl::prelude::*;

/// The dirty, snapshot and recent bits of every fourth set of a cache: a word a set, a bit a way.
///
/// After `read`, the outputs hold that row from the second cycle on, and `write` changes it.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct SnapshotLane {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// The cache's epoch bit.
    pub epoch: Signal<In, Bit>,
    /// Reads `read_row`, and picks `way` in it.
    pub read: Signal<In, Bit>,
    /// The row to read.
    pub read_row: Signal<In, Bits<20>>,
    /// Bit 5 says that a way is picked, and the bits below it say which.
    pub way: Signal<In, Bits<6>>,
    /// The picked line is dirty.
    pub dirty: Signal<Out, Bit>,
    /// Its snapshot bit: the epoch bit under which it was written.
    pub tag: Signal<Out, Bit>,
    /// Its page was written since the row last aged.
    pub recent: Signal<Out, Bit>,
    /// The row's lines that are dirty from the other epoch.
    pub old: Signal<Out, Bits<32>>,
    /// The row's lines that are dirty and not recent.
    pub cold: Signal<Out, Bits<32>>,
    /// The row has a line that is dirty and recent.
    pub warm: Signal<Out, Bit>,
    /// The row to change: the one last read, unless `clear` is high.
    pub row: Signal<In, Bits<20>>,
    /// Gives the picked line `new_dirty` and `new_tag`.
    pub write: Signal<In, Bit>,
    /// Read while `write` is high.
    pub new_dirty: Signal<In, Bit>,
    /// Read while `write` is high.
    pub new_tag: Signal<In, Bit>,
    /// Makes the picked line recent, if `new_recent` is high.
    pub touch: Signal<In, Bit>,
    /// Read while `touch` is high.
    pub new_recent: Signal<In, Bit>,
    /// Makes no line of the row recent.
    pub age: Signal<In, Bit>,
    /// Makes every line of the row clean.
    pub clear: Signal<In, Bit>,
    dirty_bits: Ram<Bits<32>>,
    tag_bits: Ram<Bits<32>>,
    recent_bits: Ram<Bits<32>>,
    picked: Reg<Bits<32>>,
    picked_dirty: Reg<Bit>,
    picked_tag: Reg<Bit>,
    picked_recent: Reg<Bit>,
    address: Signal<Local, Bits<32>>,
    dirty_row: Signal<Local, Bits<32>>,
    tag_row: Signal<Local, Bits<32>>,
    recent_row: Signal<Local, Bits<32>>,
    _ways_mask: u64,
}

impl SnapshotLane {
    pub fn new(rows: usize, ways: usize) -> Self {
        Self {
            dirty_bits: Ram::new(rows),
            tag_bits: Ram::new(rows),
            recent_bits: Ram::new(rows),
            _ways_mask: ones(ways),
            ..Self::default()
        }
    }
}

impl Logic for SnapshotLane {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, picked, picked_dirty, picked_tag, picked_recent);
        clock!(self, clock, dirty_bits, tag_bits, recent_bits);
        self.address.next = bit_cast::<32, 20>(self.read_row.val());
        self.dirty_bits.read_enable.next = self.read.val();
        self.tag_bits.read_enable.next = self.read.val();
        self.recent_bits.read_enable.next = self.read.val();
        self.dirty_bits.read_address.next = self.address.val();
        self.tag_bits.read_address.next = self.address.val();
        self.recent_bits.read_address.next = self.address.val();
        if self.read.val() {
            self.picked.d.next = 0.into();
            if self.way.val().get_bit(5) {
                self.picked.d.next =
                    (bits::<32>(1) << self.way.val().get_bits::<5>(0)) & self._ways_mask;
            }
        }

        self.dirty_row.next = self.dirty_bits.read_data.val() & self._ways_mask;
        self.tag_row.next = self.tag_bits.read_data.val() & self._ways_mask;
        self.recent_row.next = self.recent_bits.read_data.val() & self._ways_mask;
        self.picked_dirty.d.next = (self.dirty_row.val() & self.picked.q.val()).any();
        self.picked_tag.d.next = (self.tag_row.val() & self.picked.q.val()).any();
        self.picked_recent.d.next = (self.recent_row.val() & self.picked.q.val()).any();
        self.dirty.next = self.picked_dirty.q.val();
        self.tag.next = self.picked_tag.q.val();
        self.recent.next = self.picked_recent.q.val();
        self.cold.next = self.dirty_row.val() & !self.recent_row.val();
        self.warm.next = (self.dirty_row.val() & self.recent_row.val()).any();
        self.old.next = self.dirty_row.val() & self.tag_row.val();
        if self.epoch.val() {
            self.old.next = self.dirty_row.val() & !self.tag_row.val();
        }

        self.dirty_bits.write_address.next = bit_cast::<32, 20>(self.row.val());
        self.tag_bits.write_address.next = bit_cast::<32, 20>(self.row.val());
        self.recent_bits.write_address.next = bit_cast::<32, 20>(self.row.val());
        self.dirty_bits.write_enable.next = self.write.val() | self.clear.val();
        self.tag_bits.write_enable.next = self.write.val();
        self.recent_bits.write_enable.next = self.touch.val() | self.age.val();
        self.dirty_bits.write_data.next = self.dirty_row.val() & !self.picked.q.val();
        if self.clear.val() {
            self.dirty_bits.write_data.next = 0.into();
        } else if self.new_dirty.val() {
            self.dirty_bits.write_data.next = self.dirty_row.val() | self.picked.q.val();
        }
        self.tag_bits.write_data.next = self.tag_row.val() & !self.picked.q.val();
        if self.new_tag.val() {
            self.tag_bits.write_data.next = self.tag_row.val() | self.picked.q.val();
        }
        self.recent_bits.write_data.next = self.recent_row.val();
        if self.age.val() {
            self.recent_bits.write_data.next = 0.into();
        } else if self.new_recent.val() {
            self.recent_bits.write_data.next = self.recent_row.val() | self.picked.q.val();
        }
    }
}

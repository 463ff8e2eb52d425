//! The queue.

use crate::hdl::prelude::*;

/// A first-in, first-out queue. A word pushed in one cycle can be popped in the next.
///
/// Every output comes from registers, so a full queue refuses a push even in the cycle of a pop:
/// a depth of one passes a word every other cycle.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Fifo<T: Word> {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high. Empties the queue.
    pub reset: Signal<In, Bit>,
    /// Appends `push_data`. Ignored while `full`.
    pub push: Signal<In, Bit>,
    /// Read while `push` is high.
    pub push_data: Signal<In, T>,
    /// There is no room for a push.
    pub full: Signal<Out, Bit>,
    /// Drops `front`. Ignored while `empty`.
    pub pop: Signal<In, Bit>,
    /// The oldest word, unless `empty`.
    pub front: Signal<Out, T>,
    /// There is nothing to pop.
    pub empty: Signal<Out, Bit>,
    /// The number of words held.
    pub count: Signal<Out, Bits<16>>,
    words: RegisterFile<T>,
    oldest: Reg<Bits<16>>,
    vacant: Reg<Bits<16>>,
    held: Reg<Bits<16>>,
    pushing: Signal<Local, Bit>,
    popping: Signal<Local, Bit>,
    _depth: u64,
    _index_mask: u64,
    _count_mask: u64,
    _variant: Variant,
}

impl<T: Word> Fifo<T> {
    /// A queue of `depth` words, from 1 to 65,535.
    pub fn new(depth: usize) -> Self {
        assert!(
            (1..1 << 16).contains(&depth),
            "a queue cannot hold {depth} words"
        );
        Self {
            words: RegisterFile::new(depth),
            _depth: depth as u64,
            _index_mask: mask_for(depth as u64 - 1),
            _count_mask: mask_for(depth as u64),
            _variant: Variant(format!("{depth}x{}", T::BITS)),
            ..Self::default()
        }
    }
}

impl<T: Word> Logic for Fifo<T> {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, oldest, vacant, held);
        clock!(self, clock, words);
        self.count.next = self.held.q.val();
        self.empty.next = self.held.q.val() == 0;
        self.full.next = self.held.q.val() == self._depth;
        self.pushing.next = self.push.val() & !self.full.val();
        self.popping.next = self.pop.val() & !self.empty.val();

        self.words.read_address.next = bit_cast::<32, 16>(self.oldest.q.val());
        self.front.next = self.words.read_data.val();
        self.words.write_enable.next = self.pushing.val();
        self.words.write_address.next = bit_cast::<32, 16>(self.vacant.q.val());
        self.words.write_data.next = self.push_data.val();

        if self.pushing.val() {
            self.vacant.d.next = (self.vacant.q.val() + 1) & self._index_mask;
            if self.vacant.q.val() == self._depth - 1 {
                self.vacant.d.next = 0.into();
            }
        }
        if self.popping.val() {
            self.oldest.d.next = (self.oldest.q.val() + 1) & self._index_mask;
            if self.oldest.q.val() == self._depth - 1 {
                self.oldest.d.next = 0.into();
            }
        }
        if self.pushing.val() & !self.popping.val() {
            self.held.d.next = (self.held.q.val() + 1) & self._count_mask;
        } else if self.popping.val() & !self.pushing.val() {
            self.held.d.next = (self.held.q.val() - 1) & self._count_mask;
        }
    }
}

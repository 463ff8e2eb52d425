//! Find first set.

use crate::hdl::prelude::*;

/// For each bit of a position below `count`, the positions that have it set.
pub fn encoder_masks(count: usize) -> Vec<u64> {
    let with_bit = |bit| {
        (0..count)
            .filter(|i| i >> bit & 1 != 0)
            .map(|i| 1 << i)
            .sum::<u64>()
    };
    (0..clog2(count)).map(with_bit).collect()
}

/// Finds the lowest set bit of a word, in the same cycle.
#[describe(hardware)]
#[derive(LogicBlock)]
pub struct FindFirst<const N: usize> {
    /// The word to search.
    pub word: Signal<In, Bits<N>>,
    /// Some bit is set.
    pub found: Signal<Out, Bit>,
    /// The position of the lowest set bit, or zero.
    pub index: Signal<Out, Bits<8>>,
    /// That bit alone.
    pub one_hot: Signal<Out, Bits<N>>,
    /// The bits above it.
    pub above: Signal<Out, Bits<N>>,
    _positions: Vec<u64>,
    /// The distances by which a bit is spread upward, or none if a carry chain does it faster.
    _spreads: Vec<u64>,
    _variant: Variant,
}

impl<const N: usize> Default for FindFirst<N> {
    fn default() -> Self {
        Self {
            word: Signal::default(),
            found: Signal::default(),
            index: Signal::default(),
            one_hot: Signal::default(),
            above: Signal::default(),
            _spreads: (0..clog2(N))
                .map(|step| 1 << step)
                .filter(|_| N <= 16)
                .collect(),
            _positions: encoder_masks(N),
            _variant: Variant(format!("{N}bit")),
        }
    }
}

impl<const N: usize> Logic for FindFirst<N> {
    #[hdl_gen]
    fn update(&mut self) {
        self.found.next = self.word.val().any();
        self.above.next = !(self.word.val() ^ (self.word.val() - 1));
        for step in 0..self._spreads.len() {
            if step == 0 {
                self.above.next = self.word.val() << 1;
            }
            self.above.next = self.above.val() | (self.above.val() << self._spreads[step]);
        }
        self.one_hot.next = self.word.val() & !self.above.val();
        self.index.next = 0.into();
        for bit in 0..self._positions.len() {
            self.index.next = self
                .index
                .val()
                .replace_bit(bit, (self.one_hot.val() & self._positions[bit]).any());
        }
    }
}

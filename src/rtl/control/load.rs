//! Weighs a dirty-page table, between the memory side and the controller.

use super::controller::{Scale, Weights};
use crate::hdl::prelude::*;

/// Gives a table's load, two cycles later: the number of lone pages that would take as long to persist.
///
/// The controller prices each page as if it had its pair and its word of the table to itself. But the
/// pages of a pair go to different ranks of the NVM at once, and those of a word share its misses
/// in DRAM. The paper's steering counts plain pages.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Load {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// The bound is hard.
    pub hard: Signal<In, Bit>,
    /// The table's pages.
    pub pages: Signal<In, Bits<32>>,
    /// Its aligned pairs that have a page.
    pub pairs: Signal<In, Bits<32>>,
    /// Its words that have one.
    pub words: Signal<In, Bits<32>>,
    /// Its load, or its pages unless `hard`. From 2^22 on it may jump to 2^31 - 1, which is safe.
    pub units: Signal<Out, Bits<32>>,
    group_weight: Scale,
    word_weight: Scale,
    plain: Reg<Bits<32>>,
    total: Reg<Bits<32>>,
    weight: Signal<Local, Bits<36>>,
    _is_paired: bool,
    _most: u64,
}

impl Load {
    pub(crate) fn new(weights: Weights) -> Self {
        Self {
            group_weight: Scale::new(weights.group),
            word_weight: Scale::new(weights.word),
            _is_paired: weights.group_pages == 2,
            _most: ones(31),
            ..Self::default()
        }
    }
}

impl Logic for Load {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, plain, total);
        clock!(self, clock, group_weight, word_weight);
        self.plain.d.next = self.pages.val();
        self.word_weight.count.next = self.words.val();
        self.group_weight.count.next = self.pages.val();
        if self._is_paired {
            self.group_weight.count.next = self.pairs.val();
        }
        self.weight.next = self.group_weight.cycles.val() + self.word_weight.cycles.val() + 1023;
        if !self.hard.val() {
            self.total.d.next = self.plain.q.val();
        } else if self.group_weight.cycles.val().get_bit(33)
            | self.word_weight.cycles.val().get_bit(33)
        {
            self.total.d.next = self._most.into();
        } else {
            self.total.d.next = bit_cast::<32, 26>(self.weight.val().get_bits::<26>(10));
        }
        self.units.next = self.total.q.val();
    }
}

#[cfg(test)]
mod tests {
    use super::{Load, Weights};
    use crate::testkit::contract::{Dice, running};

    #[test]
    fn load_is_the_weight_of_the_groups_and_the_words_rounded_up() {
        let dice = &mut Dice::new(1);
        for (group_pages, group, word) in [(2, 424, 608), (1, 1000, 24), (2, 3, 1021)] {
            let mut load = running(Load::new(Weights {
                group_pages,
                group,
                word,
            }));
            for _ in 0..2000 {
                let [hard, pages, pairs, words] = [1, 32, 32, 32].map(|bits| dice.magnitude(bits));
                load.drive(&[
                    ("hard", hard),
                    ("pages", pages),
                    ("pairs", pairs),
                    ("words", words),
                ]);
                load.skip(2);
                let groups = if group_pages == 2 { pairs } else { pages };
                let exact = (groups * group + words * word).div_ceil(Weights::WHOLE);
                match load.read("units") {
                    units if hard == 0 => assert_eq!(units, pages),
                    0x7fff_ffff => assert!(exact >= 1 << 22),
                    units => assert_eq!(units, exact),
                }
            }
        }
    }
}

//! What the logger owes for each order and each fold, with no timing.

use crate::format::log::{LISTED, LOGGED, LogLayout};
use crate::rtl::ports::Order;
use crate::testkit::contract::log::{Words, pairs};
use crate::testkit::contract::{Dice, noise};
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

/// Something that the logger does at its ports.
#[derive(Clone, Debug, PartialEq)]
pub enum Deed {
    Took(Order, u64),
    /// A page, its mask, whether it must be kept, and the words under that mask.
    Record(u64, u64, bool, Vec<u32>),
    Copy(Order, u64),
    /// A line is in DRAM.
    Written,
    /// A piece, counted from the base, and its two words.
    Piece(u64, [u64; 2]),
}

pub fn masked(mask: u64, words: &Words) -> Vec<u32> {
    Vec::from_iter(
        (0..64)
            .filter(|word| mask >> word & 1 == 1)
            .map(|word| words[word]),
    )
}

#[derive(Clone)]
pub struct PageState {
    pub words: Words,
    pub mask: u64,
    pub flags: u64,
}

pub struct Rules {
    pub log: LogLayout,
    pub pages: FxHashMap<u64, PageState>,
    /// Positions here do not wrap.
    pub queue: VecDeque<(u64, u64)>,
    pub pushed: u64,
    pub tail: u64,
    pub head: u64,
    pub is_folding: bool,
    pub owed: VecDeque<Deed>,
    /// The length that the packer will give each record that is owed. Zero drops it.
    pub lengths: VecDeque<u64>,
}

impl Rules {
    pub fn page(&mut self, page: u64) -> &mut PageState {
        self.pages.entry(page).or_insert_with(|| PageState {
            words: std::array::from_fn(|word| {
                (noise(32 * page + word as u64 / 2) >> (word % 2 * 32)) as u32
            }),
            mask: 0,
            flags: 0,
        })
    }

    pub fn front(&self) -> u64 {
        self.queue
            .front()
            .map_or(self.head, |(_, position)| *position)
    }

    pub fn free(&self) -> u64 {
        self.log.blocks() + self.tail / 256 - self.head.div_ceil(256)
    }

    pub fn judge_folding(&mut self) {
        let quarters = if self.is_folding { 1 } else { 3 };
        self.is_folding = self.head - self.front() > self.log.size / 4 * quarters;
    }

    fn pack(&mut self, page: u64, mask: u64, keep: bool, length: u64) {
        let words = masked(mask, &self.page(page).words);
        self.owed.push_back(Deed::Record(page, mask, keep, words));
        self.lengths.push_back(length);
        if length > 0 && mask != 0 {
            if self.page(page).flags & LISTED == 0 {
                let piece = self.log.slots.pages() + self.pushed % self.log.queue_pieces();
                self.owed.push_back(Deed::Piece(
                    piece,
                    [page, self.head & self.log.position_mask()],
                ));
                self.queue.push_back((page, self.head));
                self.pushed += 1;
            }
            self.page(page).flags = LOGGED | LISTED;
        }
        self.head += length;
    }

    fn write_slot(&mut self, page: u64, cause: Order) {
        self.owed.push_back(Deed::Copy(cause, page));
        let state = self.page(page);
        if std::mem::take(&mut state.mask) != 0 && state.flags & LOGGED != 0 {
            state.flags &= !LOGGED;
            self.pack(page, 0, true, 4);
        }
    }

    fn store(&mut self, page: u64) {
        let PageState { mask, flags, .. } = *self.page(page);
        self.owed.push_back(Deed::Piece(page, [mask, flags]));
        self.judge_folding();
    }

    pub fn fold(&mut self) {
        let (page, _) = self.queue.pop_front().unwrap();
        self.page(page).flags &= !LISTED;
        if self.page(page).flags & LOGGED != 0 {
            self.write_slot(page, Order::Speculate);
        }
        self.store(page);
    }

    /// The packer is played, so its records may be as long as suits the log's size.
    pub fn order(
        &mut self,
        kind: Order,
        line: u64,
        data: [u64; 8],
        is_short: bool,
        dice: &mut Dice,
    ) {
        let (page, first) = (line / 4, line as usize % 4 * 16);
        let length = 2 + 2 * dice.below(self.log.size / 40);
        let mask = self.page(page).mask;
        if !matches!(kind, Order::Write | Order::Nak) && mask != 0 {
            self.owed.push_back(Deed::Took(kind, page));
            let is_crowded = is_short || self.free() < self.log.blocks() / 8;
            let is_dropped = dice.one_in(5);
            if !is_crowded {
                self.pack(page, mask, false, if is_dropped { 0 } else { length });
            }
            if is_crowded || is_dropped {
                self.write_slot(page, Order::Walk);
            }
            self.page(page).mask = 0;
        }
        if matches!(kind, Order::Write | Order::Nak | Order::Pull) {
            let (state, mut changed) = (self.page(page), 0);
            for word in 0..16 {
                let value = (data[word / 2] >> (word % 2 * 32)) as u32;
                changed |=
                    u64::from(std::mem::replace(&mut state.words[first + word], value) != value)
                        << (first + word);
            }
            state.mask |= changed * u64::from(kind != Order::Nak);
            self.owed.push_back(Deed::Written);
            if changed == 0 && kind != Order::Pull {
                return;
            } else if kind == Order::Nak {
                self.owed.push_back(Deed::Took(kind, page));
                self.pack(page, changed, true, 8);
            }
        }
        self.store(page);
    }

    /// A line of DRAM with a few bits changed, or none.
    pub fn altered(&mut self, line: u64, dice: &mut Dice) -> [u64; 8] {
        let (old, rarity) = (
            pairs(&self.page(line / 4).words),
            dice.pick(&[1, 8, 8, 1000]),
        );
        std::array::from_fn(|word| {
            old[line as usize % 4 * 8 + word] ^ u64::from(dice.one_in(rarity)) << dice.below(64)
        })
    }
}

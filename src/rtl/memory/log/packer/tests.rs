//! The packer against the format of a record, written plainly.

use super::{LOG_WINDOW, Packer};
use crate::engine::Engine;
use crate::format::log::LogLayout;
use crate::testkit::contract::log::{NvmWrites, layouts, mask, pairs, record, words};
use crate::testkit::contract::{Dice, running};
use std::collections::VecDeque;

struct Life<'a> {
    packer: &'a mut Engine,
    dice: &'a mut Dice,
    log: LogLayout,
    nvm: NvmWrites,
    /// The bytes that have not reached the NVM, and the position after them.
    unwritten: VecDeque<u8>,
    head: u64,
}

impl Life<'_> {
    /// One cycle, with noise on the inputs that are not read in it.
    fn step(&mut self, inputs: &[(&str, u64)]) {
        let noisy = [
            ("pack.page", 48),
            ("pack.mask", 64),
            ("pack.keep", 1),
            ("pack.resume_at", 32),
        ];
        for (name, width) in noisy {
            self.packer.put(name, self.dice.bits(width));
        }
        for pulse in ["pack.store", "pack.start", "pack.pad", "pack.resume"] {
            self.packer.put(pulse, false);
        }
        self.packer.drive(inputs);
        self.nvm.drive(self.packer, self.dice);
        self.packer.settle();
        if let Some((block, words)) = self.nvm.watch(self.packer) {
            let position = self.head - self.unwritten.len() as u64;
            let bytes = words.into_iter().flat_map(u64::to_le_bytes);
            assert_eq!(block, self.log.block_at(position));
            assert_eq!(
                Vec::from_iter(bytes),
                Vec::from_iter(self.unwritten.drain(..256))
            );
        }
        assert!(self.nvm.outstanding <= LOG_WINDOW);
        self.packer.step();
    }

    fn append(&mut self, bytes: &[u8]) {
        self.unwritten.extend(bytes);
        self.head += bytes.len() as u64;
    }

    /// Waits for the packer, which takes at most `limit` cycles unless the NVM is behind.
    fn finish(&mut self, mut limit: u64) {
        for _ in 0..100_000 {
            let is_flushed = self.unwritten.len() < 256 && self.nvm.outstanding == 0;
            if self.packer.is("pack.idle") {
                assert_eq!(
                    self.packer.read("pack.head"),
                    self.head & self.log.position_mask()
                );
                return assert_eq!(self.packer.is("pack.flushed"), is_flushed);
            }
            if self.unwritten.len() < 512 {
                assert!(limit > 0, "the packer is slow");
                limit -= 1;
            }
            self.step(&[]);
        }
        panic!("the packer is stuck");
    }

    fn pack(&mut self) {
        let (words, mask) = (words(self.dice), mask(self.dice));
        let (page, keep) = (self.dice.below(self.log.slots.pages()), self.dice.one_in(3));
        for (place, word) in (0..).zip(pairs(&words)) {
            self.step(&[
                ("pack.store", 1),
                ("pack.store_place", place),
                ("pack.store_word", word),
            ]);
        }
        let bytes = record(self.log, page, mask, &words);
        let is_kept = keep || bytes.len() as u64 <= self.log.dense;
        self.append(if is_kept { &bytes } else { &[] });
        self.step(&[
            ("pack.start", 1),
            ("pack.page", page),
            ("pack.mask", mask),
            ("pack.keep", keep.into()),
            ("pack.store_word", !0),
        ]);
        self.finish(38 + bytes.len() as u64 / 2);
        assert_eq!(self.packer.is("pack.kept"), is_kept);
    }

    fn pad(&mut self) {
        self.append(&vec![0; self.head.wrapping_neg() as usize % 256]);
        self.step(&[("pack.pad", 1)]);
        self.finish(130);
        for _ in 0..self.dice.below(2) * 1000 {
            self.step(&[]);
            self.finish(0);
        }
    }
}

#[test]
fn the_nvm_gets_each_record_that_is_short_enough_and_nothing_else() {
    let dice = &mut Dice::new(1);
    for log in layouts(4) {
        let packer = &mut running(Packer::new(log));
        for _ in 0..8 {
            // Just before a high bit of the head changes.
            let boundary = (1 + dice.below(2 * log.blocks())).next_multiple_of(1 << dice.below(24));
            let head = (256 * boundary).wrapping_sub(1024) & log.position_mask();
            let (nvm, unwritten) = Default::default();
            let mut life = Life {
                packer,
                dice,
                log,
                nvm,
                unwritten,
                head,
            };
            life.step(&[("pack.resume", 1), ("pack.resume_at", head)]);
            life.finish(0);
            for _ in 0..40 {
                if life.dice.one_in(12) {
                    life.pad()
                } else {
                    life.pack()
                }
            }
            packer.reset();
        }
    }
}

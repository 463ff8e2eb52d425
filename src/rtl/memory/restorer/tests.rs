//! The restorer against random checkpoints, laid out as the manual says.

use super::Restorer;
use crate::engine::Engine;
use crate::format::layout::{Layout, Node};
use crate::testkit::contract::{Access, Dice, Dram, Mood, Offer, Patience, noise, running};
use crate::units::Epoch;
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet, VecDeque};

/// An NVM. A block that is not listed holds noise.
#[derive(Default)]
struct Media {
    blocks: BTreeMap<u64, [u64; 32]>,
    /// The epoch of the newer valid root.
    epoch: Option<u64>,
    /// The blocks of its checkpoint.
    live: BTreeSet<u64>,
    damaged: bool,
}

impl Media {
    fn random(layout: Layout, dice: &mut Dice, may_fail: bool) -> Media {
        let mut media = Media::default();
        let first = dice.magnitude(32);
        let second = match dice.one_in(2) {
            true => (first ^ 1).wrapping_add(dice.pick(&[0, 2])) & 0xffff_ffff,
            false => (first ^ dice.magnitude(32)) & !1 | !first & 1,
        };
        for epoch in [first, second] {
            let mut root = layout.root_block(Epoch(epoch));
            let bit = dice.below(96) as usize;
            match if may_fail { dice.below(8) } else { 7 } {
                0 => root[bit / 8] ^= 1 << (bit % 8),
                1 => root = layout.root_block(Epoch(epoch ^ 1)),
                2 => root = Layout::new(512 * layout.pages()).root_block(Epoch(epoch)),
                _ => media.epoch = media.epoch.max(Some(epoch)),
            }
            let words = std::array::from_fn(|at| u64::from_le_bytes(root.as_chunks().0[at]));
            media
                .blocks
                .insert(layout.root().block(epoch % 2 == 1), words);
        }
        let Some(epoch) = media.epoch else {
            return media;
        };
        let top = layout.top().block(epoch % 2 == 1);
        media.blocks.insert(top, [0; 32]);
        media.live.insert(top);
        let count = if may_fail {
            1 + dice.below(6) as usize
        } else {
            60
        };
        for page in dice.neighbours(count, layout.pages().ilog2()) {
            media.add(layout, Node(page), dice);
            if !may_fail {
                media.add(layout, Node(page ^ (layout.pages() - 1)), dice);
            }
        }
        media.damaged = may_fail && dice.one_in(8);
        if media.damaged {
            let Node(node) = layout.top();
            let entry = node % 1024 + dice.below(2) * dice.below(1024 - node % 1024);
            media.blocks.get_mut(&top).unwrap()[entry as usize / 32] |= 1 << (entry % 32);
        }
        media
    }

    /// Makes a node present, and returns its block.
    fn add(&mut self, layout: Layout, node: Node, dice: &mut Dice) -> u64 {
        let slots = [false, true].map(|slot| node.block(slot));
        if let Some(block) = slots.into_iter().find(|block| self.live.contains(block)) {
            return block;
        }
        let (map, slot) = (self.add(layout, layout.parent(node), dice), dice.bits(1));
        let word = &mut self.blocks.get_mut(&map).unwrap()[node.0 as usize % 1024 / 32];
        *word = *word & !(1 << (32 + node.0 % 32)) | (slot << 32 | 1) << (node.0 % 32);
        let block = slots[slot as usize];
        self.live.insert(block);
        if node.0 >= layout.pages() {
            self.blocks
                .insert(block, std::array::from_fn(|_| dice.bits(32) << 32));
        }
        block
    }

    fn word(&self, block: u64, at: u64) -> u64 {
        let listed = self.blocks.get(&block).map(|words| words[at as usize]);
        listed.unwrap_or(noise(block << 5 | at))
    }

    /// Every word that a recovery writes.
    fn dram(&self, layout: Layout, clear: bool) -> FxHashMap<u64, u64> {
        let cleared = 0..u64::from(clear) * layout.dram_words().next_multiple_of(32);
        let mut words: FxHashMap<_, _> = cleared.map(|address| (address, 0)).collect();
        for (&block, at) in self
            .live
            .iter()
            .flat_map(|block| (0..32).map(move |at| (block, at)))
        {
            let (Node(node), word) = (Node::of_block(block), self.word(block, at));
            match node.checked_sub(layout.pages()) {
                None => words.extend([(32 * node + at, word)]),
                Some(map) => {
                    let address = layout.maps_base() + 64 * map + 2 * at;
                    words.extend([(address, word), (address + 1, 0)]);
                }
            }
        }
        words
    }
}

fn recover(restorer: &mut Engine, layout: Layout, media: &Media, clear: bool, dice: &mut Dice) {
    let end = layout.dram_words().next_multiple_of(32);
    let mut dram = Dram::new(0..end, move |address| noise(address) * u64::from(clear));
    let (mut moods, mut offer, mut patience) = (
        <[Mood; 2]>::default(),
        Offer::default(),
        Patience::default(),
    );
    let mut unread = media.live.clone();
    unread.extend([false, true].map(|slot| layout.root().block(slot)));
    // Each piece of a present map block is read once, and once more for each map block that it lists.
    let maps = Vec::from_iter(
        media
            .live
            .iter()
            .filter_map(|block| (block / 2).checked_sub(layout.pages())),
    );
    let mut pieces = (33 * maps.len()).saturating_sub(1);
    let (mut returning, mut offering) = (VecDeque::new(), false);
    let (start, mut done_for) = (dice.below(9), 0);
    for now in 0.. {
        assert!(now < 1_000_000, "the recovery does not end");
        let [ready, returns] = moods.each_mut().map(|mood| mood.acts(dice));
        offering |= returns && !returning.is_empty();
        restorer.drive(&[
            (
                "start",
                (now == start || (now > start && dice.one_in(2))).into(),
            ),
            (
                "clear",
                if now == start {
                    clear.into()
                } else {
                    dice.bits(1)
                },
            ),
            ("nvm_read.ready", ready.into()),
            ("nvm_read.data_valid", offering.into()),
            (
                "nvm_read.data",
                if offering {
                    returning[0]
                } else {
                    dice.bits(64)
                },
            ),
        ]);
        dram.drive(restorer, dice);
        restorer.settle();
        let (access, taken) = (
            dram.watch(restorer),
            offering && restorer.is("nvm_read.data_ready"),
        );

        if let Some(Access::Read { address, words }) = access {
            pieces -= 1;
            assert!(words == 1 && maps.contains(&((address - layout.maps_base()) / 64)));
        }
        if taken {
            offering = false;
            returning.pop_front();
        }
        let block = restorer
            .is("nvm_read.valid")
            .then(|| restorer.read("nvm_read.block"));
        offer.watch(block, ready);
        if let Some(block) = block.filter(|_| ready) {
            assert!(unread.remove(&block), "block {block:#x} is not to be read");
            returning.extend((0..32).map(|at| media.word(block, at)));
        }
        let (moved, done) = (
            access.is_some() || block.is_some() || taken,
            restorer.is("done"),
        );
        assert!(!(moved && (done || now <= start)) && (done || done_for == 0));
        patience.wait(
            !moved,
            dram.hinders || !returning.is_empty() && !offering,
            80,
        );
        done_for += u64::from(done);
        if done_for > 8 {
            break;
        }
        restorer.step();
    }
    assert_eq!(
        ["found", "epoch", "damaged"].map(|name| restorer.read(name)),
        [
            media.epoch.is_some().into(),
            media.epoch.unwrap_or(0),
            media.damaged.into()
        ]
    );
    if !media.damaged {
        assert!(unread.is_empty() && returning.is_empty() && pieces == 0);
        assert!(dram.written == media.dram(layout, clear));
    }
}

#[test]
fn the_newer_valid_root_is_found_and_exactly_its_checkpoint_is_copied() {
    let dice = &mut Dice::new(1);
    for (address_bits, lives, clears) in [
        (12, 100, true),
        (18, 3, true),
        (21, 8, false),
        (32, 2, false),
        (48, 2, false),
    ] {
        let layout = Layout::new(1 << address_bits);
        let restorer = &mut running(Restorer::new(layout));
        for life in 0..lives {
            let media = Media::random(layout, dice, life > 0);
            recover(restorer, layout, &media, clears && life % 4 == 0, dice);
            restorer.reset();
        }
    }
}

//! The merger between two moody writers and a moody NVM.

use super::Merger;
use crate::engine::Engine;
use crate::format::layout::Node;
use crate::format::log::{LogLayout, TAIL_WORD};
use crate::testkit::contract::log::{NvmWrites, layouts};
use crate::testkit::contract::{Dice, Mood, Patience, running};
use crate::units::Epoch;
use std::collections::VecDeque;

/// The committer or the packer.
struct Writer {
    port: &'static str,
    window: usize,
    block: u64,
    words: Vec<u64>,
    sent: usize,
    is_offering: bool,
    mood: Mood,
}

impl Writer {
    fn new(port: &'static str, window: usize) -> Writer {
        let (block, words, sent, is_offering, mood) = Default::default();
        Writer {
            port,
            window,
            block,
            words,
            sent,
            is_offering,
            mood,
        }
    }

    fn drive(&mut self, merger: &mut Engine, outstanding: usize, dice: &mut Dice) {
        self.is_offering |= self.mood.acts(dice) && outstanding < self.window;
        let noise = if self.is_offering { 0 } else { dice.bits(48) };
        for (signal, value) in [
            ("valid", self.is_offering.into()),
            ("block", self.block ^ noise),
            ("data", self.words[self.sent] ^ noise),
            ("last", (self.sent == 31).into()),
        ] {
            merger.put(&format!("{}.{signal}", self.port), value);
        }
    }

    fn is(&self, merger: &Engine, signal: &str) -> bool {
        merger.is(&format!("{}.{signal}", self.port))
    }
}

fn live(merger: &mut Engine, log: LogLayout, is_slow: bool, dice: &mut Dice) {
    let mut writers = [Writer::new("slots", 32), Writer::new("log", 4)];
    let (mut nvm, mut owners, mut patience) =
        (NvmWrites::default(), VecDeque::new(), Patience::default());
    let (mut epoch, mut tail, mut head, mut overtaken) = (0, 0, 0, [0; 2]);
    let [top, root] = [log.slots.top(), log.slots.root()];
    for cycle in 0..8000 {
        for (index, writer) in writers.iter_mut().enumerate() {
            let is_new = writer.words.is_empty();
            if is_new {
                writer.words.extend((0..32).map(|_| dice.bits(64)));
                let near = (top.0 ^ 1 << dice.below(40)) % top.0;
                let node = Node(dice.pick(&[top.0, root.0, near, top.0 - 1]));
                writer.block = [node.block(dice.one_in(2)), log.block_at(dice.bits(32))][index];
            }
            if is_new && index == 0 {
                [epoch, tail, head] = [
                    dice.bits(32),
                    dice.below(2 * log.size),
                    dice.below(2 * log.size),
                ];
                merger.drive(&[("epoch_number", epoch), ("tail", tail), ("head", head)]);
            }
            let outstanding = owners.iter().filter(|owner| **owner == index).count();
            writer.drive(merger, if is_new { usize::MAX } else { outstanding }, dice);
        }
        nvm.drive(merger, dice);
        if is_slow && cycle < 5000 && nvm.durable {
            (nvm.durable, nvm.outstanding) = (false, nvm.outstanding + 1);
            merger.put("nvm_write.durable", false);
        }
        merger.settle();
        let owner = owners.pop_front_if(|_| nvm.durable);
        let (mut written, mut moved) = (nvm.watch(merger), 0);
        let offers = writers.each_ref().map(|writer| writer.is_offering);
        let pauses = writers
            .iter()
            .any(|writer| writer.sent > 0 && !writer.is_offering);
        for (index, writer) in writers.iter_mut().enumerate() {
            assert_eq!(writer.is(merger, "durable"), owner == Some(index));
            if !(writer.is_offering && writer.is(merger, "ready")) {
                continue;
            }
            (writer.is_offering, writer.sent, moved) = (false, (writer.sent + 1) % 32, moved + 1);
            if writer.sent == 0 {
                let (mut block, mut words) = (writer.block, std::mem::take(&mut writer.words));
                if Node::of_block(block) == top {
                    block = log.pair(Epoch(epoch));
                    words[TAIL_WORD..].copy_from_slice(&[tail, head]);
                } else if Node::of_block(block) == root {
                    block = log.pair(Epoch(epoch)) + 1;
                }
                assert_eq!(written.take(), Some((block, words)));
                owners.push_back(index);
                overtaken[index] = 0;
                overtaken[1 - index] += u64::from(offers[1 - index]);
                assert!(overtaken[1 - index] <= 1, "they do not take turns");
            }
        }
        assert!(written.is_none() && moved <= 1);
        patience.wait(
            offers.contains(&true) && moved == 0,
            pauses || !nvm.ready,
            1,
        );
        merger.step();
    }
}

#[test]
fn blocks_pass_whole_and_in_turn_to_their_places_and_each_owner_hears_of_its_own() {
    let dice = &mut Dice::new(1);
    for log in layouts(2).into_iter().take(1).chain(layouts(2048)) {
        let merger = &mut running(Merger::new(log));
        for is_slow in [true, false] {
            live(merger, log, is_slow, dice);
            merger.reset();
        }
    }
}

//! The scheduler against a list of what each of its ports must carry.

use crate::engine::Engine;
use crate::format::layout::Layout;
use crate::hdl::describe::Word;
use crate::rtl::memory::scheduler::Scheduler;
use crate::rtl::ports::Order;
use crate::testkit::contract::{Access, Dice, Dram, Mood, Offer, Patience, noise, running};
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

const KINDS: [Order; 8] = {
    use Order::*;
    [Write, Pull, Nak, Nak, Nak, Nak, Walk, Speculate]
};

/// A page, and the words of it that are held.
type Entry = (u64, [Option<u64>; 32]);

/// What the orders taken so far call for.
#[derive(Default)]
struct Owed {
    memory: FxHashMap<u64, u64>,
    open: VecDeque<Entry>,
    sealed: VecDeque<Entry>,
    accesses: VecDeque<Access>,
    /// Kind, page, and whether it had an entry.
    reports: VecDeque<[u64; 3]>,
    fills: VecDeque<u64>,
    /// Block, word and whether it is the last, and whether the block has a fill.
    writes: VecDeque<([u64; 3], bool)>,
    /// The pages that have a slot and are not yet durable.
    placed: VecDeque<u64>,
    /// Words of lines that orders have called for. The nth is `noise(!n)`.
    words: u64,
}

impl Owed {
    fn entry(&mut self, kind: Order, page: u64) -> &mut [Option<u64>; 32] {
        let found = self.open.iter().position(|entry| entry.0 == page);
        self.reports
            .push_back([kind.to_word(), page, found.is_some().into()]);
        let index = found.unwrap_or_else(|| {
            self.open.push_back((page, [None; 32]));
            self.open.len() - 1
        });
        &mut self.open[index].1
    }

    fn order(&mut self, kind: Order, line: u64, entries: usize) {
        let (page, address) = (line / 4, line / 4 * 32);
        if matches!(kind, Order::Pull | Order::Walk | Order::Speculate) {
            self.accesses.push_back(Access::Read { address, words: 32 });
            let word = |address| self.memory.get(&address).copied().unwrap_or(noise(address));
            *self.entry(kind, page) = std::array::from_fn(|at| Some(word(address + at as u64)));
        }
        if matches!(kind, Order::Write | Order::Pull | Order::Nak) {
            let words: [u64; 8] = std::array::from_fn(|at| noise(!(self.words + at as u64)));
            self.words += 8;
            for (address, data) in (8 * line..).zip(words) {
                self.memory.insert(address, data);
                self.accesses.push_back(Access::Write { address, data });
            }
            if kind == Order::Nak {
                self.entry(kind, page)[line as usize % 4 * 8..][..8]
                    .copy_from_slice(&words.map(Some));
            }
        }
        if self.open.len() > entries / 2 {
            self.sealed.extend(self.open.pop_front());
        }
    }

    fn place(&mut self, page: u64, [spare, present, newest]: [u64; 3]) {
        let (sealed, words) = self.sealed.pop_front().expect("no entry is sealed");
        assert_eq!(page, sealed);
        assert!(!self.placed.contains(&page), "two writes of a page overlap");
        self.placed.push_back(page);
        let fill = (present == 1 && words.contains(&None)).then_some(2 * page + newest);
        self.fills.extend(fill);
        for (at, word) in (0..).zip(words) {
            let word = word.or(fill.map(|block| on_media(block, at))).unwrap_or(0);
            let write = [2 * page + spare, word, u64::from(at == 31)];
            self.writes.push_back((write, fill.is_some()));
        }
    }
}

fn on_media(block: u64, word: u64) -> u64 {
    noise(1 << 60 | block << 5 | word)
}

/// Runs from a reset, and returns how many blocks were written and how many drains ended.
fn live(scheduler: &mut Engine, layout: Layout, entries: usize, dice: &mut Dice) -> [u64; 2] {
    let count = dice.pick(&[2, entries, 2 * entries, 60]);
    let pages = dice.neighbours(count, layout.pages().ilog2());
    let (mut owed, mut dram) = (Owed::default(), Dram::new(0..layout.maps_base(), noise));
    let mut moods: [Mood; 7] = Default::default();
    let (mut order, mut returning) = (None, VecDeque::new());
    let (mut walked, mut drained, mut line_ended, mut streaming) = (false, false, false, false);
    let (mut words, mut in_flight, mut used, mut totals) = (0, 0, 0, [0; 2]);
    let (mut asking, mut reading, mut writing) =
        (Offer::default(), Offer::default(), Offer::default());
    let (mut offering_word, mut offering_fill) = (false, false);
    let mut patience: [Patience; 4] = Default::default();
    for _ in 0..6000 {
        let [orders, feeds, answers, reads, returns, writes, persists] =
            moods.each_mut().map(|mood| mood.acts(dice));
        if order.is_none() && walked == drained && dice.one_in(150) {
            walked = !walked;
            owed.sealed.append(&mut owed.open);
        }
        if order.is_none() && orders {
            let kind = if walked == drained {
                dice.pick(&KINDS)
            } else {
                Order::Write
            };
            order = Some((kind, 4 * dice.pick(&pages) + dice.below(4)));
        }
        offering_word |= feeds;
        offering_fill |= returns && !returning.is_empty();
        let (kind, line) = order.unwrap_or((dice.pick(&KINDS), dice.below(4 * layout.pages())));
        let (slot, junk) = (
            [dice.bits(1), dice.below(4).min(1), dice.bits(1)],
            dice.bits(64),
        );
        let durable = in_flight > 0 && persists && dice.one_in(8);
        scheduler.drive(&[
            ("walked", walked.into()),
            ("order.valid", order.is_some().into()),
            ("order.kind", kind.to_word()),
            ("order.line", line),
            ("line.valid", offering_word.into()),
            (
                "line.data",
                if offering_word { noise(!words) } else { junk },
            ),
            ("slot.ready", answers.into()),
            ("slot.spare", slot[0]),
            ("slot.present", slot[1]),
            ("slot.newest", slot[2]),
            ("nvm_read.ready", reads.into()),
            ("nvm_read.data_valid", offering_fill.into()),
            (
                "nvm_read.data",
                if offering_fill { returning[0] } else { junk },
            ),
            ("nvm_write.ready", writes.into()),
            ("nvm_write.durable", durable.into()),
        ]);
        dram.drive(scheduler, dice);
        scheduler.settle();
        let read = |name| scheduler.read(name);
        let is = |name| scheduler.is(name);

        if is("took.valid") {
            let report = ["took.kind", "took.page", "took.coalesced"].map(read);
            assert_eq!(Some(report), owed.reports.pop_front());
            used += 1 - report[2];
        }
        assert_eq!(
            (read("scheduled"), is("room")),
            (used, used < entries as u64)
        );
        assert_eq!(is("line.written"), line_ended);
        let access = dram.watch(scheduler);
        assert!(
            access.is_none() || access == owed.accesses.pop_front(),
            "{access:x?}"
        );
        line_ended = matches!(access, Some(Access::Write { address, .. }) if address % 8 == 7);
        let is_busy = order.is_some() || !owed.accesses.is_empty();
        let moved = access.is_some() || (order.is_some() && is("order.ready"));
        patience[0].wait(
            is_busy && !moved,
            dram.hinders || !offering_word || !is("room"),
            24,
        );
        if let Some((kind, line)) = order.take_if(|_| is("order.ready")) {
            owed.order(kind, line, entries);
        }
        if offering_word && is("line.ready") {
            (words, offering_word) = (words + 1, false);
        }

        let page = is("slot.valid").then(|| read("slot.page"));
        asking.watch(page, answers);
        if let Some(page) = page.filter(|_| answers) {
            owed.place(page, slot);
        }
        if offering_fill && is("nvm_read.data_ready") {
            offering_fill = false;
            returning.pop_front();
        }
        let fill = is("nvm_read.valid").then(|| read("nvm_read.block"));
        reading.watch(fill, reads);
        if let Some(block) = fill.filter(|_| reads) {
            assert_eq!(Some(block), owed.fills.pop_front());
            returning.extend((0..32).map(|word| on_media(block, word)));
        }
        let word = is("nvm_write.valid")
            .then(|| ["nvm_write.block", "nvm_write.data", "nvm_write.last"].map(read));
        writing.watch(word, writes);
        assert!(word.is_some() || !streaming, "a block paused for no reason");
        if let Some(word) = word.filter(|_| writes) {
            let (expected, has_fill) = owed.writes.pop_front().expect("no block is due");
            assert_eq!(word, expected);
            streaming = !has_fill && word[2] == 0;
            in_flight += word[2];
            totals[0] += word[2];
        }
        let starved = fill.is_some() || (!returning.is_empty() && !offering_fill);
        patience[1].wait(!owed.writes.is_empty() && word.is_none(), starved, 8);
        // A drain seals the open half only when the other half has left.
        let may_wait = !owed.accesses.is_empty() || dram.hinders || fill.is_some();
        let may_wait = may_wait || (walked != drained && !owed.placed.is_empty());
        patience[2].wait(!owed.sealed.is_empty() && page.is_none(), may_wait, 24);

        if is("drained") != drained {
            assert!(walked != drained && owed.sealed.is_empty() && owed.placed.is_empty());
            (drained, totals[1]) = (walked, totals[1] + 1);
        }
        let is_over = walked != drained && owed.sealed.is_empty() && owed.placed.is_empty();
        patience[3].wait(is_over, !owed.accesses.is_empty(), 8);
        if durable {
            (in_flight, used) = (in_flight - 1, used - 1);
            owed.placed.pop_front();
        }
        scheduler.step();
    }
    totals
}

#[test]
fn random_orders_reach_the_dram_and_the_nvm_word_for_word() {
    let dice = &mut Dice::new(1);
    for (address_bits, entries, lives) in [(32, 16, 24), (48, 32, 4), (20, 2, 4)] {
        let layout = Layout::new(1 << address_bits);
        let scheduler = &mut running(Scheduler::new(layout, entries));
        let (mut blocks, mut drains) = (0, 0);
        for _ in 0..lives {
            let totals = live(scheduler, layout, entries, dice);
            (blocks, drains) = (blocks + totals[0], drains + totals[1]);
            scheduler.reset();
        }
        assert!(blocks > 10 * lives && drains > 0, "{blocks} and {drains}");
    }
}

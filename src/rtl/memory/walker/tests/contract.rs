//! The walker against two plain sets of pages.

use crate::engine::Engine;
use crate::format::layout::Layout;
use crate::hdl::describe::Word;
use crate::rtl::memory::walker::Walker;
use crate::rtl::ports::Order;
use crate::testkit::contract::{Dice, Dram, Mood, Offer, Patience, running};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;
use std::mem::take;

/// Longer than emptying the cache, or than a search up and down the whole tree.
const PATIENCE: u64 = 300;

/// The caches, the controller, the scheduler and the predictor.
#[derive(Default)]
struct Surroundings {
    epoch: bool,
    committed: bool,
    caches_done: bool,
    gather: bool,
    step: u64,
    room: bool,
    ready: bool,
    wanted: bool,
    candidate: Option<u64>,
    warmed: u64,
    /// Whether to persist the page, and its new counter.
    answer: Option<(bool, u64)>,
    /// A line and its epoch.
    offered: Option<(u64, bool)>,
    moods: [Mood; 4],
}

/// What has held in some cycle, or in every one, since the walker last finished with a page or line.
#[derive(Default)]
struct Turn {
    /// Lines since the last page.
    lines: u64,
    page_was_due: bool,
    page_was_not: bool,
    line_was_not: bool,
    was_gathering: bool,
    was_not_gathering: bool,
    laps: u64,
}

#[derive(Default)]
struct Record {
    now: u64,
    running: bool,
    walked: bool,
    /// The pages listed under each epoch bit.
    tables: [BTreeSet<u64>; 2],
    counters: FxHashMap<u64, u64>,
    /// The page that the last search found.
    hand: u64,
    paced_until: u64,
    waiting: Option<(u64, bool)>,
    /// What the predictor was told of a write in the last cycle, and what it made of the counter.
    wrote: Option<([u64; 3], u64)>,
    asked: Option<u64>,
    /// From the last cycle's answer: the page to send, and a page's new counter.
    condemned: Option<u64>,
    cooling: Option<(u64, u64)>,
    /// In the last cycle the scheduler had all of the old epoch.
    was_over: bool,
    turn: Turn,
    order: Offer<(Order, u64)>,
    decision: Patience,
    end: Patience,
}

struct Life<'a> {
    walker: &'a mut Engine,
    dice: &'a mut Dice,
    layout: Layout,
    pages: Vec<u64>,
    dram: Dram,
    around: Surroundings,
    record: Record,
    /// How many orders of each kind there were.
    orders: &'a mut [u64; 5],
}

impl Life<'_> {
    fn drive(&mut self) {
        let (around, record, dice) = (&mut self.around, &self.record, &mut *self.dice);
        let lines = [around.offered, record.waiting];
        let has_old_line = lines.iter().flatten().any(|line| line.1 != around.epoch);
        if around.epoch == around.committed {
            if dice.one_in(if has_old_line { 60 } else { 700 }) {
                (around.epoch, around.caches_done) = (!around.epoch, false);
                around.step = dice.pick(&[0, 1, 1]) * dice.magnitude(7);
            }
        } else if record.walked == around.epoch {
            around.committed ^= dice.one_in(30);
        } else if !has_old_line {
            around.caches_done |= dice.one_in(200);
        }
        around.gather ^= record.waiting.is_none() && dice.one_in(60);
        let [offers, ready, room, wanted] = around.moods.each_mut().map(|mood| mood.acts(dice));
        (around.ready, around.room) = (ready, room);
        around.wanted = wanted && record.now / 500 % 3 == 0;
        if offers && around.offered.is_none() && record.now / 300 % 4 != 0 {
            let other = match around.epoch == around.committed {
                true => dice.one_in(100),
                false => !around.caches_done && dice.one_in(2),
            };
            let line = 4 * dice.pick(&self.pages) + dice.below(4);
            around.offered = Some((line, around.epoch ^ other));
        }
        if record.asked.is_some() && around.answer.is_none() && dice.one_in(4) {
            around.answer = Some((dice.one_in(2), dice.bits(2)));
        }
        around.warmed = dice.bits(2);

        let junk = dice.below(self.layout.pages());
        let (line, tag) = around.offered.unwrap_or((4 * junk, dice.one_in(2)));
        let (persist, cooled) = around.answer.unwrap_or((dice.one_in(2), dice.bits(2)));
        self.walker.drive(&[
            ("epoch", around.epoch.into()),
            ("committed", around.committed.into()),
            ("caches_done", around.caches_done.into()),
            ("gather", around.gather.into()),
            ("walk_step", around.step),
            ("room", around.room.into()),
            ("order.ready", around.ready.into()),
            ("write.valid", around.offered.is_some().into()),
            ("write.line", line),
            ("write.epoch", tag.into()),
            ("predictor.wanted", around.wanted.into()),
            ("predictor.names", around.candidate.is_some().into()),
            ("predictor.candidate", around.candidate.unwrap_or(junk)),
            ("predictor.answered", around.answer.is_some().into()),
            ("predictor.persist", persist.into()),
            ("predictor.cooled", cooled),
            ("predictor.warmed", around.warmed),
        ]);
        self.dram.drive(self.walker, dice);
    }

    fn table(&mut self, new: bool) -> &mut BTreeSet<u64> {
        &mut self.record.tables[usize::from(self.record.running == new)]
    }

    /// What the predictor is to be told of a page.
    fn facts(&mut self, page: u64) -> [u64; 3] {
        let counter = self.record.counters.get(&page).copied().unwrap_or(0);
        [page, self.table(true).contains(&page).into(), counter]
    }

    fn told(&self) -> [u64; 3] {
        ["predictor.page", "predictor.listed", "predictor.counter"]
            .map(|name| self.walker.read(name))
    }

    /// Checks the counts, and the page's bits in DRAM, before a decision changes them.
    fn check_tables(&mut self, page: u64) {
        let shifts = (10..self.layout.pages().ilog2()).step_by(10);
        for (new, names) in [
            (true, ["new_pages", "new_pairs", "new_words", "new_maps"]),
            (false, ["old_pages", "old_pairs", "old_words", "old_maps"]),
        ] {
            let pages = Vec::from_iter(self.table(new).iter().copied());
            let blocks = |shift| pages.chunk_by(|a, b| a >> shift == b >> shift).count();
            let counts = [
                pages.len(),
                blocks(1),
                blocks(5),
                shifts.clone().map(blocks).sum(),
            ];
            assert_eq!(names.map(|name| self.walker.read(name) as usize), counts);
        }
        let piece = self.layout.tables_base() + page / 32 * 2;
        let [members, counter] = [piece, piece + 1].map(|address| {
            let word = self.dram.word(address) >> (page % 32);
            word & 1 | word >> 31 & 2
        });
        let [even, odd] = self
            .record
            .tables
            .each_ref()
            .map(|table| u64::from(table.contains(&page)));
        assert_eq!([members, counter], [even + 2 * odd, self.facts(page)[2]]);
    }

    /// The next page of a table, going round.
    fn search(&mut self, new: bool) -> u64 {
        let hand = self.record.hand;
        let table = self.table(new);
        let ahead = table.range(hand + 1..).next().copied();
        self.record.hand = ahead
            .or(table.first().copied())
            .expect("the table is empty");
        assert_eq!(take(&mut self.record.turn.laps), u64::from(ahead.is_none()));
        self.record.hand
    }

    fn end_turn(&mut self, of_line: bool) {
        let turn = take(&mut self.record.turn);
        assert_eq!(turn.laps, 0);
        assert!(of_line || turn.page_was_due, "a page went before its time");
        let other_rested = if of_line {
            turn.page_was_not
        } else {
            turn.line_was_not
        };
        let is_pages_turn = turn.lines >= 31 || (turn.lines > 0 && turn.was_not_gathering);
        let is_lines_turn = turn.lines == 0 || (turn.lines < 31 && turn.was_gathering);
        assert!(
            (if of_line {
                is_lines_turn
            } else {
                is_pages_turn
            }) || other_rested,
            "a turn was skipped"
        );
        self.record.turn.lines = if of_line { turn.lines + 1 } else { 0 };
        self.record.decision = Patience::default();
    }

    fn check_order(&mut self, kind: Order, line: u64) {
        let page = line / 4;
        self.check_tables(page);
        self.orders[kind as usize] += 1;
        if kind == Order::Speculate {
            assert_eq!(self.record.condemned.take(), Some(page));
            self.table(true).remove(&page);
            return;
        }
        if kind == Order::Walk {
            assert_eq!(page, self.search(false));
            self.table(false).remove(&page);
            self.record.paced_until = self.record.now + self.around.step;
            return self.end_turn(false);
        }
        let (written, tag) = self.record.waiting.take().expect("no line waits");
        let [is_old, is_new] = [false, true].map(|new| self.table(new).contains(&page));
        let expected = if tag == self.record.running {
            let (told, warmed) = self
                .record
                .wrote
                .take()
                .expect("the predictor was not told");
            assert_eq!(told, self.facts(page));
            self.record.counters.insert(page, warmed);
            self.table(false).remove(&page);
            self.table(true).insert(page);
            if is_old { Order::Pull } else { Order::Write }
        } else if is_old || (self.around.gather && !is_new) {
            self.table(false).insert(page);
            Order::Write
        } else {
            Order::Nak
        };
        assert!(tag == self.record.running || self.walker.is("open"));
        assert_eq!((kind, line), (expected, written));
        self.end_turn(true);
    }

    fn check_predictor(&mut self) {
        assert!(self.record.wrote.is_none(), "no order followed a write");
        if self.walker.is("predictor.wrote") {
            self.record.wrote = Some((self.told(), self.around.warmed));
        }
        self.record.turn.laps += self.walker.read("predictor.lap");
        if self.walker.is("predictor.ask") {
            assert!(!self.walker.is("open") && self.record.asked.is_none());
            let page = self.around.candidate.unwrap_or_else(|| self.search(true));
            (self.record.asked, self.around.answer) = (Some(page), None);
        }
        let Some(page) = self.record.asked else {
            return;
        };
        assert_eq!(self.told(), self.facts(page));
        assert_eq!(
            self.walker.is("predictor.named"),
            self.around.candidate.is_some()
        );
        if let Some((persist, cooled)) = self.around.answer {
            self.check_tables(page);
            if persist && self.table(true).contains(&page) {
                self.record.condemned = Some(page);
            }
            self.record.cooling = Some((page, cooled));
            self.record.asked = None;
            self.around.candidate = self.dice.one_in(3).then(|| self.dice.pick(&self.pages));
            self.end_turn(false);
        }
    }

    fn check(&mut self) {
        if self.walker.is("running") != self.record.running {
            assert!(self.table(false).is_empty() && self.record.running != self.around.epoch);
            self.record.running = self.around.epoch;
            self.record.decision = Patience::default();
        }
        let open = self.record.running != self.around.committed;
        assert_eq!(self.walker.is("open"), open);
        let order = self.walker.is("order.valid").then(|| {
            let kind = Order::from_word(self.walker.read("order.kind"));
            (kind, self.walker.read("order.line"))
        });
        if let Some((kind, line)) = self.record.order.watch(order, self.around.ready) {
            self.check_order(kind, line);
        }
        assert_eq!(self.record.condemned, None, "a cold page was not sent");
        self.record.counters.extend(self.record.cooling.take());
        self.dram.watch(self.walker);

        let [no_old, no_new] = [false, true].map(|new| self.table(new).is_empty());
        let (around, record) = (&mut self.around, &mut self.record);
        let paced = around.step == 0 || (around.room && record.now >= record.paced_until);
        let page_due = match open {
            true => !no_old && (around.caches_done || !around.gather) && paced,
            false => around.wanted && around.room && (around.candidate.is_some() || !no_new),
        };
        let line_due = record
            .waiting
            .is_some_and(|line| open || line.1 == record.running);
        record.turn.was_gathering |= open && around.gather;
        record.turn.was_not_gathering |= !(open && around.gather);
        record.turn.page_was_due |= page_due;
        record.turn.page_was_not |= !page_due;
        record.turn.line_was_not |= !line_due;
        let hindered = self.dram.hinders || order.is_some() || record.asked.is_some();
        let owed = page_due || line_due || record.running != around.epoch;
        record.decision.wait(owed, hindered, PATIENCE);

        if self.walker.is("walked") != record.walked {
            assert!(
                record.was_over && record.walked != record.running,
                "the walk ended early"
            );
            record.walked = record.running;
        }
        let all_taken = order.is_none_or(|(kind, _)| kind == Order::Write);
        record.was_over = open && around.caches_done && no_old && all_taken;
        record.end.wait(
            record.was_over && record.walked != record.running,
            hindered,
            PATIENCE,
        );

        assert_eq!(self.walker.is("write.ready"), record.waiting.is_none());
        record.waiting = record.waiting.or_else(|| around.offered.take());
        record.now += 1;
        self.check_predictor();
    }
}

#[test]
fn random_lines_and_checkpoints_get_the_orders_that_two_sets_of_pages_call_for() {
    let (dice, orders) = (&mut Dice::new(1), &mut [0; 5]);
    for (address_bits, lives) in [(32, 24), (48, 6), (23, 3), (13, 2)] {
        let layout = Layout::new(1 << address_bits);
        let walker = &mut running(Walker::new(layout));
        for _ in 0..lives {
            let count = dice.pick(&[3, 12, 40, 80]);
            let mut life = Life {
                pages: dice.neighbours(count, address_bits - 8),
                dram: Dram::new(layout.tables_base()..layout.dram_words(), |_| 0),
                around: Surroundings::default(),
                record: Record::default(),
                walker,
                dice,
                layout,
                orders,
            };
            for _ in 0..8000 {
                life.drive();
                life.walker.settle();
                life.check();
                life.walker.step();
            }
            walker.reset();
        }
    }
    assert!(orders.iter().all(|&count| count > 50), "{orders:?}");
}

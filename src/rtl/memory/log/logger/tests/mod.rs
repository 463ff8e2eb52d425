//! The logger among moody neighbours, held to its rules.

mod rules;

use super::{FOLD_TURNS, Logger};
use crate::engine::Engine;
use crate::format::log::{LISTED, LOGGED, LogLayout};
use crate::hdl::describe::Word;
use crate::rtl::ports::Order;
use crate::testkit::contract::log::{Words, layouts, pairs};
use crate::testkit::contract::{Access, Dice, Dram, Mood, Offer, noise, running};
use rules::{Deed, Rules, masked};
use std::collections::VecDeque;

/// Cycles with nothing at any port, after which the logger must have finished.
const CALM: u64 = 90;

struct Life<'a> {
    logger: &'a mut Engine,
    dice: &'a mut Dice,
    rules: Rules,
    data: Dram,
    pieces: Dram,
    /// The order that is offered, and the one that was taken and has not shown yet.
    offered: Option<(Order, u64, [u64; 8])>,
    taken: Option<(Order, u64, [u64; 8])>,
    line_words: VecDeque<u64>,
    word_valid: bool,
    /// The packer: the words that it holds, its head, and the cycles until it is idle and flushed.
    shown: Words,
    head: u64,
    packing: Option<(u64, u64)>,
    flushing: u64,
    /// The scheduler: the words of its copy that are still to come, and whether it has asked for them.
    copying: Option<(u64, VecDeque<u64>, bool)>,
    copy: Offer<[u64; 2]>,
    copy_ready: bool,
    moods: [Mood; 2],
    is_open: bool,
    is_short: bool,
    may_fold: bool,
    /// Folding may go on for one page after it is no longer wanted.
    was_folding: bool,
    folds: u64,
    pads: u64,
    fetches: u64,
    calm: u64,
}

impl Life<'_> {
    fn see(&mut self, deed: Deed) {
        self.calm = 0;
        if self.rules.owed.is_empty() {
            let front = self.rules.queue.front().map(|(page, _)| *page);
            let is_fold = match deed {
                Deed::Copy(kind, _) => kind == Order::Speculate,
                Deed::Piece(page, [_, flags]) => Some(page) == front && flags & LISTED == 0,
                _ => false,
            };
            if is_fold {
                assert!(self.may_fold && (self.rules.is_folding || self.was_folding));
                assert!(!(self.is_open && self.is_blocked()));
                (self.was_folding, self.folds) = (self.rules.is_folding, self.folds + 1);
                self.rules.fold();
            } else {
                let (kind, line, data) = self.taken.take().expect("nothing was ordered");
                let kind = if kind == Order::Speculate && self.is_open {
                    Order::Walk
                } else {
                    kind
                };
                self.rules.order(kind, line, data, self.is_short, self.dice);
            }
        }
        // A piece reaches DRAM while the logger goes on.
        let is_alike =
            |other: &Deed| matches!(other, Deed::Piece(..)) == matches!(deed, Deed::Piece(..));
        let place = self.rules.owed.iter().position(is_alike);
        assert_eq!(
            place.and_then(|place| self.rules.owed.remove(place)),
            Some(deed)
        );
    }

    /// The first page of the queue has records, and data that the open checkpoint must not hold.
    fn is_blocked(&self) -> bool {
        let state = self
            .rules
            .queue
            .front()
            .map(|(page, _)| &self.rules.pages[page]);
        state.is_some_and(|state| state.mask != 0 && state.flags & LOGGED != 0)
    }

    fn drive(&mut self) {
        let (logger, dice) = (&mut *self.logger, &mut *self.dice);
        self.data.drive(logger, dice);
        self.pieces.drive(logger, dice);
        let (kind, line, _) = self.offered.unwrap_or((Order::Nak, dice.bits(48), [0; 8]));
        let word = self.line_words.front().filter(|_| self.moods[0].acts(dice));
        (self.word_valid, self.copy_ready) = (
            word.is_some(),
            self.copying.is_none() && self.moods[1].acts(dice),
        );
        let asked = self.copying.as_ref().filter(|(.., has_asked)| !has_asked);
        logger.drive(&[
            ("order.valid", self.offered.is_some().into()),
            ("order.kind", kind as u64),
            ("order.line", line),
            ("line.valid", word.is_some().into()),
            ("line.data", word.copied().unwrap_or(dice.bits(64))),
            ("pack.idle", self.packing.is_none().into()),
            ("pack.flushed", (self.flushing == 0).into()),
            ("pack.head", self.head & self.rules.log.position_mask()),
            ("copy.ready", self.copy_ready.into()),
            ("copies.valid", asked.is_some().into()),
            (
                "copies.address",
                asked.map_or(dice.bits(48), |(page, ..)| 32 * page),
            ),
        ]);
        self.logger.settle();
    }

    fn watch_packer(&mut self) {
        let logger = &mut *self.logger;
        self.flushing = self.flushing.saturating_sub(1);
        if logger.is("pack.resume") {
            self.head = self.rules.head;
            assert_eq!(
                logger.read("pack.resume_at"),
                self.head & self.rules.log.position_mask()
            );
        }
        if logger.is("pack.store") {
            let (place, word) = (
                logger.read("pack.store_place") as usize,
                logger.read("pack.store_word"),
            );
            self.shown[2 * place..][..2].copy_from_slice(&[word as u32, (word >> 32) as u32]);
        }
        let [starts, pads] = ["pack.start", "pack.pad"].map(|port| logger.is(port));
        assert!(self.packing.is_none() || !(starts || pads || logger.is("pack.store")));
        if starts {
            let [page, mask, keep] =
                ["pack.page", "pack.mask", "pack.keep"].map(|port| logger.read(port));
            self.see(Deed::Record(
                page,
                mask,
                keep == 1,
                masked(mask, &self.shown),
            ));
            self.packing = Some((
                1 + self.dice.below(20),
                self.rules.lengths.pop_front().unwrap(),
            ));
        } else if pads {
            let length = self.head.wrapping_neg() % 256;
            (self.rules.head, self.pads) = (self.head + length, self.pads + 1);
            self.packing = Some((1 + self.dice.below(20), length));
        }
    }

    fn step(&mut self) {
        self.drive();
        let (logger, base) = (&*self.logger, self.rules.log.dram_base());
        let accesses = [self.data.watch(logger), self.pieces.watch(logger)];
        let is_busy = self.packing.is_some() || self.copying.is_some() || self.flushing > 0;
        let is_waiting = self.data.hinders
            || self.pieces.hinders
            || !self.copy_ready
            || !self.word_valid && !self.line_words.is_empty();
        self.calm = if is_busy || accesses != [None; 2] {
            0
        } else {
            self.calm + u64::from(!is_waiting)
        };
        if let Some((_, words, has_asked)) = &mut self.copying {
            if *has_asked && logger.is("copies.read_valid") {
                assert_eq!(words.pop_front(), Some(logger.read("copies.read_data")));
            }
            *has_asked |= logger.is("copies.ready");
            self.copying.take_if(|(_, words, _)| words.is_empty());
        }
        let copy = (logger.is("copy.valid"))
            .then(|| ["copy.kind", "copy.line"].map(|port| logger.read(port)));
        self.copy.watch(copy, self.copy_ready);
        if self.word_valid && logger.is("line.ready") {
            self.line_words.pop_front();
        }
        if logger.is("order.ready") && self.offered.is_some() {
            self.taken = self.offered.take();
        }
        let took = (logger.is("took.valid")).then(|| {
            Deed::Took(
                Order::from_word(logger.read("took.kind")),
                logger.read("took.page"),
            )
        });
        let written = logger.is("line.written").then_some(Deed::Written);
        written
            .into_iter()
            .chain(took)
            .for_each(|deed| self.see(deed));
        self.watch_packer();
        match accesses[1] {
            Some(Access::Write { address, data }) if address % 2 == 1 => {
                self.see(Deed::Piece(
                    (address - base) / 2,
                    [self.pieces.word(address - 1), data],
                ));
            }
            Some(Access::Read { words: 64, .. }) => self.fetches += 1,
            _ => {}
        }
        if let Some([kind, line]) = copy.filter(|_| self.copy_ready) {
            let words = (0..32).map(|word| self.data.word(line / 4 * 32 + word));
            self.copying = Some((line / 4, words.collect(), false));
            self.see(Deed::Copy(Order::from_word(kind), line / 4));
        }
        self.logger.step();
        if let Some((0, length)) = self.packing {
            (self.head, self.packing, self.flushing) =
                (self.head + length, None, self.dice.below(40));
            self.logger.put("pack.kept", length > 0);
        }
        self.packing.iter_mut().for_each(|(cycles, _)| *cycles -= 1);
    }

    fn run_until(&mut self, done: impl Fn(&Self) -> bool) {
        for _ in 0..200_000 {
            if done(self) {
                return;
            }
            self.step();
        }
        panic!("the logger is stuck, and owes {:?}", self.rules.owed);
    }

    /// Lets the logger finish, and checks what it says of the log.
    fn rest(&mut self) {
        self.calm = 0;
        self.run_until(|life| life.calm > CALM);
        assert_eq!(
            (self.rules.owed.front(), self.taken),
            (None, None),
            "with {} free",
            self.rules.free()
        );
        self.rules.judge_folding();
        assert_eq!(self.logger.read("free"), self.rules.free());
        assert_eq!(self.logger.is("folding"), self.rules.is_folding);
        assert!(self.is_open || !(self.may_fold && self.rules.is_folding));
        self.was_folding = false;
    }

    fn orders(&mut self, pages: &[u64], kinds: &[Order]) {
        for _ in 0..self.dice.below(24) {
            let line = 4 * self.dice.pick(pages) + self.dice.below(4);
            // With a nearly full log, only the guard's reserve would let a marker or a nak in.
            if self.rules.free() < 5 {
                break;
            }
            let (kind, data) = (self.dice.pick(kinds), self.rules.altered(line, self.dice));
            if matches!(kind, Order::Write | Order::Pull | Order::Nak) {
                self.line_words.extend(data);
            }
            self.offered = Some((kind, line, data));
            self.run_until(|life| life.offered.is_none() && life.taken.is_none());
        }
        self.rest();
    }

    fn epoch(&mut self, pages: &[u64], bit: bool) {
        use Order::*;
        let [room, may_fold] = [(); 2].map(|()| !self.dice.one_in(3));
        (self.is_open, self.is_short, self.may_fold) =
            (false, self.dice.one_in(6), room && may_fold);
        let inputs = [
            ("open", false),
            ("room", room),
            ("may_fold", may_fold),
            ("is_short", self.is_short),
        ];
        inputs
            .into_iter()
            .for_each(|(name, value)| self.logger.put(name, value));
        self.orders(pages, &[Write, Write, Speculate]);
        (self.is_open, self.may_fold) = (true, false);
        self.logger.put("open", true);
        self.orders(pages, &[Write, Write, Pull, Nak, Walk, Walk, Speculate]);

        (self.may_fold, self.folds, self.pads) = (true, 0, 0);
        self.logger.put("walked", bit);
        self.run_until(|life| life.logger.is("closed") == bit);
        assert!(self.pads == 1 && self.packing.is_none() && self.flushing == 0);
        self.run_until(|life| life.calm > 10);
        assert!(
            self.folds == FOLD_TURNS
                || self.folds < FOLD_TURNS && (self.is_blocked() || !self.rules.is_folding)
        );
        let tail = self.rules.front();
        self.may_fold = false;
        self.orders(pages, &[Write]);
        assert_eq!(
            self.logger.read("tail"),
            tail & self.rules.log.position_mask()
        );
        self.logger.put("committed", bit);
        self.rules.tail = tail;
        self.rest();
    }
}

/// A logger's DRAM as a recovery might leave it, and the rules that start from it.
fn recovered(log: LogLayout, pages: &[u64], dice: &mut Dice) -> (Rules, Dram, u64) {
    let tail = 2 * dice.below(log.size);
    let head = (tail + dice.below(log.size - 6 * 256)).next_multiple_of(256);
    let (pages_seen, queue, pushed, is_folding, owed, lengths) = Default::default();
    let mut rules = Rules {
        log,
        pages: pages_seen,
        queue,
        pushed,
        tail,
        head,
        is_folding,
        owed,
        lengths,
    };
    let mut dram = Dram::new(
        log.dram_base()..log.slots.dram_words().next_multiple_of(64),
        |_| 0,
    );
    let mut put = |piece: u64, words: [u64; 2]| {
        dram.written
            .extend((log.dram_base() + 2 * piece..).zip(words));
    };
    for page in &pages[..dice.below(pages.len() as u64) as usize] {
        if rules.page(*page).flags == 0 {
            let position = tail + 2 * ((head - tail) / 128 * rules.pushed);
            rules.page(*page).flags = LISTED | dice.bits(1);
            put(*page, [0, rules.page(*page).flags]);
            put(
                log.slots.pages() + rules.pushed,
                [*page, position & log.position_mask()],
            );
            rules.queue.push_back((*page, position));
            rules.pushed += 1;
        }
    }
    let regions = dice.below(log.slots.pages()) >> 10;
    put(
        log.summary_piece(),
        [
            tail | (head & log.position_mask()) << 32,
            rules.pushed | regions << 32,
        ],
    );
    rules.judge_folding();
    (rules, dram, regions)
}

#[test]
fn every_order_and_fold_does_what_the_rules_say() {
    let dice = &mut Dice::new(1);
    let (mut fetches, mut laps) = (0, 0);
    for log in layouts(2) {
        let logger = &mut running(Logger::new(log));
        for _ in 0..3 {
            let pages = dice.neighbours(24, log.slots.pages().ilog2());
            let (rules, pieces, regions) = recovered(log, &pages, dice);
            let inputs = ["open", "walked", "committed", "may_fold"];
            inputs.into_iter().for_each(|name| logger.put(name, false));
            logger.reset();
            assert!(logger.is("folding") && logger.read("free") == 0);
            let first = rules.head;
            let mut life = Life {
                logger,
                dice,
                rules,
                data: Dram::new(0..log.slots.maps_base(), noise).at("data_dram"),
                pieces,
                offered: None,
                taken: None,
                line_words: VecDeque::new(),
                word_valid: false,
                shown: [0; _],
                head: 0,
                packing: None,
                flushing: 0,
                copying: None,
                copy: Offer::default(),
                copy_ready: false,
                moods: Default::default(),
                is_open: false,
                is_short: false,
                may_fold: false,
                was_folding: false,
                folds: 0,
                pads: 0,
                fetches: 0,
                calm: 0,
            };
            life.rest();
            assert_eq!(life.logger.read("regions"), regions);
            (0..24).for_each(|epoch| life.epoch(&pages, epoch % 2 == 0));
            for (page, state) in &life.rules.pages {
                assert_eq!(
                    std::array::from_fn(|word| life.data.word(32 * page + word as u64)),
                    pairs(&state.words)
                );
            }
            (fetches, laps) = (
                fetches + life.fetches,
                laps + (life.rules.head - first) / log.size,
            );
        }
    }
    assert!(fetches > 100 && laps > 8, "{fetches} {laps}");
}

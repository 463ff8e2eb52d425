//! Both predictors against their rules, one write or question at a time.

use crate::engine::Engine;
use crate::format::layout::Layout;
use crate::rtl::memory::predictor::Predictor;
use crate::testkit::contract::{Dice, running};
use std::collections::VecDeque;

/// Cycles after which the predictor has done all that an event calls for.
const SETTLING: u64 = 12;

/// What the rules make of the events so far.
#[derive(Default)]
struct Rules {
    paper: bool,
    speculate: bool,
    forced: bool,
    epoch: u64,
    laps: u64,
    /// A period is running.
    resting: bool,
    /// A group and its shared counter, or a victim with its source and epoch. No two share a place.
    table: Vec<(u64, u64)>,
    /// Part of the last page of each stream of lines.
    streams: [u64; 16],
    young: VecDeque<u64>,
    /// The page, and whether it was suggested.
    candidate: Option<(u64, bool)>,
    refusals: u64,
    victims: u64,
    score: u64,
}

impl Rules {
    fn is_due(&self) -> bool {
        self.forced || (self.speculate && !self.resting)
    }

    fn find(&self, key: u64) -> Option<u64> {
        self.table
            .iter()
            .find(|entry| entry.0 == key)
            .map(|entry| entry.1)
    }

    fn put(&mut self, key: u64, value: Option<u64>) {
        let place = |key: u64| (key ^ key >> 7) % 128;
        self.table.retain(|entry| place(entry.0) != place(key));
        self.table.extend(value.map(|value| (key, value)));
    }

    fn name_a_young_page(&mut self) {
        let sampled = self
            .victims
            .is_multiple_of(16)
            .then_some(self.victims % 32 == 16);
        let prefers = sampled.unwrap_or(self.score >= 8);
        if prefers && self.is_due() && self.candidate.is_none() && self.young.len() >= 4 {
            self.candidate = self.young.pop_front().map(|page| (page, false));
        }
    }

    /// The page's new counter.
    fn write(&mut self, page: u64, listed: bool, counter: u64) -> u64 {
        if self.paper {
            self.put(page / 64, Some(7));
            return 3;
        }
        let part = page / 16 % 4096;
        let continues = std::mem::replace(&mut self.streams[page as usize % 16], part) == part;
        if !listed {
            self.young.push_back(page);
            self.young.drain(..self.young.len().saturating_sub(31));
            self.name_a_young_page();
        }
        if let Some(victim) = self.find(page) {
            self.put(page, None);
            match (victim % 2 == self.epoch, victim >= 2) {
                (true, true) => self.score = self.score.saturating_sub(1),
                (true, false) => self.score = (self.score + 1).min(15),
                (false, _) => {}
            }
        }
        match (listed, continues) {
            (true, true) => counter | 1,
            (true, false) => 3,
            (false, _) => 1,
        }
    }

    /// Whether to persist the page, and its new counter.
    fn ask(&mut self, page: u64, listed: bool, counter: u64, named: bool) -> (bool, u64) {
        let (mut cooled, mut shared) = (counter / 2, 0);
        if self.paper {
            cooled = counter & !(1 << (self.laps % 2));
            if let Some(before) = self.find(page / 64) {
                shared = before & !(1 << (self.laps % 3));
                self.put(page / 64, Some(shared));
            }
        }
        let persists =
            listed && (named || cooled + shared == 0 || (self.forced && self.refusals == 15));
        if persists && !self.paper && self.victims.is_multiple_of(16) {
            self.put(page, Some(2 * u64::from(named) + self.epoch));
        }
        self.refusals = if persists {
            0
        } else {
            (self.refusals + 1) % 16
        };
        self.victims += u64::from(persists);
        self.candidate.take_if(|_| named);
        self.name_a_young_page();
        (persists, cooled)
    }
}

fn pulse(predictor: &mut Engine, name: &str) {
    predictor.put(name, true);
    predictor.step();
    predictor.put(name, false);
}

fn follow_the_rules(page_bits: u32, paper: bool, dice: &mut Dice) {
    let predictor = &mut running(Predictor::new(Layout::new(256 << page_bits), paper));
    let mut rules = Rules {
        paper,
        score: 8,
        ..Rules::default()
    };
    let (mut pages, mut hot, mut regretted, mut answer) = (Vec::new(), false, None, None);
    for event in 0..40_000 {
        if event % 100 == 0 {
            pages = dice.neighbours([4, 24][event / 100 % 2], page_bits);
            hot = dice.one_in(5);
        }
        let (mut page, mut listed) = (dice.pick(&pages), !dice.one_in(4));
        let counter = if hot { 3 } else { dice.bits(2) };
        let kind = match regretted.take_if(|_| dice.one_in(2)) {
            Some(victim) => {
                (page, listed) = (victim, false);
                0
            }
            None => dice.below(64),
        };
        let named = rules
            .candidate
            .filter(|_| !hot && (24..56).contains(&kind) && !dice.one_in(4));
        let (page, period) = (
            named.map_or(page, |named| named.0),
            u64::from(event > 2000 && dice.one_in(2)) * dice.magnitude(32).max(1 << 12),
        );
        listed &= kind >= 24 || dice.one_in(2);
        predictor.drive(&[
            ("walker.page", page),
            ("walker.listed", listed.into()),
            ("walker.counter", counter),
            ("walker.named", named.is_some().into()),
            ("suggest.page", page),
            ("period", period),
        ]);
        predictor.step();
        let mut rested = 0;
        match kind {
            0..24 => {
                assert_eq!(
                    predictor.read("walker.warmed"),
                    rules.write(page, listed, counter)
                );
                pulse(predictor, "walker.wrote");
                predictor.put("walker.page", dice.bits(page_bits));
                answer = None;
            }
            24..56 => {
                let is_sample = rules.victims.is_multiple_of(16);
                answer = Some(rules.ask(page, listed, counter, named.is_some()));
                pulse(predictor, "walker.ask");
                assert!(!predictor.is("walker.answered"));
                if answer.is_some_and(|answer| answer.0) {
                    rested = period;
                    rules.resting = period > 0;
                    // By spells, one source's victims are written again.
                    let regrets = is_sample && named.is_some() == (event / 2500 % 2 == 0);
                    regretted = regrets.then_some(page);
                }
            }
            56..59 => {
                rules.laps += 1;
                pulse(predictor, "walker.lap");
            }
            59 => {
                rules.candidate.get_or_insert((page, true));
                pulse(predictor, "suggest.valid");
            }
            60 if dice.one_in(4) => {
                (rules.epoch, rules.candidate) = (1 - rules.epoch, None);
                predictor.put("epoch", rules.epoch);
                pulse(predictor, "open");
            }
            _ => {
                (rules.speculate, rules.forced) = (!dice.one_in(4), dice.one_in(2));
                predictor.drive(&[
                    ("speculate", rules.speculate.into()),
                    ("forced", rules.forced.into()),
                ]);
            }
        }
        let settle = |predictor: &mut Engine, rules: &mut Rules, cycles| {
            predictor.skip(cycles);
            rules.name_a_young_page();
            let read = |flag, name| predictor.is(flag).then(|| predictor.read(name));
            assert_eq!(
                read("walker.names", "walker.candidate"),
                rules.candidate.map(|named| named.0)
            );
            assert_eq!(predictor.is("suggest.ready"), rules.candidate.is_none());
            let is_suggested = rules.candidate.is_some_and(|named| named.1);
            assert_eq!(
                predictor.is("walker.wanted"),
                rules.is_due() || is_suggested
            );
            let cooled = read("walker.answered", "walker.cooled");
            assert_eq!(
                cooled.map(|cooled| (predictor.is("walker.persist"), cooled)),
                answer
            );
        };
        settle(predictor, &mut rules, SETTLING - dice.bits(1));
        // A period is waited out, unless it is far longer than all the events that follow.
        if rested > 0 && (rested < 1 << 22 || dice.one_in(2)) {
            settle(predictor, &mut rules, rested - SETTLING);
            rules.resting = false;
            settle(predictor, &mut rules, SETTLING);
        }
    }
    assert!(rules.victims > 1000);
}

#[test]
fn the_adaptive_predictor_answers_random_writes_and_questions_by_its_rules() {
    let dice = &mut Dice::new(1);
    [24, 40]
        .into_iter()
        .for_each(|page_bits| follow_the_rules(page_bits, false, dice));
}

#[test]
fn the_papers_predictor_answers_random_writes_and_questions_by_its_rules() {
    let dice = &mut Dice::new(1);
    [24, 40]
        .into_iter()
        .for_each(|page_bits| follow_the_rules(page_bits, true, dice));
}

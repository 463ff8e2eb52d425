//! The snapshot logic against the manual's table, with questions, visits and acknowledgements at once.

use crate::engine::Engine;
use crate::rtl::cache::snapshot::Operation::{self, *};
use crate::rtl::cache::snapshot::Snapshot;
use crate::testkit::contract::{Dice, Mood, Patience, running, scattered_ways};
use std::collections::VecDeque;

const OPERATIONS: [Operation; 10] = [
    Store, Store, Accept, Accept, Evict, Share, Hand, Scrub, Scrub, Reserve,
];

#[derive(Clone, Copy, Default)]
struct Page {
    /// Each line's snapshot bit, if it is dirty.
    tags: [Option<u64>; 4],
    recent: bool,
}

#[derive(Clone, Copy)]
struct Question {
    operation: Operation,
    row: usize,
    page: usize,
    lane: usize,
    tag: u64,
    region: u64,
}

#[derive(Default)]
struct Cache {
    rows: Vec<Vec<Page>>,
    ways: [Vec<u64>; 4],
    epoch: u64,
    sweeping: bool,
    hold: bool,
    allowed: u64,
    /// For each snapshot bit.
    pages: [u64; 2],
    pushes: [u64; 2],
    regions: u64,
    /// The rows yet to be announced as dirty, and as aged.
    news: [VecDeque<u64>; 2],
}

impl Cache {
    fn check_verdict(&mut self, snapshot: &Engine, asked: Question) {
        let Question {
            operation,
            region,
            lane,
            ..
        } = asked;
        let (epoch, page) = (self.epoch, &mut self.rows[asked.row][asked.page]);
        let (before, tag) = (page.tags, page.tags[lane]);
        let old = tag.filter(|tag| *tag != epoch);
        let refused = self.hold || region & !self.allowed != 0;
        let held = refused && (operation == Reserve || operation == Store && tag != Some(epoch));
        let (push, answer, left) = match operation {
            _ if held => (None, None, tag),
            Store => (old, Some(epoch), Some(epoch)),
            Accept => (
                tag.filter(|tag| *tag != asked.tag),
                Some(asked.tag),
                Some(asked.tag),
            ),
            Hand => (old, tag.filter(|_| old.is_none()), None),
            Scrub if old.is_none() && (self.sweeping || page.recent) => (None, tag, tag),
            Reserve => (None, tag, tag),
            Evict | Share | Scrub => (tag, None, None),
        };
        let read = |flag, tag| snapshot.is(flag).then(|| snapshot.read(tag));
        assert_eq!(snapshot.is("verdict.held"), held);
        assert_eq!(read("verdict.push", "verdict.push_tag"), push);
        assert!(held || read("verdict.dirty", "verdict.tag") == answer);

        page.tags[lane] = left;
        if !held && matches!(operation, Store | Accept) {
            page.recent = true;
            self.news[0].push_back(asked.row as u64);
        }
        for tag in 0..2 {
            self.pushes[tag as usize] += u64::from(push == Some(tag));
            self.pages[tag as usize] += u64::from(page.tags.contains(&Some(tag)));
            self.pages[tag as usize] -= u64::from(before.contains(&Some(tag)));
        }
        self.regions |= if matches!(operation, Store | Reserve) {
            region
        } else {
            0
        };
    }

    fn check_visit(&mut self, snapshot: &Engine, row: usize, cold: bool) {
        let pages = &mut self.rows[row];
        for (lane, name) in ["lines[0]", "lines[1]", "lines[2]", "lines[3]"]
            .into_iter()
            .enumerate()
        {
            let is_found = |page: &Page| {
                page.tags[lane].is_some_and(|tag| {
                    if cold {
                        !page.recent
                    } else {
                        tag != self.epoch
                    }
                })
            };
            let found = pages
                .iter()
                .zip(&self.ways[lane])
                .map(|(page, way)| u64::from(is_found(page)) << way);
            assert_eq!(snapshot.read(name), found.sum::<u64>());
        }
        if pages
            .iter()
            .any(|page| page.recent && page.tags != [None; 4])
        {
            self.news[0].push_back(row as u64);
        }
        if cold {
            pages.iter_mut().for_each(|page| page.recent = false);
            self.news[1].push_back(row as u64);
        }
    }
}

/// Runs from a reset. A `crowded` life uses every row, and lets the pushes pile up.
fn live(
    snapshot: &mut Engine,
    [rows, ways, region_bits]: [usize; 3],
    crowded: bool,
    dice: &mut Dice,
) {
    let mut cache = Cache {
        rows: vec![vec![Page::default(); ways]; rows],
        ways: scattered_ways(ways, dice),
        ..Cache::default()
    };
    let few = dice.neighbours(8, rows.ilog2() + 1);
    let some_row = |dice: &mut Dice| {
        (if crowded {
            dice.bits(20)
        } else {
            dice.pick(&few)
        }) as usize
            % rows
    };
    let (mut question, mut visit) = (None::<Question>, None);
    let (mut moods, mut patience) = (<[Mood; 3]>::default(), <[Patience; 4]>::default());
    let mut calm_from = 0;
    for now in 0..if crowded { 250_000 } else { 4000 } {
        let [asks, visits, acks] = moods.each_mut().map(|mood| mood.acts(dice));
        if question.is_none() && visit.is_none() {
            (cache.epoch, cache.sweeping) = (dice.bits(1), dice.one_in(2));
            cache.hold = dice.one_in(8);
            cache.allowed = dice.bits(region_bits as u32);
        }
        let next = Question {
            operation: dice.pick(&OPERATIONS),
            row: some_row(dice),
            page: dice.below(ways as u64) as usize,
            lane: dice.below(4) as usize,
            tag: dice.bits(1),
            region: u64::from(dice.one_in(4)) << dice.below(region_bits as u64),
        };
        let asks = asks && question.is_none();
        question = question.or(asks.then_some(next));
        // The cache need not hold the page's clean lines.
        let tags = cache.rows[next.row][next.page].tags;
        let place = |lane: usize| match lane == next.lane || tags[lane].is_some() || dice.one_in(2)
        {
            true => (32 | cache.ways[lane][next.page]) << (6 * lane),
            false => dice.below(ways as u64) << (6 * lane),
        };
        let places = (0..4).map(place).sum();
        let other = (some_row(dice), dice.one_in(4));
        visit = visit.or((visits && dice.one_in(6)).then_some(other));
        let ((row, cold), acked) = (visit.unwrap_or(other), dice.bits(1) as usize);
        let kept = u64::from(crowded) * (4 * rows * ways) as u64;
        let acks = acks && cache.pushes[acked] > kept;
        snapshot.drive(&[
            ("epoch", cache.epoch),
            ("sweeping", cache.sweeping.into()),
            ("hold", cache.hold.into()),
            ("allowed", cache.allowed),
            ("ask.valid", asks.into()),
            ("ask.operation", next.operation as u64),
            ("ask.row", next.row as u64),
            ("ask.lane", next.lane as u64),
            ("ask.ways", places),
            ("ask.tag", next.tag),
            ("ask.region", next.region),
            ("visit.valid", visit.is_some().into()),
            ("visit.row", row as u64),
            ("visit.cold", cold.into()),
            ("ack.valid", acks.into()),
            ("ack.tag", acked as u64),
        ]);
        snapshot.settle();

        if snapshot.is("verdict.valid") {
            cache.check_verdict(snapshot, question.take().expect("nothing was asked"));
            calm_from = now + 3;
        }
        if snapshot.is("visit.done") {
            assert!(visit.take().is_some(), "nothing was visited");
            cache.check_visit(snapshot, row, cold);
        }
        for (index, [valid, row]) in [["dirty.valid", "dirty.row"], ["aged.valid", "aged.row"]]
            .into_iter()
            .enumerate()
        {
            let is_told = snapshot.is(valid);
            assert!(!is_told || cache.news[index].pop_front() == Some(snapshot.read(row)));
            patience[index].wait(!cache.news[index].is_empty() && !is_told, false, 2);
        }
        patience[2].wait(question.is_some(), now <= rows, 8);
        patience[3].wait(visit.is_some(), now <= rows || question.is_some(), 200);
        if now >= calm_from && question.is_none() {
            let work = [0, 1].map(|tag| cache.pages[tag] + cache.pushes[tag]);
            assert_eq!([snapshot.read("work[0]"), snapshot.read("work[1]")], work);
            assert_eq!(snapshot.read("regions"), cache.regions);
        }
        if acks {
            cache.pushes[acked] -= 1;
            calm_from = now + 4;
        }
        snapshot.step();
    }
}

#[test]
fn random_questions_and_visits_follow_the_rules_and_a_reset_forgets_them() {
    let dice = &mut Dice::new(1);
    for shape @ [rows, ways, region_bits] in [[128, 8, 14], [19, 3, 30], [4, 32, 1]] {
        let snapshot = &mut running(Snapshot::new(rows, ways, (1 << region_bits) - 1));
        for life in 0..8 {
            live(snapshot, shape, life == 4 && rows == 128, dice);
            snapshot.reset();
        }
    }
}

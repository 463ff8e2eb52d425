use super::{Operation, Snapshot};
use crate::engine::{Engine, EngineKind};
use Operation::*;

const ROWS: usize = 3;

/// What a verdict says: held, the tag that is pushed, and the tag that the line is left with.
type Verdict = (bool, Option<u64>, Option<u64>);

fn cleared(kind: EngineKind) -> Engine {
    let mut snapshot = Engine::new(kind, Snapshot::new(ROWS, 3, 0xff)).unwrap();
    snapshot.drive(&[("allowed", 0x0f)]);
    snapshot.skip(ROWS as u64);
    snapshot
}

/// Asks about one line of the page whose four lines all lie in `way` of `row`.
fn ask(
    snapshot: &mut Engine,
    operation: Operation,
    (row, lane, way): (u64, u64, u64),
    more: &[(&str, u64)],
) -> Verdict {
    let ways = (0..4).map(|lane| (32 | way) << (6 * lane)).sum();
    snapshot.drive(&[
        ("ask.valid", 1),
        ("ask.operation", operation as u64),
        ("ask.row", row),
        ("ask.lane", lane),
        ("ask.ways", ways),
    ]);
    snapshot.drive(more);
    for _ in 0..4 {
        assert_eq!(snapshot.read("verdict.valid"), 0);
        snapshot.step();
        // A question is read with its pulse alone.
        snapshot.drive(&[
            ("ask.valid", 0),
            ("ask.region", 0),
            ("ask.tag", 0),
            ("ask.row", 0),
            ("ask.lane", 0),
            ("ask.ways", 0),
            ("ask.operation", 0),
        ]);
    }
    assert_eq!(snapshot.read("verdict.valid"), 1);
    let read = |flag, tag| (snapshot.read(flag) == 1).then(|| snapshot.read(tag));
    let held = snapshot.read("verdict.held") == 1;
    let verdict = (
        held,
        read("verdict.push", "verdict.push_tag"),
        read("verdict.dirty", "verdict.tag").filter(|_| !held),
    );
    let written = !held && matches!(operation, Store | Accept);
    assert_eq!(
        [snapshot.read("dirty.valid"), snapshot.read("dirty.row")],
        [written.into(), row]
    );
    snapshot.step();
    verdict
}

fn work(snapshot: &Engine) -> [u64; 2] {
    [snapshot.read("work[0]"), snapshot.read("work[1]")]
}

fn visit(snapshot: &mut Engine, row: u64, cold: bool) -> [u64; 4] {
    snapshot.drive(&[
        ("visit.valid", 1),
        ("visit.row", row),
        ("visit.cold", cold.into()),
    ]);
    snapshot.step();
    assert_eq!(snapshot.read("visit.done"), 1);
    let lines = [0, 1, 2, 3].map(|lane| snapshot.read(&format!("lines[{lane}]")));
    snapshot.drive(&[("visit.valid", 0)]);
    snapshot.step();
    assert_eq!(
        [
            snapshot.read("visit.done"),
            snapshot.read("aged.valid"),
            snapshot.read("aged.row")
        ],
        [0, cold.into(), row]
    );
    lines
}

#[test]
fn old_line_is_pushed_before_a_new_store() {
    let snapshot = &mut cleared(EngineKind::RustHdl);
    assert_eq!(ask(snapshot, Store, (2, 1, 2), &[]), (false, None, Some(0)));
    assert_eq!(ask(snapshot, Store, (2, 1, 2), &[]), (false, None, Some(0)));
    snapshot.drive(&[("epoch", 1)]);
    assert_eq!(
        ask(snapshot, Store, (2, 1, 2), &[]),
        (false, Some(0), Some(1))
    );
    assert_eq!(work(snapshot), [1, 1]);
    snapshot.drive(&[("ack.valid", 1), ("ack.tag", 0)]);
    snapshot.step();
    snapshot.drive(&[("ack.valid", 0)]);
    snapshot.step();
    assert_eq!(work(snapshot), [0, 1]);
}

#[test]
fn held_store_changes_nothing_and_a_line_that_is_dirty_already_is_never_held() {
    let snapshot = &mut cleared(EngineKind::Compiled);
    assert_eq!(
        ask(snapshot, Store, (0, 0, 0), &[("ask.region", 0x1c)]),
        (true, None, None)
    );
    assert_eq!((work(snapshot), snapshot.read("regions")), ([0, 0], 0x1c));
    assert_eq!(
        ask(snapshot, Store, (0, 0, 0), &[("ask.region", 0x03)]),
        (false, None, Some(0))
    );
    assert_eq!(
        ask(snapshot, Store, (0, 0, 0), &[("hold", 1)]),
        (false, None, Some(0))
    );
    assert_eq!(ask(snapshot, Store, (0, 1, 0), &[]), (true, None, None));
    assert_eq!(
        ask(snapshot, Store, (0, 0, 0), &[("epoch", 1)]),
        (true, None, None)
    );
    assert_eq!(
        ask(
            snapshot,
            Accept,
            (1, 0, 0),
            &[("ask.tag", 1), ("ask.region", 0x80)]
        ),
        (false, None, Some(1))
    );
    assert_eq!((work(snapshot), snapshot.read("regions")), ([1, 1], 0x1f));
}

/// A cache of any size, in which line `l` of a row's page `p` lies in way `(p + 5 l) % ways`.
struct Model {
    snapshot: Engine,
    ways: usize,
    /// For each row and page: each line's snapshot bit if it is dirty, and whether it is recent.
    pages: Vec<Vec<([Option<u64>; 4], bool)>>,
    pushes: [u64; 2],
    regions: u64,
}

impl Model {
    fn way(&self, page: usize, lane: usize) -> u64 {
        ((page + 5 * lane) % self.ways) as u64
    }

    fn operate(
        &mut self,
        (row, page, lane): (usize, usize, usize),
        epoch: u64,
        random: &mut fastrand::Rng,
    ) {
        let (incoming, sweeping, hold) = (random.u64(..2), random.bool(), random.u8(..8) == 0);
        let operation = [
            Store, Store, Accept, Accept, Evict, Share, Hand, Scrub, Scrub,
        ][random.usize(..9)];
        let (region, forbidden) = (
            u64::from(random.u8(..4) == 0) << random.u32(..30),
            random.u64(..1 << 30),
        );
        let (tags, recent) = self.pages[row][page];
        let (tag, old) = (tags[lane], tags[lane].filter(|tag| *tag != epoch));
        let held = operation == Store && tag != Some(epoch) && (hold || region & forbidden != 0);
        let (push, answer, left) = match operation {
            _ if held => (None, None, tag),
            Store => (old, Some(epoch), Some(epoch)),
            Accept => (
                tag.filter(|tag| *tag != incoming),
                Some(incoming),
                Some(incoming),
            ),
            Hand => (old, tag.filter(|_| old.is_none()), None),
            Scrub if old.is_none() && (sweeping || recent) => (None, tag, tag),
            Evict | Share | Scrub => (tag, None, None),
        };
        // The cache need not hold the page's clean lines.
        let mut place = |other: usize| match other == lane || tags[other].is_some() || random.bool()
        {
            true => 32 | self.way(page, other),
            false => random.u64(..32),
        };
        let ways = (0..4).map(|other| place(other) << (6 * other)).sum();
        let inputs = [
            ("epoch", epoch),
            ("ask.tag", incoming),
            ("ask.ways", ways),
            ("sweeping", sweeping.into()),
            ("hold", hold.into()),
            ("ask.region", region),
            ("allowed", !forbidden & ((1 << 30) - 1)),
        ];
        assert_eq!(
            ask(
                &mut self.snapshot,
                operation,
                (row as u64, lane as u64, 0),
                &inputs
            ),
            (held, push, answer)
        );
        self.pages[row][page].0[lane] = left;
        self.pages[row][page].1 |= !held && matches!(operation, Store | Accept);
        push.into_iter()
            .for_each(|tag| self.pushes[tag as usize] += 1);
        self.regions |= if operation == Store { region } else { 0 };
        assert_eq!(self.snapshot.read("regions"), self.regions);
    }

    fn visit(&mut self, row: usize, epoch: u64, random: &mut fastrand::Rng) {
        let (cold, acked) = (random.u8(..4) == 0, random.usize(..2));
        let found = |lane: usize| {
            let is_found = |(tags, recent): &([Option<u64>; 4], bool)| {
                tags[lane].is_some_and(|tag| if cold { !recent } else { tag != epoch })
            };
            self.pages[row]
                .iter()
                .enumerate()
                .map(|(page, state)| u64::from(is_found(state)) << self.way(page, lane))
                .sum::<u64>()
        };
        let expected = [0, 1, 2, 3].map(found);
        // The acknowledgement is given for both of the visit's cycles.
        let acks = self.pushes[acked] >= 2 && random.u8(..16) == 0;
        self.snapshot.drive(&[
            ("epoch", epoch),
            ("ack.valid", acks.into()),
            ("ack.tag", acked as u64),
        ]);
        assert_eq!(visit(&mut self.snapshot, row as u64, cold), expected);
        let warm = self.pages[row]
            .iter()
            .any(|(tags, recent)| *recent && *tags != [None; 4]);
        assert_eq!(self.snapshot.read("dirty.valid"), u64::from(warm));
        self.pushes[acked] -= 2 * u64::from(acks);
        self.pages[row]
            .iter_mut()
            .for_each(|(_, recent)| *recent &= !cold);
        self.snapshot.drive(&[("ack.valid", 0)]);
        self.snapshot.step();
        let pages = |tag| {
            self.pages
                .iter()
                .flatten()
                .filter(|(tags, _)| tags.contains(&Some(tag)))
                .count() as u64
        };
        assert_eq!(
            work(&self.snapshot),
            [pages(0) + self.pushes[0], pages(1) + self.pushes[1]]
        );
    }
}

#[test]
fn random_operations_follow_the_rules_and_a_reset_forgets_them() {
    let mut random = fastrand::Rng::with_seed(2);
    for (rows, ways) in [(19, 3), (4, 32)] {
        let mut snapshot = Engine::new(
            EngineKind::Compiled,
            Snapshot::new(rows, ways, (1 << 30) - 1),
        )
        .unwrap();
        for _ in 0..2 {
            snapshot.skip(rows as u64);
            let pages = vec![vec![([None; 4], false); ways]; rows];
            let mut model = Model {
                snapshot,
                ways,
                pages,
                pushes: [0; 2],
                regions: 0,
            };
            for _ in 0..1000 {
                let (place, epoch) = (
                    (
                        random.usize(..rows),
                        random.usize(..ways),
                        random.usize(..4),
                    ),
                    random.u64(..2),
                );
                model.operate(place, epoch, &mut random);
                model.visit(place.0, epoch, &mut random);
            }
            snapshot = model.snapshot;
            snapshot.drive(&[("reset", 1)]);
            snapshot.step();
            snapshot.drive(&[("reset", 0)]);
        }
    }
}

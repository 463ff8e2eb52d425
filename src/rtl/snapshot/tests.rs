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
        snapshot.drive(&[("ask.valid", 0), ("ask.region", 0)]);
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

#[test]
fn reset_clears_every_row_before_the_next_verdict() {
    let snapshot = &mut cleared(EngineKind::Compiled);
    (0..ROWS as u64).for_each(|row| _ = ask(snapshot, Store, (row, 3, 1), &[]));
    snapshot.drive(&[("reset", 1)]);
    snapshot.step();
    snapshot.drive(&[("reset", 0)]);
    snapshot.skip(ROWS as u64);
    for row in 0..ROWS as u64 {
        assert_eq!(ask(snapshot, Evict, (row, 3, 1), &[]), (false, None, None));
    }
    assert_eq!(work(snapshot), [0, 0]);
}

#[test]
fn random_operations_follow_the_rules_and_the_work_counts_pages_and_pushes() {
    let (snapshot, mut random) = (
        &mut cleared(EngineKind::Compiled),
        fastrand::Rng::with_seed(2),
    );
    let (mut tags, mut recent) = ([[[None; 4]; 3]; ROWS], [[false; 3]; ROWS]);
    let mut pushes = [0, 0];
    for _ in 0..3000 {
        let (epoch, incoming, sweeping) = (random.u64(..2), random.u64(..2), random.bool());
        let (row, way, lane) = (random.usize(..ROWS), random.usize(..3), random.usize(..4));
        let operation = [Store, Accept, Evict, Share, Hand, Scrub, Scrub][random.usize(..7)];
        let held: Option<u64> = tags[row][way][lane];
        let old = held.filter(|tag| *tag != epoch);
        let (push, answer, left) = match operation {
            Store => (old, Some(epoch), Some(epoch)),
            Accept => (
                held.filter(|tag| *tag != incoming),
                Some(incoming),
                Some(incoming),
            ),
            Hand => (old, held.filter(|_| old.is_none()), None),
            Scrub if old.is_none() && (sweeping || recent[row][way]) => (None, held, held),
            Evict | Share | Scrub => (held, None, None),
        };
        let inputs = [
            ("epoch", epoch),
            ("ask.tag", incoming),
            ("sweeping", sweeping.into()),
        ];
        assert_eq!(
            ask(
                snapshot,
                operation,
                (row as u64, lane as u64, way as u64),
                &inputs
            ),
            (false, push, answer)
        );
        tags[row][way][lane] = left;
        recent[row][way] |= matches!(operation, Store | Accept);
        push.into_iter().for_each(|tag| pushes[tag as usize] += 1);

        let (cold, acked) = (random.u8(..4) == 0, random.usize(..2));
        let found = |way: usize, lane: usize| {
            tags[row][way][lane].is_some_and(|tag| {
                if cold {
                    !recent[row][way]
                } else {
                    tag != epoch
                }
            })
        };
        let expected = [0, 1, 2, 3].map(|lane| {
            (0..3)
                .map(|way| u64::from(found(way, lane)) << way)
                .sum::<u64>()
        });
        // The acknowledgement is given for both of the visit's cycles.
        let acks = pushes[acked] >= 2;
        snapshot.drive(&[("ack.valid", acks.into()), ("ack.tag", acked as u64)]);
        assert_eq!(visit(snapshot, row as u64, cold), expected);
        let warm = (0..3).any(|way| recent[row][way] && tags[row][way] != [None; 4]);
        assert_eq!(snapshot.read("dirty.valid"), u64::from(warm));
        pushes[acked] -= 2 * u64::from(acks);
        recent[row] = recent[row].map(|recent| recent && !cold);
        snapshot.drive(&[("ack.valid", 0)]);
        snapshot.step();
        let pages = |tag| {
            tags.as_flattened()
                .iter()
                .filter(|page| page.contains(&Some(tag)))
                .count() as u64
        };
        assert_eq!(work(snapshot), [pages(0) + pushes[0], pages(1) + pushes[1]]);
    }
}

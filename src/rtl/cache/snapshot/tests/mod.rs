mod contract;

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

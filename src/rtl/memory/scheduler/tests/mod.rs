mod contract;

use super::*;
use crate::testkit::rig::Rig;

/// A scheduler of four entries. Each word of DRAM holds its address, and every spare slot is 1.
fn scheduler() -> Rig {
    let mut rig = Rig::new(Scheduler::new(Layout::new(1 << 20), 4));
    rig.dram.extend((1..320).map(|word| (word, word)));
    rig.step(&[
        ("slot.ready", 1),
        ("slot.spare", 1),
        ("line.valid", 1),
        ("line.data", 9),
    ]);
    rig
}

/// Carries an order out, with a line of nines, and returns the cycles that it took.
fn order(rig: &mut Rig, kind: Order, page: u64, line: u64) -> usize {
    rig.until("order.ready", 1);
    rig.engine.drive(&[
        ("order.kind", kind.to_word()),
        ("order.line", 4 * page + line),
    ]);
    rig.pulse("order.valid");
    rig.until("order.ready", 1)
}

/// A page's words as they were in DRAM, or as `gaps`, with nines in some lines.
fn words(lines: &[u64], gaps: impl Fn(u64) -> u64) -> Vec<u64> {
    let word = |word| {
        if lines.contains(&(word / 8)) {
            9
        } else {
            gaps(word)
        }
    };
    (0..32).map(word).collect()
}

#[test]
fn each_order_takes_its_cycles() {
    let mut rig = scheduler();
    let kinds = [Order::Write, Order::Nak, Order::Walk, Order::Pull];
    assert_eq!(
        kinds.map(|kind| order(&mut rig, kind, 1, 0)),
        [8, 11, 36, 44]
    );
    assert_eq!(rig.read("scheduled"), 1, "all but the first coalesced");
}

#[test]
fn a_pull_copies_the_page_before_the_new_line_lands_and_a_nak_then_joins_it() {
    let mut rig = scheduler();
    order(&mut rig, Order::Pull, 2, 1);
    order(&mut rig, Order::Nak, 2, 3);
    rig.step(&[("walked", 1)]);
    assert_eq!(rig.take_block(), (5, words(&[3], |word| 64 + word)));
    assert_eq!([71, 72, 88].map(|word| rig.dram[&word]), [71, 9, 9]);
    rig.run(20);
    assert_eq!(rig.read("drained"), 0);
    rig.pulse("nvm_write.durable");
    assert_eq!(rig.until("drained", 1), 1);
}

#[test]
fn missing_lines_come_from_the_newest_slot_or_are_zero() {
    for (present, fill) in [(0, 0), (1, 5)] {
        let mut rig = scheduler();
        order(&mut rig, Order::Nak, 3, 0);
        order(&mut rig, Order::Nak, 3, 2);
        rig.step(&[("walked", 1), ("slot.present", present)]);
        rig.run(10);
        assert_eq!(rig.read("nvm_read.valid"), present);
        assert_eq!(rig.read("nvm_read.block"), 6);
        assert_eq!(
            rig.read("nvm_write.valid"),
            1 - present,
            "a write waits for its fill"
        );
        rig.step(&[
            ("nvm_read.ready", 1),
            ("nvm_read.data_valid", 1),
            ("nvm_read.data", 5),
        ]);
        assert_eq!(rig.take_block(), (7, words(&[0, 2], |_| fill)));
    }
}

#[test]
fn an_entry_is_written_when_it_leaves_the_open_half_and_freed_when_durable() {
    let mut rig = scheduler();
    for page in [1, 2] {
        order(&mut rig, Order::Speculate, page, 0);
    }
    rig.run(20);
    assert_eq!(rig.read("nvm_write.valid"), 0);
    for page in [3, 1] {
        order(&mut rig, Order::Speculate, page, 0);
    }
    assert_eq!([rig.take_block().0, rig.take_block().0], [3, 5]);
    assert_eq!((rig.read("room"), rig.read("scheduled")), (0, 4));
    rig.pulse("nvm_write.durable");
    assert_eq!((rig.read("room"), rig.read("scheduled")), (1, 3));
}

mod contract;

use super::*;
use crate::testkit::contract::{Dice, running};
use crate::testkit::rig::Rig;

fn walker() -> Rig {
    let mut rig = Rig::new(Walker::new(Layout::new(1 << 48)));
    rig.step(&[("room", 1), ("predictor.warmed", 3)]);
    rig.run(192);
    rig
}

/// Waits for an order and takes it. Returns the cycles waited, its kind and its page.
fn order(rig: &mut Rig) -> (usize, Order, u64) {
    let cycles = rig.until("order.valid", 1);
    let (kind, line) = (rig.read("order.kind"), rig.read("order.line"));
    rig.pulse("order.ready");
    (cycles, Order::from_word(kind), line / 4)
}

fn write(rig: &mut Rig, page: u64, epoch: u64) -> (usize, Order) {
    rig.engine
        .drive(&[("write.line", 4 * page + 2), ("write.epoch", epoch)]);
    rig.pulse("write.valid");
    let (cycles, kind, ordered) = order(rig);
    assert_eq!(ordered, page);
    rig.run(150);
    (cycles, kind)
}

fn counts(rig: &Rig) -> [u64; 4] {
    ["new_pages", "new_maps", "old_pages", "old_maps"].map(|name| rig.read(name))
}

#[test]
fn a_line_is_ordered_in_six_cycles_if_its_piece_is_cached() {
    let mut rig = walker();
    assert_eq!(write(&mut rig, 5, 0), (10, Order::Write));
    assert_eq!(write(&mut rig, 6, 0), (6, Order::Write));
    assert_eq!((counts(&rig), rig.reads), ([2, 3, 0, 0], 8));
}

#[test]
fn each_kind_of_line_gets_its_order() {
    let mut rig = walker();
    write(&mut rig, 1, 0);
    write(&mut rig, 2, 0);
    rig.step(&[("epoch", 1), ("gather", 1)]);
    assert_eq!(
        write(&mut rig, 1, 0).1,
        Order::Write,
        "it joins its old page"
    );
    assert_eq!(write(&mut rig, 2, 1).1, Order::Pull);
    assert_eq!(
        write(&mut rig, 2, 0).1,
        Order::Nak,
        "DRAM holds newer lines"
    );
    assert_eq!(write(&mut rig, 3, 0).1, Order::Write, "it gathers");
    assert_eq!(counts(&rig), [1, 3, 2, 3]);
    rig.step(&[("room", 0), ("walk_step", 9)]);
    rig.step(&[("gather", 0)]);
    assert_eq!(write(&mut rig, 4, 0).1, Order::Nak);
}

#[test]
fn a_line_of_the_next_epoch_waits_for_the_flip() {
    let mut rig = walker();
    rig.engine.drive(&[("write.epoch", 1)]);
    rig.pulse("write.valid");
    rig.run(50);
    assert_eq!((rig.read("order.valid"), rig.read("write.ready")), (0, 0));
    rig.step(&[("epoch", 1)]);
    assert_eq!(order(&mut rig).1, Order::Write);
}

#[test]
fn the_walk_finds_pages_anywhere_in_48_bits_at_its_pace_and_empties_the_table() {
    let mut rig = walker();
    let pages = [31, 32, 1 << 10, 1 << 20, 1 << 30, (1 << 40) - 1, 0];
    for page in pages {
        write(&mut rig, page, 0);
    }
    assert_eq!(counts(&rig), [7, 5 + 4 + 3, 0, 0]);
    rig.step(&[("epoch", 1), ("walk_step", 400)]);
    for (index, page) in pages.into_iter().enumerate() {
        let (cycles, kind, walked) = order(&mut rig);
        assert_eq!((kind, walked), (Order::Walk, page));
        assert_eq!(cycles > 400, index > 0);
    }
    rig.run(200);
    assert_eq!((counts(&rig), rig.read("walked")), ([0; 4], 0));
    rig.step(&[("caches_done", 1)]);
    assert_eq!(rig.read("walked"), 1);
    assert!(
        rig.dram.keys().all(|word| word % 2 == 1),
        "only counters stay"
    );
}

#[test]
fn the_predictor_cools_or_persists_a_page_but_not_while_a_checkpoint_is_open() {
    let mut rig = walker();
    write(&mut rig, 9, 0);
    rig.step(&[("predictor.wanted", 1)]);
    for (counter, persist) in [(3, 0), (2, 1)] {
        rig.until("predictor.ask", 1);
        let asked =
            ["page", "listed", "counter"].map(|name| rig.read(&format!("predictor.{name}")));
        assert_eq!(asked, [9, 1, counter]);
        rig.step(&[("predictor.cooled", 2), ("predictor.persist", persist)]);
        rig.pulse("predictor.answered");
    }
    assert_eq!(order(&mut rig), (0, Order::Speculate, 9));
    rig.step(&[("epoch", 1)]);
    rig.run(150);
    write(&mut rig, 9, 1);
    for _ in 0..100 {
        assert_eq!(rig.read("predictor.ask"), 0);
        rig.step(&[]);
    }
}

#[test]
fn the_cache_holds_128_pieces_of_leaves_and_the_paths_above_them() {
    let mut dice = Dice::new(2);
    let mut rig = Rig::new(Walker::new(Layout::new(1 << 32)));
    rig.step(&[("gather", 1)]);
    // Pages in a run, and pages that differ only in their high bits, as a cache's sweep brings them.
    for (count, shift) in [(128, 5), (128, 5), (128, 5), (8, 10), (8, 10), (64, 12)] {
        rig.engine.drive(&[("epoch", 0)]);
        rig.engine.reset();
        rig.dram.clear();
        let first = dice.bits(24) & !((count - 1) << shift);
        let pages = (0..count).map(|index| first | index << shift);
        pages.clone().for_each(|page| _ = write(&mut rig, page, 0));
        let reads = rig.reads;
        rig.step(&[("epoch", 1)]);
        pages.for_each(|page| assert_eq!(write(&mut rig, page, 1), (6, Order::Pull)));
        assert!(shift == 12 || rig.reads == reads);
    }
}

#[test]
fn the_walk_keeps_a_step_of_any_length_whatever_lines_come_between() {
    let (mut rig, mut dice) = (walker(), Dice::new(3));
    (1..32).for_each(|page| _ = write(&mut rig, page, 0));
    let mut step = 1 << 31;
    rig.step(&[("epoch", 1), ("walk_step", step)]);
    order(&mut rig);
    let lags = [9, 10, 11, 12].into_iter().chain(9..32).map(|bit| {
        let next = (1 << bit) + dice.bits(bit);
        rig.engine.put("walk_step", next);
        let taken = write(&mut rig, 0, 1).0 as u64;
        rig.engine
            .skip(std::mem::replace(&mut step, next) - taken - 160);
        order(&mut rig).0
    });
    let lags: Vec<_> = lags.collect();
    assert!(
        lags.iter()
            .all(|&lag| lag == lags[0] && (8..30).contains(&lag)),
        "{lags:?}"
    );
}

#[test]
fn thousands_of_pages_and_their_maps_are_counted_in_either_table() {
    let mut rig = Rig::new(Walker::new(Layout::new(1 << 32)));
    rig.step(&[("gather", 1), ("order.ready", 1), ("epoch", 1)]);
    for index in 0..1 << 15 {
        rig.until("write.ready", 1);
        rig.engine.drive(&[
            ("write.line", index / 2 * 4096 + index % 2 * 4),
            ("write.epoch", index % 2),
        ]);
        rig.pulse("write.valid");
        let pages = index.div_ceil(2);
        if index % 2 == 1 && pages.is_power_of_two() {
            rig.run(300);
            let maps = pages + pages.div_ceil(1024);
            assert_eq!(counts(&rig), [pages, maps, pages, maps]);
        }
    }
}

#[test]
fn a_million_pages_are_counted_in_either_table() {
    let mut walker = running(Walker::new(Layout::new(1 << 32)));
    // Pages come in order, so a piece that leaves the cache is never needed again.
    for input in [
        "dram.ready",
        "dram.read_valid",
        "order.ready",
        "gather",
        "epoch",
    ] {
        walker.put(input, true);
    }
    let [valid, line, epoch] =
        ["write.valid", "write.line", "write.epoch"].map(|name| walker.input(name).unwrap());
    let ready = walker.output("write.ready").unwrap();
    for page in 0..1 << 21 {
        walker.set(valid, 1);
        walker.set(line, 4 * page);
        walker.set(epoch, page % 2);
        walker.step();
        let is_ready = |_| {
            walker.step();
            walker.get(ready) == 1
        };
        assert!((0..300).any(is_ready));
        if page > 0 && (page + 1).is_power_of_two() {
            walker.set(valid, 0);
            walker.skip(100);
            assert_eq!(
                [walker.read("new_pages"), walker.read("old_pages")],
                [page.div_ceil(2); 2]
            );
        }
    }
}

use super::{Dram, ROW_BYTES};
use crate::config::Config;
use crate::sparse::SparseMemory;
use crate::testkit::assert_calibrated;
use crate::units::{Cycle, LineAddr};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// A hit takes 45 cycles, a miss 135, and a refresh 1,125 in every 25,071.
fn paper() -> Dram {
    Dram::new(
        Config::preset("paper", &[]).unwrap().dram,
        SparseMemory::default(),
    )
}

#[test]
fn commands_count_each_row_opened_and_each_line_moved() {
    let mut dram = paper();
    dram.read(Cycle(0), 0, 32);
    dram.read(Cycle(1000), 512, 8);
    dram.read(Cycle(2000), ROW_BYTES, 8);
    // The repeats merge in the buffer, which drains at its 32nd line.
    for line in (0..31).chain(0..32) {
        dram.write(Cycle(3000), 64 * line, 8);
    }
    let found = dram.commands();
    assert_eq!([found.activations, found.reads, found.writes], [2, 6, 32]);
}

#[test]
fn the_two_latencies_are_those_of_a_hit_and_of_a_miss_and_banks_share_the_bus() {
    let mut dram = paper();
    let mut read = |now, address| dram.read(Cycle(now), address, 8).0 - now;
    assert_eq!(read(0, 0), 135);
    assert_eq!(read(1000, ROW_BYTES), 135);
    assert_eq!(read(2000, 64), 45);
    assert_eq!(
        read(2000, ROW_BYTES + 64),
        53,
        "another bank, but the same bus"
    );
    assert_eq!(
        read(3000, 17 * ROW_BYTES),
        135,
        "another row of the first bank"
    );
    assert_eq!(read(3000, 0), 135 + 151, "a row stays open for tRAS");
    assert_eq!(
        read(3000, 17 * ROW_BYTES + 64),
        143,
        "a hit goes before the conflict"
    );
    assert_eq!(read(25_071 - 1000, 0), 1045, "a refresh is under way");
}

#[test]
fn writes_to_one_line_merge_and_the_others_drain_together() {
    let mut dram = paper();
    dram.read(Cycle(0), 0, 8);
    for line in 0..31 * 4 {
        assert_eq!(
            dram.write(Cycle(500), 17 * ROW_BYTES + line % 31 * 64, 8),
            Cycle(500)
        );
    }
    assert_eq!(
        dram.read(Cycle(1000), 0, 8),
        Cycle(1045),
        "the row is still open"
    );
    dram.write(Cycle(2000), 17 * ROW_BYTES + 31 * 64, 8);
    assert!(dram.read(Cycle(2000), 0, 8) > Cycle(2000 + 90 + 32 * 8 + 135));
}

#[test]
fn a_read_sees_a_write_made_in_the_same_cycle() {
    let mut dram = paper();
    dram.write_line(Cycle(5), LineAddr(9), &[7; 64]);
    assert_eq!(dram.read_line(Cycle(5), LineAddr(9)).1, [7; 64]);
}

#[test]
fn pinned_regions_never_share_a_bank() {
    let mut dram = paper();
    dram.pin(&[1 << 20, 1 << 21, u64::MAX]);
    for row in 0..64 {
        assert_eq!(dram.bank_of((1 << 20) + row * ROW_BYTES), 0);
        assert_eq!(dram.bank_of((1 << 21) + row * ROW_BYTES), 1);
    }
}

/// Where successive accesses go.
#[derive(Clone, Copy)]
enum Pattern {
    /// So many streams take turns, each from a random start.
    Streams(u64),
    Random,
}

/// Keeps `reads` reads under way, with every `writing`th access a write, or none if that is zero.
/// Gives the GB/s and a read's mean latency in ns.
fn measure(pattern: Pattern, reads: usize, writing: u64) -> (f64, f64) {
    const ACCESSES: u64 = 30_000;
    let (mut dram, mut random) = (paper(), fastrand::Rng::with_seed(1));
    let starts = [(); 8].map(|()| random.u64(..1 << 25));
    let (mut now, mut open, mut waited) = (Cycle(0), BinaryHeap::new(), 0);
    for access in 0..ACCESSES {
        let line = LineAddr(match pattern {
            Pattern::Streams(count) => starts[(access % count) as usize] + access / count,
            Pattern::Random => random.u64(..1 << 26),
        });
        if writing != 0 && access % writing == 0 {
            now = dram.write(now, line.address(), 8);
            continue;
        }
        let done = dram.read(now, line.address(), 8) + 8;
        waited += done - now;
        open.push(Reverse(done));
        if open.len() == reads {
            now = now.max(open.pop().unwrap().0);
        }
    }
    let nanoseconds = |cycles: u64| cycles as f64 / 3.2;
    (
        (64 * ACCESSES) as f64 / nanoseconds(now.0),
        nanoseconds(waited) / ACCESSES as f64,
    )
}

#[test]
fn calibration_of_the_dram_is_within_a_tenth_of_dramsim3() {
    use Pattern::*;
    // DRAMsim3's queues hold 32 requests, and 8 more for each bank.
    const SATURATED: usize = 160;
    let figures = [
        (
            "one read at a time, stream, ns",
            measure(Streams(1), 1, 0).1,
            18.6,
        ),
        (
            "one read at a time, random, ns",
            measure(Random, 1, 0).1,
            47.7,
        ),
        (
            "ten reads at a time, stream, GB/s",
            measure(Streams(1), 10, 0).0,
            23.5,
        ),
        (
            "ten reads at a time, stream, ns",
            measure(Streams(1), 10, 0).1,
            27.0,
        ),
        (
            "ten reads at a time, random, GB/s",
            measure(Random, 10, 0).0,
            9.0,
        ),
        (
            "ten reads at a time, random, ns",
            measure(Random, 10, 0).1,
            71.0,
        ),
        (
            "saturated reads, stream, GB/s",
            measure(Streams(1), SATURATED, 0).0,
            24.2,
        ),
        (
            "saturated reads, random, GB/s",
            measure(Random, SATURATED, 0).0,
            15.6,
        ),
        (
            "saturated reads, eight streams, GB/s",
            measure(Streams(8), SATURATED, 0).0,
            23.5,
        ),
        (
            "saturated writes, stream, GB/s",
            measure(Streams(1), SATURATED, 1).0,
            24.1,
        ),
        (
            "saturated writes, random, GB/s",
            measure(Random, SATURATED, 1).0,
            15.2,
        ),
        (
            "two reads to a write, three streams, GB/s",
            measure(Streams(3), SATURATED, 3).0,
            22.4,
        ),
        (
            "two reads to a write, random, GB/s",
            measure(Random, SATURATED, 3).0,
            14.2,
        ),
    ];
    assert_calibrated(&figures);
}

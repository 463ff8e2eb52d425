mod arithmetic;
mod bench;
mod contract;
mod registers;

use super::{Controller, Costs, Stage, Weights};
use crate::engine::{Engine, EngineKind};
use crate::rtl::control::registers::{REGISTERS, Register, VERSION};

const ENABLE: u64 = 1;
const INTERRUPT: u64 = 2;
const HARD: u64 = 4;
const AGGRESSIVE: u64 = 8;

/// With these, a checkpoint takes 1,000 cycles, and the least latency is 1,260.
fn costs() -> Costs {
    Costs {
        record_pages: 4,
        cached: 20,
        page: 50,
        weights: Weights {
            group_pages: 1,
            group: 1024,
            word: 0,
        },
        paced_page: 50,
        map: 15,
        levels: 2,
        fixed: [100, 200, 300, 400],
        slack: 0,
        cleaning: 2000,
        crossing: 5,
        kept: 2,
        sweep_steps: 30,
        longest_scrub_step: 1000,
        granularity: 3,
    }
}

fn write(controller: &mut Engine, register: Register, value: u64) {
    controller.drive(&[
        ("bus.valid", 1),
        ("bus.write", 1),
        ("bus.address", register as u64),
        ("bus.write_data", value),
    ]);
    controller.step();
    controller.drive(&[("bus.valid", 0)]);
}

fn read(controller: &mut Engine, register: Register) -> u64 {
    controller.drive(&[
        ("bus.valid", 1),
        ("bus.write", 0),
        ("bus.address", register as u64),
    ]);
    controller.step();
    controller.drive(&[("bus.valid", 0)]);
    controller.read("bus.read_data")
}

fn running(kind: EngineKind, control: u64, latency: u64, epoch: u64) -> Engine {
    let mut controller = Engine::new(kind, Controller::new(&costs())).unwrap();
    controller.drive(&[("l2.swept", 1), ("llc.swept", 1)]);
    for (register, value) in [
        (Register::Committed, 40),
        (Register::Latency, latency),
        (Register::Epoch, epoch),
        (Register::Control, control),
    ] {
        write(&mut controller, register, value);
    }
    controller
}

/// Drives inputs, lets them through the pipelines, and reads outputs.
fn after<const N: usize>(
    controller: &mut Engine,
    inputs: &[(&str, u64)],
    outputs: [&str; N],
) -> [u64; N] {
    controller.drive(inputs);
    controller.skip(24);
    outputs.map(|name| controller.read(name))
}

fn cycles_to_start(controller: &mut Engine) -> u64 {
    let started = |_: &u64| {
        controller.step();
        controller.read("stage") == Stage::Flush as u64
    };
    (1..5000).find(started).expect("a checkpoint starts")
}

/// Takes the open checkpoint through its phases, each of which waits for its own signal.
fn finish(controller: &mut Engine) {
    let token = controller.read("token");
    let steps = [
        (Stage::Flush, "flushed", token, [1 - token, 1 - token, 0]),
        (
            Stage::SweepL2,
            "l2.swept",
            1 << token,
            [token, 1 - token, 0],
        ),
        (Stage::SweepLlc, "llc.swept", 1 << token, [token, token, 0]),
        (Stage::Walk, "memory.committed", token, [token, token, 1]),
    ];
    for (stage, signal, value, orders) in steps {
        controller.skip(3);
        assert_eq!(controller.read("stage"), stage as u64);
        assert_eq!(
            ["l2.sweep", "llc.sweep", "memory.caches_done"].map(|name| controller.read(name)),
            orders
        );
        controller.drive(&[(signal, value)]);
        controller.step();
    }
    assert_eq!(controller.read("stage"), Stage::Idle as u64);
}

#[test]
fn timer_starts_a_checkpoint_that_goes_through_its_phases_and_commits() {
    let controller = &mut running(EngineKind::RustHdl, ENABLE | INTERRUPT, 5000, 60);
    assert_eq!(cycles_to_start(controller), 63);
    assert_eq!(
        ["token", "cause", "target", "memory.epoch_number", "irq"]
            .map(|name| controller.read(name)),
        [1, 1, 5000, 41, 0]
    );
    assert_eq!(
        [Register::Status, Register::Committed, Register::Current]
            .map(|register| read(controller, register)),
        [1, 40, 42]
    );
    finish(controller);
    assert_eq!(
        [Register::Status, Register::Committed, Register::Current]
            .map(|register| read(controller, register)),
        [2, 41, 42]
    );
    assert_eq!(controller.read("irq"), 1);
    write(controller, Register::Status, 0);
    assert_eq!(controller.read("irq"), 0);
    assert_eq!(cycles_to_start(controller), 62 - 23);
    finish(controller);
}

#[test]
fn triggers_during_a_checkpoint_merge_into_one_more_and_hurry_the_first() {
    let controller = &mut running(EngineKind::Compiled, ENABLE, 100_000, 0);
    controller.drive(&[("request", 8)]);
    controller.step();
    controller.drive(&[("request", 0)]);
    assert_eq!(cycles_to_start(controller), 2);
    controller.skip(500);
    assert_eq!(
        after(
            controller,
            &[],
            ["cause", "hurry", "memory.walk_step", "scrub_granularity"]
        ),
        [8, 0, 100_000, 3]
    );
    for (cause, waiting) in [(3, 3), (2, 3), (5, 5), (6, 5)] {
        write(controller, Register::Trigger, cause);
        assert_eq!(read(controller, Register::Trigger), waiting);
    }
    assert_eq!(
        after(controller, &[], ["hurry", "memory.walk_step"]),
        [1, 0]
    );
    finish(controller);
    assert_eq!(cycles_to_start(controller), 2);
    assert_eq!(after(controller, &[], ["cause", "hurry"]), [5, 1]);
    finish(controller);
    controller.skip(3000);
    assert_eq!(
        (
            controller.read("irq"),
            read(controller, Register::Status),
            read(controller, Register::Committed)
        ),
        (0, 2, 42)
    );
}

#[test]
fn registers_read_back_and_refuse_what_the_machine_cannot_do() {
    assert!(
        REGISTERS
            .iter()
            .enumerate()
            .all(|(index, info)| info.register as usize == index)
    );
    let controller = &mut running(EngineKind::Compiled, ENABLE | HARD, 1259, 0xdead_beef);
    let all = |controller: &mut Engine| {
        REGISTERS
            .iter()
            .map(|info| read(controller, info.register))
            .collect::<Vec<_>>()
    };
    assert_eq!(
        all(controller),
        [VERSION.into(), 5, 1260, 0xdead_beef, 0, 0, 40, 1, 41]
    );
    for (register, value, errors) in [
        (Register::Latency, 1259, 1),
        (Register::Committed, 7, 2),
        (Register::Current, 7, 2),
        (Register::Latency, 1260, 0),
        (Register::Latency, 0xffff_fff0, 0),
    ] {
        write(controller, Register::Errors, 7);
        write(controller, register, value);
        assert_eq!(read(controller, Register::Errors), errors);
    }
    write(controller, Register::Control, AGGRESSIVE);
    write(controller, Register::Trigger, 3);
    assert_eq!(
        after(
            controller,
            &[],
            ["memory.forced", "memory.speculate", "stage"]
        ),
        [1, 0, 0]
    );
    assert_eq!(
        all(controller),
        [VERSION.into(), 8, 0xffff_fff0, 0xdead_beef, 3, 1, 40, 0, 41]
    );
}

#[test]
fn work_is_cleaned_into_the_table_then_persisted_and_then_held() {
    // The room is 16,000 cycles. Two map blocks are in reach, so 30 of them are taken.
    let controller = &mut running(EngineKind::Compiled, ENABLE | HARD, 17_000, 0);
    let orders = ["memory.speculate", "clean", "rush", "memory.forced", "hold"];
    let mut with = |l2, llc, table| {
        after(
            controller,
            &[
                ("l2_work[0]", l2),
                ("llc_work[0]", llc),
                ("memory.new_pages", table),
                ("l2_work[1]", 999),
            ],
            orders,
        )
    };
    assert_eq!(with(100, 99, 0), [0, 0, 0, 0, 0]);
    assert_eq!(with(100, 99, 1), [0, 1, 0, 0, 0]);
    assert_eq!(with(0, 0, 316), [0, 1, 0, 0, 0]);
    assert_eq!(with(0, 0, 317), [0, 1, 0, 1, 0]);
    assert_eq!(with(2, 2, 312), [0, 1, 0, 1, 0]);
    assert_eq!(with(3, 2, 310), [0, 1, 1, 1, 0]);
    assert_eq!(with(5, 4, 305), [0, 1, 1, 1, 0]);
    assert_eq!(with(5, 5, 304), [0, 1, 1, 0, 0]);
    assert_eq!(with(228, 0, 0), [0, 1, 1, 0, 0]);
    assert_eq!(with(228, 0, 1), [0, 1, 1, 0, 1]);
    assert_eq!(with(0, 0, 320), [0, 1, 0, 1, 1]);
    assert_eq!(
        after(controller, &[], ["l2.cooling", "llc.cooling"]),
        [125, 31]
    );
    write(controller, Register::Control, ENABLE);
    assert_eq!(after(controller, &[], orders), [1, 0, 0, 0, 0]);
}

#[test]
fn hold_reaches_the_caches_within_the_time_that_the_bound_allows_for() {
    let controller = &mut running(EngineKind::Compiled, ENABLE | HARD, 17_000, 0);
    assert_eq!(after(controller, &[], ["hold"]), [0]);
    controller.drive(&[("l2_work[0]", 999)]);
    // The snapshot logic takes a cycle to count a verdict and two to obey, and the tally of 256
    // caches is four deep.
    controller.skip(super::costs::SIGNALLING - 1 - 2 - 4);
    assert_eq!(controller.read("hold"), 1);
}

#[test]
fn stores_are_held_while_the_token_crosses_the_machine() {
    let controller = &mut running(EngineKind::Compiled, ENABLE | HARD, 17_000, 40);
    cycles_to_start(controller);
    for hold in [1, 1, 1, 1, 1, 0] {
        assert_eq!(controller.read("hold"), hold);
        controller.step();
    }
}

#[test]
fn new_region_is_allowed_no_sooner_than_its_maps_are_counted() {
    let controller = &mut running(EngineKind::Compiled, ENABLE | HARD, 17_000, 0);
    assert_eq!(
        after(controller, &[("l2_work[0]", 200)], ["hold", "allowed"]),
        [0, 0]
    );
    assert_eq!(
        after(controller, &[("regions", 0x43f)], ["hold", "allowed"]),
        [0, 0x43f]
    );
    controller.drive(&[("direct_regions", 0x40)]);
    while controller.read("allowed") != 0x47f {
        controller.step();
    }
    assert_eq!(controller.read("hold"), 1);
}

#[test]
fn lower_latency_is_promised_only_once_the_work_fits_it() {
    for (pages, target) in [(100, 17_000), (10, 3000)] {
        let controller = &mut running(EngineKind::Compiled, ENABLE | HARD, 17_000, 0);
        after(controller, &[("memory.new_pages", pages)], []);
        write(controller, Register::Latency, 3000);
        controller.skip(20);
        write(controller, Register::Trigger, 3);
        cycles_to_start(controller);
        assert_eq!(controller.read("target"), target);
    }
}

#[test]
fn changed_maps_start_a_checkpoint_at_half_of_the_room() {
    let controller = &mut running(EngineKind::Compiled, ENABLE | HARD, 17_000, 0);
    assert_eq!(
        after(controller, &[("memory.touched", 533)], ["stage"]),
        [0]
    );
    assert_eq!(
        after(
            controller,
            &[("memory.touched", 534)],
            ["stage", "cause", "scrub_granularity", "memory.gather"]
        ),
        [1, 7, 0, 1]
    );
}

#[test]
fn cores_freeze_when_the_time_left_falls_to_the_work_left() {
    let controller = &mut running(EngineKind::Compiled, ENABLE | HARD, 17_000, 0);
    write(controller, Register::Trigger, 3);
    cycles_to_start(controller);
    // 1,000 + 100 × 70 + 30 × 50 + 30 = 9,530 cycles may be needed, so 30 ticks may pass.
    controller.drive(&[
        ("l2_work[0]", 60),
        ("llc_work[0]", 40),
        ("memory.old_pages", 20),
        ("memory.scheduled", 10),
        ("l2_work[1]", 7),
    ]);
    controller.skip(30 * 256);
    assert_eq!(controller.read("freeze"), 0);
    controller.step();
    assert_eq!(controller.read("freeze"), 1);
    assert_eq!(
        after(
            controller,
            &[("flushed", 1), ("l2_work[0]", 58)],
            ["freeze"]
        ),
        [0]
    );
    controller.skip(17_000 - 30 * 256 - 26);
    assert_eq!(
        (
            read(controller, Register::Errors),
            read(controller, Register::Errors),
            read(controller, Register::Errors)
        ),
        (0, 0, 4)
    );
}

#[test]
fn caches_clean_during_the_walk_only_while_it_has_time_for_what_they_may_push() {
    let controller = &mut running(EngineKind::Compiled, ENABLE | HARD, 17_000, 0);
    write(controller, Register::Trigger, 3);
    cycles_to_start(controller);
    let dirty = [("l2_work[1]", 220), ("memory.old_pages", 100)];
    assert_eq!(after(controller, &dirty, ["clean"]), [0]);
    let swept = [("flushed", 1), ("l2.swept", 2), ("llc.swept", 2)];
    assert_eq!(
        after(controller, &swept, ["stage", "clean"]),
        [Stage::Walk as u64, 1]
    );
    // 400 + 50 a page + 30 for the maps + 2,000 for the pushes must be under 17,000.
    for (pages, clean) in [(291, 1), (292, 0)] {
        assert_eq!(
            after(
                controller,
                &[("memory.old_pages", pages)],
                ["clean", "freeze"]
            ),
            [clean, 0]
        );
    }
}

#[test]
fn paced_walk_is_set_anew_from_the_time_and_the_pages_that_are_left() {
    let controller = &mut running(EngineKind::Compiled, ENABLE, 1_000_000, 0);
    controller.drive(&[("request", 8)]);
    controller.step();
    controller.drive(&[("request", 0)]);
    cycles_to_start(controller);
    controller.skip(500);
    for (pages, ticks, step) in [
        (101, 1, 9989),
        (11, 100, 89_657),
        (2, 700, 179_776),
        (1, 1, 178_752),
        (900, 1, 512),
        (3, 900, 512),
    ] {
        controller.drive(&[("memory.old_pages", pages)]);
        controller.skip(1024 * ticks);
        assert_eq!(controller.read("memory.walk_step"), step, "{pages} pages");
    }
}

#[test]
fn more_misses_a_core_raise_the_least_latency_by_their_time_in_a_bank() {
    let config = crate::config::Config::preset("paper", &[]).unwrap();
    let least = |misses| config.seconds(Costs::derive(&config, misses).least_latency());
    assert!(
        least(1) <= 90e-6 && least(1) < least(10) && least(10) <= 120e-6,
        "{} and {}",
        least(1),
        least(10)
    );
}

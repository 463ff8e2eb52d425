//! The whole controller against the manual's formulas, with numbers of every size at their limits.

use super::bench::{MOST, SETTLING, Work, cycles_until_change, rounds};
use super::{AGGRESSIVE, ENABLE, HARD, INTERRUPT, read};
use crate::rtl::control::controller::Stage;
use crate::rtl::control::controller::costs::TICK;
use crate::rtl::control::registers::Register;

/// Cycles in which the tuner makes all its divisions.
const TUNING: u64 = 700;

#[test]
fn work_is_cleaned_forced_and_held_exactly_from_its_share_of_the_room() {
    rounds(1500, ENABLE | HARD, |bench| {
        let (costs, open) = (bench.costs, bench.dice.one_in(4));
        if open {
            bench.start(3);
        }
        let [old, work] = [(); 2].map(|()| Work::random(bench.dice));
        let Work([l2, llc, pages, _, touched]) = work;
        let own = if open {
            Work([l2, llc, pages, 0, 0])
        } else {
            work
        };
        let price = bench.price(own, costs.slack);
        let limits = [
            price,
            price + price / 7,
            price + price / 127,
            2 * costs.map * touched,
            costs.map * touched + costs.least_room(),
        ];
        let near = (bench.dice.pick(&limits) + costs.fixed_from(0) + bench.dice.below(3)) - 1;
        let latency = near.clamp(costs.least_latency(), MOST);
        let (room, token) = (latency - costs.fixed_from(0), bench.token());
        let exhausted = !open && costs.map * touched > (room / 2).min(room - costs.least_room());
        bench.load(1 - token, old);
        bench.load(token, work);
        // A lower latency is promised only if the work has got through by then.
        bench.controller.skip(if exhausted { 0 } else { SETTLING });
        bench.write(Register::Latency, latency);
        if exhausted {
            return assert_eq!(bench.settled(["stage", "cause"]), [Stage::Flush as u64, 7]);
        }
        let [high, near, full] =
            [room - room / 8, room - room / 128, room].map(|limit| price > limit);
        let (much, most) = (l2 + llc > pages / 64, l2 + llc > pages / 32);
        // Stores that have waited as long as a page takes to cool get pages persisted in any case.
        let starves = full && !open && (room >> 7 < 4 * SETTLING || bench.dice.one_in(2));
        if starves {
            bench.controller.skip(MOST >> 7);
        }
        assert_eq!(
            bench.settled(["clean", "rush", "memory.forced", "hold", "stage"]),
            [
                high && !open,
                near && much,
                near && !open && (!most || starves),
                full,
                open
            ]
            .map(u64::from),
            "{work:?} in {room}"
        );
        assert_eq!(
            bench.settled(["l2.cooling", "llc.cooling"]),
            [room >> 7, room >> 9]
        );
        if !open {
            bench.start(2);
            assert_eq!(
                bench.settled(["target"]),
                [if full { MOST } else { latency }]
            );
        }
    });
}

#[test]
fn pages_are_persisted_once_stores_have_been_held_for_as_long_as_one_takes_to_cool() {
    rounds(100, ENABLE | HARD, |bench| {
        let latency = bench.dice.bits(32).max(bench.costs.least_latency());
        bench.write(Register::Latency, latency);
        let [cooling] = bench.settled(["l2.cooling"]);
        let cached = (1 << 28) - 1;
        bench.load(bench.token(), Work([cached, cached, 1 << 31, 1 << 30, 0]));
        cycles_until_change(bench.controller, "hold", SETTLING);
        let waited = cycles_until_change(bench.controller, "memory.forced", cooling + 8);
        assert_eq!(waited, cooling + 1);
    });
}

#[test]
fn cores_freeze_at_the_tick_from_which_the_open_checkpoint_may_need_all_the_time_left() {
    rounds(1500, ENABLE | HARD, |bench| {
        let (phase, work) = (bench.dice.below(4) as usize, Work::random(bench.dice));
        let needed = bench.price(work, 0) + bench.costs.fixed_from(phase);
        let (ticks, spare) = (1 + bench.dice.below(3), bench.dice.bits(1));
        let latency = (needed + ticks * TICK + spare).clamp(bench.costs.least_latency(), MOST);
        bench.write(Register::Latency, latency);
        bench.controller.skip(SETTLING);
        bench.start(3);
        bench.pass(0..phase);
        let (token, other) = (bench.token(), Work::random(bench.dice));
        bench.load(token, other);
        bench.load(1 - token, work);
        // Each look falls about half-way between two ticks.
        bench.controller.skip(TICK / 2 - 20);
        for tick in 0..5 {
            assert_eq!(
                bench.controller.is("freeze"),
                needed + tick * TICK >= latency,
                "{work:?}"
            );
            bench.controller.skip(TICK);
        }
        bench.load(token, Work::default());
        bench.pass(phase..4);
        assert_eq!(bench.settled(["freeze"]), [0]);
    });
}

#[test]
fn tuner_follows_the_papers_formulas_and_only_a_plain_end_of_epoch_is_paced() {
    rounds(250, ENABLE, |bench| {
        let (dice, costs) = (&mut *bench.dice, bench.costs);
        let latency = dice.magnitude(32).max(2 * TUNING);
        let epoch = dice.bits(1) * dice.magnitude(32).max(4 * TUNING);
        let limit = latency / costs.paced_page;
        let pages = [
            dice.magnitude(31),
            dice.below(limit + 1),
            latency >> dice.below(20),
        ][dice.below(3) as usize]
            .min(MOST - 1);
        let (cause, modes) = (
            dice.pick(&[1, 1, 8, 8, 9, 3, 12]),
            dice.bits(4) & (INTERRUPT | AGGRESSIVE),
        );
        bench.write(Register::Latency, latency);
        bench.write(Register::Epoch, epoch);
        bench.write(Register::Control, ENABLE | modes);
        bench.controller.put("memory.new_pages", pages);
        bench.controller.skip(SETTLING);
        bench.start(cause);
        bench.controller.skip(TUNING);
        let span = if epoch > 0 {
            latency.min(epoch / 2)
        } else {
            latency
        };
        let delta = (limit.saturating_sub(pages) * ((256 << 10) - 512)).checked_div(limit);
        let (paced, steps) = (
            matches!(cause, 1 | 8),
            costs.sweep_steps + costs.sweep_steps.div_ceil(3),
        );
        for (name, expected) in [
            ("memory.period", 512 + delta.unwrap_or(0)),
            (
                "memory.walk_step",
                u64::from(paced) * (span / (pages + 1)).clamp(512, 256 << 10),
            ),
            ("scrub_step", (span / steps).min(costs.longest_scrub_step)),
            ("scrub_granularity", costs.granularity),
            ("hurry", (!paced).into()),
            ("target", latency),
            ("memory.speculate", 1),
            ("memory.forced", modes / AGGRESSIVE),
        ] {
            assert_eq!(bench.controller.read(name), expected, "{name}");
        }
        let idle = ["memory.gather", "clean", "rush", "hold", "freeze"];
        assert_eq!(idle.map(|name| bench.controller.read(name)), [0; 5]);

        // An open checkpoint keeps the tuner dividing, so its cycles cannot be skipped.
        if latency < 1 << 14 {
            bench.controller.skip(latency - TUNING - 8);
            assert_eq!(read(bench.controller, Register::Errors), 0);
            bench.controller.skip(16);
            assert_eq!(read(bench.controller, Register::Errors), 4, "it is late");
        }
        bench.write(Register::Epoch, 0);
        bench.write(Register::Status, 0);
        bench.pass(0..4);
        assert_eq!(bench.settled(["irq"]), [modes / INTERRUPT % 2]);
        assert_eq!(read(bench.controller, Register::Committed), bench.committed);
    });
}

#[test]
fn tuner_looks_again_in_each_of_fifty_sub_epochs() {
    rounds(60, ENABLE, |bench| {
        let latency = bench.dice.magnitude(32).max(100 * TUNING);
        let epoch = bench.dice.bits(1) * bench.dice.magnitude(32).max(100 * TUNING);
        let sub_epoch = if epoch > 0 { epoch / 50 } else { latency / 25 };
        bench.write(Register::Latency, latency);
        bench.write(Register::Epoch, epoch);
        // Each start tunes at once, and times a sub-epoch of the size that the last tuning found.
        for _ in 0..2 {
            bench.start(3);
            bench.controller.skip(TUNING);
            bench.pass(0..4);
        }
        let waits = [MOST - 1, 0, MOST - 1].map(|pages| {
            bench.controller.put("memory.new_pages", pages);
            cycles_until_change(bench.controller, "memory.period", sub_epoch + TUNING)
        });
        assert_eq!(waits[1..], [sub_epoch + 1; 2]);
    });
}

#[test]
fn timer_ends_an_epoch_of_any_size_and_the_hard_bound_hurries_it() {
    rounds(100, ENABLE | HARD, |bench| {
        let epoch = bench.dice.magnitude(32).max(100);
        bench.write(Register::Epoch, epoch);
        let cycles = cycles_until_change(bench.controller, "token", epoch + 8);
        let hurried = [
            "cause",
            "hurry",
            "memory.gather",
            "scrub_granularity",
            "memory.walk_step",
        ];
        assert_eq!(
            (cycles.min(epoch), bench.settled(hurried)),
            (epoch, [1, 1, 1, 0, 0])
        );
    });
}

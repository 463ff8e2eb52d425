//! The whole controller against the manual's formulas, with numbers of every size at their limits.

use super::{AGGRESSIVE, ENABLE, HARD, INTERRUPT, read, write};
use crate::config::Config;
use crate::engine::Engine;
use crate::rtl::contract::{Dice, running};
use crate::rtl::controller::costs::TICK;
use crate::rtl::controller::{Controller, Costs, Stage};
use crate::rtl::registers::Register;

/// Cycles in which a change of an input gets through every pipeline.
const SETTLING: u64 = 32;
/// Cycles in which the tuner makes all its divisions.
const TUNING: u64 = 700;
const MOST: u64 = u32::MAX as u64;

/// A machine in which even the largest counts can fit a latency.
pub fn cheap() -> Costs {
    Costs {
        cached: 1,
        page: 1,
        map: 1,
        fixed: [0x2aa_aaaa, 0x155_5555, 1001, 333],
        slack: 3,
        crossing: 21,
        sweep_steps: 1,
        longest_scrub_step: MOST,
        granularity: 255,
        ..super::costs()
    }
}

pub fn price(costs: &Costs, cached: u64, listed: u64, touched: u64, reachable: u64) -> u64 {
    let maps = reachable.min(touched + costs.levels as u64 * (cached + listed));
    costs.cached * cached + costs.page * (cached + listed) + costs.map * maps
}

pub fn reachable(levels: usize, regions: u64) -> u64 {
    (0..levels)
        .map(|level| 1 << (regions >> (10 * level)).count_ones())
        .sum()
}

/// Jumps over the cycles in which only timers run.
#[track_caller]
pub fn cycles_until_change(block: &mut Engine, output: &str, limit: u64) -> u64 {
    let (before, mut cycles, mut steps) = (block.read(output), 0, 0);
    while block.read(output) == before {
        let quiet = block.quiet_for().max(1);
        assert!(
            quiet <= limit - cycles && steps < 100_000,
            "{output} stays {before}"
        );
        block.skip(quiet);
        (cycles, steps) = (cycles + quiet, steps + 1);
    }
    cycles
}

/// An epoch's work in the L2s, the LLC, the table, the scheduler and the maps.
#[derive(Clone, Copy, Debug, Default)]
struct Work([u64; 5]);

impl Work {
    fn random(dice: &mut Dice) -> Work {
        if dice.one_in(4) {
            let mut lone = [0; 5];
            let place = dice.below(5) as usize;
            lone[place] = 1 << dice.below([28, 28, 31, 31, 31][place]);
            return Work(lone);
        }
        let bits = 1 + dice.below(28) as u32;
        let mut work = [(); 5].map(|()| dice.bits(bits) >> dice.below(8));
        if dice.one_in(2) {
            // At the share of the table's pages from which the caches rush, or nothing is forced.
            let cached = (work[2] >> dice.pick(&[4, 5])) + dice.bits(1);
            work[0] = dice.below(cached + 1);
            work[1] = cached - work[0];
        }
        Work(work)
    }
}

struct Bench<'a> {
    controller: &'a mut Engine,
    costs: &'a Costs,
    dice: &'a mut Dice,
    regions: u64,
    committed: u64,
}

impl Bench<'_> {
    fn write(&mut self, register: Register, value: u64) {
        write(self.controller, register, value);
    }

    fn settled<const N: usize>(&mut self, outputs: [&str; N]) -> [u64; N] {
        self.controller.skip(SETTLING);
        outputs.map(|name| self.controller.read(name))
    }

    fn token(&self) -> u64 {
        self.controller.read("token")
    }

    fn load(&mut self, epoch: u64, Work([l2, llc, pages, scheduled, touched]): Work) {
        let table = ["memory.old_pages", "memory.new_pages"][usize::from(epoch == self.token())];
        self.controller.drive(&[
            (["l2_work[0]", "l2_work[1]"][epoch as usize], l2),
            (["llc_work[0]", "llc_work[1]"][epoch as usize], llc),
            (table, pages),
            ("memory.scheduled", scheduled),
            ("memory.touched", touched),
        ]);
    }

    fn price(&self, Work([l2, llc, pages, scheduled, touched]): Work, slack: u64) -> u64 {
        let reachable = reachable(self.costs.levels, self.regions);
        price(
            self.costs,
            l2 + llc + slack,
            pages + scheduled,
            touched,
            reachable,
        )
    }

    fn start(&mut self, cause: u64) {
        let token = self.token();
        match self.dice.one_in(2) {
            true => self.write(Register::Trigger, cause),
            false => {
                self.controller.put("request", cause);
                self.controller.step();
                self.controller.put("request", false);
            }
        }
        cycles_until_change(self.controller, "token", 8);
        assert_eq!(
            [self.token(), self.controller.read("cause")],
            [1 - token, cause]
        );
    }

    /// Ends these phases of the open checkpoint, each of which waits for its own signal alone.
    fn pass(&mut self, phases: std::ops::Range<usize>) {
        let token = self.token();
        let ends = [
            ("flushed", token),
            ("l2.swept", 1 << token),
            ("llc.swept", 1 << token),
            ("memory.committed", token),
        ];
        for phase in phases {
            let (signal, value) = ends[phase];
            if signal.ends_with("swept") {
                self.controller.put(signal, false);
            }
            self.controller.skip(6);
            let orders = [
                "stage",
                "l2.sweep",
                "llc.sweep",
                "memory.caches_done",
                "memory.epoch_number",
            ];
            let begun = |first| token ^ u64::from(phase < first);
            assert_eq!(
                orders.map(|name| self.controller.read(name)),
                [
                    phase as u64 + 1,
                    begun(1),
                    begun(2),
                    (phase == 3).into(),
                    self.committed + 1
                ]
            );
            self.controller.put(signal, value);
            cycles_until_change(self.controller, "stage", 4);
            self.committed += u64::from(phase == 3);
        }
    }
}

/// Runs `round` again and again from a reset, with random regions in use and either token.
fn rounds(count: usize, control: u64, round: impl Fn(&mut Bench)) {
    let dice = &mut Dice::new(1);
    for costs in &[Costs::of(&Config::preset("paper", &[]).unwrap()), cheap()] {
        let controller = &mut running(Controller::new(costs));
        for _ in 0..count {
            let regions = [
                dice.magnitude(30),
                dice.bits(30) & dice.bits(30) & dice.magnitude(30),
            ];
            let (committed, direct) = (dice.bits(32).min(MOST - 9), dice.bits(1) as usize);
            let mut bench = Bench {
                controller,
                costs,
                dice,
                regions: regions[0] | regions[1],
                committed,
            };
            (0..2).for_each(|epoch| bench.load(epoch, Work::default()));
            bench.controller.drive(&[
                ("regions", regions[1 - direct]),
                ("direct_regions", regions[direct]),
                ("flushed", 0),
                ("l2.swept", 1),
                ("llc.swept", 1),
                ("memory.committed", 0),
            ]);
            bench.controller.reset();
            bench.write(Register::Committed, committed);
            bench.write(Register::Latency, MOST);
            bench.write(Register::Control, control);
            bench.controller.skip(150);
            let allowed = if control & HARD != 0 {
                bench.regions
            } else {
                (1 << 30) - 1
            };
            assert_eq!(bench.controller.read("allowed"), allowed);
            if bench.dice.one_in(2) {
                bench.start(3);
                bench.pass(0..4);
            }
            round(&mut bench);
        }
    }
}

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
        ];
        let near = (bench.dice.pick(&limits) + costs.fixed_from(0) + bench.dice.below(3)) - 1;
        let latency = near.clamp(costs.least_latency(), MOST);
        let (room, token) = (latency - costs.fixed_from(0), bench.token());
        let exhausted = !open && costs.map * touched > room / 2;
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
        let limit = latency / costs.page;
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

        bench.controller.skip(latency - TUNING - 8);
        assert_eq!(read(bench.controller, Register::Errors), 0);
        bench.controller.skip(16);
        assert_eq!(read(bench.controller, Register::Errors), 4, "it is late");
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

//! Takes a controller through checkpoints of random work, and prices that work as the manual does.

use super::{HARD, write};
use crate::config::Config;
use crate::engine::Engine;
use crate::rtl::control::controller::{Controller, Costs};
use crate::rtl::control::registers::Register;
use crate::testkit::contract::{Dice, running};

/// Cycles in which a change of an input gets through every pipeline.
pub const SETTLING: u64 = 32;
pub const MOST: u64 = u32::MAX as u64;

/// A machine in which even the largest counts can fit a latency.
pub fn cheap() -> Costs {
    Costs {
        cached: 1,
        page: 1,
        paced_page: 1,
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
pub struct Work(pub [u64; 5]);

impl Work {
    pub fn random(dice: &mut Dice) -> Work {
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
            let cached = (work[2] >> dice.pick(&[5, 6])) + dice.bits(1);
            work[0] = dice.below(cached + 1);
            work[1] = cached - work[0];
        }
        Work(work)
    }
}

pub struct Bench<'a> {
    pub controller: &'a mut Engine,
    pub costs: &'a Costs,
    pub dice: &'a mut Dice,
    regions: u64,
    pub committed: u64,
}

impl Bench<'_> {
    pub fn write(&mut self, register: Register, value: u64) {
        write(self.controller, register, value);
    }

    pub fn settled<const N: usize>(&mut self, outputs: [&str; N]) -> [u64; N] {
        self.controller.skip(SETTLING);
        outputs.map(|name| self.controller.read(name))
    }

    pub fn token(&self) -> u64 {
        self.controller.read("token")
    }

    pub fn load(&mut self, epoch: u64, Work([l2, llc, pages, scheduled, touched]): Work) {
        let table = ["memory.old_pages", "memory.new_pages"][usize::from(epoch == self.token())];
        self.controller.drive(&[
            (["l2_work[0]", "l2_work[1]"][epoch as usize], l2),
            (["llc_work[0]", "llc_work[1]"][epoch as usize], llc),
            (table, pages),
            ("memory.scheduled", scheduled),
            ("memory.touched", touched),
        ]);
    }

    pub fn price(&self, Work([l2, llc, pages, scheduled, touched]): Work, slack: u64) -> u64 {
        let reachable = reachable(self.costs.levels, self.regions);
        price(
            self.costs,
            l2 + llc + slack,
            pages + scheduled,
            touched,
            reachable,
        )
    }

    pub fn start(&mut self, cause: u64) {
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
    pub fn pass(&mut self, phases: std::ops::Range<usize>) {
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
pub fn rounds(count: usize, control: u64, round: impl Fn(&mut Bench)) {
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

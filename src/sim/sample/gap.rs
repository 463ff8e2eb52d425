//! The untimed stretch between two samples.

use super::clock::Clock;
use crate::cpu::flat::Flat;
use crate::cpu::hart::Translator;
use crate::machine::Machine;
use crate::machine::cache::Warmth;
use crate::sim::fast_forward::state_of;
use crate::sim::span::Span;
use crate::sim::{Plan, Simulation};
use crate::sparse::SparseMemory;
use crate::workload::Host;
use anyhow::{Result, ensure};

/// The far side of a gap.
pub struct Landing {
    /// It has just booted.
    pub simulation: Simulation,
    /// Those of the gap.
    pub instructions: u64,
    /// The untimed machine's, over the gap.
    pub clock: Clock,
    /// The run is about to end.
    pub is_last: bool,
}

pub struct Gap<'a> {
    plan: &'a Plan,
    span: Span,
    /// Kept from gap to gap, so that hot code is translated once.
    translator: Option<Translator>,
}

impl<'a> Gap<'a> {
    pub fn new(plan: &'a Plan, span: Span) -> Gap<'a> {
        Gap {
            plan,
            span,
            translator: None,
        }
    }

    pub fn is_past_region(&self, host: &Host) -> bool {
        self.span.region && host.region() == Some(false)
    }

    /// How many more instructions the program runs, up to `most`, and when. It changes nothing.
    pub fn look_ahead(&mut self, simulation: &Simulation, most: u64) -> Result<(u64, Clock)> {
        let memory = simulation.memory();
        let host = caught_up(simulation.host.understudy(), &memory)?;
        let mut machine = self.untimed(&memory, host)?;
        let mut clock = Clock::new(0);
        self.run(&mut machine, most, &mut clock, None)?;
        self.translator = machine.translator.take();
        Ok((machine.instructions, clock))
    }

    /// Runs on untimed, and warms the caches over half of a sample's `length`. If the run would end
    /// meanwhile, it stops `length` before that end.
    pub fn cross(&mut self, old: Simulation, instructions: u64, length: u64) -> Result<Landing> {
        let (memory, plan) = (old.memory(), self.plan);
        let (host, mut timed) = (caught_up(old.host, &memory)?, old.machine);
        drop(old.scheme);

        // Output waits, so that the gap can be crossed again.
        let mut machine = self.untimed(&memory, host.clone())?;
        machine.host().hold_back(!host.is_interactive());
        for (core, tile) in machine.cores.iter_mut().zip(&mut timed.core_tiles) {
            core.succeed(&mut tile.core);
        }
        let (mut warmth, mut clock) =
            self.run_and_warm(&mut machine, &timed, instructions, length / 2)?;
        let is_last = machine.host().holds_back() && self.is_over(machine.host());
        if is_last {
            let instructions = machine.instructions.saturating_sub(length);
            self.translator = machine.translator.take();
            machine = self.untimed(&memory, host)?;
            (warmth, clock) = self.run_and_warm(&mut machine, &timed, instructions, length / 2)?;
        }
        drop(memory);
        release(machine.host())?;
        self.translator = machine.translator.take();

        let memory = state_of(&mut machine, plan.config.cores, &mut Vec::new());
        let (host, instructions) = (machine.host().clone(), machine.instructions);
        let (cores, mut engine) = (std::mem::take(&mut machine.cores), timed.engine);
        drop((machine, timed.llc, timed.core_tiles));
        if !engine.restart() {
            engine = plan.engine()?;
        }
        let mut simulation = Simulation::boot_on(engine, plan, plan.format(&memory), host)?;
        for (tile, mut core) in simulation.machine.core_tiles.iter_mut().zip(cores) {
            tile.core.succeed(&mut core);
        }
        warmth.install(&mut simulation.machine, &memory);
        Ok(Landing {
            simulation,
            instructions,
            clock,
            is_last,
        })
    }

    fn is_over(&self, host: &Host) -> bool {
        host.exiting() || self.is_past_region(host)
    }

    fn untimed(&mut self, memory: &SparseMemory, host: Host) -> Result<Flat> {
        let mut machine = Flat::new(&self.plan.config, memory, host)?;
        if let Some(mut translator) = self.translator.take() {
            translator.forget_links();
            machine.translator = Some(translator);
        }
        Ok(machine)
    }

    /// Gives what the caches of `timed` would hold afterwards, going by the last `length` instructions.
    fn run_and_warm(
        &self,
        machine: &mut Flat,
        timed: &Machine,
        until: u64,
        length: u64,
    ) -> Result<(Warmth, Clock)> {
        let (mut warmth, mut clock) = (Warmth::of(timed), Clock::new(0));
        self.run(machine, until.saturating_sub(length), &mut clock, None)?;
        self.run(machine, until, &mut clock, Some(&mut warmth))?;
        Ok((warmth, clock))
    }

    /// Runs until `machine` has retired `until` instructions, or the run is over.
    fn run(
        &self,
        machine: &mut Flat,
        until: u64,
        clock: &mut Clock,
        mut warmth: Option<&mut Warmth>,
    ) -> Result<()> {
        while let left @ 1.. = until.saturating_sub(machine.instructions) {
            let host = machine.host();
            if self.is_over(host) || host.is_interrupted() {
                break;
            }
            if host.holds_back() && host.backlog_is_due() {
                release(host)?;
            }
            let is_awake = match &mut warmth {
                Some(warmth) => machine.step_watched(left, |core, line, owns| {
                    warmth.access(core, line, owns);
                }),
                None => machine.step(left),
            };
            ensure!(is_awake, "every core sleeps for good");
            clock.read(machine, until);
        }
        Ok(())
    }
}

/// The host as after a power cut that has lost nothing of `memory`.
fn caught_up(mut host: Host, memory: &SparseMemory) -> Result<Host> {
    host.lose_power();
    host.set_direct(true);
    host.deliver(memory.reader(), |_| Ok(()))?;
    Ok(host)
}

fn release(host: &mut Host) -> Result<()> {
    host.check()?;
    host.hold_back(false);
    host.release_backlog()
}

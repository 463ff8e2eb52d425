//! Invariant 11: triggers are served, checkpoints are on time, and output waits for its commit.
//!
//! CL and ES are followed from what the user and the program set, never from the scheme.

use crate::config::{Bound, Config};
use crate::machine::checkpoint::Trigger;
use crate::machine::fabric::observation::{MemoryEvent, Observation};
use crate::rtl::control::controller::Costs;
use crate::rtl::control::registers::Register;
use crate::scheme::hooks::Protocol;
use crate::sim::Simulation;
use crate::units::{Cycle, Epoch};
use crate::workload::Captured;
use anyhow::{Result, ensure};
use std::collections::VecDeque;

/// The longest that a trigger waits while no checkpoint is open.
const TRIGGER_CYCLES: u64 = 1000;
/// The same for the timer. A rival looks at a new ES only now and then.
const TIMER_CYCLES: u64 = 5000;

pub struct Promises {
    protocol: Protocol,
    /// The least CL that the hard bound accepts, if that bound applies.
    least_latency: Option<u64>,
    latency: u64,
    /// The highest CL since the running epoch began. A lower one binds from the next epoch on.
    highest_latency: u64,
    /// That of each open checkpoint.
    allowed: VecDeque<u64>,
    epoch_size: Option<u64>,
    /// When the timer last started.
    timed_from: Cycle,
    /// Since when a trigger has waited.
    triggered: Option<Cycle>,
    /// The last commit, its cycle, and what had left by then.
    committed: (Epoch, Cycle),
    output: Captured,
    /// The steps of checkpoints when the output was last compared.
    steps: u64,
}

fn least_latency(config: &Config, protocol: Protocol) -> Option<u64> {
    let is_hard = protocol == Protocol::Jass && config.checkpoint.bound == Bound::Hard;
    is_hard.then(|| Costs::of(config).least_latency())
}

impl Promises {
    /// For a machine that has just booted.
    pub fn new(simulation: &Simulation) -> Promises {
        let (machine, protocol) = (&simulation.machine, simulation.design.protocol());
        let configured = machine.config.checkpoint.latency;
        let mut promises = Promises {
            protocol,
            least_latency: least_latency(&machine.config, protocol),
            latency: configured,
            highest_latency: configured,
            allowed: VecDeque::new(),
            epoch_size: machine.epoch_cycles(),
            timed_from: Cycle(0),
            triggered: None,
            committed: (machine.committed(), Cycle(0)),
            output: simulation.host.captured(),
            steps: 0,
        };
        promises.set_latency(machine.latency());
        promises
    }

    fn set_latency(&mut self, latency: u64) {
        if Some(latency) >= self.least_latency {
            self.latency = latency;
            self.highest_latency = self.highest_latency.max(latency);
        }
    }

    pub fn see(&mut self, observation: &Observation, simulation: &Simulation) -> Result<()> {
        match *observation {
            Observation::Set {
                register: Register::Latency,
                value,
                ..
            } => self.set_latency(value.into()),
            Observation::Set { value, at, .. } => {
                (self.epoch_size, self.timed_from) =
                    (Some(value.into()).filter(|size| *size != 0), at);
            }
            // Under NVOverlay a core that lags only catches up.
            Observation::Triggered(Trigger::Stores, _) if self.protocol != Protocol::Jass => {}
            Observation::Triggered(_, at) => self.triggered = self.triggered.or(Some(at)),
            Observation::Started(at) => {
                if self.allowed.is_empty() {
                    self.check_idle(at)?;
                }
                (self.triggered, self.timed_from) = (None, at);
                self.allowed
                    .push_back(std::mem::replace(&mut self.highest_latency, self.latency));
            }
            Observation::Memory(MemoryEvent::RootDurable) => self.check_output(simulation)?,
            Observation::Committed(epoch) => self.see_commit(epoch, simulation)?,
            _ => {}
        }
        Ok(())
    }

    /// Checks what holds between any two cycles.
    pub fn look(&mut self, simulation: &Simulation) -> Result<()> {
        let steps = simulation.machine.checkpoints.steps();
        if std::mem::replace(&mut self.steps, steps) != steps {
            self.check_output(simulation)?;
        }
        let Some(allowed) = self.allowed.front() else {
            return self.check_idle(simulation.now());
        };
        if let Some(open) = simulation.machine.checkpoints.open().front() {
            ensure!(
                self.least_latency.is_none() || simulation.now() <= open.start + *allowed,
                "invariant 11: the checkpoint of epoch {} is still open after its CL of {allowed}",
                open.epoch
            );
        }
        Ok(())
    }

    fn see_commit(&mut self, epoch: Epoch, simulation: &Simulation) -> Result<()> {
        let closed = self
            .allowed
            .len()
            .saturating_sub(simulation.machine.checkpoints.open().len());
        let allowed = match self.protocol {
            Protocol::Jass => self.allowed.pop_front(),
            _ => self.allowed.drain(..closed).next_back(),
        };
        (self.committed, self.output) = ((epoch, simulation.now()), simulation.host.captured());
        let last = simulation.history.checkpoints().next_back();
        if let Some((allowed, last)) = allowed.zip(last).filter(|_| self.least_latency.is_some()) {
            let (latency, target) = (last.commit - last.start, last.target);
            ensure!(
                latency <= allowed,
                "invariant 11: the checkpoint of epoch {epoch} took {latency} cycles, above the CL of {allowed}"
            );
            ensure!(
                (latency..=allowed).contains(&target),
                "invariant 11: the checkpoint of epoch {epoch} took {latency} cycles of a CL of {allowed}, but its target was {target}"
            );
        }
        Ok(())
    }

    /// No checkpoint has been open from the last commit until `now`.
    fn check_idle(&self, now: Cycle) -> Result<()> {
        let is_overdue = |due: Cycle, grace| {
            self.protocol != Protocol::Unknown && now > due.max(self.committed.1) + grace
        };
        if let Some(since) = self.triggered {
            ensure!(
                !is_overdue(since, TRIGGER_CYCLES),
                "invariant 11: a trigger from cycle {since} started no checkpoint"
            );
        }
        if let Some(due) = self.epoch_size.map(|size| self.timed_from + size) {
            ensure!(
                !is_overdue(due, TIMER_CYCLES),
                "invariant 11: the epoch's time was up at cycle {due}, and no checkpoint started"
            );
        }
        Ok(())
    }

    fn check_output(&self, simulation: &Simulation) -> Result<()> {
        let is_held =
            simulation.design.checkpoints() && simulation.machine.committed() == self.committed.0;
        ensure!(
            !is_held || self.output == simulation.host.captured(),
            "invariant 11: output left before its epoch had committed"
        );
        Ok(())
    }
}

//! Wires the machine to the controller: its registers, its requests, and what it says to do.

use super::cache::region;
use crate::engine::{Engine, Input, Output};
use crate::hdl::describe::Word;
use crate::hdl::pins::{Pins, named_pins};
use crate::machine::Machine;
use crate::machine::checkpoint::Trigger;
use crate::machine::counters::Counter;
use crate::machine::fabric::observation::Observation;
use crate::rtl::control::controller::Stage;
use crate::rtl::control::registers::{Register, RegisterPort};
use crate::rtl::memory::Phase;
use crate::units::{Cycle, LineAddr};
use anyhow::Result;
use std::collections::VecDeque;

/// An access to a register: the core that reads it, or the value that is written.
enum Access {
    Read(u8, usize),
    Write(u8, u32),
}

named_pins! {
    /// The controller's ports, and the memory side's phase.
    struct ControlPins {
        bus: Pins<RegisterPort>,
        request: Input,
        direct_regions: Input,
        stage: Output,
        cause: Output,
        target: Output,
        hold: Output,
        allowed: Output,
        freeze: Output,
        memory: PhasePin,
    }
}

named_pins! {
    struct PhasePin { phase: Output }
}

/// The outputs that the machine obeys.
#[derive(Clone, Copy)]
struct Orders {
    stage: Stage,
    phase: Phase,
    hold: bool,
    allowed: u64,
    freeze: bool,
}

impl ControlPins {
    fn orders(&self, engine: &Engine) -> Orders {
        Orders {
            stage: Stage::from_word(engine.get(self.stage)),
            phase: Phase::from_word(engine.get(self.memory.phase)),
            hold: engine.is_high(self.hold),
            allowed: engine.get(self.allowed),
            freeze: engine.is_high(self.freeze),
        }
    }
}

pub struct ControlWires {
    pins: ControlPins,
    seen: Orders,
    /// The guard's `log_is_short`, and since when it has been high.
    shortage: Option<(Output, Option<Cycle>)>,
    direct_regions: u64,
    accesses: VecDeque<Access>,
    requests: VecDeque<Trigger>,
    /// The read that was made in the last cycle.
    reading: Option<(u8, usize)>,
    busy: bool,
}

impl ControlWires {
    pub fn new(machine: &mut Machine, group: usize) -> Result<ControlWires> {
        let keeps_log = machine.config().keeps_log();
        let engine = &mut machine.engine;
        let pins: ControlPins = engine.pins("")?;
        let is_short = keeps_log.then(|| engine.pins("log_is_short")).transpose()?;
        is_short.inspect(|output| engine.watch(*output, group));
        for output in [
            pins.stage,
            pins.memory.phase,
            pins.hold,
            pins.allowed,
            pins.freeze,
        ] {
            engine.watch(output, group);
        }
        Ok(ControlWires {
            seen: pins.orders(engine),
            pins,
            shortage: is_short.map(|output| (output, None)),
            direct_regions: 0,
            accesses: VecDeque::new(),
            requests: VecDeque::new(),
            reading: None,
            busy: false,
        })
    }

    pub fn set(&mut self, register: Register, value: u32) {
        self.access(0, register as u8, Some(value));
    }

    pub fn access(&mut self, core: usize, index: u8, value: Option<u32>) {
        self.accesses
            .push_back(value.map_or(Access::Read(index, core), |value| {
                Access::Write(index, value)
            }));
        self.busy = true;
    }

    /// Whether the epoch's work is at its limit.
    pub fn holds_stores(&self) -> bool {
        self.seen.hold
    }

    /// Under the hard bound, the regions of all the stores so far, ORed.
    pub fn regions(&self) -> u64 {
        self.seen.allowed
    }

    pub fn request(&mut self, trigger: Trigger) {
        self.requests.push_back(trigger);
        self.busy = true;
    }

    /// A line is written that has been in no cache.
    pub fn direct_write(&mut self, line: LineAddr, machine: &mut Machine) {
        self.direct_regions |= region(line);
        machine
            .engine
            .set(self.pins.direct_regions, self.direct_regions);
    }

    /// Sets this cycle's inputs. Returns whether it must be called in the next cycle too.
    #[inline]
    pub fn drive(&mut self, machine: &mut Machine) -> bool {
        if !self.busy {
            return false;
        }
        if let Some((index, core)) = self.reading.take() {
            machine.answer_register(
                core,
                index,
                machine.engine.get(self.pins.bus.read_data) as u32,
            );
        }
        let (access, request) = (self.accesses.pop_front(), self.requests.pop_front());
        let (index, value) = match access {
            Some(Access::Read(index, core)) => {
                self.reading = Some((index, core));
                (index, None)
            }
            Some(Access::Write(index, value)) => (index, Some(value)),
            None => (0, None),
        };
        let (engine, bus) = (&mut machine.engine, &self.pins.bus);
        engine.set(bus.valid, access.is_some().into());
        engine.set(bus.write, value.is_some().into());
        engine.set(bus.address, index.min(15).into());
        engine.set(bus.write_data, value.unwrap_or(0).into());
        machine.engine.set(
            self.pins.request,
            request.map_or(0, |trigger| trigger as u64),
        );
        self.busy = access.is_some() || request.is_some();
        self.busy
    }

    /// Obeys the outputs. Returns whether the limits on stores have changed.
    pub fn changed(&mut self, machine: &mut Machine) -> bool {
        let now = self.pins.orders(&machine.engine);
        let (stage, before) = (now.stage, std::mem::replace(&mut self.seen, now));
        let epoch = machine.committed().next();
        if let Some((is_short, since)) = &mut self.shortage {
            let cycles = since.map_or(0, |since| machine.now() - since);
            machine.count(Counter::LogShortCycles, cycles);
            let is_short = machine.engine.is_high(*is_short);
            if is_short != since.is_some() {
                machine.fabric.show(Observation::LogShort(is_short));
            }
            *since = is_short.then(|| machine.now());
        }
        if stage != before.stage {
            if before.stage == Stage::Idle {
                let cause = Trigger::from_cause(machine.engine.get(self.pins.cause) as u32);
                machine.start(epoch, cause, machine.engine.get(self.pins.target));
            }
            match stage {
                Stage::Idle => machine.commit(epoch),
                Stage::SweepL2 => machine.fabric.show(Observation::Flushed(epoch)),
                _ => {}
            }
        }
        match (stage, now.phase) {
            (Stage::Idle, _) | (Stage::Walk, Phase::Idle) => {}
            (Stage::Flush, _) => machine.phase("flush"),
            (Stage::SweepL2, _) => machine.phase("sweep_l2"),
            (Stage::SweepLlc, _) => machine.phase("sweep_llc"),
            (Stage::Walk, Phase::Walk | Phase::Drain) => machine.phase("walk"),
            (Stage::Walk, Phase::Maps) => machine.phase("maps"),
            (Stage::Walk, Phase::Root) => machine.phase("root"),
        }
        if now.freeze != before.freeze {
            machine.freeze(now.freeze);
        }
        let eased = !now.hold && (before.hold || now.allowed != before.allowed);
        if eased {
            machine.release();
        }
        eased
    }
}

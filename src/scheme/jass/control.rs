//! Wires the machine to the controller: its registers, its requests, and what it says to do.

use super::cache::region;
use crate::engine::{Input, Output};
use crate::rtl::controller::Stage;
use crate::rtl::describe::Word;
use crate::rtl::memory::Phase;
use crate::rtl::registers::Register;
use crate::system::hooks::Trigger;
use crate::system::machine::Machine;
use crate::system::sight::Sight;
use crate::units::LineAddr;
use anyhow::Result;
use std::collections::VecDeque;

/// An access to a register: the core that reads it, or the value that is written.
enum Access {
    Read(u8, usize),
    Write(u8, u32),
}

pub struct ControlWires {
    /// `valid`, `write`, `address` and `write_data`.
    bus: [Input; 4],
    read_data: Output,
    request: Input,
    direct_regions: (Input, u64),
    /// `stage`, `memory.phase`, `hold`, `allowed` and `freeze`.
    watched: [Output; 5],
    /// `cause` and `target`.
    checkpoint: [Output; 2],
    seen: [u64; 5],
    accesses: VecDeque<Access>,
    requests: VecDeque<Trigger>,
    /// The read that was made in the last cycle.
    reading: Option<(u8, usize)>,
    busy: bool,
}

impl ControlWires {
    pub fn new(machine: &mut Machine, group: usize) -> Result<ControlWires> {
        let engine = &mut machine.engine;
        let watched = engine.outputs("", ["stage", "memory.phase", "hold", "allowed", "freeze"])?;
        watched
            .iter()
            .for_each(|output| engine.watch(*output, group));
        Ok(ControlWires {
            bus: engine.inputs("bus.", ["valid", "write", "address", "write_data"])?,
            read_data: engine.output("bus.read_data")?,
            request: engine.input("request")?,
            direct_regions: (engine.input("direct_regions")?, 0),
            watched,
            checkpoint: engine.outputs("", ["cause", "target"])?,
            seen: watched.map(|output| engine.get(output)),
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
        self.seen[2] != 0
    }

    pub fn request(&mut self, trigger: Trigger) {
        self.requests.push_back(trigger);
        self.busy = true;
    }

    /// A line is written that has been in no cache.
    pub fn direct_write(&mut self, line: LineAddr, machine: &mut Machine) {
        let (input, regions) = &mut self.direct_regions;
        *regions |= region(line);
        machine.engine.set(*input, *regions);
    }

    /// Sets this cycle's inputs. Returns whether it must be called in the next cycle too.
    #[inline]
    pub fn drive(&mut self, machine: &mut Machine) -> bool {
        if !self.busy {
            return false;
        }
        if let Some((index, core)) = self.reading.take() {
            machine.answer_register(core, index, machine.engine.get(self.read_data) as u32);
        }
        let (access, request) = (self.accesses.pop_front(), self.requests.pop_front());
        let values = match access {
            Some(Access::Read(index, core)) => {
                self.reading = Some((index, core));
                [1, 0, index.min(15).into(), 0]
            }
            Some(Access::Write(index, value)) => [1, 1, index.min(15).into(), value.into()],
            None => [0; 4],
        };
        self.bus
            .iter()
            .zip(values)
            .for_each(|(input, value)| machine.engine.set(*input, value));
        machine
            .engine
            .set(self.request, request.map_or(0, |trigger| trigger as u64));
        self.busy = access.is_some() || request.is_some();
        self.busy
    }

    /// Obeys the outputs. Returns whether the limits on stores have changed.
    pub fn changed(&mut self, machine: &mut Machine) -> bool {
        let now = self.watched.map(|output| machine.engine.get(output));
        let ([stage, phase, hold, allowed, freeze], before) =
            (now, std::mem::replace(&mut self.seen, now));
        let (stage, stage_before) = (Stage::from_word(stage), Stage::from_word(before[0]));
        let epoch = machine.committed().next();
        if stage != stage_before {
            if stage_before == Stage::Idle {
                let [cause, target] = self.checkpoint.map(|output| machine.engine.get(output));
                machine.start(epoch, Trigger::from_cause(cause as u32), target);
            }
            match stage {
                Stage::Idle => machine.commit(epoch),
                Stage::SweepL2 => machine.fabric.show(Sight::Flushed(epoch)),
                _ => {}
            }
        }
        match (stage, Phase::from_word(phase)) {
            (Stage::Idle, _) | (Stage::Walk, Phase::Idle) => {}
            (Stage::Flush, _) => machine.phase("flush"),
            (Stage::SweepL2, _) => machine.phase("sweep_l2"),
            (Stage::SweepLlc, _) => machine.phase("sweep_llc"),
            (Stage::Walk, Phase::Walk | Phase::Drain) => machine.phase("walk"),
            (Stage::Walk, Phase::Maps) => machine.phase("maps"),
            (Stage::Walk, Phase::Root) => machine.phase("root"),
        }
        if freeze != before[4] {
            machine.freeze(freeze == 1);
        }
        let eased = hold == 0 && [hold, allowed] != before[2..4];
        if eased {
            machine.release();
        }
        eased
    }
}

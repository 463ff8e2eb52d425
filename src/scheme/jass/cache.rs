//! Wires one behavioural cache to its snapshot logic and its scrubber.

use crate::config::Tile;
use crate::engine::Output;
use crate::format::layout::Layout;
use crate::hdl::pins::{Pins, named_pins};
use crate::machine::Machine;
use crate::machine::cache::{Bank, Slot};
use crate::machine::fabric::observation::Observation;
use crate::machine::question::{Ask, Op, Verdict};
use crate::rtl::cache::scrubber::ScrubPort;
use crate::rtl::cache::snapshot::{AckPort, AgedPort, AskPort, Operation, VerdictPort};
use crate::units::{Epoch, LineAddr, PAGE_LINES};
use anyhow::Result;
use std::collections::VecDeque;

/// Lines that a cache takes from its scrubber ahead of scrubbing them.
const SCRUB_QUEUE: usize = 2;

/// Epoch bits are zero at power-on, whatever epoch the machine recovers.
#[derive(Clone, Copy)]
pub struct Numbering {
    pub first: Epoch,
}

impl Numbering {
    pub fn bit(self, epoch: Epoch) -> bool {
        (epoch.0 ^ self.first.0) & 1 == 1
    }

    /// The epoch that a snapshot bit stands for, at a node that is in epoch `current`.
    pub fn epoch(self, bit: bool, current: Epoch) -> Epoch {
        Epoch(current.0 - u64::from(bit != self.bit(current)))
    }
}

named_pins! {
    /// The ports of one cache's unit.
    struct UnitPins {
        ask: Pins<AskPort>,
        verdict: Pins<VerdictPort>,
        ack: Pins<AckPort>,
        scrub: Pins<ScrubPort>,
        aged: Pins<AgedPort>,
        swept: Output,
    }
}

pub struct CacheWires {
    tile: Tile,
    node: usize,
    numbering: Numbering,
    pins: UnitPins,
    question: Option<Ask>,
    acks: VecDeque<bool>,
    /// The scrubber offers a line.
    offered: bool,
    swept_bit: u64,
    /// Whether the limits on stores have changed since the last question.
    pub limits_changed: bool,
}

impl CacheWires {
    /// Looks up the ports of the unit called `name`, and watches its outputs as `group`.
    pub fn new(
        machine: &mut Machine,
        tile: Tile,
        name: &str,
        group: usize,
        numbering: Numbering,
    ) -> Result<CacheWires> {
        let pins: UnitPins = machine.engine.pins(name)?;
        for output in [
            pins.verdict.valid,
            pins.scrub.valid,
            pins.aged.valid,
            pins.swept,
        ] {
            machine.engine.watch(output, group);
        }
        Ok(CacheWires {
            tile,
            node: machine.fabric.network.node(tile),
            numbering,
            pins,
            question: None,
            acks: VecDeque::new(),
            offered: false,
            swept_bit: 1,
            limits_changed: false,
        })
    }

    pub fn ask(&mut self, ask: Ask) {
        self.question = Some(ask);
        self.limits_changed = false;
    }

    pub fn acknowledged(&mut self, tag: Epoch) {
        self.acks.push_back(self.numbering.bit(tag));
    }

    /// Sets this cycle's inputs. Returns whether it must be called in the next cycle too.
    pub fn drive(&mut self, machine: &mut Machine) -> bool {
        let (question, ack) = (self.question.take(), self.acks.pop_front());
        if let Some(ask) = question {
            let (operation, tag) = match ask.op {
                Op::Store => (Operation::Store, false),
                Op::Accept(tag) => (Operation::Accept, self.numbering.bit(tag)),
                Op::Evict => (Operation::Evict, false),
                Op::Share => (Operation::Share, false),
                Op::Hand => (Operation::Hand, false),
                Op::Scrub => (Operation::Scrub, false),
                Op::Reserve => (Operation::Reserve, false),
            };
            let bank = machine.bank(self.tile);
            let set = ask.slot.0 / bank.array.ways;
            let ways = page_ways(bank, ask.line);
            let (engine, pins) = (&mut machine.engine, &self.pins.ask);
            engine.set(pins.operation, operation as u64);
            engine.set(pins.row, (set / PAGE_LINES) as u64);
            engine.set(pins.lane, (set % PAGE_LINES) as u64);
            engine.set(pins.ways, ways);
            engine.set(pins.tag, tag.into());
            engine.set(pins.region, region(ask.line));
        }
        if let Some(tag) = ack {
            machine.engine.set(self.pins.ack.tag, tag.into());
        }
        let taking = self.offered && machine.bank(self.tile).scrubs.len() < SCRUB_QUEUE;
        if taking {
            self.take_line(machine);
        }
        machine
            .engine
            .set(self.pins.ask.valid, question.is_some().into());
        machine
            .engine
            .set(self.pins.ack.valid, ack.is_some().into());
        machine.engine.set(self.pins.scrub.ready, taking.into());
        question.is_some() || ack.is_some() || taking
    }

    /// Obeys the outputs.
    pub fn changed(&mut self, machine: &mut Machine) {
        let epoch = machine.fabric.network.epochs()[self.node];
        self.offered = machine.engine.is_high(self.pins.scrub.valid);
        if let Tile::Core(core) = self.tile
            && machine.engine.is_high(self.pins.aged.valid)
        {
            let row = machine.engine.get(self.pins.aged.row);
            let array = &mut machine.core_tiles[core].l2.bank.array;
            let first = (row as usize * PAGE_LINES).min(array.sets - PAGE_LINES);
            array.revoke(first..first + PAGE_LINES);
        }
        let swept = machine.engine.get(self.pins.swept);
        if std::mem::replace(&mut self.swept_bit, swept) != swept {
            machine
                .fabric
                .show(Observation::Swept(self.tile, Epoch(epoch.0 - 1)));
        }
        let (engine, pins) = (&machine.engine, &self.pins.verdict);
        if !engine.is_high(pins.valid) {
            return;
        }
        if let Tile::Core(core) = self.tile
            && engine.is_high(pins.held)
        {
            machine.hold(core);
            if self.limits_changed {
                machine.release();
            }
        } else {
            let version = |is, bit| {
                (engine.is_high(is)).then(|| self.numbering.epoch(engine.is_high(bit), epoch))
            };
            let verdict = Verdict {
                push: version(pins.push, pins.push_tag),
                dirty: version(pins.dirty, pins.tag),
            };
            machine.answer(self.tile, verdict);
        }
    }

    fn take_line(&mut self, machine: &mut Machine) {
        self.offered = false;
        let (pins, read) = (&self.pins.scrub, |output| {
            machine.engine.get(output) as usize
        });
        let (row, lane, way) = (read(pins.row), read(pins.lane), read(pins.way));
        let (bank, set) = (machine.bank(self.tile), row * PAGE_LINES + lane);
        if set >= bank.array.sets || way >= bank.array.ways {
            return machine.fabric.observer.fail(format!(
                "the scrubber of {} offered way {way} of set {set}, which does not exist",
                self.tile
            ));
        }
        let slot = Slot(set * bank.array.ways + way);
        let ways = bank.array[slot]
            .held()
            .map_or(0, |line| page_ways(bank, line));
        machine.engine.set(pins.ways, ways);
        machine.scrub(self.tile, slot);
    }
}

/// Which map block describes a line's page.
pub fn region(line: LineAddr) -> u64 {
    line.page().0 / Layout::ENTRIES
}

/// Six bits for each line of a page: its way, and whether the cache holds it.
fn page_ways(bank: &Bank, line: LineAddr) -> u64 {
    let ways = bank.array.ways_of(line.page()).into_iter().zip(0..);
    ways.map(|(way, index)| way.map_or(0, |way| way as u64 | 32) << (6 * index))
        .sum()
}

//! Wires one behavioural cache to its snapshot logic and its scrubber.

use crate::engine::{Input, Output};
use crate::layout::Layout;
use crate::rtl::snapshot::Operation;
use crate::system::cache::{Bank, Slot};
use crate::system::hooks::{Ask, Op, Verdict};
use crate::system::machine::Machine;
use crate::system::message::Tile;
use crate::system::sight::Sight;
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

pub struct CacheWires {
    tile: Tile,
    node: usize,
    numbering: Numbering,
    /// `valid`, `operation`, `row`, `lane`, `ways`, `tag` and `region`.
    ask: [Input; 7],
    /// `valid`, `held`, `push`, `push_tag`, `dirty` and `tag`.
    verdict: [Output; 6],
    /// `valid` and `tag`.
    ack: [Input; 2],
    /// `valid`, `row`, `lane` and `way`.
    scrub: [Output; 4],
    /// `ready` and `ways`.
    take: [Input; 2],
    /// `valid` and `row`.
    aged: [Output; 2],
    swept: Output,
    question: Option<Ask>,
    acks: VecDeque<bool>,
    /// The scrubber offers a line.
    offered: bool,
    /// Which of `ask`, `ack` and `take` are high.
    raised: [bool; 3],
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
        let engine = &mut machine.engine;
        let wires = CacheWires {
            tile,
            node: machine.fabric.node(tile),
            numbering,
            ask: engine.inputs(
                &format!("{name}.ask."),
                ["valid", "operation", "row", "lane", "ways", "tag", "region"],
            )?,
            verdict: engine.outputs(
                &format!("{name}.verdict."),
                ["valid", "held", "push", "push_tag", "dirty", "tag"],
            )?,
            ack: engine.inputs(&format!("{name}.ack."), ["valid", "tag"])?,
            scrub: engine.outputs(&format!("{name}.scrub."), ["valid", "row", "lane", "way"])?,
            take: engine.inputs(&format!("{name}.scrub."), ["ready", "ways"])?,
            aged: engine.outputs(&format!("{name}.aged."), ["valid", "row"])?,
            swept: engine.output(&format!("{name}.swept"))?,
            question: None,
            acks: VecDeque::new(),
            offered: false,
            raised: [false; 3],
            swept_bit: 1,
            limits_changed: false,
        };
        for output in [wires.verdict[0], wires.scrub[0], wires.aged[0], wires.swept] {
            engine.watch(output, group);
        }
        Ok(wires)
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
            let (row, lane) = ((set / PAGE_LINES) as u64, (set % PAGE_LINES) as u64);
            let values = [
                operation as u64,
                row,
                lane,
                page_ways(bank, ask.line),
                tag.into(),
                region(ask.line),
            ];
            self.ask[1..]
                .iter()
                .zip(values)
                .for_each(|(input, value)| machine.engine.set(*input, value));
        }
        if let Some(tag) = ack {
            machine.engine.set(self.ack[1], tag.into());
        }
        let taking = self.offered && machine.bank(self.tile).scrubs.len() < SCRUB_QUEUE;
        if taking {
            self.take_line(machine);
        }
        let raised = [question.is_some(), ack.is_some(), taking];
        for ((input, was), is) in [self.ask[0], self.ack[0], self.take[0]]
            .into_iter()
            .zip(self.raised)
            .zip(raised)
        {
            if was != is {
                machine.engine.set(input, is.into());
            }
        }
        self.raised = raised;
        raised.contains(&true)
    }

    /// Obeys the outputs.
    pub fn changed(&mut self, machine: &mut Machine) {
        let epoch = machine.fabric.epochs[self.node];
        self.offered = machine.engine.get(self.scrub[0]) == 1;
        if let (Tile::Core(core), [1, row]) = (
            self.tile,
            self.aged.map(|output| machine.engine.get(output)),
        ) {
            let array = &mut machine.processors[core].l2.bank.array;
            let first = (row as usize * PAGE_LINES).min(array.sets - PAGE_LINES);
            array.revoke(first..first + PAGE_LINES);
        }
        let swept = machine.engine.get(self.swept);
        if std::mem::replace(&mut self.swept_bit, swept) != swept {
            machine
                .fabric
                .show(Sight::Swept(self.tile, Epoch(epoch.0 - 1)));
        }
        if machine.engine.get(self.verdict[0]) == 0 {
            return;
        }
        let [_, held, push, push_tag, dirty, tag] =
            self.verdict.map(|output| machine.engine.get(output) == 1);
        if let (Tile::Core(core), true) = (self.tile, held) {
            machine.hold(core);
            if self.limits_changed {
                machine.release();
            }
        } else {
            let version = |is: bool, bit| is.then(|| self.numbering.epoch(bit, epoch));
            machine.answer(
                self.tile,
                Verdict {
                    push: version(push, push_tag),
                    dirty: version(dirty, tag),
                },
            );
        }
    }

    fn take_line(&mut self, machine: &mut Machine) {
        self.offered = false;
        let [_, row, lane, way] = self.scrub.map(|output| machine.engine.get(output) as usize);
        let (bank, set) = (machine.bank(self.tile), row * PAGE_LINES + lane);
        if set >= bank.array.sets || way >= bank.array.ways {
            return machine.fabric.fail(format!(
                "the scrubber of {} offered way {way} of set {set}, which does not exist",
                self.tile
            ));
        }
        let slot = Slot(set * bank.array.ways + way);
        let ways = bank.array[slot]
            .held()
            .map_or(0, |line| page_ways(bank, line));
        machine.engine.set(self.take[1], ways);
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

//! JASS itself. Nothing is decided here: every hook is a wire to the RTL.

mod cache;
mod control;
mod design;
mod memory;
mod predictor;
pub(crate) mod recovery;

pub use design::JassDesign;
pub use predictor::Predictor;

use super::driver::Driver;
use crate::config::{Bound, Tile};
use crate::engine::Output;
use crate::hdl::pins::named_pins;
use crate::machine::Machine;
use crate::machine::checkpoint::Trigger;
use crate::machine::counters::Counter;
use crate::machine::fabric::observation::{MemoryEvent, Observation};
use crate::machine::nvm::Nvm;
use crate::machine::question::{Ask, Request};
use crate::rtl::cache::snapshot::VERDICT_CYCLES;
use crate::rtl::control::controller::Costs;
use crate::rtl::control::registers::Register;
use crate::rtl::ports::Order;
use crate::scheme::hooks::Scheme;
use crate::scheme::jass::memory::{Completion, MemoryPort};
use crate::sparse::SparseMemory;
use crate::units::{Cycle, Epoch, Line, PAGE_BYTES, PageAddr};
use cache::{CacheWires, Numbering};
use control::ControlWires;
use rustc_hash::{FxHashMap, FxHashSet};
use std::borrow::Cow;

/// The watch groups, after the network's. Each cache has one from `CACHES` on.
const MEMORY_GROUP: usize = 0;
const CONTROL_GROUP: usize = 1;
const CACHES: usize = 2;

/// The epoch of the memory controller's node.
fn memory_epoch(machine: &Machine) -> Epoch {
    machine.fabric.network.epochs()[machine.fabric.network.node(Tile::Memory)]
}

named_pins! {
    /// The work of the L2s and of the LLC under each snapshot bit, and the table's load and pages.
    struct Gauges {
        load: Output, l2_work: Vec<Output>, llc_work: Vec<Output>, memory: TableGauge }
}

named_pins! {
    struct TableGauge { new_pages: Output }
}

struct Jass {
    caches: Vec<CacheWires>,
    /// Those whose inputs must be driven in this cycle.
    active: Vec<usize>,
    control: ControlWires,
    memory: MemoryPort,
    gauges: Gauges,
    numbering: Numbering,
    costs: Costs,
    aggressive: bool,
    predictor: Option<Box<dyn Predictor>>,
    cores: usize,
    /// What the memory side has yet to finish, with the tag of each write.
    requests: FxHashMap<u64, (Request, Epoch)>,
    next_request: u64,
    /// Pages that were persisted ahead of their checkpoint, and not again since.
    speculated: FxHashSet<PageAddr>,
    /// The epoch that they belong to.
    counted: Epoch,
}

impl Jass {
    /// The wires of a cache, which will be driven in this cycle.
    fn wake(&mut self, index: usize) -> &mut CacheWires {
        if !self.active.contains(&index) {
            self.active.push(index);
        }
        &mut self.caches[index]
    }

    fn index(&self, cache: Tile) -> usize {
        match cache {
            Tile::Llc(tile) => self.cores + tile,
            Tile::Core(core) => core,
            Tile::Directory | Tile::Memory => unreachable!("only caches ask"),
        }
    }

    fn enter(&mut self, request: Request, tag: Epoch) -> u64 {
        self.next_request += 1;
        self.requests.insert(self.next_request, (request, tag));
        self.next_request
    }

    /// Passes on what the memory side has finished, and counts what it did.
    fn take_results(&mut self, machine: &mut Machine) {
        while let Some(event) = self.memory.pop_event() {
            self.count(&event, machine);
            machine.fabric.show(Observation::Memory(event));
        }
        while let Some(completion) = self.memory.pop_completion() {
            let (Completion::Written { id } | Completion::Read { id, .. }) = completion;
            let Some((request, tag)) = self.requests.remove(&id) else {
                continue;
            };
            match completion {
                Completion::Written { .. } => {
                    machine.acknowledge(request, machine.now(), tag);
                    self.predict(request, tag, machine);
                }
                Completion::Read { line, .. } => machine.reply(request, machine.now(), &line),
            }
        }
    }

    /// Tells the user's predictor of a write, once the table holds its page.
    fn predict(&mut self, request: Request, tag: Epoch, machine: &Machine) {
        if let Some(predictor) = &mut self.predictor
            && tag >= memory_epoch(machine)
            && let Some(page) = predictor.written(request.line, machine.now())
        {
            self.memory.suggest(page);
        }
    }

    fn count(&mut self, event: &MemoryEvent, machine: &mut Machine) {
        match *event {
            MemoryEvent::Scheduled {
                coalesced: true,
                cause: Order::Nak,
                ..
            } => machine.count(Counter::CoalescedLines, 1),
            MemoryEvent::Scheduled {
                page,
                cause,
                coalesced: false,
            } if !machine.is_record(page.line(0)) => {
                let epoch = machine.committed().next();
                if std::mem::replace(&mut self.counted, epoch) != epoch {
                    self.speculated.clear();
                }
                machine.count(Counter::WastedWrites, self.speculated.remove(&page).into());
                let counter = match cause {
                    Order::Walk => Counter::WalkWrites,
                    Order::Pull => Counter::PullWrites,
                    Order::Nak => Counter::NakWrites,
                    Order::Write => return,
                    Order::Speculate => {
                        self.speculated.insert(page);
                        Counter::SpeculativeWrites
                    }
                };
                machine.count(counter, 1);
            }
            MemoryEvent::Fill { .. } => machine.count(Counter::FillReads, 1),
            MemoryEvent::NvmWrite { is_log: true, .. } => {
                machine.count(Counter::LogBytes, PAGE_BYTES as u64)
            }
            MemoryEvent::Folded { page } if !machine.is_record(page.line(0)) => {
                machine.count(Counter::FoldedBytes, PAGE_BYTES as u64)
            }
            _ => {}
        }
    }
}

impl Scheme for Jass {
    /// Does what boot firmware would.
    fn begin(&mut self, machine: &mut Machine) {
        let hard = machine.config().checkpoint.bound == Bound::Hard;
        self.control
            .set(Register::Committed, machine.committed().0 as u32);
        self.control.set(
            Register::Latency,
            machine.config().checkpoint.latency as u32,
        );
        self.control
            .set(Register::Epoch, machine.epoch_cycles().unwrap_or(0) as u32);
        self.control.set(
            Register::Control,
            1 | u32::from(hard) << 2 | u32::from(self.aggressive) << 3,
        );
        self.control
            .set(Register::Latency, machine.latency() as u32);
    }

    fn ask(&mut self, ask: Ask, _machine: &mut Machine) {
        self.wake(self.index(ask.cache)).ask(ask);
    }

    fn acknowledged(&mut self, cache: Tile, tag: Epoch, _machine: &mut Machine) {
        self.wake(self.index(cache)).acknowledged(tag);
    }

    fn read(&mut self, request: Request, machine: &mut Machine) {
        let id = self.enter(request, Epoch(0));
        self.memory.read(machine.now(), request.line, id);
    }

    fn write(&mut self, request: Request, tag: Epoch, data: &Line, machine: &mut Machine) {
        let old = tag < memory_epoch(machine);
        machine.count(
            Counter::CacheLines,
            u64::from(old && !machine.is_record(request.line)),
        );
        if matches!(request.from, Tile::Core(_)) && !machine.is_record(request.line) {
            self.control.direct_write(request.line, machine);
        }
        let id = self.enter(request, tag);
        self.memory
            .write(request.line, self.numbering.bit(tag), data, id);
    }

    fn admits_writes(&self) -> bool {
        !self.control.holds_stores()
    }

    fn trigger(&mut self, trigger: Trigger, _machine: &mut Machine) {
        self.control.request(trigger);
    }

    fn nvm(&mut self) -> &mut Nvm {
        &mut self.memory.nvm
    }

    fn memory(&self) -> Cow<'_, SparseMemory> {
        Cow::Borrowed(&self.memory.dram.memory)
    }

    fn dram(&self) -> Option<&crate::machine::dram::Dram> {
        Some(&self.memory.dram)
    }

    fn load(&self, machine: &Machine) -> Option<(u64, u64)> {
        let (engine, gauges) = (&machine.engine, &self.gauges);
        let (table, costs) = (engine.get(gauges.load), &self.costs);
        let bit = usize::from(self.numbering.bit(memory_epoch(machine)));
        Some(match machine.config().checkpoint.bound {
            Bound::Hard => {
                // Work counts for as many pages, side by side in the table, as take its time.
                let cached = engine.get(gauges.l2_work[bit]) + engine.get(gauges.llc_work[bit]);
                let cycles = costs.page * (table + cached) + costs.cached * cached;
                (
                    costs.limit(costs.fixed_from(0) + cycles),
                    costs.limit(machine.latency()),
                )
            }
            Bound::Paper => (table, machine.latency() / costs.paced_page),
        })
    }

    fn waits(&self, machine: &Machine) -> Vec<String> {
        let asking = machine
            .caches()
            .filter_map(|cache| machine.bank(cache).asking);
        let asking = asking.map(|ask| {
            format!(
                "{} waits for its snapshot logic's verdict on {}",
                ask.cache, ask.line
            )
        });
        let memory = (!self.requests.is_empty()).then(|| {
            format!(
                "the memory controller has {} accesses unfinished",
                self.requests.len()
            )
        });
        asking.chain(memory).collect()
    }

    fn driver(&mut self) -> Option<&mut dyn Driver> {
        Some(self)
    }
}

impl Driver for Jass {
    fn verdict_cycles(&self) -> u64 {
        VERDICT_CYCLES
    }

    fn register(&mut self, core: usize, index: u8, value: Option<u32>) {
        self.control.access(core, index, value);
    }

    fn stall_free_latency(&self, pages: u64, machine: &Machine) -> Option<u64> {
        let is_hard = machine.config().checkpoint.bound == Bound::Hard;
        is_hard.then(|| self.costs.latency_to_keep(pages, self.control.regions()))
    }

    fn drive(&mut self, machine: &mut Machine) -> Cycle {
        let now = machine.now();
        let mut busy = self.control.drive(machine);
        if !self.active.is_empty() {
            self.active
                .retain(|index| self.caches[*index].drive(machine));
            busy |= !self.active.is_empty();
        }
        if self.memory.next_event() <= now {
            self.memory.drive(&mut machine.engine, now);
            self.take_results(machine);
        }
        if busy { now } else { self.memory.next_event() }
    }

    fn changed(&mut self, group: usize, machine: &mut Machine) {
        match group {
            MEMORY_GROUP => self.memory.changed(),
            CONTROL_GROUP => {
                let starts = machine.checkpoints.open().is_empty();
                if self.control.changed(machine) {
                    self.caches
                        .iter_mut()
                        .for_each(|cache| cache.limits_changed = true);
                }
                if starts && !machine.checkpoints.open().is_empty() {
                    machine.count(
                        Counter::DramPages,
                        machine.engine.get(self.gauges.memory.new_pages),
                    );
                    self.predictor
                        .iter_mut()
                        .for_each(|predictor| predictor.epoch_ended());
                }
            }
            _ => self.wake(group - CACHES).changed(machine),
        }
    }
}

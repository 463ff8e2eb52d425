//! A core's tile: when the core runs, and the record that it leaves at the end of each epoch.

mod burst;
mod uncached;

use super::cache::L2;
use super::counters::Counter;
use super::fabric::observation::Observation;
use super::fabric::{Call, Event, Fabric};
use super::noc::message::{Kind, Message};
use super::write_bound::WriteBound;
use crate::config::{Config, EpochSize, Tile};
use crate::cpu::bus::Stop;
use crate::cpu::core::Core;
use crate::cpu::timing::{Budget, Cause, CycleBreakdown, Model, Peek};
use crate::format::record::{RECORD_BYTES, record_address};
use crate::rtl::control::registers::Register;
use crate::sparse::SparseMemory;
use crate::units::{Cycle, Epoch, LineAddr, PAGE_BYTES, Page, PageAddr};
use crate::workload::Host;
use burst::{BurstBus, BurstEffects};
use uncached::{RETRY_CYCLES, UncachedPort};

/// Cycles from the end of a burst until an interrupt that it sent arrives.
const INTERRUPT_CYCLES: u64 = 20;
/// The core's record, and a page for the controller's registers that the core has set.
const RECORD_PAGES: usize = RECORD_BYTES / PAGE_BYTES + 1;
/// The registers that a program may set, and that must outlast a power cut.
pub const KEPT_REGISTERS: [Register; 2] = [Register::Latency, Register::Epoch];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// It runs on at this cycle.
    Running(Cycle),
    /// It has waited for an access since this cycle.
    Stalled(Cycle),
    /// It sleeps from the first cycle until the second, or an interrupt.
    Sleeping(Cycle, Cycle),
    /// The scheme has stopped it since this cycle.
    Frozen(Cycle),
}

/// What all cores use when they run.
pub struct Shared<'a> {
    pub config: &'a Config,
    pub fabric: &'a mut Fabric,
    pub write_bound: &'a mut WriteBound,
    pub host: &'a mut Host,
    /// How many writes to the kept registers there have been, since the program began.
    pub settings_made: &'a mut u32,
}

pub struct CoreTile {
    pub core: Core,
    pub l2: L2,
    pub uncached: UncachedPort,
    pub state: State,
    /// The scheme wants it stopped.
    pub frozen: bool,
    /// The answer to its register read.
    pub register: Option<u32>,
    /// Lines of its records that are not yet acknowledged.
    pub record_lines: usize,
    /// For each kept register, its last write by this core: the write's number, and the value.
    pub settings: [(u32, u32); 2],
    index: usize,
    model: Model,
    /// What it has waited for since its last burst, and the cycles of that which the scheme held it.
    wait: Option<(Cause, u64)>,
    /// The stall is on a line of its L2.
    has_missed: bool,
    /// Its record as memory has it, or will.
    recorded: [Page; RECORD_PAGES],
    stores_left: u64,
    stall_cycles_before: u64,
}

impl CoreTile {
    /// A tile whose core was restored from `memory`.
    pub fn new(
        index: usize,
        core: Core,
        memory: &SparseMemory,
        config: &Config,
        epoch: Epoch,
    ) -> CoreTile {
        let mut recorded = [[0; PAGE_BYTES]; RECORD_PAGES];
        memory.read(record_address(index), recorded.as_flattened_mut());
        let word = |i: usize| u32::from_le_bytes(recorded[RECORD_PAGES - 1].as_chunks().0[i]);
        CoreTile {
            model: Model::new(&core, config),
            wait: None,
            has_missed: false,
            core,
            l2: L2::new(index, config, epoch),
            uncached: UncachedPort::new(index, config.cores),
            state: State::Running(Cycle(0)),
            frozen: false,
            register: None,
            record_lines: 0,
            settings: [(word(0), word(1)), (word(2), word(3))],
            index,
            recorded,
            stores_left: stores_in_an_epoch(config),
            stall_cycles_before: 0,
        }
    }

    /// Runs a burst if one is due. Returns the cycle at which it ends.
    pub fn run(&mut self, shared: Shared, budget: Budget) -> Option<Cycle> {
        let Shared {
            config,
            fabric,
            write_bound,
            host,
            settings_made,
        } = shared;
        let (now, tile) = (fabric.time.now(), Tile::Core(self.index));
        if !matches!(self.state, State::Running(at) | State::Sleeping(_, at) if at == now) {
            return None;
        }
        if let Some((cause, held)) = self.wait.take() {
            self.model.resume(now, cause, held);
        }
        if self.frozen {
            (self.state, self.wait) = (State::Frozen(now), Some((Cause::Scheme, 0)));
            self.l2.burst_ended(None, now, fabric);
            return None;
        }
        for line in self.l2.lost.drain(..) {
            self.core.lose_line(line);
        }
        let mut port = BurstBus {
            core: self.index,
            l2: &mut self.l2,
            uncached: &mut self.uncached,
            window: write_bound.window,
            write_bound,
            host,
            observations: fabric.observer.observations(),
            register: &mut self.register,
            l1_cycles: config.l1.latency as u32 - 1,
            l2_cycles: config.l2.latency as u32,
            effects: BurstEffects::default(),
        };
        let burst = self.model.run(&mut self.core, &mut port, now, budget);
        let (effects, mut end) = (port.effects, now + burst.cycles);
        // The L2 pins a line that lacks only the leave to store, and the hard bound allows a quantum
        // for that. An out-of-order store may issue far later, so it asks early.
        if let Some((line, _)) = effects.missed
            && self.model.scouts()
            && self.l2.owns(line)
        {
            end = end.min(now + config.core.quantum);
        }
        if self.uncached.send(fabric) {
            fabric
                .time
                .plan(end + RETRY_CYCLES, Event::Served(self.index));
        }
        fabric.observer.burst_ended();
        fabric.observer.pause_if(self.core.has_hit());

        let counts = fabric.observer.counts_of(Tile::Core(self.index));
        counts[Counter::Instructions] += burst.instructions;
        counts[Counter::Loads] += effects.loads;
        counts[Counter::Stores] += effects.stores;
        counts[Counter::StoredBytes] += effects.stored_bytes;
        counts[Counter::L1Misses] += effects.l1_misses;
        counts[Counter::Mispredicts] += self.model.take_mispredicts();
        self.stall_cycles_before = counts[Counter::StallCycles];
        self.has_missed = effects.missed.is_some();
        self.wait = match burst.stop {
            Stop::Budget => None,
            Stop::Stalled => Some((effects.stall(), 0)),
            Stop::Waiting(_) => Some((Cause::Sleep, 0)),
        };
        if (1..=effects.stores).contains(&self.stores_left) {
            fabric.calls.push_back(Call::StoresSpent(self.index));
        }
        self.stores_left = self.stores_left.saturating_sub(effects.stores);
        for (index, value) in effects.registers {
            let kept = KEPT_REGISTERS.iter().position(|kept| *kept as u8 == index);
            if let Some((kept, value)) = kept.zip(value) {
                *settings_made += 1;
                self.settings[kept] = (*settings_made, value);
            }
            fabric.send_at(end, Message::register(tile, Tile::Memory, index, value));
        }
        for core in effects
            .interrupts
            .into_iter()
            .filter(|core| *core < config.cores)
        {
            fabric
                .time
                .plan(end + INTERRUPT_CYCLES, Event::Interrupt(core));
        }

        match burst.stop {
            Stop::Budget => self.run_at(end.max(now + 1), fabric),
            Stop::Stalled => self.state = State::Stalled(end),
            Stop::Waiting(until) => {
                let until = until.max(end).max(now + 1);
                self.state = State::Sleeping(end, until);
                if until != Cycle::NEVER {
                    fabric.time.plan(until, Event::Run(self.index));
                }
            }
        }
        self.l2.burst_ended(
            effects.missed.filter(|_| burst.stop == Stop::Stalled),
            end,
            fabric,
        );
        self.scout(fabric);
        Some(end)
    }

    /// Has the L2 send the misses that lie beyond the one that the core waits for. The hard bound
    /// counts on a stopped core's sending none.
    #[inline]
    pub fn scout(&mut self, fabric: &mut Fabric) {
        if self.model.scouts() && !self.frozen && self.l2.lacks_line() {
            let findings = self.model.scout(&mut self.core, &self.l2);
            self.l2.follow(findings, fabric);
        }
    }

    /// What its cycles up to `now` went to.
    pub fn breakdown(&self, now: Cycle) -> CycleBreakdown {
        self.model.breakdown(now, self.waiting_for())
    }

    fn waiting_for(&self) -> Cause {
        match self.wait {
            _ if self.l2.held_since.is_some() => Cause::Scheme,
            Some((cause, _)) => cause,
            None => Cause::Dependence,
        }
    }

    /// What the core stalled on is there.
    pub fn served(&mut self, fabric: &mut Fabric) {
        let State::Stalled(since) = self.state else {
            return;
        };
        let (now, counts) = (
            fabric.time.now(),
            fabric.observer.counts_of(Tile::Core(self.index)),
        );
        let held = counts[Counter::StallCycles] - self.stall_cycles_before;
        counts[Counter::MissCycles] += (now - since).saturating_sub(held);
        self.wait = self.wait.map(|(cause, _)| match cause {
            Cause::Memory if self.has_missed => (self.l2.served_by, held),
            _ => (cause, held),
        });
        self.state = State::Running(now);
    }

    pub fn interrupt(&mut self, fabric: &mut Fabric) {
        self.core.interrupt();
        if let State::Sleeping(since, _) = self.state {
            self.run_at(since.max(fabric.time.now()), fabric);
        }
    }

    pub fn freeze(&mut self, frozen: bool, fabric: &mut Fabric) {
        self.frozen = frozen;
        if frozen {
            self.l2.forget_findings();
        }
        if let (State::Frozen(since), false) = (self.state, frozen) {
            let now = fabric.time.now();
            fabric.count(Tile::Core(self.index), Counter::StallCycles, now - since);
            self.run_at(now, fabric);
        }
    }

    /// Enters a later epoch, and sends the changed pages of its record as data of the one it leaves.
    pub fn advance(&mut self, epoch: Epoch, config: &Config, fabric: &mut Fabric) {
        let tag = Some(std::mem::replace(&mut self.l2.epoch, epoch));
        self.l2.bank.array.revoke(0..config.l2.sets);
        self.stores_left = stores_in_an_epoch(config);
        if matches!(self.state, State::Running(_) | State::Stalled(_)) {
            self.model.flip(fabric.time.now(), self.waiting_for());
        }
        // A core that waits for no time has no need of it, and so keeps its record unchanged.
        if matches!(self.state, State::Sleeping(_, until) if until != Cycle::NEVER) {
            self.core.sleep_until(fabric.time.now());
        }
        let first = PageAddr::of(record_address(self.index)).0;
        let record = self.record();
        let pages = record
            .into_iter()
            .zip(first..)
            .map(|(bytes, page)| (PageAddr(page), bytes));
        for ((page, bytes), recorded) in pages.clone().zip(&mut self.recorded) {
            if std::mem::replace(recorded, bytes) == bytes {
                continue;
            }
            for (index, data) in bytes.as_chunks().0.iter().enumerate() {
                let push = Message::new(
                    Kind::Push,
                    Tile::Core(self.index),
                    Tile::Memory,
                    page.line(index),
                );
                fabric.send(Message {
                    tag,
                    data: *data,
                    ..push
                });
                self.record_lines += 1;
            }
        }
        if fabric.observer.observations().is_some() {
            fabric.show(Observation::Advanced {
                core: self.index,
                epoch,
                record: pages.collect(),
            });
            let record = record
                .as_flattened()
                .first_chunk()
                .expect("the record comes first");
            let restored = self.core.registers_in(self.index, record, config);
            let registers = Box::new([self.core.registers(), restored]);
            fabric.show(Observation::Recorded {
                core: self.index,
                registers,
            });
        }
    }

    /// The record that it would leave now.
    pub fn record(&self) -> [Page; RECORD_PAGES] {
        let mut pages = [[0; PAGE_BYTES]; RECORD_PAGES];
        let (record, rest) = pages.as_flattened_mut().split_at_mut(RECORD_BYTES);
        record.copy_from_slice(&self.core.record());
        let words = self
            .settings
            .iter()
            .flat_map(|(number, value)| [number, value]);
        rest.as_chunks_mut()
            .0
            .iter_mut()
            .zip(words)
            .for_each(|(bytes, word)| *bytes = word.to_le_bytes());
        pages
    }

    /// Nothing from before its last flip is still under way.
    pub fn is_settled(&self) -> bool {
        self.record_lines == 0
            && !self.l2.has_old_miss()
            && !self.uncached.has_old_write(self.l2.epoch)
    }

    fn run_at(&mut self, at: Cycle, fabric: &mut Fabric) {
        self.state = State::Running(at);
        fabric.time.plan(at, Event::Run(self.index));
    }
}

/// Puts writes to the controller's registers, made with no controller, where a boot finds them.
pub fn keep_settings(memory: &mut SparseMemory, cores: usize, writes: &[(u8, u32)]) {
    for &(index, value) in writes {
        let Some(kept) = KEPT_REGISTERS.iter().position(|kept| *kept as u8 == index) else {
            continue;
        };
        for core in 0..cores {
            let address = record_address(core) + (RECORD_BYTES + 8 * kept) as u64;
            memory.write(address, [1, value].map(u32::to_le_bytes).as_flattened());
        }
    }
}

fn stores_in_an_epoch(config: &Config) -> u64 {
    match config.checkpoint.epoch {
        EpochSize::Stores(stores) => stores,
        EpochSize::Cycles(_) | EpochSize::Off => 0,
    }
}

/// Whether a line is part of one of these cores' records, rather than of the program's data.
pub fn is_record(line: LineAddr, cores: usize) -> bool {
    (record_address(0)..record_address(cores)).contains(&line.address())
}

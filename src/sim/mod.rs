//! A machine from power-on to power-off: its boot from the NVM, and the loop of its cycles.

mod dispatch;
pub mod fast_forward;
pub mod history;
pub mod results;
pub mod sample;
pub mod span;
mod state;
mod watchdog;

use crate::config::{Config, Tile};
use crate::cpu::core::Core;
use crate::engine::{Engine, EngineKind};
use crate::machine::Machine;
use crate::machine::counters::{Counter, Counts};
use crate::machine::dram::Dram;
use crate::machine::fabric::Event;
use crate::machine::fabric::observation::Observation;
use crate::machine::noc::interface::NetworkInterface;
use crate::machine::nvm::Nvm;
use crate::machine::tile::CoreTile;
use crate::scheme::hooks::{Design, Scheme};
use crate::scheme::jass::recovery::{Recovery, Restored};
use crate::scheme::shadow::Follower;
use crate::sparse::SparseMemory;
use crate::units::{Cycle, Epoch, PAGE_BYTES, PageAddr};
use crate::workload::Host;
use anyhow::{Context, Result};
use history::{History, Sample};
use span::Progress;
use std::fmt;
use std::sync::Arc;
use watchdog::Watchdog;

/// Windows of the write_bound in a checkpoint's latency.
const WINDOWS: u64 = 32;

/// What is simulated, and by what.
#[derive(Clone)]
pub struct Plan {
    pub config: Config,
    pub design: Arc<dyn Design>,
    pub engine: EngineKind,
}

impl Plan {
    /// The scheme's hardware, just reset.
    pub fn engine(&self) -> Result<Engine> {
        Engine::new(self.engine, self.design.hardware(&self.config))
    }

    /// The scheme's restorer on this plan's engine, if it has one.
    pub fn recovery(&self) -> Result<Option<Recovery>> {
        let restorer = self.design.restorer(&self.config);
        restorer
            .map(|block| Recovery::new(&self.config, self.engine, block))
            .transpose()
    }

    /// A device that holds `memory` as checkpoint 0.
    pub fn format(&self, memory: &SparseMemory) -> Nvm {
        let mut nvm = Nvm::new(self.config.nvm);
        self.design.format(&self.config, memory, &mut nvm);
        nvm
    }
}

/// The simulated machine went wrong: it deadlocked, or broke its own protocol.
#[derive(Debug)]
pub struct Breakdown(pub String);

impl fmt::Display for Breakdown {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Breakdown {}

pub struct Simulation {
    pub machine: Machine,
    pub scheme: Box<dyn Scheme>,
    pub host: Host,
    pub design: Arc<dyn Design>,
    /// The epoch that it booted from.
    pub recovered: Epoch,
    pub exit_cycle: Option<Cycle>,
    counts_at_exit: Option<Counts>,
    pub progress: Progress,
    pub history: History,
    settings_made: u32,
    verdict_cycles: u64,
    cores_at: Vec<Vec<usize>>,
    /// Nodes that have flipped, and whose cores may still have older work under way.
    unsettled: Vec<usize>,
    /// The last epoch whose output has left.
    delivered: Epoch,
    follower: Follower,
    next_window: Cycle,
    watchdog: Watchdog,
    link_groups: usize,
    /// When the scheme's driver must next be called. Whatever the scheme hears of makes that now.
    driver_due: Cycle,
    /// A remote node's request is in the network.
    remote_is_under_way: bool,
}

impl Simulation {
    /// Powers up on a device, with nothing but what it and the host hold.
    pub fn boot(plan: &Plan, nvm: Nvm, host: Host) -> Result<Simulation> {
        Simulation::boot_on(plan.engine()?, plan, nvm, host)
    }

    /// The same, on an engine that has just been reset.
    pub fn boot_on(engine: Engine, plan: &Plan, nvm: Nvm, host: Host) -> Result<Simulation> {
        Simulation::boot_from(None, engine, plan, nvm, host)
    }

    /// The same, with what the restorer made of the device if it has run.
    pub fn boot_from(
        restored: Option<Restored>,
        engine: Engine,
        plan: &Plan,
        mut nvm: Nvm,
        mut host: Host,
    ) -> Result<Simulation> {
        let Plan { config, design, .. } = plan;
        let recovered = match &restored {
            Some(restored) => restored.epoch,
            None => design.recover(config, nvm.blocks())?.epoch(),
        };
        nvm.add_jitter(config.seed, config.noc.jitter);
        host.set_direct(!design.checkpoints());
        let mut machine = Machine::new(config, engine, recovered)?;
        machine.restored = restored.map(|restored| restored.dram);
        let mut scheme = design.start(nvm, &mut machine)?;
        let memory = scheme.memory();
        let cores = Core::restore_all(config, &memory, &host)?
            .into_iter()
            .enumerate();
        machine.core_tiles = cores
            .map(|(index, core)| CoreTile::new(index, core, &memory, config, recovered.next()))
            .collect();
        drop(memory);
        let verdict_cycles = scheme.driver().map_or(0, |driver| driver.verdict_cycles());
        for tile in &mut machine.core_tiles {
            tile.l2.asks_ahead = verdict_cycles > 0;
        }

        let mut settings_made = 0;
        for (index, kept) in machine.checkpoints.settings.iter_mut().enumerate() {
            let settings = machine.core_tiles.iter().map(|tile| tile.settings[index]);
            if let Some((number, value)) = settings.max().filter(|(number, _)| *number != 0) {
                (settings_made, *kept) = (number.max(settings_made), value);
            }
        }
        let mut cores_at = vec![Vec::new(); machine.fabric.network.epochs().len()];
        for core in 0..config.cores {
            cores_at[machine.fabric.network.node(Tile::Core(core))].push(core);
            machine.fabric.time.plan(Cycle(0), Event::Run(core));
        }
        let mut simulation = Simulation {
            machine,
            scheme,
            host,
            design: design.clone(),
            recovered,
            exit_cycle: None,
            counts_at_exit: None,
            progress: Progress::default(),
            history: History::default(),
            settings_made,
            verdict_cycles,
            cores_at,
            unsettled: Vec::new(),
            delivered: recovered,
            follower: Follower::default(),
            next_window: Cycle(0),
            watchdog: Watchdog::default(),
            link_groups: NetworkInterface::groups(&config.noc),
            driver_due: Cycle(0),
            remote_is_under_way: false,
        };
        simulation.plan_remote();
        simulation.deliver_output()?;
        simulation.scheme.begin(&mut simulation.machine);
        Ok(simulation)
    }

    pub fn now(&self) -> Cycle {
        self.machine.now()
    }

    /// Whether the program has ended, and all its output has left.
    pub fn has_ended(&self) -> bool {
        self.host.ending().is_some()
    }

    /// Runs until a cycle, or the end of the program. While it is being checked, it also stops when
    /// there are observations to look at.
    pub fn run(&mut self, until: Cycle) -> Result<()> {
        self.machine.fabric.observer.unpause();
        self.machine
            .fabric
            .observer
            .pause_if(self.has_ended() || self.progress.over);
        while self.now() < until && !self.machine.fabric.observer.is_paused() {
            if self.now() >= self.next_window {
                self.turn_window()?;
            }
            self.run_cycles(until.min(self.next_window));
            if let Some(fault) = self.machine.fabric.observer.take_fault() {
                return Err(Breakdown(format!("at cycle {}, {fault}", self.now())).into());
            }
            if self.machine.checkpoints.take_news() {
                self.serve_host()?;
            }
        }
        let now = self.now();
        self.scheme.nvm().advance(now);
        Ok(())
    }

    /// Loses everything but the device, on which each write in flight is lost, torn or complete.
    pub fn cut_power(&mut self) -> Result<()> {
        self.journal()?;
        let seed = self.cut_seed();
        self.scheme.nvm().power_cut(seed)
    }

    /// What decides the fate of each write in flight, if the power fails now.
    pub fn cut_seed(&self) -> u64 {
        self.machine.config.seed.rotate_left(32) ^ self.now().0
    }

    /// The counts of the whole machine.
    pub fn counts(&mut self) -> Counts {
        let (mut total, traffic) = (
            self.machine.fabric.observer.total(),
            self.scheme.nvm().traffic(),
        );
        total[Counter::DataBytes] = traffic.data_bytes;
        total[Counter::MetadataBytes] = traffic.metadata_bytes;
        total[Counter::RequestedBytes] = traffic.requested_bytes;
        total[Counter::WriteRequests] = traffic.write_requests;
        total[Counter::NvmReads] = traffic.reads;
        total[Counter::MediaReads] = traffic.media_reads;
        let commands = self.scheme.dram().map(Dram::commands).unwrap_or_default();
        total[Counter::DramActivations] = commands.activations;
        total[Counter::DramReads] = commands.reads;
        total[Counter::DramWrites] = commands.writes;
        total
    }

    /// Runs until a cycle, or until the host has something to do.
    fn run_cycles(&mut self, until: Cycle) {
        self.driver_due = Cycle(0);
        while self.now() < until
            && !self.machine.fabric.observer.is_paused()
            && !self.machine.checkpoints.has_news()
        {
            while let Some(event) = self.machine.fabric.time.take() {
                self.handle(event);
            }
            let mut due = self.driver_due;
            if due <= self.now() {
                let driver = self.scheme.driver();
                due = driver.map_or(Cycle::NEVER, |driver| driver.drive(&mut self.machine));
                self.driver_due = due;
                self.make_calls();
            }
            if !self.unsettled.is_empty() {
                self.settle_nodes();
            }
            let (
                now,
                Machine {
                    engine,
                    fabric,
                    checkpoints,
                    ..
                },
            ) = (self.now(), &mut self.machine);
            fabric.network.interface.drive(engine, now.0);
            // What the drivers set off comes in the next cycle, ahead of what is planned for it.
            let is_busy = fabric.time.postpone() || fabric.network.interface.is_busy();
            if !is_busy
                && due > now
                && let quiet @ 1.. = engine.quiet_for()
                && !(fabric.observer.is_paused() || checkpoints.has_news())
            {
                let to = (now + quiet).min(fabric.time.next()).min(due).min(until);
                engine.skip(to - now);
                fabric.time.advance(to);
                continue;
            }
            engine.step();
            fabric.time.advance(now + 1);
            self.take_outputs();
        }
    }

    /// Tells each driver of its outputs that have changed. Flips come first.
    #[inline]
    fn take_outputs(&mut self) {
        let mut group = self.machine.engine.next_changed();
        while let Some(link) = group.filter(|group| *group < self.link_groups) {
            self.machine.fabric.network.interface.changed(link);
            group = self.machine.engine.next_changed();
        }
        self.take_arrivals();
        while let Some(other) = group {
            self.driver_due = Cycle(0);
            if let Some(driver) = self.scheme.driver() {
                driver.changed(other - self.link_groups, &mut self.machine);
            }
            self.make_calls();
            group = self.machine.engine.next_changed();
        }
    }

    fn turn_window(&mut self) -> Result<()> {
        let now = self.now();
        self.next_window = now + (self.machine.config.checkpoint.latency / WINDOWS).max(256);
        self.machine.write_bound.next_window();
        if let Some((pages, limit)) = self.scheme.load(&self.machine) {
            self.machine.write_bound.budget = limit;
            self.history.sample(Sample {
                at: now,
                pages,
                limit,
            });
        }
        let written = self.scheme.nvm().traffic().requested_bytes;
        Ok(self.watchdog.look(&self.machine, &*self.scheme, written)?)
    }

    fn serve_host(&mut self) -> Result<()> {
        let (now, epoch) = (self.now(), self.machine.committed());
        self.scheme.nvm().advance(now);
        self.journal()?;
        if epoch != self.delivered {
            let (least, total) = (self.machine.write_bound.close(epoch), self.counts());
            self.history
                .add(self.machine.checkpoints.take_committed(), least, total);
            self.machine.fabric.show(Observation::Committed(epoch));
            self.delivered = epoch;
            (self.machine.fabric.observer).pause_if(self.progress.pauses_at_commits);
            self.deliver_output()?;
        }
        Ok(())
    }

    fn journal(&mut self) -> Result<()> {
        let nvm = self.scheme.nvm();
        self.host.flush(|record: &[u8]| nvm.append_host(record))
    }

    /// Brings the image up to the last commit, and then lets out the output that it holds.
    fn deliver_output(&mut self) -> Result<()> {
        let nvm = self.scheme.nvm();
        nvm.commit(self.delivered)?;
        let nvm = std::cell::RefCell::new(nvm);
        // The host journals between its reads, so a recovery cannot be held open: its pages are kept.
        let mut pages = SparseMemory::default();
        let mut read = |address: u64, bytes: &mut [u8]| {
            let end = (address + bytes.len() as u64).div_ceil(PAGE_BYTES as u64);
            let wanted = (PageAddr::of(address).0..end).map(PageAddr);
            let missing = Vec::from_iter(wanted.filter(|page| pages.page(*page).is_none()));
            if !missing.is_empty() {
                let (nvm, config) = (nvm.borrow(), &self.machine.config);
                let followed = self.follower.pages(config, nvm.blocks(), &missing);
                let found = followed.unwrap_or_else(|| {
                    let found = self.design.recover(config, nvm.blocks())?;
                    missing.iter().map(|page| found.page(*page)).collect()
                })?;
                for (page, bytes) in missing.into_iter().zip(found) {
                    *pages.page_mut(page) = bytes;
                }
            }
            pages.reader()(address, bytes)
        };
        let epoch = self.delivered;
        let broken = || Breakdown(format!("epoch {epoch} committed, but does not recover"));
        self.host.deliver(
            |address, bytes| read(address, bytes).with_context(broken),
            |record| nvm.borrow_mut().append_host(record),
        )?;
        self.machine.fabric.observer.pause_if(self.has_ended());
        Ok(())
    }
}

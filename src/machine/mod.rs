//! The tiles of the machine, and what a scheme may do to them.

pub mod cache;
pub mod checkpoint;
pub mod cost;
pub mod counters;
pub mod dram;
pub mod fabric;
pub mod noc;
pub mod nvm;
pub mod question;
pub mod tile;
pub mod write_bound;

use crate::sparse::SparseMemory;
use cache::{Bank, Directory, HOST_BYTES_A_LINE, Llc, Slot};
use counters::Counter;
use fabric::{Event, Fabric};

use crate::config::{CacheConfig, Config, Tile};
use crate::cpu::timing::CycleBreakdown;
use crate::engine::Engine;
use crate::rtl::control::registers::{Register, VERSION};
use crate::rtl::top::NETWORK;
use crate::units::{Cycle, Epoch, Line, LineAddr};
use anyhow::{Context, Result};
use checkpoint::{Checkpoints, Trigger};
use fabric::observation::Observation;
use noc::interface::NetworkInterface;
use noc::message::{Kind, Message};
use question::{Request, Verdict};
use tile::CoreTile;
use write_bound::WriteBound;

/// Cores, caches and network, as a [`Scheme`](crate::scheme::Scheme) sees them.
///
/// No method calls the scheme back: what follows from it comes once the scheme has returned.
pub struct Machine {
    pub(crate) config: Config,
    pub(crate) engine: Engine,
    pub(crate) fabric: Fabric,
    pub(crate) core_tiles: Vec<CoreTile>,
    pub(crate) llc: Vec<Llc>,
    pub(crate) directory: Directory,
    pub(crate) write_bound: WriteBound,
    pub(crate) checkpoints: Checkpoints,
    /// DRAM as the restorer left it, until the scheme takes it.
    pub(crate) restored: Option<SparseMemory>,
}

impl Machine {
    /// Refuses caches that the host has no memory for, since a failed allocation ends the process.
    pub(crate) fn check_room(config: &Config) -> Result<()> {
        let lines = |cache: CacheConfig, count: usize| cache.sets * cache.ways * count;
        let lines = lines(config.l2, config.cores) + lines(config.llc, config.llc_tiles);
        let (bytes, mut room) = (lines * HOST_BYTES_A_LINE, Vec::<u8>::new());
        let found = room.try_reserve_exact(bytes);
        // An allocation that nothing uses may be optimised away.
        std::hint::black_box(&room);
        found.with_context(|| {
            format!(
                "l2.size and llc.size need {} MiB of this host's memory",
                bytes >> 20
            )
        })
    }

    /// A machine that has recovered `committed`, still without its cores.
    pub(crate) fn new(config: &Config, mut engine: Engine, committed: Epoch) -> Result<Machine> {
        Machine::check_room(config)?;
        let links = NetworkInterface::new(&mut engine, &config.noc, config.seed, NETWORK, 0)?;
        Ok(Machine {
            config: config.clone(),
            engine,
            fabric: Fabric::new(config, links, committed.next()),
            core_tiles: Vec::new(),
            llc: (0..config.llc_tiles)
                .map(|tile| Llc::new(tile, config))
                .collect(),
            directory: Directory::default(),
            write_bound: WriteBound::default(),
            checkpoints: Checkpoints::new(config, committed),
            restored: None,
        })
    }

    /// The machine's configuration.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// The present cycle.
    pub fn now(&self) -> Cycle {
        self.fabric.time.now()
    }

    /// CL in cycles, as the configuration or the program last set it.
    pub fn latency(&self) -> u64 {
        self.checkpoints.settings[0].into()
    }

    /// ES in cycles, as the configuration or the program last set it, if a timer ends epochs.
    pub fn epoch_cycles(&self) -> Option<u64> {
        Some(self.checkpoints.settings[1].into()).filter(|cycles| *cycles != 0)
    }

    /// The last epoch to have committed.
    pub fn committed(&self) -> Epoch {
        self.checkpoints.committed()
    }

    /// The epoch in which a core's accesses now perform.
    pub fn epoch(&self, core: usize) -> Epoch {
        self.core_tiles[core].l2.epoch
    }

    /// Answers the question that a cache has asked.
    pub fn answer(&mut self, cache: Tile, verdict: Verdict) {
        match cache {
            Tile::Core(core) => self.core_tiles[core]
                .l2
                .answer(Some(verdict), &mut self.fabric),
            Tile::Llc(tile) => self.llc[tile].answer(verdict, &mut self.fabric),
            Tile::Directory | Tile::Memory => {}
        }
    }

    /// Answers a core's question about a store by holding it back until [`Machine::release`].
    pub fn hold(&mut self, core: usize) {
        self.core_tiles[core].l2.answer(None, &mut self.fabric);
    }

    /// Makes every store that is held back ask again.
    pub fn release(&mut self) {
        for tile in self
            .core_tiles
            .iter_mut()
            .filter(|tile| tile.l2.held_since.is_some())
        {
            tile.l2.access(&mut self.fabric);
        }
    }

    /// Stops every core at the end of its burst, or lets them run on.
    pub fn freeze(&mut self, frozen: bool) {
        self.core_tiles
            .iter_mut()
            .for_each(|tile| tile.freeze(frozen, &mut self.fabric));
    }

    /// Moves a core on to a later epoch. The lines of its record that have changed come to
    /// [`Scheme::write`](crate::scheme::Scheme::write), tagged with the epoch that it leaves.
    pub fn advance(&mut self, core: usize, epoch: Epoch) {
        if epoch > self.epoch(core) {
            self.core_tiles[core].advance(epoch, &self.config, &mut self.fabric);
        }
    }

    /// Whether a core's records are all acknowledged, and no miss of an earlier epoch is under way.
    pub fn is_settled(&self, core: usize) -> bool {
        self.core_tiles[core].is_settled()
    }

    /// Whether a line is part of a core's record. Its writes to the NVM count as metadata.
    pub fn is_record(&self, line: LineAddr) -> bool {
        tile::is_record(line, self.config.cores)
    }

    /// Every dirty line of an L2 or an LLC tile, with its slot and its epoch.
    pub fn dirty_lines(&self, cache: Tile) -> impl Iterator<Item = (Slot, LineAddr, Epoch)> {
        self.bank(cache).array.dirty_lines()
    }

    /// The bytes in a slot of an L2 or an LLC tile.
    pub fn cached_line(&self, cache: Tile, slot: Slot) -> &Line {
        self.bank(cache).array.line(slot)
    }

    /// Has a cache ask about a slot with [`Op::Scrub`](crate::scheme::Op::Scrub), if it is still
    /// dirty when its turn comes.
    pub fn scrub(&mut self, cache: Tile, slot: Slot) {
        match cache {
            Tile::Core(core) => {
                self.core_tiles[core].l2.bank.scrubs.push_back(slot);
                self.core_tiles[core].l2.work(&mut self.fabric);
            }
            Tile::Llc(tile) => {
                self.llc[tile].bank.scrubs.push_back(slot);
                self.llc[tile].work(&mut self.fabric);
            }
            Tile::Directory | Tile::Memory => {}
        }
    }

    /// Answers a read, at a cycle from now on.
    pub fn reply(&mut self, request: Request, at: Cycle, data: &Line) {
        self.respond(
            at,
            Message {
                data: *data,
                ..Message::new(Kind::Data, Tile::Memory, request.from, request.line)
            },
        );
    }

    /// Acknowledges a write, at a cycle from now on. Later reads must see its data.
    pub fn acknowledge(&mut self, request: Request, at: Cycle, tag: Epoch) {
        self.fabric.show(Observation::Written {
            line: request.line,
            tag,
        });
        self.respond(
            at,
            Message {
                tag: Some(tag),
                ..Message::new(Kind::PushAck, Tile::Memory, request.from, request.line)
            },
        );
    }

    /// Has [`Scheme::alarm`](crate::scheme::Scheme::alarm) called with `token` at a cycle.
    pub fn alarm(&mut self, at: Cycle, token: u64) {
        self.fabric.time.plan(at, Event::Alarm(token));
    }

    /// Adds to a counter of the whole machine.
    pub fn count(&mut self, counter: Counter, amount: u64) {
        self.fabric.count(Tile::Memory, counter, amount);
    }

    /// The checkpoint of an epoch starts, and should commit within `target` cycles.
    pub fn start(&mut self, epoch: Epoch, trigger: Trigger, target: u64) {
        self.checkpoints.start(self.now(), epoch, trigger, target);
        self.fabric.show(Observation::Started(self.now()));
    }

    /// The oldest open checkpoint enters a phase. `verify` aims its cuts at each of them.
    ///
    /// The host's journal reaches the image here, so name a phase for the write that commits.
    pub fn phase(&mut self, name: &'static str) {
        self.checkpoints.enter(self.now(), name);
    }

    /// Every epoch up to this one is durable: recovery would find it.
    pub fn commit(&mut self, epoch: Epoch) {
        self.checkpoints.commit(self.now(), epoch);
    }

    /// The controller's registers, for a scheme that has no controller. Returns a trigger if the
    /// access was one.
    pub(crate) fn plain_register(
        &mut self,
        core: usize,
        index: u8,
        value: Option<u32>,
    ) -> Option<Trigger> {
        let is = |register: Register| register as u8 == index;
        if let Some(value) = value {
            return is(Register::Trigger).then(|| Trigger::from_cause(value));
        }
        let values = [
            (Register::Version, VERSION),
            (Register::Latency, self.checkpoints.settings[0]),
            (Register::Epoch, self.checkpoints.settings[1]),
            (
                Register::Status,
                u32::from(!self.checkpoints.open().is_empty()),
            ),
            (Register::Committed, self.committed().0 as u32),
            (Register::Current, self.epoch(core).0 as u32),
        ];
        let found = values.into_iter().find(|(register, _)| is(*register));
        self.answer_register(core, index, found.map_or(0, |(_, value)| value));
        None
    }

    pub(crate) fn answer_register(&mut self, core: usize, index: u8, value: u32) {
        self.fabric.send(Message::register(
            Tile::Memory,
            Tile::Core(core),
            index,
            Some(value),
        ));
    }

    /// What each core's cycles have gone to.
    pub(crate) fn breakdowns(&self) -> impl Iterator<Item = CycleBreakdown> {
        (self.core_tiles.iter()).map(|tile| tile.breakdown(self.now()))
    }

    /// The flits that have left each router, by its own count.
    pub(crate) fn router_flits(&self) -> Vec<u64> {
        self.fabric.network.interface.flits(&self.engine)
    }

    /// The arrays of an L2 or an LLC tile.
    pub(crate) fn bank(&self, cache: Tile) -> &Bank {
        match cache {
            Tile::Core(core) => &self.core_tiles[core].l2.bank,
            Tile::Llc(tile) => &self.llc[tile].bank,
            Tile::Directory | Tile::Memory => panic!("{cache} is not a cache"),
        }
    }

    /// Every L2, and then every LLC tile.
    pub fn caches(&self) -> impl Iterator<Item = Tile> + use<> {
        (0..self.config.cores)
            .map(Tile::Core)
            .chain((0..self.config.llc_tiles).map(Tile::Llc))
    }

    fn respond(&mut self, at: Cycle, message: Message) {
        if at <= self.now() {
            self.fabric.send(message);
        } else {
            self.fabric.send_at(at, message);
        }
    }
}

//! The memory side alone, with a flat memory for each epoch to judge it by.

use crate::config::Config;
use crate::engine::{Engine, EngineKind};

use crate::machine::fabric::observation::MemoryEvent;
use crate::machine::nvm::Nvm;
use crate::rtl;
use crate::scheme::jass::memory::MemoryPort;
use crate::scheme::shadow;
use crate::sparse::SparseMemory;
use crate::units::{Cycle, Epoch, LineAddr};
use rustc_hash::FxHashSet;

/// Longer than any of these tests waits for the hardware.
const PATIENCE: u64 = 10_000_000;

pub struct Bench {
    pub port: MemoryPort,
    pub engine: Engine,
    pub now: Cycle,
    pub events: Vec<MemoryEvent>,
    /// Cut the power, in a copy, at each write to the NVM.
    pub checks_cuts: bool,
    config: Config,
    running: Epoch,
    /// Memory at the end of the last epoch committed, of the one being committed, and now.
    pub durable: SparseMemory,
    closing: SparseMemory,
    newest: SparseMemory,
    open: bool,
    /// Lines that the running epoch has written, which can have no older version on the way.
    renewed: FxHashSet<LineAddr>,
    rng: fastrand::Rng,
}

impl Bench {
    pub fn new(config: &Config) -> Bench {
        let mut memory = SparseMemory::default();
        memory.write(0, &[7; 600]);
        let mut nvm = Nvm::new(config.nvm);
        shadow::layout(config).format(&mut nvm, &memory);
        let dram = shadow::dram(config, &nvm).unwrap();
        let mut engine = Engine::new(EngineKind::Compiled, rtl::memory(config)).unwrap();
        Bench {
            port: MemoryPort::new(&mut engine, "", 0, config, dram, nvm).unwrap(),
            engine,
            now: Cycle(0),
            events: Vec::new(),
            checks_cuts: false,
            config: config.clone(),
            running: Epoch(1),
            durable: memory.clone(),
            closing: memory.clone(),
            newest: memory,
            open: false,
            renewed: FxHashSet::default(),
            rng: fastrand::Rng::with_seed(1),
        }
    }

    pub fn set(&mut self, name: &str, value: u64) {
        self.engine.drive(&[(name, value)]);
    }

    /// Writes random bytes: in the old epoch if that is asked and the line's history allows.
    pub fn write(&mut self, line: LineAddr, old: bool) {
        self.change(line, old, 1);
    }

    /// The same, to the first byte and about one in `rarity` of the others.
    pub fn change(&mut self, line: LineAddr, old: bool, rarity: u8) {
        let mut bytes = self.newest.line(line);
        for (index, byte) in bytes.iter_mut().enumerate() {
            if index == 0 || self.rng.u8(..rarity) == 0 {
                *byte = self.rng.u8(1..);
            }
        }
        let old = old && !self.renewed.contains(&line);
        if old {
            self.closing.write(line.address(), &bytes);
        } else {
            self.renewed.insert(line);
        }
        self.newest.write(line.address(), &bytes);
        self.port.write(line, self.epoch_bit() ^ old, &bytes, 0);
    }

    pub fn flip(&mut self) {
        self.settle();
        self.set("epoch_number", self.running.0);
        self.running = self.running.next();
        self.set("caches_done", 0);
        self.set("epoch", self.epoch_bit().into());
        self.closing = self.newest.clone();
        self.renewed.clear();
        self.open = true;
    }

    /// Runs until every write is in DRAM.
    pub fn settle(&mut self) {
        self.run_until(|bench| bench.port.pending_writes() == 0);
    }

    pub fn finish_caches(&mut self) {
        self.settle();
        self.set("caches_done", 1);
    }

    pub fn is_committed(&self) -> bool {
        self.engine.read("committed") == u64::from(self.epoch_bit())
    }

    /// Ends the open checkpoint.
    pub fn commit(&mut self) {
        self.finish_caches();
        self.run_until(Bench::is_committed);
    }

    pub fn run(&mut self, cycles: u64) {
        let end = self.now + cycles;
        while self.now < end {
            self.advance(end);
        }
    }

    pub fn run_until(&mut self, done: impl Fn(&Bench) -> bool) {
        let end = self.now + PATIENCE;
        while !done(self) {
            assert!(self.now < end, "the memory side is stuck");
            self.advance(end);
        }
    }

    pub fn check_dram(&mut self) {
        self.settle();
        for (page, bytes) in self.newest.pages() {
            let mut found = [0; 256];
            self.port.dram.memory.read(page.address(), &mut found);
            assert_eq!(&found, bytes, "DRAM at {page}");
        }
    }

    /// A fresh run starts in epoch 1 with its bit at zero.
    fn epoch_bit(&self) -> bool {
        self.running.0.is_multiple_of(2)
    }

    fn advance(&mut self, end: Cycle) {
        let until = self.port.next_event().min(end).max(self.now);
        let quiet = self.engine.quiet_for().min(until - self.now);
        if quiet == 0 {
            self.port.drive(&mut self.engine, self.now);
        }
        self.engine.skip(quiet.max(1));
        self.now = self.now + quiet.max(1);
        while self.engine.next_changed().is_some() {
            self.port.changed();
        }
        while self.port.pop_completion().is_some() {}
        while let Some(event) = self.port.pop_event() {
            self.check(event);
            self.events.push(event);
        }
    }

    fn check(&mut self, event: MemoryEvent) {
        match event {
            MemoryEvent::RootDurable => {
                self.durable = self.closing.clone();
                self.open = false;
                self.check_cut(false);
            }
            MemoryEvent::RootIssued { outstanding } => {
                assert_eq!(outstanding, 0);
                self.check_cut(true);
            }
            MemoryEvent::NvmWrite { block, .. } => {
                let copies = self.port.nvm.in_flight().filter(|other| *other == block);
                assert_eq!(copies.count(), 1, "two writes to block {block:#x} overlap");
                if self.checks_cuts {
                    self.check_cut(false);
                }
            }
            MemoryEvent::Scheduled { .. }
            | MemoryEvent::Fill { .. }
            | MemoryEvent::Folded { .. } => {}
        }
    }

    fn check_cut(&mut self, root_issued: bool) {
        let cut = self.port.nvm.cut(self.rng.u64(..));
        let checkpoint = shadow::recover(&self.config, &cut).unwrap();
        let last = self.running.0 - 1 - u64::from(self.open);
        let expected = match checkpoint.epoch().0 - last {
            0 => &self.durable,
            1 if root_issued => &self.closing,
            _ => panic!("epoch {} came back early", checkpoint.epoch()),
        };
        let mut found = SparseMemory::default();
        let mut visit = |page, bytes: &_| *found.page_mut(page) = *bytes;
        checkpoint.visit_pages(&mut visit).unwrap();
        assert!(
            found.pages() == expected.pages(),
            "epoch {last} came back wrong"
        );
    }
}

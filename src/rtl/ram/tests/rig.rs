//! The core between a RAM and an NVM on Wishbone, with a master for its front and its registers.

use std::collections::BTreeMap;
use std::ops::Range;

use super::super::registers::REGISTERS;
use super::super::{Plan, ram};
use crate::config::Config;
use crate::engine::{Engine, Input, Output};
use crate::testkit::contract::{Dice, running};

/// What a memory does with an access.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Health {
    Sound,
    Refuses,
    Silent,
    /// It drops writes, and every read gives this.
    Reads(u32),
}

/// A Wishbone slave that takes from one to `slowest` cycles.
pub struct Memory {
    pub words: Vec<u32>,
    pub health: Health,
    /// The word last written.
    pub written: Option<usize>,
    /// Counts the writes. It answers those in `dropped`, but does not keep them.
    pub writes: u64,
    pub dropped: Range<u64>,
    pub slowest: u64,
    waited: u64,
    request: [Output; 5],
    answer: [Input; 3],
}

impl Memory {
    fn new(core: &Engine, port: &str, bytes: u64) -> Memory {
        let request = ["stb", "we", "adr", "sel", "dat_w"];
        Memory {
            words: vec![0; bytes as usize / 4],
            health: Health::Sound,
            written: None,
            writes: 0,
            dropped: 0..0,
            slowest: 2,
            waited: 0,
            request: request.map(|name| core.output(&format!("{port}.{name}")).unwrap()),
            answer: ["ack", "err", "dat_r"]
                .map(|name| core.input(&format!("{port}.{name}")).unwrap()),
        }
    }

    /// `dice` makes it quicker at random.
    fn serve(&mut self, core: &mut Engine, dice: Option<&mut Dice>) {
        let [asked, write, address, select, data] = self.request.map(|pin| core.get(pin));
        self.waited = asked * (self.waited + 1);
        let is_due = self.waited >= self.slowest || dice.is_some_and(|dice| dice.one_in(2));
        let answer = match self.health {
            _ if asked == 0 || !is_due => [0, 0, 0x0bad_0bad],
            Health::Silent => [0, 0, 0],
            Health::Refuses => [0, 1, 0],
            Health::Reads(word) => [1, 0, word.into()],
            Health::Sound => {
                let word = &mut self.words[address as usize];
                if write == 1 && !self.dropped.contains(&self.writes) {
                    *word = merged(*word, data as u32, select);
                    self.written = Some(address as usize);
                }
                self.writes += write;
                [1, 0, u64::from(*word)]
            }
        };
        if is_due {
            self.waited = 0;
        }
        for (pin, value) in self.answer.into_iter().zip(answer) {
            core.set(pin, value);
        }
    }
}

fn merged(old: u32, new: u32, select: u64) -> u32 {
    let lanes = (0..4).filter(|lane| select >> lane & 1 == 1);
    let mask: u32 = lanes.map(|lane| 0xff << (8 * lane)).sum();
    old & !mask | new & mask
}

/// The mask of a flag of STATUS.
pub fn flag(name: &str) -> u32 {
    let flags = REGISTERS.iter().filter(|found| found.name == "STATUS");
    let mut flags = flags.flat_map(|register| register.flags);
    1 << flags.find(|flag| flag.0 == name).unwrap().1
}

pub struct Rig {
    pub core: Engine,
    pub plan: Plan,
    pub ram: Memory,
    pub nvm: Memory,
    pub dice: Dice,
    /// Whether the memories always take their longest.
    pub is_slowest: bool,
    pub now: u64,
    /// What the front has stored, and what it had stored at each epoch's trigger.
    pub shadow: Vec<u32>,
    pub snapshots: BTreeMap<u32, Vec<u32>>,
}

impl Rig {
    pub fn new(keys: &[(&str, &str)], seed: u64) -> Rig {
        let keys = [&[("ram.nvm", "wishbone"), ("ram.power_up", "5")], keys].concat();
        let config = Config::preset("fpga", &keys).unwrap().ram;
        let (core, plan) = (running(ram(&config)), Plan::of(&config));
        let shadow = vec![0; config.size as usize / 4];
        let mut rig = Rig {
            ram: Memory::new(&core, "back", plan.ram_bytes()),
            nvm: Memory::new(&core, "nvm", plan.nvm_bytes()),
            core,
            plan,
            dice: Dice::new(seed),
            is_slowest: false,
            now: 0,
            snapshots: [(0, shadow.clone())].into(),
            shadow,
        };
        (rig.ram.slowest, rig.nvm.slowest) = (config.back_latency, config.nvm_latency);
        rig.core.put("ram_ready", true);
        rig
    }

    /// Lets the memories answer what the core asks in this cycle.
    fn settle(&mut self) {
        self.core.settle();
        for memory in [&mut self.ram, &mut self.nvm] {
            memory.serve(&mut self.core, (!self.is_slowest).then_some(&mut self.dice));
        }
        self.core.settle();
    }

    pub fn run(&mut self, cycles: u64) {
        for _ in 0..cycles {
            self.settle();
            self.core.step();
        }
        self.now += cycles;
    }

    /// Cuts the power.
    pub fn cut(&mut self) {
        for word in &mut self.ram.words {
            *word = self.dice.bits(32) as u32;
        }
        self.core.reset();
    }

    /// Waits for the boot to end, and returns STATUS.
    pub fn boot(&mut self) -> u32 {
        let start = self.now;
        while self.core.is("cpu_reset") {
            assert!(self.now - start < 5_000_000, "the boot never ends");
            self.run(50);
        }
        self.read("STATUS")
    }

    /// Boots, checks the RAM against the snapshot of the epoch that came back, and returns that.
    pub fn restore(&mut self) -> u32 {
        let (status, epoch) = (self.boot(), self.read("COMMITTED"));
        assert_eq!(
            status,
            flag("READY") | (u32::from(epoch > 0) * flag("FOUND"))
        );
        self.shadow = self.snapshots[&epoch].clone();
        assert!(self.ram.words.starts_with(&self.shadow), "epoch {epoch}");
        self.snapshots.split_off(&(epoch + 1));
        self.write("CONTROL", 1);
        epoch
    }

    /// One access, which is given up after `patience` cycles. It returns what a read finds.
    pub fn access(&mut self, port: &str, request: [u64; 4], patience: u64) -> Option<u32> {
        let pin = |name: &str| format!("{port}.{name}");
        for (name, value) in ["we", "adr", "sel", "dat_w"].into_iter().zip(request) {
            self.core.put(&pin(name), value);
        }
        let [cyc, stb] = ["cyc", "stb"].map(|name| self.core.input(&pin(name)).unwrap());
        let answer = ["ack", "err", "dat_r"].map(|name| self.core.output(&pin(name)).unwrap());
        self.core.set(cyc, 1);
        self.core.set(stb, 1);
        let ended = (0..patience).find_map(|_| {
            self.settle();
            let [ack, err, data] = answer.map(|pin| self.core.get(pin));
            self.core.step();
            self.now += 1;
            (ack + err > 0).then_some((ack == 1).then_some(data as u32))
        });
        self.core.set(stb, 0);
        if ended.is_none() {
            self.run(1);
        }
        ended.flatten()
    }

    fn register(&mut self, name: &str, write: bool, value: u32) -> u32 {
        let register = REGISTERS.iter().find(|found| found.name == name).unwrap();
        let request = [write.into(), register.word.into(), 15, value.into()];
        self.access("registers", request, 3).unwrap()
    }

    pub fn read(&mut self, name: &str) -> u32 {
        self.register(name, false, 0)
    }

    pub fn write(&mut self, name: &str, value: u32) {
        self.register(name, true, value);
    }

    /// Stores some random bytes of a word, and says whether that ended within `patience`.
    pub fn try_store(&mut self, word: u64, patience: u64) -> bool {
        let (select, data) = (1 + self.dice.below(15), self.dice.bits(32));
        let is_done = self.access("front", [1, word, select, data], patience);
        if is_done.is_some() {
            let shadow = &mut self.shadow[word as usize];
            *shadow = merged(*shadow, data as u32, select);
        }
        is_done.is_some()
    }

    pub fn store(&mut self, word: u64) {
        assert!(self.try_store(word, 1_000_000), "a store never ends");
    }

    pub fn check(&mut self, word: u64) {
        let found = self.access("front", [0, word, 15, 0], 10_000);
        assert_eq!(found, Some(self.shadow[word as usize]), "word {word}");
    }

    pub fn is_busy(&mut self) -> bool {
        self.read("STATUS") & flag("BUSY") != 0
    }

    pub fn trigger(&mut self) {
        self.write("TRIGGER", 1);
        let epoch = self.snapshots.keys().next_back().unwrap() + 1;
        self.snapshots.insert(epoch, self.shadow.clone());
    }

    pub fn wait(&mut self) {
        let start = self.now;
        while self.is_busy() {
            assert!(self.now - start < 5_000_000, "the checkpoint never ends");
            self.run(20);
        }
    }

    /// Dirties every page, and takes a checkpoint.
    pub fn rewrite(&mut self) {
        for page in 0..self.plan.pages {
            self.store(64 * page + page % 64);
        }
        self.trigger();
        self.wait();
    }
}

//! Runs one block of the memory side, cycle by cycle, on a DRAM that answers in the next cycle.

use crate::engine::{Engine, EngineKind};
use crate::hdl::describe::Hardware;
use std::collections::{BTreeMap, VecDeque};

pub struct Rig {
    pub engine: Engine,
    /// The words of DRAM that are not zero.
    pub dram: BTreeMap<u64, u64>,
    /// Bursts that were read.
    pub reads: usize,
    returning: VecDeque<u64>,
}

impl Rig {
    pub fn new(block: impl Hardware + 'static) -> Rig {
        let mut engine = Engine::new(EngineKind::Compiled, block).unwrap();
        engine.drive(&[("dram.ready", 1)]);
        Rig {
            engine,
            dram: BTreeMap::new(),
            reads: 0,
            returning: VecDeque::new(),
        }
    }

    pub fn read(&self, name: &str) -> u64 {
        self.engine.read(name)
    }

    /// Sets inputs and takes one cycle.
    pub fn step(&mut self, inputs: &[(&str, u64)]) {
        self.engine.drive(inputs);
        let word = self.returning.pop_front();
        self.engine.drive(&[
            ("dram.read_valid", word.is_some().into()),
            ("dram.read_data", word.unwrap_or(0)),
        ]);
        let [valid, write, address, words, data] = ["valid", "write", "address", "words", "data"]
            .map(|name| self.read(&format!("dram.{name}")));
        match (valid, write, data) {
            (0, ..) => {}
            (_, 0, _) => {
                let word = |address| self.dram.get(&address).copied().unwrap_or(0);
                self.returning.extend((address..address + words).map(word));
                self.reads += 1;
            }
            (_, _, 0) => drop(self.dram.remove(&address)),
            _ => drop(self.dram.insert(address, data)),
        }
        self.engine.step();
    }

    pub fn run(&mut self, cycles: usize) {
        (0..cycles).for_each(|_| self.step(&[]));
    }

    /// Steps until an output has a value, and returns how many cycles that took.
    pub fn until(&mut self, name: &str, value: u64) -> usize {
        let mut cycles = 0;
        while self.read(name) != value {
            assert!(cycles < 5000, "{name} never becomes {value}");
            self.step(&[]);
            cycles += 1;
        }
        cycles
    }

    /// Takes a block from `nvm_write`: its number and its words.
    pub fn take_block(&mut self) -> (u64, Vec<u64>) {
        self.engine.drive(&[("nvm_write.ready", 1)]);
        let mut words = Vec::new();
        loop {
            self.until("nvm_write.valid", 1);
            let [block, data, last] =
                ["block", "data", "last"].map(|name| self.read(&format!("nvm_write.{name}")));
            words.push(data);
            self.step(&[]);
            if last == 1 {
                self.engine.drive(&[("nvm_write.ready", 0)]);
                return (block, words);
            }
        }
    }

    /// Raises an input for one cycle.
    pub fn pulse(&mut self, name: &str) {
        self.step(&[(name, 1)]);
        self.engine.drive(&[(name, 0)]);
    }
}

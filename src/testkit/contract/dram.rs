//! A moody DRAM, which holds its user to the rules of the port.

use super::{Dice, Mood, Offer};
use crate::engine::Engine;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;
use std::ops::Range;

const SIGNALS: [&str; 8] = [
    "ready",
    "read_valid",
    "read_data",
    "valid",
    "write",
    "address",
    "words",
    "data",
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Access {
    Read { address: u64, words: u64 },
    Write { address: u64, data: u64 },
}

/// Serves a block's port `dram`, or another of that kind.
pub struct Dram {
    pub written: FxHashMap<u64, u64>,
    /// The block waits for it in this cycle.
    pub hinders: bool,
    /// The names of the port's signals, in the order of [`SIGNALS`].
    names: [String; 8],
    before: Box<dyn Fn(u64) -> u64>,
    allowed: Range<u64>,
    returning: VecDeque<u64>,
    /// What is left of a burst of writes.
    burst: Range<u64>,
    request: Offer<(Access, u64)>,
    ready: bool,
    taking: Mood,
    answering: Mood,
}

impl Dram {
    /// The words in `allowed`, each of which starts as `before` gives it.
    pub fn new(allowed: Range<u64>, before: impl Fn(u64) -> u64 + 'static) -> Dram {
        Dram {
            written: FxHashMap::default(),
            hinders: false,
            names: SIGNALS.map(|signal| format!("dram.{signal}")),
            before: Box::new(before),
            allowed,
            returning: VecDeque::new(),
            burst: 0..0,
            request: Offer::default(),
            ready: false,
            taking: Mood::default(),
            answering: Mood::default(),
        }
    }

    /// The same DRAM at another port.
    pub fn at(mut self, port: &str) -> Dram {
        self.names = SIGNALS.map(|signal| format!("{port}.{signal}"));
        self
    }

    pub fn word(&self, address: u64) -> u64 {
        let written = self.written.get(&address).copied();
        written.unwrap_or_else(|| (self.before)(address))
    }

    pub fn drive(&mut self, block: &mut Engine, dice: &mut Dice) {
        self.ready = self.taking.acts(dice);
        self.hinders = !self.returning.is_empty();
        let word = self.returning.pop_front_if(|_| self.answering.acts(dice));
        let [ready, read_valid, read_data, ..] = &self.names;
        block.put(ready, self.ready);
        block.put(read_valid, word.is_some());
        block.put(read_data, word.unwrap_or(dice.bits(64)));
    }

    /// The access that it takes in this cycle.
    pub fn watch(&mut self, block: &Engine) -> Option<Access> {
        let [.., valid, write, address, words, data] = &self.names;
        let request = block.is(valid).then(|| {
            let [address, words, data] = [address, words, data].map(|name| block.read(name));
            match block.is(write) {
                true => (Access::Write { address, data }, words),
                false => (Access::Read { address, words }, words),
            }
        });
        self.request.watch(request, self.ready);
        self.hinders |= request.is_some() && !self.ready;
        let (access, words) = request.filter(|_| self.ready)?;
        let (Access::Read { address, .. } | Access::Write { address, .. }) = access;
        assert!(self.allowed.contains(&address), "{access:x?} is astray");
        if self.burst.is_empty() {
            assert!(words.is_power_of_two() && address.is_multiple_of(words));
            self.burst = address..address + words;
        }
        assert_eq!(self.burst.start, address, "a burst was broken off");
        match access {
            Access::Write { data, .. } => _ = self.written.insert(self.burst.next()?, data),
            Access::Read { .. } => {
                for address in std::mem::take(&mut self.burst) {
                    self.returning.push_back(self.word(address));
                }
            }
        }
        Some(access)
    }
}

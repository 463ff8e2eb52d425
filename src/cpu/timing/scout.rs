//! Finds the misses that an out-of-order core would send while it waits for an older one.
//!
//! A scout runs on from the stalled instruction, on a copy of the stamps. A value that is not in
//! the caches has an unknown time, and so has all that depends on it. The scout changes no cache:
//! it leaves only a list of lines, each with the time at which its access would issue.

use super::out_of_order::OutOfOrder;
use super::pipeline::{CYCLE, Pipeline, Tick, UNKNOWN, Unit};
use super::predictor::{Jump, Path, Tables};
use super::{Arrival, Cause};
use crate::units::{Cycle, LineAddr};

/// A scout gives up after this many instructions. Only a missing store lets it get so far.
pub const MOST_INSTRUCTIONS: u64 = 2048;

/// A look at a core's caches that leaves them as they are.
pub trait Peek {
    /// The bytes at an address, the cycles that a load of them takes, and their line's arrival.
    fn peek(&self, address: u64, size: usize) -> Option<(u64, u64, Arrival)>;
    /// Whether the L2 has the only copy of a line.
    fn owns(&self, line: LineAddr) -> bool;
}

/// A miss that may be sent from a cycle on.
#[derive(Clone, Copy, Debug)]
pub struct Wish {
    pub line: LineAddr,
    pub exclusive: bool,
    pub at: Cycle,
}

/// What a scout leaves.
#[derive(Default)]
pub struct Findings {
    /// In order of time.
    pub wishes: Vec<Wish>,
    /// Another scout could get further once one of these lines has come.
    pub is_partial: bool,
}

/// A store that only this scout's loads see.
struct Stored {
    address: u64,
    size: usize,
    value: u64,
    ready: Tick,
}

pub struct Scout<'a, P> {
    pub pipeline: Pipeline,
    caches: &'a P,
    tables: &'a Tables,
    path: Path,
    speculates: bool,
    stored: Vec<Stored>,
    findings: Findings,
}

impl<'a, P: Peek> Scout<'a, P> {
    pub(super) fn new(model: &'a OutOfOrder, caches: &'a P) -> Self {
        Scout {
            pipeline: model.pipeline.clone(),
            caches,
            tables: &model.tables,
            path: model.path.clone(),
            speculates: model.speculates,
            stored: Vec::new(),
            findings: Findings::default(),
        }
    }

    pub(super) fn finish(mut self) -> Findings {
        self.findings.wishes.sort_by_key(|wish| wish.at);
        self.findings
    }

    /// Whether dispatch waits for something that is still in memory, as in a full window.
    #[inline(always)]
    pub fn is_stuck(&self) -> bool {
        self.pipeline.dispatch >= UNKNOWN
    }

    /// Reads past the scout's own stores, for an access that issues at a time. Gives the value
    /// and when it is ready, or else asks for the line.
    pub fn read(&mut self, issue: Tick, address: u64, size: usize) -> Option<(u64, Tick)> {
        let (value, cycles, arrival) = self.find(issue, address, size)?;
        Some((value, issue.max(arrival.at.0 * CYCLE) + cycles * CYCLE))
    }

    /// Stamps a load whose address is ready at a time. Gives its value, and when that is ready.
    pub fn load(&mut self, ready: Tick, address: u64, size: usize) -> (u64, Tick) {
        let mut issue = self.pipeline.issue_load(ready);
        self.findings.is_partial |= ready >= UNKNOWN;
        let overlaps = |store: &&Stored| {
            store.address < address + size as u64 && address < store.address + store.size as u64
        };
        let found = match self.stored.iter().rfind(overlaps) {
            Some(store) if store.address == address && store.size >= size => {
                issue = issue.max(store.ready);
                let value = store.value & u64::MAX >> (64 - 8 * size);
                Some((value, 0, Arrival::LONG_AGO))
            }
            Some(_) => None,
            None => self.find(issue, address, size),
        };
        let (value, cycles, arrival) = found.unwrap_or_else(|| {
            issue = UNKNOWN;
            (0, 0, Arrival::LONG_AGO)
        });
        (value, self.pipeline.load(issue, address, cycles, arrival))
    }

    /// Stamps a store, given the times of its address and of its data.
    pub fn store(&mut self, [ready, data]: [Tick; 2], address: u64, size: usize, value: u64) {
        let (issue, line) = (self.pipeline.issue_store(ready), LineAddr::of(address));
        // If the oldest miss is a store's, a load's fill may make room in the window.
        self.findings.is_partial |= ready >= UNKNOWN || self.findings.wishes.is_empty();
        if issue < UNKNOWN {
            if !self.caches.owns(line) {
                self.wish(line, true, issue);
            }
            self.stored.push(Stored {
                address,
                size,
                value,
                ready: issue.max(data),
            });
        }
        // Stores perform in order, and so after the miss that the core waits for.
        self.pipeline.delay_stores(UNKNOWN, false);
        let address = if issue < UNKNOWN { address } else { u64::MAX };
        self.pipeline.store(issue.max(data), address);
    }

    /// Stamps a branch, and gives the way to go on. That is the predictor's if `taken` is only a
    /// guess, as it is in a program while an operand is unknown.
    #[inline]
    pub fn branch(&mut self, pc: u64, operands: Tick, taken: Option<bool>) -> bool {
        let predicted = self.tables.predicts_taken(pc, &self.path);
        let taken = taken.unwrap_or(predicted);
        self.resolve(operands, taken == predicted);
        self.path.branch(taken);
        taken
    }

    /// Stamps a jump, and gives the place to go on from.
    pub fn jump(&mut self, jump: Jump, operands: Tick, target: u64) -> u64 {
        let predicted = self.path.jump(jump, self.tables).unwrap_or(target);
        let target = if operands < UNKNOWN {
            target
        } else {
            predicted
        };
        self.resolve(operands, target == predicted);
        target
    }

    #[inline]
    fn resolve(&mut self, operands: Tick, was_predicted: bool) {
        let resolved = self.pipeline.compute(operands, Unit::Simple);
        let is_known = operands < UNKNOWN;
        self.findings.is_partial |= !is_known;
        if !(was_predicted && (is_known || self.speculates)) {
            self.pipeline.redirect(resolved, Cause::Branch);
        }
    }

    fn find(&mut self, issue: Tick, address: u64, size: usize) -> Option<(u64, u64, Arrival)> {
        if issue >= UNKNOWN {
            return None;
        }
        let found = self.caches.peek(address, size);
        if found.is_none() {
            self.wish(LineAddr::of(address), false, issue);
        }
        found
    }

    fn wish(&mut self, line: LineAddr, exclusive: bool, issue: Tick) {
        let (wishes, at) = (&mut self.findings.wishes, Cycle(issue / CYCLE));
        match wishes.iter_mut().rfind(|wish| wish.line == line) {
            Some(wish) => wish.at = wish.at.min(at),
            None => wishes.push(Wish {
                line,
                exclusive,
                at,
            }),
        }
    }
}

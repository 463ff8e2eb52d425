//! Counts each epoch's dirty lines, in the caches and between them, and sweeps them down.

use crate::config::Tile;
use crate::machine::Machine;
use crate::machine::question::{Ask, Op, Verdict};
use crate::units::Epoch;
use std::collections::BTreeMap;

const L2: usize = 0;
const LLC: usize = 1;

#[derive(Default)]
pub struct Versions {
    /// For each level, the lines that it holds or has sent, and that have not arrived. Never zero.
    dirty: [BTreeMap<Epoch, i64>; 2],
    /// The epoch that is being swept, and the level that the sweep has reached.
    sweep: Option<(Epoch, usize)>,
}

impl Versions {
    /// Gives a cache its verdict, and counts what that does.
    pub fn answer(&mut self, ask: Ask, verdict: Verdict, machine: &mut Machine) {
        let level = level_of(ask.cache);
        let accepted = match ask.op {
            Op::Accept(tag) => Some(tag),
            _ => None,
        };
        self.add(level, verdict.dirty, 1);
        self.add(level, verdict.push, 1);
        self.add(level, ask.held, -1);
        self.add(L2, accepted, -1);
        machine.answer(ask.cache, verdict);
        // A line that passes between two L2s can miss the sweep of both.
        if level == L2 && accepted.is_some_and(|tag| self.is_swept(tag)) {
            machine.scrub(ask.cache, ask.slot);
        }
    }

    pub fn reached_memory(&mut self, tag: Epoch) {
        self.add(LLC, Some(tag), -1);
    }

    /// Whether a sweep is under way that wants lines of this epoch.
    pub fn is_swept(&self, tag: Epoch) -> bool {
        self.sweep.is_some_and(|(epoch, _)| tag <= epoch)
    }

    /// Whether every core has left an epoch, and all its lines and records have reached memory.
    pub fn is_complete(&self, epoch: Epoch, machine: &Machine) -> bool {
        self.is_clean(L2, epoch)
            && self.is_clean(LLC, epoch)
            && (0..machine.config().cores)
                .all(|core| machine.epoch(core) > epoch && machine.is_settled(core))
    }

    /// Starts to push down the lines of an epoch that every core has left, and of those before it.
    pub fn start_sweep(&mut self, epoch: Epoch, machine: &mut Machine) {
        self.sweep_level(L2, epoch, machine);
    }

    pub fn is_sweeping(&self) -> bool {
        self.sweep.is_some()
    }

    /// Moves the sweep on. Returns its epoch when it ends.
    pub fn continue_sweep(&mut self, machine: &mut Machine) -> Option<Epoch> {
        let (epoch, level) = self.sweep?;
        if level == L2 && self.is_clean(L2, epoch) {
            self.sweep_level(LLC, epoch, machine);
        }
        let done = level == LLC && self.is_complete(epoch, machine);
        self.sweep.take_if(|_| done).map(|_| epoch)
    }

    pub fn waits(&self) -> Vec<String> {
        let oldest = ["the L2s", "the LLC"].into_iter().zip(&self.dirty);
        let oldest = oldest.filter_map(|(name, dirty)| Some((name, dirty.first_key_value()?)));
        oldest
            .map(|(name, (epoch, lines))| format!("{lines} lines of epoch {epoch} are in {name}"))
            .collect()
    }

    fn sweep_level(&mut self, level: usize, epoch: Epoch, machine: &mut Machine) {
        self.sweep = Some((epoch, level));
        machine.phase(["sweep_l2", "sweep_llc"][level]);
        for cache in machine.caches().filter(|cache| level_of(*cache) == level) {
            scrub_up_to(epoch, cache, machine);
        }
    }

    fn is_clean(&self, level: usize, epoch: Epoch) -> bool {
        self.dirty[level].range(..=epoch).next().is_none()
    }

    fn add(&mut self, level: usize, epoch: Option<Epoch>, lines: i64) {
        let Some(epoch) = epoch else { return };
        let count = self.dirty[level].entry(epoch).or_default();
        *count += lines;
        if *count == 0 {
            self.dirty[level].remove(&epoch);
        }
    }
}

/// Scrubs a cache's lines up to an epoch. They go by address, so the device can combine a page's.
pub fn scrub_up_to(epoch: Epoch, cache: Tile, machine: &mut Machine) {
    let old = machine.dirty_lines(cache).filter(|line| line.2 <= epoch);
    let mut old: Vec<_> = old.collect();
    old.sort_unstable_by_key(|(_, line, _)| *line);
    for (slot, ..) in old {
        machine.scrub(cache, slot);
    }
}

/// The verdict that pushes nothing, and leaves the line dirty from this epoch.
pub fn keep(dirty: Option<Epoch>) -> Verdict {
    Verdict { push: None, dirty }
}

fn level_of(cache: Tile) -> usize {
    match cache {
        Tile::Core(_) => L2,
        _ => LLC,
    }
}

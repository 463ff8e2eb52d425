//! Collects what the tiles count and show. Nothing here feeds back into them.

use super::observation::Observation;
use crate::config::Tile;
use crate::machine::counters::Counts;
use crate::units::{Line, LineAddr};

/// Observations that may pile up before the machine stops to have them looked at.
const MOST_OBSERVATIONS: usize = 2048;

pub struct Observer {
    /// Each core's counts, and last those of the rest of the machine.
    counts: Vec<Counts>,
    /// Present while the machine is being checked.
    observations: Option<Vec<Observation>>,
    /// For each core, the dirty line on its way to it, which no cache holds meanwhile. A scout
    /// is never handed one.
    handed: Vec<Option<(LineAddr, Line)>>,
    is_paused: bool,
    fault: Option<String>,
}

impl Observer {
    pub fn new(cores: usize) -> Observer {
        Observer {
            counts: vec![Counts::default(); cores + 1],
            observations: None,
            handed: vec![None; cores],
            is_paused: false,
            fault: None,
        }
    }

    /// A core's own counts, or those that the other tiles share.
    #[inline]
    pub fn counts_of(&mut self, tile: Tile) -> &mut Counts {
        let index = match tile {
            Tile::Core(core) => core,
            _ => self.counts.len() - 1,
        };
        &mut self.counts[index]
    }

    /// The counts of each core.
    pub fn cores(&self) -> &[Counts] {
        &self.counts[..self.counts.len() - 1]
    }

    /// The counts of the whole machine.
    pub fn total(&self) -> Counts {
        let mut total = Counts::default();
        self.counts.iter().for_each(|counts| total.add(counts));
        total
    }

    /// Keeps observations from now on.
    pub fn watch(&mut self) {
        self.observations = Some(Vec::new());
    }

    /// Those not yet looked at, if they are kept.
    #[inline]
    pub fn observations(&mut self) -> Option<&mut Vec<Observation>> {
        self.observations.as_mut()
    }

    #[inline]
    pub fn show(&mut self, observation: Observation) {
        if let Some(observations) = &mut self.observations {
            self.is_paused |= observation.is_milestone() || observations.len() >= MOST_OBSERVATIONS;
            observations.push(observation);
        }
    }

    /// Stops the machine if a burst has left many observations.
    #[inline]
    pub fn burst_ended(&mut self) {
        let piled = self.observations.as_ref().map_or(0, Vec::len);
        self.is_paused |= piled >= MOST_OBSERVATIONS;
    }

    /// A dirty line has left one L2 for that of `core`.
    pub fn hand_over(&mut self, core: usize, line: LineAddr, data: &Line) {
        self.handed[core] = Some((line, *data));
    }

    /// A miss of `core` has filled.
    pub fn filled(&mut self, core: usize, line: LineAddr) {
        self.handed[core].take_if(|(handed, _)| *handed == line);
    }

    /// The dirty lines that are in no cache.
    pub fn handed(&self) -> impl Iterator<Item = &(LineAddr, Line)> {
        self.handed.iter().flatten()
    }

    /// Whether the machine should stop at the end of this cycle.
    #[inline]
    pub fn is_paused(&self) -> bool {
        self.is_paused
    }

    #[inline]
    pub fn pause_if(&mut self, condition: bool) {
        self.is_paused |= condition;
    }

    pub fn unpause(&mut self) {
        self.is_paused = false;
    }

    /// Stops the machine, which has broken its protocol. Only the first fault is kept.
    #[cold]
    pub fn fail(&mut self, what: String) {
        self.fault.get_or_insert(what);
        self.is_paused = true;
    }

    pub fn take_fault(&mut self) -> Option<String> {
        self.fault.take()
    }
}

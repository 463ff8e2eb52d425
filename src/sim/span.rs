//! The part of a run that is measured, in instructions, so that it is the same under any scheme.

use super::Simulation;
use crate::cpu::timing::CycleBreakdown;
use crate::machine::counters::Counts;
use crate::units::Cycle;

/// When measuring starts and when the run stops.
#[derive(Clone, Copy, Debug, Default)]
pub struct Span {
    /// Instructions that are timed, but are not in the results.
    pub warmup: u64,
    /// Instructions after those at which to stop.
    pub most: Option<u64>,
    /// Stop where the program ends its region of interest.
    pub region: bool,
}

/// What had been counted when the warm-up ended.
#[derive(Clone)]
pub struct Baseline {
    pub cycle: Cycle,
    pub total: Counts,
    pub cores: Vec<Counts>,
    pub breakdowns: Vec<CycleBreakdown>,
    pub router_flits: Vec<u64>,
}

/// How far a simulation has come through its span.
#[derive(Default)]
pub struct Progress {
    span: Span,
    retired: u64,
    /// The count of instructions at which something happens next.
    mark: Option<u64>,
    baseline: Option<Baseline>,
    /// The span has ended.
    pub over: bool,
    pub pauses_at_commits: bool,
}

impl Progress {
    pub fn new(span: Span) -> Progress {
        Progress {
            span,
            mark: Some(span.warmup).filter(|warmup| *warmup > 0).or(span.most),
            ..Progress::default()
        }
    }

    /// The cycles that a burst may take without passing the next mark.
    #[inline]
    pub fn budget(&self, quantum: u64) -> u64 {
        (self.mark).map_or(quantum, |mark| {
            quantum.min(mark.saturating_sub(self.retired))
        })
    }
}

impl Simulation {
    /// Notes the instructions of a burst.
    #[inline]
    pub(super) fn retire(&mut self, instructions: u64) {
        let progress = &mut self.progress;
        progress.retired += instructions;
        if progress.mark.is_some_and(|mark| progress.retired >= mark) {
            self.reach_mark();
        }
        if self.progress.span.region && self.host.region() == Some(false) {
            self.progress.over = true;
        }
        self.machine.fabric.observer.pause_if(self.progress.over);
    }

    /// What to leave out of the results: nothing, if no warm-up has ended.
    pub fn baseline(&self) -> Baseline {
        let fabric = &self.machine.fabric;
        self.progress.baseline.clone().unwrap_or_else(|| Baseline {
            cycle: Cycle(0),
            total: Counts::default(),
            cores: vec![Counts::default(); fabric.observer.cores().len()],
            breakdowns: vec![CycleBreakdown::default(); fabric.observer.cores().len()],
            router_flits: vec![0; fabric.network.epochs().len()],
        })
    }

    fn reach_mark(&mut self) {
        if self.progress.span.warmup == 0 || self.progress.baseline.is_some() {
            self.progress.over = true;
            return;
        }
        self.begin_measuring();
        let progress = &mut self.progress;
        progress.mark = (progress.span.most).map(|most| progress.retired.saturating_add(most));
    }

    /// Leaves all that has happened so far out of the results.
    pub(super) fn begin_measuring(&mut self) {
        let now = self.now();
        self.scheme.nvm().advance(now);
        self.scheme.nvm().measure_wear_from_now();
        self.progress.baseline = Some(Baseline {
            cycle: now,
            total: self.counts(),
            cores: self.machine.fabric.observer.cores().to_vec(),
            breakdowns: self.machine.breakdowns().collect(),
            router_flits: self.machine.router_flits(),
        });
    }
}

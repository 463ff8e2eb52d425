//! The one home of a checkpoint's state: why it started, how far it has come, and what it must keep to.

use crate::config::{Config, EpochSize};
use crate::units::{Cycle, Epoch};
use std::collections::VecDeque;

/// Why a checkpoint starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Trigger {
    /// The epoch's time is up.
    Timer = 1,
    /// The program did what `checkpoint.event` names.
    Event,
    /// The program asked.
    Request,
    /// A remote node asked.
    Remote,
    /// The program has ended.
    Exit,
    /// Output waits for a commit.
    Output,
    /// The scheme has run out of room.
    Budget,
    /// A core has made the epoch's number of stores.
    Stores,
}

impl Trigger {
    const ALL: [(Trigger, &str); 8] = [
        (Trigger::Timer, "timer"),
        (Trigger::Event, "event"),
        (Trigger::Request, "request"),
        (Trigger::Remote, "remote"),
        (Trigger::Exit, "exit"),
        (Trigger::Output, "output"),
        (Trigger::Budget, "budget"),
        (Trigger::Stores, "stores"),
    ];

    /// The trigger that a cause in the TRIGGER register stands for.
    pub(crate) fn from_cause(cause: u32) -> Trigger {
        let known = Trigger::ALL
            .iter()
            .find(|(trigger, _)| *trigger as u32 == cause & 0xf);
        known.map_or(Trigger::Request, |(trigger, _)| *trigger)
    }

    /// Its name in results.
    pub fn name(self) -> &'static str {
        Trigger::ALL[self as usize - 1].1
    }
}

/// A checkpoint that has started.
#[derive(Clone, Debug)]
pub struct Checkpoint {
    pub epoch: Epoch,
    pub trigger: Trigger,
    pub start: Cycle,
    /// The latency that the scheme says it will keep.
    pub target: u64,
    /// Each phase, with the cycle at which it began.
    pub phases: Vec<(&'static str, Cycle)>,
    /// `Cycle::NEVER` while it is open.
    pub commit: Cycle,
}

impl Checkpoint {
    /// The phase that it entered last.
    pub fn phase(&self) -> &'static str {
        self.phases.last().map_or("start", |(name, _)| name)
    }

    /// Each phase with its first cycle and the first after it.
    pub fn spans(&self) -> impl Iterator<Item = (&'static str, Cycle, Cycle)> {
        let ends = self.phases.iter().skip(1).map(|(_, at)| *at);
        let spans = self.phases.iter().zip(ends.chain([self.commit]));
        spans.map(|((name, from), to)| (*name, *from, to))
    }
}

/// The checkpoints that are open, the last that committed, and the settings for the next.
pub struct Checkpoints {
    /// CL and ES in cycles, as the configuration or the program last set them.
    pub settings: [u32; 2],
    /// Oldest first.
    open: VecDeque<Checkpoint>,
    committed: Epoch,
    committed_at: Cycle,
    steps: u64,
    has_news: bool,
}

impl Checkpoints {
    /// The state at power-on, once `committed` has been recovered.
    pub fn new(config: &Config, committed: Epoch) -> Checkpoints {
        let epoch_size = match config.checkpoint.epoch {
            EpochSize::Cycles(cycles) => cycles,
            EpochSize::Stores(_) | EpochSize::Off => 0,
        };
        Checkpoints {
            settings: [config.checkpoint.latency as u32, epoch_size as u32],
            open: VecDeque::new(),
            committed,
            committed_at: Cycle(0),
            steps: 0,
            has_news: false,
        }
    }

    pub fn open(&self) -> &VecDeque<Checkpoint> {
        &self.open
    }

    pub fn committed(&self) -> Epoch {
        self.committed
    }

    /// Grows with every start, phase and commit.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// The phase that a power cut would find.
    pub fn current_phase(&self) -> &'static str {
        self.open.front().map_or("between", Checkpoint::phase)
    }

    /// A checkpoint has moved on, and the host has yet to hear of it.
    #[inline]
    pub fn has_news(&self) -> bool {
        self.has_news
    }

    pub fn take_news(&mut self) -> bool {
        std::mem::take(&mut self.has_news)
    }

    pub fn start(&mut self, now: Cycle, epoch: Epoch, trigger: Trigger, target: u64) {
        self.steps += 1;
        self.open.push_back(Checkpoint {
            epoch,
            trigger,
            start: now,
            target,
            phases: Vec::new(),
            commit: Cycle::NEVER,
        });
    }

    /// The oldest open checkpoint enters a phase.
    pub fn enter(&mut self, now: Cycle, phase: &'static str) {
        self.has_news = true;
        if let Some(open) = self.open.front_mut()
            && open.phases.last().is_none_or(|last| last.0 != phase)
        {
            self.steps += 1;
            open.phases.push((phase, now));
        }
    }

    /// Every epoch up to this one is durable. They stay open until they are taken.
    pub fn commit(&mut self, now: Cycle, epoch: Epoch) {
        (self.committed, self.committed_at) = (self.committed.max(epoch), now);
        self.has_news = true;
    }

    /// Takes the checkpoints that have committed, oldest first.
    pub fn take_committed(&mut self) -> impl Iterator<Item = Checkpoint> {
        self.steps += 1;
        let (epoch, commit) = (self.committed, self.committed_at);
        std::iter::from_fn(move || self.open.pop_front_if(|open| open.epoch <= epoch))
            .map(move |open| Checkpoint { commit, ..open })
    }
}

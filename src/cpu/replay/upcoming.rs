//! The steps that a core has yet to replay, of which a scout may look at more than the first.

use crate::workload::trace::{Merged, Step};
use anyhow::{Error, Result};
use std::collections::VecDeque;

pub struct Upcoming {
    pub merged: Merged,
    /// Steps that have left `merged` for a scout, with their processes. All of them may run.
    ahead: VecDeque<(Step, usize)>,
    /// What a scout ran into. The core reports it.
    failure: Option<Error>,
}

impl Upcoming {
    pub fn new(merged: Merged) -> Upcoming {
        Upcoming {
            merged,
            ahead: VecDeque::new(),
            failure: None,
        }
    }

    /// Whether the next step is known to need no leave from the other cores.
    pub fn is_scouted(&self) -> bool {
        !self.ahead.is_empty()
    }

    /// The next step, and its process.
    pub fn step(&self) -> Option<(&Step, usize)> {
        let scouted = self.ahead.front().map(|(step, space)| (step, *space));
        scouted.or_else(|| self.merged.step())
    }

    pub fn advance(&mut self) -> Result<()> {
        match (self.failure.take(), self.ahead.pop_front()) {
            (Some(failure), _) => Err(failure),
            (None, Some(_)) => Ok(()),
            (None, None) => self.merged.advance(),
        }
    }

    /// The step after `skipped` others, unless it must wait for another core. `admitted` is the
    /// process and the stamp that need not.
    pub fn peek(
        &mut self,
        skipped: usize,
        admitted: Option<(usize, u64)>,
    ) -> Option<&(Step, usize)> {
        while self.ahead.len() <= skipped && self.failure.is_none() {
            let (step, space) = self.merged.step()?;
            if self.merged.is_ordered() && Some((space, step.stamp)) != admitted {
                return None;
            }
            self.ahead.push_back((step.clone(), space));
            self.failure = self.merged.advance().err();
        }
        self.ahead.get(skipped)
    }
}

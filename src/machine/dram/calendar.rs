//! The times for which a shared resource has been promised.

use std::collections::VecDeque;

/// Stretches of time, in order, none of which touches another.
#[derive(Clone, Default)]
pub struct Calendar(VecDeque<(u64, u64)>);

impl Calendar {
    /// Forgets what is over by `now`.
    pub fn forget(&mut self, now: u64) {
        while self.0.pop_front_if(|(_, end)| *end <= now).is_some() {}
    }

    /// The first time from `earliest` on at which `cycles` are free.
    pub fn find(&self, earliest: u64, cycles: u64) -> u64 {
        let mut at = earliest;
        for &(start, end) in &self.0 {
            if start >= at + cycles {
                break;
            }
            at = at.max(end);
        }
        at
    }

    /// Takes the first such time, and returns it.
    pub fn book(&mut self, earliest: u64, cycles: u64) -> u64 {
        let at = self.find(earliest, cycles);
        let mut place = self.0.partition_point(|(start, _)| *start < at);
        let mut booked = (at, at + cycles);
        if self.0.get(place).is_some_and(|next| next.0 == booked.1) {
            booked.1 = self.0.remove(place).map_or(booked.1, |next| next.1);
        }
        if place > 0 && self.0[place - 1].1 == at {
            place -= 1;
            booked.0 = self.0.remove(place).map_or(at, |last| last.0);
        }
        self.0.insert(place, booked);
        at
    }
}

//! The design's timers, as deadlines.

use super::unit::LOADING;

pub const NEVER: u64 = u64::MAX;

#[derive(Clone)]
struct Timer {
    /// The sink of its `expired`.
    expired: u32,
    command: u64,
    deadline: u64,
}

#[derive(Clone)]
pub struct Timers {
    timers: Vec<Timer>,
    /// No timer expires earlier.
    pub next_deadline: u64,
}

impl Default for Timers {
    fn default() -> Self {
        Self {
            timers: Vec::new(),
            next_deadline: NEVER,
        }
    }
}

impl Timers {
    /// Adds one that has expired, and returns its number.
    pub fn add(&mut self, expired: u32) -> u32 {
        self.timers.push(Timer {
            expired,
            command: 0,
            deadline: NEVER,
        });
        self.timers.len() as u32 - 1
    }

    /// Takes a new command. Returns the sink of the timer's `expired`, and its value.
    ///
    /// A timer's count stands still while it is being loaded, and falls from the edge after.
    pub fn command(&mut self, timer: u32, command: u64, now: u64) -> (u32, u64) {
        let timer = &mut self.timers[timer as usize];
        let loaded = std::mem::replace(&mut timer.command, command) & !LOADING;
        let count = if command == 0 {
            loaded.saturating_sub(1)
        } else {
            command & !LOADING
        };
        timer.deadline = if command == 0 && count > 0 {
            now + count
        } else {
            NEVER
        };
        self.next_deadline = self.next_deadline.min(timer.deadline);
        (timer.expired, u64::from(count == 0))
    }

    /// The sinks of the timers that expire now.
    pub fn expire(&mut self, now: u64) -> Vec<u32> {
        let (mut expired, mut next) = (Vec::new(), NEVER);
        for timer in &mut self.timers {
            if timer.deadline == now {
                timer.deadline = NEVER;
                expired.push(timer.expired);
            }
            next = next.min(timer.deadline);
        }
        self.next_deadline = next;
        expired
    }
}

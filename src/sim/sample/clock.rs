//! The untimed machine's time at each count of instructions.
//!
//! A program with barriers runs many instructions in some epochs and few in others, so a sample's
//! instructions say little of its share of the run's time. The untimed machine idles in the same
//! places, and it sees the whole run.

use crate::cpu::flat::Flat;

/// The readings of one stretch are about this many.
const READINGS: u64 = 256;

/// Instructions and cycles, both rising.
pub struct Clock(Vec<[u64; 2]>);

impl Clock {
    /// One that reads zero after so many instructions.
    pub fn new(instructions: u64) -> Clock {
        Clock(vec![[instructions, 0]])
    }

    /// Notes a machine that began at zero, and will run about `length` instructions.
    pub fn read(&mut self, machine: &Flat, length: u64) {
        if machine.instructions > self.0[self.0.len() - 1][0] + length / READINGS {
            self.0.push([machine.instructions, machine.now().0]);
        }
    }

    /// Goes on with the readings of a stretch that began after so many instructions.
    pub fn join(&mut self, instructions: u64, stretch: Clock) {
        let cycles = self.at(instructions) as u64;
        self.0.retain(|reading| reading[0] < instructions);
        (self.0).extend(
            stretch
                .0
                .iter()
                .map(|[i, c]| [instructions + i, cycles + c]),
        );
    }

    /// The cycles between two counts of instructions.
    pub fn between(&self, [first, end]: [u64; 2]) -> f64 {
        (self.at(end) - self.at(first)).max(1.0)
    }

    /// Past its last reading, it keeps its mean pace.
    fn at(&self, instructions: u64) -> f64 {
        let (readings, last) = (&self.0, self.0.len() - 1);
        let (from, to) = match readings.partition_point(|reading| reading[0] <= instructions) {
            next if (1..=last).contains(&next) => (readings[next - 1], readings[next]),
            _ => (readings[0], readings[last]),
        };
        let pace = match to[0] - from[0] {
            0 => 1.0,
            span => (to[1] as f64 - from[1] as f64) / span as f64,
        };
        from[1] as f64 + pace * (instructions as f64 - from[0] as f64)
    }
}

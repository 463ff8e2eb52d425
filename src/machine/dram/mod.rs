//! The DRAM: one channel of ranks and banks, and the data.
//!
//! An access takes effect when it is made, and the timing says only when it ends.

mod calendar;
mod channel;
#[cfg(test)]
mod tests;

use crate::config::{DramConfig, DramTiming};
use crate::sparse::SparseMemory;
use crate::units::{Cycle, LINE_BYTES, LINE_WORDS, Line, LineAddr};
use channel::{Channel, Commands, Place};

/// Bytes in a row. Successive rows lie in different banks.
const ROW_BYTES: u64 = 8192;

/// The main memory.
pub struct Dram {
    /// The contents, for those who time their own accesses or need no time.
    pub memory: SparseMemory,
    channel: Channel,
    banks: usize,
    /// The bounds of the regions at the top of DRAM that each keep to one bank, in rising order.
    pinned: Vec<u64>,
}

impl Dram {
    /// A DRAM that holds `memory`, with every row closed.
    pub fn new(config: DramConfig, memory: SparseMemory) -> Dram {
        Dram {
            memory,
            channel: Channel::new(DramTiming::of(&config), config.ranks, config.banks),
            banks: config.ranks * config.banks,
            pinned: Vec::new(),
        }
    }

    /// Gives each region, from one of `bounds` to the next, one bank, which it shares with data.
    ///
    /// The latency bound relies on the dirty-page tables and the maps not meeting in a bank.
    pub(crate) fn pin(&mut self, bounds: &[u64]) {
        self.pinned = bounds.to_vec();
    }

    /// Reads a line. Returns when its last word arrives, and the line.
    pub fn read_line(&mut self, now: Cycle, line: LineAddr) -> (Cycle, Line) {
        let first_word = self.read(now, line.address(), LINE_WORDS as u64);
        (first_word + LINE_WORDS as u64, self.memory.line(line))
    }

    /// Writes a line, which later reads see. Returns when the DRAM takes it.
    pub fn write_line(&mut self, now: Cycle, line: LineAddr, bytes: &Line) -> Cycle {
        self.memory.write(line.address(), bytes);
        self.write(now, line.address(), LINE_WORDS as u64)
    }

    /// Takes the time to read `words` words of one row. Returns when the first is on the bus.
    pub(crate) fn read(&mut self, now: Cycle, address: u64, words: u64) -> Cycle {
        let lines = words.div_ceil(LINE_WORDS as u64);
        Cycle(self.channel.read(now.0, self.place(address), lines))
    }

    /// Takes the time to write them. Returns when the DRAM has taken the last.
    pub(crate) fn write(&mut self, now: Cycle, address: u64, words: u64) -> Cycle {
        let lines = (address..address + 8 * words).step_by(LINE_BYTES);
        let taken = lines.map(|address| self.channel.write(now.0, self.place(address)));
        taken.max().map_or(now, Cycle)
    }

    /// What it has done since power came on.
    pub(crate) fn commands(&self) -> Commands {
        self.channel.commands
    }

    /// The bank of an address, counted over all ranks.
    pub(crate) fn bank_of(&self, address: u64) -> usize {
        match (self.pinned.windows(2)).position(|ends| (ends[0]..ends[1]).contains(&address)) {
            Some(region) => region % self.banks,
            None => {
                // The upper bits count too, so that arrays a power of two apart do not collide.
                let row = address / ROW_BYTES;
                ((row ^ (row >> 4) ^ (row >> 8) ^ (row >> 12)) % self.banks as u64) as usize
            }
        }
    }

    fn place(&self, address: u64) -> Place {
        Place {
            row: address / ROW_BYTES,
            bank: self.bank_of(address),
            line: LineAddr::of(address).0,
        }
    }
}

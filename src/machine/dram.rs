//! The DRAM: ranks of banks with one open row each, and the data.
//!
//! An access takes effect when it is made, and the timing says only when it ends. Each bank
//! serves its accesses in order, at one 64-bit word a cycle.

use crate::config::DramConfig;
use crate::sparse::SparseMemory;
use crate::units::{Cycle, LINE_WORDS, Line, LineAddr};

/// Bytes in a row. Successive rows lie in successive banks.
pub const ROW_BYTES: u64 = 2048;

#[derive(Clone, Copy, Default)]
struct Bank {
    open_row: Option<u64>,
    free: Cycle,
}

/// When an access happens.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Access {
    /// Its bank turns to it.
    pub start: Cycle,
    /// Its first word is on the bus.
    pub first_word: Cycle,
}

/// The main memory.
pub struct Dram {
    config: DramConfig,
    /// The contents, for those who time their own accesses or need no time.
    pub memory: SparseMemory,
    banks: Vec<Bank>,
    /// The starts of the regions at the top of DRAM that each keep to one bank, in rising order.
    pinned: Vec<u64>,
}

impl Dram {
    /// A DRAM that holds `memory`, with every row closed.
    pub fn new(config: DramConfig, memory: SparseMemory) -> Dram {
        Dram {
            config,
            memory,
            banks: vec![Bank::default(); config.ranks * config.banks],
            pinned: Vec::new(),
        }
    }

    /// Gives each region, from its start to the next one's, one bank, which it shares with data.
    ///
    /// The latency bound relies on the dirty-page tables and the maps not meeting in a bank.
    pub(crate) fn pin(&mut self, starts: &[u64]) {
        self.pinned = starts.to_vec();
    }

    /// Reads a line. Returns when its last word arrives, and the line.
    pub fn read_line(&mut self, now: Cycle, line: LineAddr) -> (Cycle, Line) {
        let access = self.access(now, line.address(), LINE_WORDS as u64);
        (
            access.first_word + LINE_WORDS as u64,
            self.memory.line(line),
        )
    }

    /// Writes a line, which later reads see. Returns when its bank turns to it.
    pub fn write_line(&mut self, now: Cycle, line: LineAddr, bytes: &Line) -> Cycle {
        self.memory.write(line.address(), bytes);
        self.access(now, line.address(), LINE_WORDS as u64).start
    }

    /// Takes the time to read or write `words` words of one row, and moves no data.
    pub(crate) fn access(&mut self, now: Cycle, address: u64, words: u64) -> Access {
        let row = address / ROW_BYTES;
        let bank = self.bank_of(address);
        let bank = &mut self.banks[bank];
        let start = bank.free.max(now);
        let latency = if bank.open_row.replace(row) == Some(row) {
            self.config.hit_latency
        } else {
            self.config.miss_latency
        };
        // Accesses to an open row overlap: only opening it and moving the words hold the bank.
        bank.free = start + (latency - self.config.hit_latency) + words;
        Access {
            start,
            first_word: start + latency,
        }
    }

    fn bank_of(&self, address: u64) -> usize {
        let banks = self.banks.len();
        match self.pinned.iter().rposition(|start| address >= *start) {
            Some(region) => region % banks,
            None => {
                // The upper bits count too, so that arrays a power of two apart do not collide.
                let row = address / ROW_BYTES;
                ((row ^ (row >> 7) ^ (row >> 14)) % banks as u64) as usize
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn dram() -> Dram {
        let config = DramConfig {
            ranks: 2,
            banks: 2,
            hit_latency: 10,
            miss_latency: 30,
        };
        Dram::new(config, SparseMemory::default())
    }

    #[test]
    fn an_open_row_answers_sooner_and_a_conflict_waits_for_its_bank() {
        let mut dram = dram();
        let mut read = |now, address| dram.read_line(Cycle(now), LineAddr::of(address)).0.0;
        assert_eq!(read(0, 0), 38);
        assert_eq!(read(100, 64), 118);
        assert_eq!(
            read(100, ROW_BYTES),
            138,
            "another bank works at the same time"
        );
        assert_eq!(
            read(100, 4 * ROW_BYTES),
            146,
            "the first bank is busy for 8 words"
        );
    }

    #[test]
    fn a_read_sees_a_write_made_in_the_same_cycle() {
        let mut dram = dram();
        dram.write_line(Cycle(5), LineAddr(9), &[7; 64]);
        assert_eq!(dram.read_line(Cycle(5), LineAddr(9)).1, [7; 64]);
    }

    #[test]
    fn pinned_regions_never_share_a_bank() {
        let mut dram = dram();
        dram.pin(&[1 << 20, 1 << 21]);
        for row in 0..64 {
            assert_eq!(dram.bank_of((1 << 20) + row * ROW_BYTES), 0);
            assert_eq!(dram.bank_of((1 << 21) + row * ROW_BYTES), 1);
        }
    }
}

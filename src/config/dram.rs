//! The DRAM's inner times, which follow from its two latencies.

use super::machine::DramConfig;

/// Times in cycles. They keep the proportions of a DDR4-3200 part, whose latencies the defaults are.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DramTiming {
    /// From a command to an open row until its first word: CL.
    pub hit: u64,
    /// To close a row: tRP.
    pub precharge: u64,
    /// To open one: tRCD.
    pub activation: u64,
    /// The least time that a row stays open: tRAS.
    pub row_active: u64,
    /// Between a rank's activations: a quarter of tFAW.
    pub activation_interval: u64,
    /// From a read until its row may close: tRTP.
    pub read_recovery: u64,
    /// The same from a write: CWL, the burst and tWR.
    pub write_recovery: u64,
    /// What the bus loses to a batch of writes.
    pub turnaround: u64,
    /// How long a streaming row stays open for more hits while other rows wait.
    pub streaming: u64,
    /// tRFC.
    pub refresh: u64,
    /// tREFI.
    pub refresh_period: u64,
}

impl DramTiming {
    /// Cycles that a line takes on the bus, at a word a cycle.
    pub const BURST: u64 = 8;
    /// Writes that drain together.
    pub const WRITE_BATCH: usize = 32;
    /// Rows that may wait for one bank before the buffer refuses writes.
    const BANK_QUEUE: usize = 10;

    pub fn of(dram: &DramConfig) -> DramTiming {
        let opening = dram.miss_latency - dram.hit_latency;
        // Closing one row and opening another take 44 of the part's clocks.
        let clocks = |count: u64| opening * count / 44;
        DramTiming {
            hit: dram.hit_latency,
            precharge: opening / 2,
            activation: opening - opening / 2,
            row_active: clocks(52),
            activation_interval: clocks(12).max(1),
            read_recovery: clocks(12),
            write_recovery: clocks(44),
            turnaround: clocks(8).max(1),
            streaming: clocks(56),
            refresh: dram.miss_latency * 25 / 3,
            refresh_period: dram.miss_latency * 1300 / 7,
        }
    }

    /// The part of a refresh's period in which the DRAM works.
    pub fn between_refreshes(&self) -> u64 {
        self.refresh_period - self.refresh
    }

    /// The longest that a write keeps its bank, when it has a row to itself.
    pub fn lone_write(&self) -> u64 {
        let open = self.row_active.max(self.activation + self.write_recovery);
        (self.precharge + open).max(DramTiming::BURST)
    }

    /// How far the writes that have drained may lie ahead before the buffer refuses more.
    pub fn write_backlog(&self) -> u64 {
        DramTiming::BANK_QUEUE as u64 * self.lone_write()
    }
}

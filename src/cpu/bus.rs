//! The seam between a core and the machine around it.
//!
//! A core runs in bursts. A burst is atomic: nothing else in the machine moves during one, and a
//! core record can be taken between any two.

use crate::units::{Cycle, Line, LineAddr};

/// The access cannot finish now. The machine runs the core again once it can.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stall;

/// What a core asks of the machine. Addresses are physical, an access lies within one line, and
/// its size is 1 to 8 bytes. A `u32` beside a result is the cycles that the access adds.
///
/// After a [`Stall`], the stalled access is the first that the next burst makes, with two
/// exceptions: an atomic operation whose store stalled starts again at its load, and a
/// store-conditional that has lost its reservation meanwhile makes no access at all.
pub trait Bus {
    /// False if memory takes no time, not even to walk the page table.
    const TIMED: bool = true;

    /// Hears of a frame before a hart first stores to it, and perhaps again. Translated code stores
    /// without the bus.
    fn may_store(&mut self, _address: u64) {}
    /// Reads `size` bytes, zero-extended.
    fn load(&mut self, address: u64, size: usize) -> Result<(u64, u32), Stall>;
    /// Reads with the right to write, for a load-reserved or an atomic operation.
    fn load_exclusive(&mut self, address: u64, size: usize) -> Result<(u64, u32), Stall>;
    /// Writes the low `size` bytes of `value`. The store has performed on return.
    fn store(&mut self, address: u64, size: usize, value: u64) -> Result<u32, Stall>;
    /// Reads a line for the instruction cache.
    fn fetch(&mut self, line: LineAddr) -> Result<(Line, u32), Stall>;
    /// Reads a line, or writes `data` over it, at the memory controller and past every cache. It
    /// is for traces that caches have already filtered, whose lines no cache ever holds.
    fn request_memory(&mut self, line: LineAddr, data: Option<&Line>) -> Result<(), Stall>;
    /// Reads a register of the checkpoint controller.
    fn read_register(&mut self, index: u8) -> Result<u32, Stall>;
    /// Posts a write to a register of the checkpoint controller.
    fn write_register(&mut self, index: u8, value: u32);
    /// Sends a software interrupt, which may name a core that does not exist.
    fn interrupt(&mut self, core: usize);
    /// Passes the argument registers to the host and back. True ends the burst after this call.
    fn host_call(&mut self, registers: &mut [u64; 8]) -> bool;
}

/// What one call of `run` did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Burst {
    /// Cycles taken. The last instruction may carry this past the budget.
    pub cycles: u64,
    /// Instructions retired.
    pub instructions: u64,
    /// Why it ended.
    pub stop: Stop,
}

/// Why a burst ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// The budget is spent, or a host call ended the burst. The core can run on at once.
    Budget,
    /// The bus stalled an access. Its instruction has not retired.
    Stalled,
    /// The core sleeps until it is interrupted, or until this cycle of its timer.
    Waiting(Cycle),
}

//! The quantities that must not be mixed up: times, addresses and epochs.

use serde::{Deserialize, Serialize};
use std::fmt;
use std::ops::{Add, Sub};

/// Bytes in a cache line.
pub const LINE_BYTES: usize = 64;
/// 64-bit words in a cache line.
pub const LINE_WORDS: usize = LINE_BYTES / 8;
/// Bytes in a page: the paper's DRAM page and NVM block, not a virtual-memory page.
pub const PAGE_BYTES: usize = 256;
/// Cache lines in a page.
pub const PAGE_LINES: usize = PAGE_BYTES / LINE_BYTES;

/// The bytes of a cache line.
pub type Line = [u8; LINE_BYTES];
/// The bytes of a page.
pub type Page = [u8; PAGE_BYTES];

macro_rules! number {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(
            Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
        )]
        pub struct $name(pub u64);
    };
}

number! {
    /// A point in simulated time, counted in core clock cycles. Durations are plain `u64`.
    Cycle
}
number! {
    /// A physical address divided by the line size.
    LineAddr
}
number! {
    /// A physical address divided by the page size.
    PageAddr
}
number! {
    /// An epoch's full number. Epoch 0 is the program as loaded; a fresh run starts in epoch 1.
    Epoch
}

impl Cycle {
    /// Later than anything that happens.
    pub const NEVER: Cycle = Cycle(u64::MAX);
}

impl Add<u64> for Cycle {
    type Output = Cycle;
    fn add(self, cycles: u64) -> Cycle {
        Cycle(self.0.saturating_add(cycles))
    }
}

impl Sub for Cycle {
    type Output = u64;
    fn sub(self, earlier: Cycle) -> u64 {
        self.0 - earlier.0
    }
}

impl LineAddr {
    /// The line that holds a byte.
    pub fn of(address: u64) -> LineAddr {
        LineAddr(address / LINE_BYTES as u64)
    }

    /// The address of the line's first byte.
    pub fn address(self) -> u64 {
        self.0 * LINE_BYTES as u64
    }

    /// The page that holds the line.
    pub fn page(self) -> PageAddr {
        PageAddr(self.0 / PAGE_LINES as u64)
    }

    /// Which of its page's lines this is.
    pub fn index(self) -> usize {
        self.0 as usize % PAGE_LINES
    }
}

impl PageAddr {
    /// The page that holds a byte.
    pub fn of(address: u64) -> PageAddr {
        PageAddr(address / PAGE_BYTES as u64)
    }

    /// The address of the page's first byte.
    pub fn address(self) -> u64 {
        self.0 * PAGE_BYTES as u64
    }

    /// One of the page's lines.
    pub fn line(self, index: usize) -> LineAddr {
        LineAddr(self.0 * PAGE_LINES as u64 + index as u64)
    }
}

impl Epoch {
    /// The epoch after this one.
    pub fn next(self) -> Epoch {
        Epoch(self.0 + 1)
    }
}

impl fmt::Display for Cycle {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for Epoch {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for LineAddr {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:#x}", self.address())
    }
}

impl fmt::Display for PageAddr {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:#x}", self.address())
    }
}

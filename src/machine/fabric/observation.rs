//! What the machine shows to whoever checks it. Nothing here feeds back into the machine.

use crate::config::Tile;
use crate::cpu::core::Registers;
use crate::machine::checkpoint::Trigger;
use crate::rtl::control::registers::Register;
use crate::rtl::ports::Order;
use crate::units::{Cycle, Epoch, LineAddr, Page, PageAddr};

/// One thing that happened.
#[derive(Clone, Debug)]
pub enum Observation {
    Loaded {
        core: u16,
        size: u8,
        address: u64,
        value: u64,
    },
    Stored {
        core: u16,
        size: u8,
        address: u64,
        value: u64,
    },
    /// A core has left its epoch for this one, with these pages as its record.
    Advanced {
        core: usize,
        epoch: Epoch,
        record: Box<[(PageAddr, Page)]>,
    },
    /// A core's registers as it flipped, and those of a core that was restored from its record.
    Recorded {
        core: usize,
        registers: Box<[Registers; 2]>,
    },
    /// A core's write has reached a register of the controller.
    Set {
        register: Register,
        value: u32,
        at: Cycle,
    },
    /// A tile took a message, whose sender was this many epochs behind it.
    Consumed {
        at: Tile,
        epoch: Epoch,
        behind: i16,
    },
    Pushed {
        from: Tile,
        line: LineAddr,
    },
    Arrived {
        at: Tile,
        from: Tile,
        line: LineAddr,
        tag: Epoch,
    },
    /// The memory controller acknowledged a write.
    Written {
        line: LineAddr,
        tag: Epoch,
    },
    Triggered(Trigger, Cycle),
    Started(Cycle),
    /// The network says that it holds no message of this epoch.
    Flushed(Epoch),
    /// A cache says that it holds no line of this epoch.
    Swept(Tile, Epoch),
    /// The guard begins, or ceases, to hold stores for want of room in the log.
    LogShort(bool),
    Memory(MemoryEvent),
    Committed(Epoch),
}

impl Observation {
    /// Whether the machine should stop at the end of this cycle, so that it can be looked over.
    pub fn is_milestone(&self) -> bool {
        matches!(
            self,
            Observation::Swept(..)
                | Observation::Committed(_)
                | Observation::Memory(MemoryEvent::RootDurable)
        )
    }
}

/// What the memory side's RTL did, for counters and checks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MemoryEvent {
    /// A page, or for a nak one line, went to the logger, or to the scheduler, where it may have
    /// had an entry.
    Scheduled {
        page: PageAddr,
        cause: Order,
        coalesced: bool,
    },
    /// The NVM was read for the lines that an entry lacked.
    Fill { page: PageAddr },
    /// A page with records in the log is on its way to its slot, to free them.
    Folded { page: PageAddr },
    /// A page, a map block or a block of the log was issued, and is in flight between these cycles.
    NvmWrite {
        block: u64,
        is_log: bool,
        flight: (Cycle, Cycle),
    },
    /// The root was issued, with so many other writes in flight.
    RootIssued { outstanding: usize },
    /// The checkpoint can no longer be lost.
    RootDurable,
}

//! What the machine shows to whoever checks it. Nothing here feeds back into the machine.

use super::memory_port;
use super::message::Tile;
use crate::units::{Epoch, LineAddr, Page, PageAddr};

/// One thing that happened.
#[derive(Clone, Debug)]
pub enum Sight {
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
    Triggered,
    Started,
    /// The network says that it holds no message of this epoch.
    Flushed(Epoch),
    /// A cache says that it holds no line of this epoch.
    Swept(Tile, Epoch),
    Memory(memory_port::Event),
    Committed(Epoch),
}

impl Sight {
    /// Whether the machine should stop at the end of this cycle, so that it can be looked over.
    pub fn is_milestone(&self) -> bool {
        matches!(
            self,
            Sight::Swept(..) | Sight::Committed(_) | Sight::Memory(memory_port::Event::RootDurable)
        )
    }
}

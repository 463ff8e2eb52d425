//! What the caches and the memory controller ask of the scheme, and what it answers.

use super::cache::Slot;
use crate::config::Tile;
use crate::units::{Epoch, LineAddr};

/// What a cache is about to do to a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Op {
    /// L2: let its core store to it. The leave stands until the core's next epoch, or until the
    /// cache asks about the line again.
    Store,
    /// Take in dirty data of this epoch: a push in the LLC, a hand-over in an L2.
    Accept(Epoch),
    /// Drop it. It is dirty, and must be left clean.
    Evict,
    /// L2: give another core a copy. It is dirty, and must be left clean.
    Share,
    /// L2: give it to another core. It is dirty, and leaves so unless it is pushed.
    Hand,
    /// Nothing, but the scheme asked for it to be scrubbed. It is dirty.
    Scrub,
    /// L2: store to it once its miss has filled. Only a scheme whose verdicts take time is asked.
    #[doc(hidden)]
    Reserve,
}

/// A cache's question to the scheme. It asks no other until this one is answered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Ask {
    /// An L2, by its core, or an LLC tile.
    pub cache: Tile,
    /// What it is about to do.
    pub op: Op,
    /// Where the line lies in it.
    pub slot: Slot,
    /// The line.
    pub line: LineAddr,
    /// The epoch of the dirty data that it holds now, if any.
    pub held: Option<Epoch>,
}

/// The scheme's answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Verdict {
    /// First push the line, as it is, to the next level under this epoch.
    pub push: Option<Epoch>,
    /// The epoch of the dirty data that the line holds afterwards, if any.
    pub dirty: Option<Epoch>,
}

impl Ask {
    /// The verdict of a write-back cache that never overwrites one epoch's data with another's.
    /// `epoch` is the one in which a store would perform.
    pub fn write_back(&self, epoch: Epoch) -> Verdict {
        let dirty = match self.op {
            Op::Store => Some(epoch),
            Op::Accept(tag) => Some(tag),
            Op::Hand => self.held.filter(|held| *held == epoch),
            Op::Evict | Op::Share | Op::Scrub => None,
            Op::Reserve => self.held,
        };
        Verdict {
            push: self.held.filter(|held| Some(*held) != dirty),
            dirty,
        }
    }
}

/// A read or a write that has reached the memory controller.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Request {
    /// An LLC tile or, for a core's record or a trace that enters at memory, a core.
    pub from: Tile,
    /// The line.
    pub line: LineAddr,
}

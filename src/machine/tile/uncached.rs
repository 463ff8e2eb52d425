//! A core's way past the caches, for a trace that caches have already filtered.
//!
//! Its requests cross the network as the LLC's would. A write belongs to the epoch in which it is
//! sent, so the core's node does not settle until every write of the old epoch is acknowledged.

use crate::config::Tile;
use crate::cpu::bus::Stall;
use crate::machine::counters::Counter;
use crate::machine::fabric::Fabric;
use crate::machine::fabric::observation::Observation;
use crate::machine::noc::message::{Kind, Message};
use crate::units::{Epoch, LINE_BYTES, Line, LineAddr};

/// Requests under way, for each core of the machine. The latency bound allows for more stores than
/// this between its limit and the stall.
const WINDOW: usize = 4;
/// Cycles until a write that the scheme has held back is tried again.
pub const RETRY_CYCLES: u64 = 32;

/// One core's requests to memory.
pub struct UncachedPort {
    /// Each line, with the epoch of its write.
    open: Vec<(LineAddr, Option<Epoch>)>,
    unsent: Vec<Message>,
    core: usize,
    window: usize,
    /// Whether the scheme takes writes now.
    pub admitted: bool,
    /// The core has stalled, until a request finishes or because the scheme takes no write.
    waiting: bool,
    held: bool,
}

impl UncachedPort {
    pub fn new(core: usize, cores: usize) -> UncachedPort {
        UncachedPort {
            open: Vec::new(),
            unsent: Vec::new(),
            core,
            window: WINDOW * cores,
            admitted: true,
            waiting: false,
            held: false,
        }
    }

    /// Takes a request, unless one for the same line or too many others are under way.
    pub fn request(
        &mut self,
        line: LineAddr,
        data: Option<&Line>,
        epoch: Epoch,
    ) -> Result<(), Stall> {
        self.waiting = self.open.len() == self.window || self.open.iter().any(|o| o.0 == line);
        self.held = !self.waiting && data.is_some() && !self.admitted;
        if self.waiting || self.held {
            return Err(Stall);
        }
        let (kind, tag) = data.map_or((Kind::Read, None), |_| (Kind::Push, Some(epoch)));
        self.open.push((line, tag));
        self.unsent.push(Message {
            tag,
            data: data.copied().unwrap_or([0; LINE_BYTES]),
            ..Message::new(kind, Tile::Core(self.core), Tile::Memory, line)
        });
        Ok(())
    }

    /// Sends what the last burst asked for. True if that ended at a write that was held back.
    #[inline]
    pub fn send(&mut self, fabric: &mut Fabric) -> bool {
        for message in self.unsent.drain(..) {
            if message.kind == Kind::Push && fabric.observer.observations().is_some() {
                let words = message.data.as_chunks().0.iter();
                for (word, address) in words.zip((message.line.address()..).step_by(8)) {
                    fabric.show(Observation::Stored {
                        core: self.core as u16,
                        size: 8,
                        address,
                        value: u64::from_le_bytes(*word),
                    });
                }
            }
            fabric.send(message);
        }
        if self.held {
            fabric.count(Tile::Core(self.core), Counter::StallCycles, RETRY_CYCLES);
        }
        std::mem::take(&mut self.held)
    }

    /// Whether a request for this line is under way.
    #[inline]
    pub fn awaits(&self, line: LineAddr) -> bool {
        self.open.iter().any(|open| open.0 == line)
    }

    /// Takes the answer for a line. True if the core was waiting for one.
    pub fn finish(&mut self, line: LineAddr) -> bool {
        self.open.retain(|open| open.0 != line);
        std::mem::take(&mut self.waiting)
    }

    /// Whether a write of an earlier epoch is under way.
    pub fn has_old_write(&self, epoch: Epoch) -> bool {
        self.open
            .iter()
            .any(|open| open.1.is_some_and(|tag| tag < epoch))
    }
}

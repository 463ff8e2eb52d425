//! Serves the RTL's two NVM ports.

use crate::config::Config;
use crate::engine::Engine;
use crate::format::layout::{Layout, Node};
use crate::format::record::record_address;
use crate::hdl::pins::Pins;
use crate::machine::fabric::observation::MemoryEvent;
use crate::machine::nvm::{Class, Nvm};
use crate::rtl::ports::{NvmReadPort, NvmWritePort};
use crate::units::{Cycle, PAGE_BYTES, Page, PageAddr};
use anyhow::Result;
use std::collections::VecDeque;
use std::ops::Range;

/// The NVM's end of an `NvmReadPort`.
pub struct NvmReadServer {
    pins: Pins<NvmReadPort>,
    reads: VecDeque<(Cycle, Page)>,
    /// Words of the oldest read that have been taken.
    taken: usize,
}

impl NvmReadServer {
    pub fn new(engine: &mut Engine, path: &str, group: usize) -> Result<NvmReadServer> {
        let pins: Pins<NvmReadPort> = engine.pins(path)?;
        engine.set(pins.ready, 1);
        engine.watch(pins.valid, group);
        engine.watch(pins.data_ready, group);
        Ok(NvmReadServer {
            pins,
            reads: VecDeque::new(),
            taken: 0,
        })
    }

    /// Sets this cycle's inputs. Returns the next cycle that it needs if no output changes.
    #[inline]
    pub fn drive(
        &mut self,
        engine: &mut Engine,
        now: Cycle,
        read: impl FnOnce(u64) -> (Cycle, Page),
    ) -> Cycle {
        let mut next = Cycle::NEVER;
        if engine.get(self.pins.valid) == 1 {
            self.reads.push_back(read(engine.get(self.pins.block)));
            next = now + 1;
        }
        let oldest = self.reads.front();
        let arrived = oldest.filter(|(due, _)| *due <= now);
        engine.set(self.pins.data_valid, arrived.is_some().into());
        let Some((_, bytes)) = arrived else {
            return oldest.map_or(next, |(due, _)| next.min(*due));
        };
        let word = bytes.as_chunks().0[self.taken];
        engine.set(self.pins.data, u64::from_le_bytes(word));
        if engine.get(self.pins.data_ready) == 0 {
            return next;
        }
        self.taken = (self.taken + 1) % (PAGE_BYTES / 8);
        if self.taken == 0 {
            self.reads.pop_front();
        }
        now + 1
    }
}

/// The NVM's end of an `NvmWritePort`. It takes every word at once, and queues whole blocks.
pub struct NvmWriteServer {
    pins: Pins<NvmWritePort>,
    layout: Layout,
    /// The pages of the cores' records, which are not the program's data.
    records: Range<u64>,
    bytes: Page,
    taken: usize,
    /// When each write not yet reported is durable, and whether it is the root.
    writes: VecDeque<(Cycle, bool)>,
}

impl NvmWriteServer {
    pub fn new(
        engine: &mut Engine,
        path: &str,
        group: usize,
        config: &Config,
    ) -> Result<NvmWriteServer> {
        let pins: Pins<NvmWritePort> = engine.pins(path)?;
        engine.set(pins.ready, 1);
        engine.watch(pins.valid, group);
        let record = |core| PageAddr::of(record_address(core)).0;
        Ok(NvmWriteServer {
            pins,
            layout: Layout::of(config),
            records: record(0)..record(config.cores),
            bytes: [0; PAGE_BYTES],
            taken: 0,
            writes: VecDeque::new(),
        })
    }

    /// Sets this cycle's inputs. Returns the next cycle that it needs if no output changes.
    #[inline]
    pub fn drive(
        &mut self,
        engine: &mut Engine,
        now: Cycle,
        nvm: &mut Nvm,
        events: &mut VecDeque<MemoryEvent>,
    ) -> Cycle {
        let durable = self.writes.pop_front_if(|(due, _)| *due <= now);
        engine.set(self.pins.durable, durable.is_some().into());
        if let Some((_, root)) = durable {
            nvm.advance(now);
            events.extend(root.then_some(MemoryEvent::RootDurable));
        }
        let valid = engine.get(self.pins.valid) == 1;
        if valid {
            self.bytes.as_chunks_mut().0[self.taken] = engine.get(self.pins.data).to_le_bytes();
            self.taken = (self.taken + 1) % (PAGE_BYTES / 8);
            if engine.get(self.pins.last) == 1 {
                events.push_back(self.issue(now, engine.get(self.pins.block), nvm));
            }
        }
        if valid || durable.is_some() {
            return now + 1;
        }
        self.writes.front().map_or(Cycle::NEVER, |(due, _)| *due)
    }

    fn issue(&mut self, now: Cycle, block: u64, nvm: &mut Nvm) -> MemoryEvent {
        let node = Node::of_block(block);
        let is_log = self
            .layout
            .log()
            .is_some_and(|log| block >= log.first_block());
        let class = if is_log || node.0 < self.layout.pages() && !self.records.contains(&node.0) {
            Class::Data
        } else {
            Class::Metadata
        };
        nvm.advance(now);
        let (root, outstanding) = (self.layout.is_root(block), nvm.in_flight().len());
        let due = nvm.write(now, block, 0, &self.bytes, class);
        self.writes.push_back((due, root));
        match root {
            true => MemoryEvent::RootIssued { outstanding },
            false => MemoryEvent::NvmWrite {
                block,
                is_log,
                flight: (now, due),
            },
        }
    }
}

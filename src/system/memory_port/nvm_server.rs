//! Serves the RTL's two NVM ports.

use super::Event;
use crate::config::Config;
use crate::engine::{Engine, Input, Output};
use crate::layout::{Layout, Node};
use crate::nvm::{Class, Nvm};
use crate::system::bus::record_address;
use crate::units::{Cycle, PAGE_BYTES, Page, PageAddr};
use anyhow::Result;
use std::collections::VecDeque;
use std::ops::Range;

/// The NVM's end of an `NvmReadPort`.
pub struct NvmReadServer {
    valid: Output,
    block: Output,
    data_ready: Output,
    data_valid: Input,
    data: Input,
    reads: VecDeque<(Cycle, Page)>,
    /// Words of the oldest read that have been taken.
    taken: usize,
}

impl NvmReadServer {
    pub fn new(engine: &mut Engine, path: &str, group: usize) -> Result<NvmReadServer> {
        let output = |name| engine.output(&format!("{path}.{name}"));
        let input = |name| engine.input(&format!("{path}.{name}"));
        let server = NvmReadServer {
            valid: output("valid")?,
            block: output("block")?,
            data_ready: output("data_ready")?,
            data_valid: input("data_valid")?,
            data: input("data")?,
            reads: VecDeque::new(),
            taken: 0,
        };
        engine.set(input("ready")?, 1);
        engine.watch(server.valid, group);
        engine.watch(server.data_ready, group);
        Ok(server)
    }

    /// Sets this cycle's inputs. Returns the next cycle that it needs if no output changes.
    #[inline]
    pub fn drive(
        &mut self,
        engine: &mut Engine,
        now: Cycle,
        nvm: &mut Nvm,
        events: &mut VecDeque<Event>,
    ) -> Cycle {
        let mut next = Cycle::NEVER;
        if engine.get(self.valid) == 1 {
            let block = engine.get(self.block);
            self.reads.push_back(nvm.read(now, block));
            let page = PageAddr(Node::of_block(block).0);
            events.push_back(Event::Fill { page });
            next = now + 1;
        }
        let oldest = self.reads.front();
        let arrived = oldest.filter(|(due, _)| *due <= now);
        engine.set(self.data_valid, arrived.is_some().into());
        let Some((_, bytes)) = arrived else {
            return oldest.map_or(next, |(due, _)| next.min(*due));
        };
        let word = bytes.as_chunks().0[self.taken];
        engine.set(self.data, u64::from_le_bytes(word));
        if engine.get(self.data_ready) == 0 {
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
    valid: Output,
    block: Output,
    data: Output,
    last: Output,
    durable: Input,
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
        let output = |name| engine.output(&format!("{path}.{name}"));
        let input = |name| engine.input(&format!("{path}.{name}"));
        let record = |core| PageAddr::of(record_address(core)).0;
        let server = NvmWriteServer {
            valid: output("valid")?,
            block: output("block")?,
            data: output("data")?,
            last: output("last")?,
            durable: input("durable")?,
            layout: Layout::new(config.memory.size),
            records: record(0)..record(config.cores),
            bytes: [0; PAGE_BYTES],
            taken: 0,
            writes: VecDeque::new(),
        };
        engine.set(input("ready")?, 1);
        engine.watch(server.valid, group);
        Ok(server)
    }

    /// Sets this cycle's inputs. Returns the next cycle that it needs if no output changes.
    #[inline]
    pub fn drive(
        &mut self,
        engine: &mut Engine,
        now: Cycle,
        nvm: &mut Nvm,
        events: &mut VecDeque<Event>,
    ) -> Cycle {
        let durable = self.writes.pop_front_if(|(due, _)| *due <= now);
        engine.set(self.durable, durable.is_some().into());
        if let Some((_, root)) = durable {
            nvm.advance(now);
            events.extend(root.then_some(Event::RootDurable));
        }
        let valid = engine.get(self.valid) == 1;
        if valid {
            self.bytes.as_chunks_mut().0[self.taken] = engine.get(self.data).to_le_bytes();
            self.taken = (self.taken + 1) % (PAGE_BYTES / 8);
            if engine.get(self.last) == 1 {
                events.push_back(self.issue(now, engine.get(self.block), nvm));
            }
        }
        if valid || durable.is_some() {
            return now + 1;
        }
        self.writes.front().map_or(Cycle::NEVER, |(due, _)| *due)
    }

    fn issue(&mut self, now: Cycle, block: u64, nvm: &mut Nvm) -> Event {
        let node = Node::of_block(block);
        let class = if node.0 < self.layout.pages() && !self.records.contains(&node.0) {
            Class::Data
        } else {
            Class::Metadata
        };
        nvm.advance(now);
        let (root, outstanding) = (node == self.layout.root(), nvm.in_flight().len());
        let due = nvm.write(now, block, 0, &self.bytes, class);
        self.writes.push_back((due, root));
        match root {
            true => Event::RootIssued { outstanding },
            false => Event::NvmWrite { block },
        }
    }
}

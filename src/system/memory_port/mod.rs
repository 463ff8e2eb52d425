//! Drives the RTL's memory side: feeds it written lines, and is its DRAM and its NVM.

mod dram_server;
mod nvm_server;
#[cfg(test)]
mod tests;

use super::dram::Dram;
use crate::config::Config;
use crate::engine::{Engine, Input, Output};
use crate::layout::Layout;
use crate::nvm::Nvm;
use crate::rtl::describe::Word;
pub use crate::rtl::memory::Order;
use crate::sparse::SparseMemory;
use crate::units::{Cycle, LINE_WORDS, Line, LineAddr, PageAddr};
use anyhow::Result;
use dram_server::DramServer;
use nvm_server::{NvmReadServer, NvmWriteServer};
use std::collections::VecDeque;

/// A request that has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Completion {
    /// Later reads see the write.
    Written { id: u64 },
    /// The line has arrived.
    Read { id: u64, line: Line },
}

/// What the hardware did, for counters and checks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// A page, or for a nak one line, went to the scheduler, where it may have had an entry.
    Scheduled {
        page: PageAddr,
        cause: Order,
        coalesced: bool,
    },
    /// The NVM was read for the lines that an entry lacked.
    Fill { page: PageAddr },
    /// A page or a map block was issued.
    NvmWrite { block: u64 },
    /// The root was issued, with so many other writes in flight.
    RootIssued { outstanding: usize },
    /// The checkpoint can no longer be lost.
    RootDurable,
}

struct Write {
    line: LineAddr,
    epoch: bool,
    bytes: Line,
    id: u64,
}

/// The `valid` that the driver sets and the `ready` that answers it.
struct Offer {
    valid: Input,
    ready: Output,
}

impl Offer {
    fn new(engine: &mut Engine, path: &str, group: usize) -> Result<Offer> {
        let offer = Offer {
            valid: engine.input(&format!("{path}.valid"))?,
            ready: engine.output(&format!("{path}.ready"))?,
        };
        engine.watch(offer.ready, group);
        Ok(offer)
    }

    /// Offers something, or nothing, and says whether it is taken in this cycle.
    #[inline]
    fn make(&self, engine: &mut Engine, valid: bool) -> bool {
        engine.set(self.valid, valid.into());
        valid && engine.get(self.ready) == 1
    }
}

/// The memory controller as the rest of the machine sees it.
pub struct MemoryPort {
    pub dram: Dram,
    pub nvm: Nvm,
    announce: Offer,
    write_line: Input,
    write_epoch: Input,
    send: Offer,
    line_data: Input,
    line_written: Output,
    suggest: Offer,
    suggest_page: Input,
    /// `valid`, `kind`, `page` and `coalesced`.
    took: [Output; 4],
    drams: [DramServer; 3],
    nvm_read: NvmReadServer,
    nvm_write: NvmWriteServer,
    /// Writes not yet in DRAM, with how many of them were announced and how many words sent.
    writes: VecDeque<Write>,
    announced: usize,
    words_sent: usize,
    suggestions: VecDeque<PageAddr>,
    /// In order of arrival.
    reads: VecDeque<(Cycle, Completion)>,
    completions: VecDeque<Completion>,
    events: VecDeque<Event>,
    /// When the RTL's ports next need attention.
    wake: Cycle,
}

impl MemoryPort {
    /// Takes the ports whose names start with `prefix`, and watches them as `group`.
    ///
    /// `dram` is what recovery made of `nvm`.
    pub fn new(
        engine: &mut Engine,
        prefix: &str,
        group: usize,
        config: &Config,
        dram: SparseMemory,
        nvm: Nvm,
    ) -> Result<MemoryPort> {
        let path = |name: &str| format!("{prefix}{name}");
        let layout = Layout::new(config.memory.size);
        let mut dram = Dram::new(config.dram, dram);
        dram.pin(&[8 * layout.maps_base(), 8 * layout.tables_base()]);
        let took = |name| engine.output(&path(&format!("took.{name}")));
        let port = MemoryPort {
            dram,
            nvm,
            took: [
                took("valid")?,
                took("kind")?,
                took("page")?,
                took("coalesced")?,
            ],
            announce: Offer::new(engine, &path("write"), group)?,
            write_line: engine.input(&path("write.line"))?,
            write_epoch: engine.input(&path("write.epoch"))?,
            send: Offer::new(engine, &path("line"), group)?,
            line_data: engine.input(&path("line.data"))?,
            line_written: engine.output(&path("line.written"))?,
            suggest: Offer::new(engine, &path("suggest"), group)?,
            suggest_page: engine.input(&path("suggest.page"))?,
            drams: [
                DramServer::new(engine, &path("data_dram"), group)?,
                DramServer::new(engine, &path("table_dram"), group)?,
                DramServer::new(engine, &path("map_dram"), group)?,
            ],
            nvm_read: NvmReadServer::new(engine, &path("nvm_read"), group)?,
            nvm_write: NvmWriteServer::new(engine, &path("nvm_write"), group, config)?,
            writes: VecDeque::new(),
            announced: 0,
            words_sent: 0,
            suggestions: VecDeque::new(),
            reads: VecDeque::new(),
            completions: VecDeque::new(),
            events: VecDeque::new(),
            wake: Cycle(0),
        };
        engine.watch(port.line_written, group);
        engine.watch(port.took[0], group);
        Ok(port)
    }

    /// Queues a line whose data belongs to `epoch`. Writes complete in order.
    pub fn write(&mut self, line: LineAddr, epoch: bool, bytes: &Line, id: u64) {
        self.writes.push_back(Write {
            line,
            epoch,
            bytes: *bytes,
            id,
        });
        self.changed();
    }

    /// Starts a read, which needs no decision and so goes straight to the DRAM.
    pub fn read(&mut self, now: Cycle, line: LineAddr, id: u64) {
        let (due, line) = self.dram.read_line(now, line);
        let place = self.reads.partition_point(|(other, _)| *other <= due);
        self.reads
            .insert(place, (due, Completion::Read { id, line }));
    }

    /// Asks for a page to be persisted now. Nothing happens if it is clean or a checkpoint is open.
    pub fn suggest(&mut self, page: PageAddr) {
        self.suggestions.push_back(page);
        self.changed();
    }

    /// Notes that a watched output changed.
    #[inline]
    pub fn changed(&mut self) {
        self.wake = Cycle(0);
    }

    /// The next cycle in which `drive` must be called, if no output changes before.
    #[inline]
    pub fn next_event(&self) -> Cycle {
        let read = self.reads.front();
        read.map_or(self.wake, |(due, _)| self.wake.min(*due))
    }

    /// Sets the inputs for the step of cycle `now`. Call it at most once a cycle.
    #[inline]
    pub fn drive(&mut self, engine: &mut Engine, now: Cycle) {
        while let Some((_, read)) = self.reads.pop_front_if(|(due, _)| *due <= now) {
            self.completions.push_back(read);
        }
        if self.wake <= now {
            self.wake = self.serve(engine, now);
        }
    }

    /// The oldest request that has ended.
    #[inline]
    pub fn pop_completion(&mut self) -> Option<Completion> {
        self.completions.pop_front()
    }

    /// The oldest event not yet taken.
    #[inline]
    pub fn pop_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    /// Writes that are not yet in DRAM.
    #[cfg(test)]
    pub fn pending_writes(&self) -> usize {
        self.writes.len()
    }

    fn serve(&mut self, engine: &mut Engine, now: Cycle) -> Cycle {
        if engine.get(self.took[0]) == 1 {
            self.events.push_back(Event::Scheduled {
                cause: Order::from_word(engine.get(self.took[1])),
                page: PageAddr(engine.get(self.took[2])),
                coalesced: engine.get(self.took[3]) == 1,
            });
        }
        let mut wake = match self.feed(engine) {
            true => now + 1,
            false => Cycle::NEVER,
        };
        for server in &mut self.drams {
            wake = wake.min(server.drive(engine, now, &mut self.dram));
        }
        let (nvm, events) = (&mut self.nvm, &mut self.events);
        wake.min(self.nvm_read.drive(engine, now, nvm, events))
            .min(self.nvm_write.drive(engine, now, nvm, events))
    }

    /// Offers the next line, word and suggestion, and says whether any is taken.
    fn feed(&mut self, engine: &mut Engine) -> bool {
        if engine.get(self.line_written) == 1
            && let Some(Write { id, .. }) = self.writes.pop_front()
        {
            self.announced -= 1;
            self.words_sent -= LINE_WORDS;
            self.completions.push_back(Completion::Written { id });
        }

        let next = self.writes.get(self.announced);
        if let Some(write) = next {
            engine.set(self.write_line, write.line.0);
            engine.set(self.write_epoch, write.epoch.into());
        }
        let announced = self.announce.make(engine, next.is_some());
        self.announced += usize::from(announced);

        let next = self.writes.get(self.words_sent / LINE_WORDS);
        if let Some(write) = next {
            let word = write.bytes.as_chunks().0[self.words_sent % LINE_WORDS];
            engine.set(self.line_data, u64::from_le_bytes(word));
        }
        let sent = self.send.make(engine, next.is_some());
        self.words_sent += usize::from(sent);

        let next = self.suggestions.front();
        if let Some(page) = next {
            engine.set(self.suggest_page, page.0);
        }
        let suggested = self.suggest.make(engine, next.is_some());
        if suggested {
            self.suggestions.pop_front();
        }
        announced || sent || suggested
    }
}

//! Drives the RTL's memory side: feeds it written lines, and is its DRAM and its NVM.

pub(super) mod dram_server;
pub(super) mod nvm_server;
#[cfg(test)]
mod tests;

use crate::config::Config;
use crate::engine::{Engine, Input, Output};
use crate::format::layout::{Layout, Node};

use crate::hdl::describe::Word;
use crate::hdl::pins::{Pins, named_pins, within};
use crate::machine::dram::Dram;
use crate::machine::fabric::observation::MemoryEvent;
use crate::machine::nvm::Nvm;
use crate::rtl::memory::predictor::SuggestionSink;
use crate::rtl::memory::scheduler::{LineSink, TookReport};
use crate::rtl::memory::walker::WriteSink;
use crate::rtl::ports::Order;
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

struct Write {
    line: LineAddr,
    epoch: bool,
    bytes: Line,
    id: u64,
}

named_pins! {
    /// The memory side's ports, those to its memories aside.
    struct MemoryPins {
        write: Pins<WriteSink>,
        line: Pins<LineSink>,
        suggest: Pins<SuggestionSink>,
        took: Pins<TookReport>,
    }
}

/// Offers something, or nothing, and says whether it is taken in this cycle.
#[inline]
fn offer(engine: &mut Engine, valid: Input, ready: Output, is_offered: bool) -> bool {
    engine.set(valid, is_offered.into());
    is_offered && engine.is_high(ready)
}

/// A DRAM that holds `memory`, and keeps the maps and the tables to a bank each.
pub(super) fn pinned_dram(config: &Config, memory: SparseMemory) -> Dram {
    let layout = Layout::of(config);
    let mut dram = Dram::new(config.dram, memory);
    // A log's masks are used as often as the lines are, so they spread over the banks as those do.
    let end = layout.log().map_or(u64::MAX, |log| 8 * log.dram_base());
    dram.pin(&[8 * layout.maps_base(), 8 * layout.tables_base(), end]);
    dram
}

/// The ports that only a memory side with a log has.
struct LogPort {
    dram: DramServer,
    slot_took: Pins<TookReport>,
}

impl LogPort {
    fn new(engine: &mut Engine, prefix: &str, group: usize) -> Result<LogPort> {
        let slot_took: Pins<TookReport> = engine.pins(&within(prefix, "slot_took"))?;
        engine.watch(slot_took.valid, group);
        Ok(LogPort {
            dram: DramServer::new(engine, &within(prefix, "log_dram"), group)?,
            slot_took,
        })
    }

    /// The page for whose fold the scheduler takes a new entry in this cycle.
    fn folded(&self, engine: &Engine) -> Option<PageAddr> {
        let took = &self.slot_took;
        let is_fold = engine.is_high(took.valid)
            && !engine.is_high(took.coalesced)
            && Order::from_word(engine.get(took.kind)) == Order::Speculate;
        is_fold.then(|| PageAddr(engine.get(took.page)))
    }
}

/// The memory controller as the rest of the machine sees it.
pub struct MemoryPort {
    pub dram: Dram,
    pub nvm: Nvm,
    pins: MemoryPins,
    drams: [DramServer; 3],
    log: Option<LogPort>,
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
    events: VecDeque<MemoryEvent>,
    /// When the RTL's ports next need attention.
    wake: Cycle,
}

impl MemoryPort {
    /// Takes the ports under the path `prefix`, and watches them as `group`.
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
        let path = |name: &str| within(prefix, name);
        let dram = pinned_dram(config, dram);
        let pins: MemoryPins = engine.pins(prefix)?;
        for output in [
            pins.write.ready,
            pins.line.ready,
            pins.line.written,
            pins.suggest.ready,
            pins.took.valid,
        ] {
            engine.watch(output, group);
        }
        Ok(MemoryPort {
            dram,
            nvm,
            pins,
            drams: [
                DramServer::new(engine, &path("data_dram"), group)?,
                DramServer::new(engine, &path("table_dram"), group)?,
                DramServer::new(engine, &path("map_dram"), group)?,
            ],
            log: (config
                .keeps_log()
                .then(|| LogPort::new(engine, prefix, group)))
            .transpose()?,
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
        })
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
    pub fn pop_event(&mut self) -> Option<MemoryEvent> {
        self.events.pop_front()
    }

    /// Writes that are not yet in DRAM.
    #[cfg(test)]
    pub fn pending_writes(&self) -> usize {
        self.writes.len()
    }

    fn serve(&mut self, engine: &mut Engine, now: Cycle) -> Cycle {
        if engine.get(self.pins.took.valid) == 1 {
            self.events.push_back(MemoryEvent::Scheduled {
                cause: Order::from_word(engine.get(self.pins.took.kind)),
                page: PageAddr(engine.get(self.pins.took.page)),
                coalesced: engine.get(self.pins.took.coalesced) == 1,
            });
        }
        let mut wake = match self.feed(engine) {
            true => now + 1,
            false => Cycle::NEVER,
        };
        for server in &mut self.drams {
            wake = wake.min(server.drive(engine, now, &mut self.dram));
        }
        if let Some(log) = &mut self.log {
            wake = wake.min(log.dram.drive(engine, now, &mut self.dram));
            (self.events).extend(log.folded(engine).map(|page| MemoryEvent::Folded { page }));
        }
        let (nvm, events) = (&mut self.nvm, &mut self.events);
        let fill = |block| {
            let page = PageAddr(Node::of_block(block).0);
            events.push_back(MemoryEvent::Fill { page });
            nvm.read(now, block)
        };
        wake.min(self.nvm_read.drive(engine, now, fill))
            .min(self.nvm_write.drive(engine, now, nvm, events))
    }

    /// Offers the next line, word and suggestion, and says whether any is taken.
    fn feed(&mut self, engine: &mut Engine) -> bool {
        if engine.get(self.pins.line.written) == 1
            && let Some(Write { id, .. }) = self.writes.pop_front()
        {
            self.announced -= 1;
            self.words_sent -= LINE_WORDS;
            self.completions.push_back(Completion::Written { id });
        }

        let next = self.writes.get(self.announced);
        if let Some(write) = next {
            engine.set(self.pins.write.line, write.line.0);
            engine.set(self.pins.write.epoch, write.epoch.into());
        }
        let announced = offer(
            engine,
            self.pins.write.valid,
            self.pins.write.ready,
            next.is_some(),
        );
        self.announced += usize::from(announced);

        let next = self.writes.get(self.words_sent / LINE_WORDS);
        if let Some(write) = next {
            let word = write.bytes.as_chunks().0[self.words_sent % LINE_WORDS];
            engine.set(self.pins.line.data, u64::from_le_bytes(word));
        }
        let sent = offer(
            engine,
            self.pins.line.valid,
            self.pins.line.ready,
            next.is_some(),
        );
        self.words_sent += usize::from(sent);

        let next = self.suggestions.front();
        if let Some(page) = next {
            engine.set(self.pins.suggest.page, page.0);
        }
        let suggested = offer(
            engine,
            self.pins.suggest.valid,
            self.pins.suggest.ready,
            next.is_some(),
        );
        if suggested {
            self.suggestions.pop_front();
        }
        announced || sent || suggested
    }
}

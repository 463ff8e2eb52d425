//! The plainest scheme: hold every store, flush the caches, and bring one of two copies of memory up
//! to date. The copies take turns, so each checkpoint writes the pages of the last two epochs.

use anyhow::Result;
use jass::config::{Config, Tile};
use jass::scheme::Dram;
use jass::scheme::Machine;
use jass::scheme::SparseMemory;
use jass::scheme::{Ask, Design, Op, Recovered, Request, Scheme, Trigger};
use jass::scheme::{Class, Media, Nvm};
use jass::units::{Cycle, Epoch, Line, PAGE_BYTES, Page, PageAddr};
use std::borrow::Cow;
use std::collections::BTreeSet;

/// Its first word is the committed epoch. A power cut does not tear a write of one word.
const ROOT: u64 = u64::MAX;
/// Cycles between the scheme's steps.
const STEP: u64 = 64;

fn block(page: PageAddr, epoch: Epoch) -> u64 {
    2 * page.0 + epoch.0 % 2
}

pub struct Halt;

impl Design for Halt {
    fn name(&self) -> &str {
        "halt"
    }

    fn format(&self, _: &Config, memory: &SparseMemory, nvm: &mut Nvm) {
        for (page, bytes) in memory.pages() {
            nvm.load(block(page, Epoch(0)), bytes);
        }
    }

    fn recover<'a>(&self, _: &Config, media: &'a dyn Media) -> Result<Box<dyn Recovered + 'a>> {
        Ok(Box::new(Snapshot(media)))
    }

    fn start(&self, nvm: Nvm, machine: &mut Machine) -> Result<Box<dyn Scheme>> {
        let mut memory = SparseMemory::default();
        Snapshot(&nvm).visit_pages(&mut |page, bytes| *memory.page_mut(page) = *bytes)?;
        // A power cut may have left anything in the other copy.
        let mut stale = BTreeSet::new();
        nvm.visit(&mut |block, _| stale.extend((block != ROOT).then_some(PageAddr(block / 2))));
        Ok(Box::new(Halting {
            nvm,
            dram: Dram::new(machine.config().dram, memory),
            stale,
            dirty: BTreeSet::new(),
            pushes: 0,
            stage: Stage::Running(Cycle(0)),
            wanted: None,
        }))
    }
}

/// The copy that the root names.
struct Snapshot<'a>(&'a dyn Media);

impl Recovered for Snapshot<'_> {
    fn epoch(&self) -> Epoch {
        let word = self.0.block(ROOT).and_then(|root| root.first_chunk());
        Epoch(word.copied().map_or(0, u64::from_le_bytes))
    }

    fn page(&self, page: PageAddr) -> Result<Page> {
        let bytes = self.0.block(block(page, self.epoch()));
        Ok(bytes.copied().unwrap_or([0; PAGE_BYTES]))
    }

    fn visit_pages(&self, visit: &mut dyn FnMut(PageAddr, &Page)) -> Result<()> {
        let epoch = self.epoch();
        self.0.visit(&mut |number, bytes| {
            let page = PageAddr(number / 2);
            if number != ROOT && number == block(page, epoch) {
                visit(page, bytes);
            }
        });
        Ok(())
    }
}

#[derive(Clone, Copy)]
enum Stage {
    /// Since this cycle.
    Running(Cycle),
    Flushing,
    /// Until this cycle.
    Copying(Cycle),
    Committing(Cycle),
}

struct Halting {
    nvm: Nvm,
    dram: Dram,
    /// Pages in which the spare copy differs from the committed one.
    stale: BTreeSet<PageAddr>,
    /// Pages that this epoch has written.
    dirty: BTreeSet<PageAddr>,
    /// Pushes that have not been acknowledged.
    pushes: usize,
    stage: Stage,
    wanted: Option<Trigger>,
}

impl Halting {
    /// Scrubs whatever is dirty. Returns whether all of the epoch has reached DRAM.
    fn flush(&self, machine: &mut Machine) -> bool {
        let mut is_clean = self.pushes == 0;
        for cache in machine.caches().filter(|_| self.pushes == 0) {
            for (slot, ..) in Vec::from_iter(machine.dirty_lines(cache)) {
                machine.scrub(cache, slot);
                is_clean = false;
            }
        }
        is_clean && (0..machine.config().cores).all(|core| machine.is_settled(core))
    }

    /// Writes the spare copy. Returns when it is durable.
    fn copy(&mut self, epoch: Epoch, now: Cycle) -> Cycle {
        let mut durable = now;
        for page in self.stale.union(&self.dirty) {
            let bytes = self.dram.memory.page(*page).unwrap_or(&[0; PAGE_BYTES]);
            durable = durable.max(
                self.nvm
                    .write(now, block(*page, epoch), 0, bytes, Class::Data),
            );
        }
        self.stale = std::mem::take(&mut self.dirty);
        durable
    }
}

impl Scheme for Halting {
    fn begin(&mut self, machine: &mut Machine) {
        machine.alarm(machine.now() + STEP, 0);
    }

    fn ask(&mut self, ask: Ask, machine: &mut Machine) {
        if let (Op::Store, Tile::Core(core), false) = (ask.op, ask.cache, self.admits_writes()) {
            return machine.hold(core);
        }
        // A dirty line never passes between L2s, where no flush would find it.
        let epoch = machine.committed().next();
        let verdict = ask.write_back(if ask.op == Op::Hand {
            epoch.next()
        } else {
            epoch
        });
        self.pushes += usize::from(verdict.push.is_some());
        machine.answer(ask.cache, verdict);
    }

    fn acknowledged(&mut self, _: Tile, _: Epoch, _: &mut Machine) {
        self.pushes -= 1;
    }

    fn admits_writes(&self) -> bool {
        matches!(self.stage, Stage::Running(_))
    }

    fn read(&mut self, request: Request, machine: &mut Machine) {
        let (at, data) = self.dram.read_line(machine.now(), request.line);
        machine.reply(request, at, &data);
    }

    fn write(&mut self, request: Request, tag: Epoch, data: &Line, machine: &mut Machine) {
        self.dirty.insert(request.line.page());
        let at = self.dram.write_line(machine.now(), request.line, data);
        machine.acknowledge(request, at, tag);
    }

    fn trigger(&mut self, trigger: Trigger, _: &mut Machine) {
        self.wanted = Some(trigger);
    }

    fn alarm(&mut self, _: u64, machine: &mut Machine) {
        let (now, epoch) = (machine.now(), machine.committed().next());
        machine.alarm(now + STEP, 0);
        self.stage = match self.stage {
            Stage::Running(since) => {
                let is_due = machine
                    .epoch_cycles()
                    .is_some_and(|size| now >= since + size);
                let Some(trigger) = self.wanted.take().or(is_due.then_some(Trigger::Timer)) else {
                    return;
                };
                machine.start(epoch, trigger, machine.latency());
                machine.phase("flush");
                (0..machine.config().cores).for_each(|core| machine.advance(core, epoch.next()));
                Stage::Flushing
            }
            Stage::Flushing if self.flush(machine) => {
                machine.phase("copy");
                Stage::Copying(self.copy(epoch, now))
            }
            Stage::Copying(until) if now >= until => {
                machine.phase("root");
                let word = epoch.0.to_le_bytes();
                Stage::Committing(self.nvm.write(now, ROOT, 0, &word, Class::Metadata))
            }
            Stage::Committing(until) if now >= until => {
                machine.commit(epoch);
                machine.release();
                Stage::Running(now)
            }
            stage => stage,
        };
    }

    fn nvm(&mut self) -> &mut Nvm {
        &mut self.nvm
    }

    fn memory(&self) -> Cow<'_, SparseMemory> {
        Cow::Borrowed(&self.dram.memory)
    }

    fn dram(&self) -> Option<&Dram> {
        Some(&self.dram)
    }
}

//! The plain reader of a log: it lays the records over the slots. It writes nothing.

use super::{LISTED, LOGGED, LogLayout, TAIL_WORD};
use crate::format::media::Media;
use crate::format::recovery::SlotCheckpoint;
use crate::sparse::SparseMemory;
use crate::units::{Epoch, PAGE_BYTES, Page, PageAddr};
use anyhow::{Context, Result, ensure};
use rustc_hash::FxHashMap;
use std::ops::Range;

/// What the records since a page's last marker say of it.
#[derive(Clone)]
struct Changes {
    is_logged: bool,
    mask: u64,
    words: [u32; 64],
}

impl Changes {
    fn applied_to(&self, slot: &Page) -> Page {
        let mut page = *slot;
        for (index, bytes) in page.as_chunks_mut().0.iter_mut().enumerate() {
            if self.mask >> index & 1 == 1 {
                *bytes = self.words[index].to_le_bytes();
            }
        }
        page
    }
}

/// The records that have been read so far.
#[derive(Clone, Default)]
pub struct Replay {
    /// The epoch that they lead to, and its head.
    reached: Option<(Epoch, u64)>,
    /// Each page that has a record, with the position of its first, in the order of those.
    queue: Vec<(PageAddr, u64, Changes)>,
    places: FxHashMap<PageAddr, usize>,
}

/// The bytes of the log between two positions.
struct Tape<'a, M: Media + ?Sized> {
    media: &'a M,
    log: LogLayout,
    at: u64,
    end: u64,
    rest_of_block: &'a [u8],
}

impl<M: Media + ?Sized> Tape<'_, M> {
    /// The next `bytes` bytes, of which there is an even number, as a little-endian number.
    fn take(&mut self, bytes: u64) -> Result<u64> {
        let mut value = 0;
        for offset in (0..bytes).step_by(2) {
            if self.rest_of_block.is_empty() {
                ensure!(self.at < self.end, "it passes the head");
                let block = self.log.block_at(self.at);
                let found = (self.media.block(block))
                    .with_context(|| format!("block {block:#x} was never written"))?;
                self.rest_of_block = &found[self.at as usize % PAGE_BYTES..];
            }
            let (half, rest) = self.rest_of_block.split_at(2);
            value |= u64::from(u16::from_le_bytes([half[0], half[1]])) << (8 * offset);
            (self.at, self.rest_of_block) = (self.at + 2, rest);
        }
        Ok(value)
    }
}

impl Replay {
    /// Reads the record, the marker or the padding at which the tape stands.
    fn read<M: Media + ?Sized>(&mut self, tape: &mut Tape<M>) -> Result<()> {
        let (log, position) = (tape.log, tape.at & tape.log.position_mask());
        let low = tape.take(2)?;
        if low & 1 == 0 {
            (tape.at, tape.rest_of_block) = (tape.at.next_multiple_of(PAGE_BYTES as u64), &[]);
            return Ok(());
        }
        let header = low | tape.take(log.header_bytes() - 2)? << 16;
        let (page, lines) = (PageAddr(header >> 5), header >> 1 & 15);
        ensure!(
            page.0 < log.slots.pages(),
            "it names page {page}, which lies outside memory"
        );
        if lines == 0 {
            if let Some(place) = self.places.get(&page) {
                let changes = &mut self.queue[*place].2;
                (changes.is_logged, changes.mask) = (false, 0);
            }
            return Ok(());
        }
        let place = *self.places.entry(page).or_insert_with(|| {
            let none = Changes {
                is_logged: true,
                mask: 0,
                words: [0; _],
            };
            self.queue.push((page, position, none));
            self.queue.len() - 1
        });
        let (changes, mut references) = (&mut self.queue[place].2, [0u32; 2]);
        changes.is_logged = true;
        for line in (0..4).filter(|line| lines >> line & 1 == 1) {
            let codes = tape.take(4)?;
            for index in 16 * line..16 * line + 16 {
                let reference = &mut references[index % 2];
                match codes >> (2 * (index % 16)) & 3 {
                    0 => continue,
                    1 => {}
                    2 => *reference = *reference & !0xffff | tape.take(2)? as u32,
                    _ => *reference = tape.take(4)? as u32,
                }
                changes.words[index] = *reference;
                changes.mask |= 1 << index;
            }
        }
        Ok(())
    }

    fn changes(&self, page: PageAddr) -> Option<&Changes> {
        self.places.get(&page).map(|place| &self.queue[*place].2)
    }
}

/// The newest checkpoint on some media that have a log.
pub struct LogCheckpoint<'a, M: Media + ?Sized> {
    slots: SlotCheckpoint<'a, M>,
    log: LogLayout,
    tail: u64,
    head: u64,
    replay: Replay,
}

impl<'a, M: Media + ?Sized> LogCheckpoint<'a, M> {
    /// Takes the valid root with the highest epoch, and reads its log. If `replay` comes from that
    /// epoch or the one before on the same device, only the newer records are read.
    pub fn find(media: &'a M, log: LogLayout, mut replay: Replay) -> Result<Self> {
        let slots = SlotCheckpoint::find(media, log.slots)?;
        let epoch = slots.epoch();
        let damaged = || format!("the log of epoch {epoch} is damaged");
        let span = Self::span(&slots, log).with_context(damaged)?;
        let (tail, head) = (span.start, span.end & log.position_mask());
        let from = match replay.reached {
            Some((last, at)) if last == epoch || last.next() == epoch => at,
            _ => {
                replay = Replay::default();
                tail
            }
        };
        let mut tape = Tape {
            media,
            log,
            at: from,
            end: from + (head.wrapping_sub(from) & log.position_mask()),
            rest_of_block: &[],
        };
        while tape.at < tape.end {
            let start = tape.at % log.size;
            (replay.read(&mut tape))
                .with_context(|| format!("the record at its byte {start}"))
                .with_context(damaged)?;
        }
        replay.reached = Some((epoch, head));
        Ok(LogCheckpoint {
            slots,
            log,
            tail,
            head,
            replay,
        })
    }

    /// From the tail that a checkpoint's top records to its head, which does not wrap here.
    pub fn span(slots: &SlotCheckpoint<M>, log: LogLayout) -> Result<Range<u64>> {
        let top = slots.top()?.as_chunks().0;
        let [tail, head] = [TAIL_WORD, TAIL_WORD + 1].map(|word| u64::from_le_bytes(top[word]));
        ensure!(
            tail.max(head) <= log.position_mask()
                && tail.is_multiple_of(2)
                && head.is_multiple_of(PAGE_BYTES as u64)
                && head.wrapping_sub(tail) & log.position_mask() <= log.size,
            "a log of {} bytes cannot run from {tail} to {head}",
            log.size
        );
        Ok(tail..tail + (head.wrapping_sub(tail) & log.position_mask()))
    }

    /// The epoch that it holds.
    pub fn epoch(&self) -> Epoch {
        self.slots.epoch()
    }

    /// What has been read, for the next epoch to go on from.
    pub fn into_replay(self) -> Replay {
        self.replay
    }

    /// One page. An absent page reads zero.
    pub fn page(&self, page: PageAddr) -> Result<Page> {
        let (slot, changes) = (self.slots.page(page)?, self.replay.changes(page));
        Ok(changes.map_or(*slot, |changes| changes.applied_to(slot)))
    }

    /// Calls `visit` once with every page that has a slot or a record.
    pub fn visit_pages(&self, visit: &mut dyn FnMut(PageAddr, &Page)) -> Result<()> {
        self.slots.visit_pages(|page, slot| {
            if self.replay.changes(page).is_none() {
                visit(page, slot);
            }
        })?;
        for (page, _, changes) in &self.replay.queue {
            visit(*page, &changes.applied_to(self.slots.page(*page)?));
        }
        Ok(())
    }

    /// DRAM as the hardware needs it to go on: the pages, the working maps, and the logger's pieces.
    pub fn dram(&self) -> Result<SparseMemory> {
        let (mut dram, log, mut regions) = (self.slots.dram()?, self.log, 0);
        let put = |dram: &mut SparseMemory, piece: u64, words: [u64; 2]| {
            let bytes = words.map(u64::to_le_bytes);
            dram.write(8 * (log.dram_base() + 2 * piece), bytes.as_flattened());
        };
        for (place, (page, position, changes)) in (0..).zip(&self.replay.queue) {
            *dram.page_mut(*page) = changes.applied_to(self.slots.page(*page)?);
            let flags = LISTED | (LOGGED * u64::from(changes.is_logged));
            put(&mut dram, page.0, [0, flags]);
            put(&mut dram, log.slots.pages() + place, [page.0, *position]);
            regions |= page.0 >> 10;
        }
        let queued = self.replay.queue.len() as u64;
        let summary = [self.tail | self.head << 32, queued | regions << 32];
        put(&mut dram, log.summary_piece(), summary);
        Ok(dram)
    }
}

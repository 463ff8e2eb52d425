//! The instruction cache, and the decoded form of the lines in it.
//!
//! The cache is tagged by physical address, replaces in order of arrival and is not coherent:
//! `fence.i` empties it. A line is decoded in *runs*, each from an entry point to the line's end
//! or to a jump. A table of shortcuts leads from a PC straight to its place in a run.

use super::decode::{decode, length};
use super::op::Op;
use super::state::{Access, Halt, State};
use crate::cpu::bus::Bus;
use crate::units::{LINE_BYTES, Line, LineAddr};

const HALFWORDS: usize = LINE_BYTES / 2;
/// Covers two virtual pages, so a physical line's shortcuts lie in one of two known places.
const SHORTCUTS: usize = 4096;
/// Runs of evicted lines pile up. At this many instructions, everything is decoded afresh.
const MOST_OPS: usize = 60_000;
const UNDECODED: u16 = u16::MAX;

#[derive(Clone)]
struct CachedLine {
    bytes: Line,
    /// For each halfword, where the instruction that starts there lies in `ops`.
    entries: [u16; HALFWORDS],
}

#[derive(Clone, Copy, Default)]
struct Shortcut {
    pc: u64,
    /// The generation and privilege under which the PC was translated. Zero matches nothing.
    context: u32,
    index: u32,
}

/// One hart's instruction cache.
#[derive(Clone)]
pub struct Code {
    /// Every run, end to end.
    pub ops: Vec<Op>,
    shortcuts: Box<[Shortcut; SHORTCUTS]>,
    generation: u32,
    ways: usize,
    tags: Vec<Option<LineAddr>>,
    lines: Vec<CachedLine>,
    /// For each set, the way to replace next.
    victims: Vec<usize>,
    /// The first half of an instruction whose second line stalled.
    first_half: Option<u16>,
}

impl Code {
    /// An empty cache.
    pub fn new(sets: usize, ways: usize) -> Code {
        let empty = CachedLine {
            bytes: [0; _],
            entries: [UNDECODED; _],
        };
        Code {
            ops: Vec::new(),
            shortcuts: Box::new([Shortcut::default(); _]),
            generation: 1,
            ways,
            tags: vec![None; sets * ways],
            lines: vec![empty; sets * ways],
            victims: vec![0; sets],
            first_half: None,
        }
    }

    /// What a shortcut made in this state is valid for.
    #[inline]
    pub fn context(&self, state: &State) -> u32 {
        self.generation << 2 | state.privilege as u32
    }

    /// Where in `ops` the instruction at `pc` is, if that is known at once.
    #[inline(always)]
    pub fn shortcut(&self, pc: u64, context: u32) -> Option<usize> {
        let shortcut = &self.shortcuts[pc as usize / 2 % SHORTCUTS];
        (shortcut.pc == pc && shortcut.context == context).then_some(shortcut.index as usize)
    }

    /// Where in `ops` the instruction at the hart's PC is, after any translation and fetch.
    pub fn find(&mut self, state: &mut State, bus: &mut impl Bus) -> Result<usize, Halt> {
        let pc = state.pc;
        if let Some(index) = self.shortcut(pc, self.context(state)) {
            return Ok(index);
        }
        if self.ops.len() > MOST_OPS {
            self.forget_runs();
        }
        let index = match self.first_half.take() {
            Some(first) => self.decode_across(first, state, bus)?,
            None => {
                let slot = self.fetch(pc, state, bus)?;
                let offset = pc as usize % LINE_BYTES;
                let first = halfword(&self.lines[slot].bytes, offset);
                if offset + length(first) > LINE_BYTES {
                    self.decode_across(first, state, bus)?
                } else {
                    self.decode_run(slot, offset)
                }
            }
        };
        self.shortcuts[pc as usize / 2 % SHORTCUTS] = Shortcut {
            pc,
            context: self.context(state),
            index: index as u32,
        };
        Ok(index)
    }

    /// The same for a scout: only if that needs no walk and no fetch, and moves nothing in `ops`.
    pub fn find_cached(&mut self, state: &State) -> Option<usize> {
        if let Some(index) = self.shortcut(state.pc, self.context(state)) {
            return Some(index);
        }
        let physical = state.resolve(state.pc, Access::Fetch, |_| None).ok()?;
        let (slot, offset) = (
            self.slot_of(LineAddr::of(physical))?,
            physical as usize % LINE_BYTES,
        );
        let fits = offset + length(halfword(&self.lines[slot].bytes, offset)) <= LINE_BYTES;
        (fits && self.ops.len() <= MOST_OPS).then(|| self.decode_run(slot, offset))
    }

    /// Drops what depends on the page tables.
    pub fn forget_translations(&mut self) {
        self.generation += 1;
        if self.generation == 1 << 30 {
            self.shortcuts.fill(Shortcut::default());
            self.generation = 1;
        }
    }

    /// Empties the cache.
    pub fn invalidate(&mut self) {
        self.tags.fill(None);
        self.ops.clear();
        self.forget_translations();
    }

    fn forget_runs(&mut self) {
        for line in &mut self.lines {
            line.entries.fill(UNDECODED);
        }
        self.ops.clear();
        self.forget_translations();
    }

    #[inline]
    fn slot_of(&self, line: LineAddr) -> Option<usize> {
        let first = line.0 as usize % self.victims.len() * self.ways;
        (first..first + self.ways).find(|&slot| self.tags[slot] == Some(line))
    }

    /// The slot of the line that holds `address`, which is brought in on a miss.
    fn fetch(
        &mut self,
        address: u64,
        state: &mut State,
        bus: &mut impl Bus,
    ) -> Result<usize, Halt> {
        let physical = state.translate(address, Access::Fetch, bus)?;
        if physical >= state.memory_size {
            return Err(Access::Fetch.access_fault(address));
        }
        let line = LineAddr::of(physical);
        if let Some(slot) = self.slot_of(line) {
            return Ok(slot);
        }
        let set = line.0 as usize % self.victims.len();
        let (bytes, cycles) = bus.fetch(line)?;
        state.time += u64::from(cycles);
        let slot = set * self.ways + self.victims[set];
        self.victims[set] = (self.victims[set] + 1) % self.ways;
        if let Some(evicted) = self.tags[slot].replace(line) {
            let place = evicted.0 as usize * HALFWORDS % (SHORTCUTS / 2);
            for start in [place, place + SHORTCUTS / 2] {
                self.shortcuts[start..start + HALFWORDS].fill(Shortcut::default());
            }
        }
        self.lines[slot] = CachedLine {
            bytes,
            entries: [UNDECODED; _],
        };
        Ok(slot)
    }

    fn decode_run(&mut self, slot: usize, start: usize) -> usize {
        let line = &mut self.lines[slot];
        if line.entries[start / 2] == UNDECODED {
            let mut at = start;
            while at < LINE_BYTES && at + length(halfword(&line.bytes, at)) <= LINE_BYTES {
                let second = halfword(&line.bytes, (at + 2) % LINE_BYTES);
                let op = decode(join(halfword(&line.bytes, at), second), at as u8);
                line.entries[at / 2] = self.ops.len() as u16;
                self.ops.push(op);
                at = op.next.into();
                if op.kind.ends_run() {
                    break;
                }
            }
            self.ops.push(Op::leave(at as u8));
        }
        line.entries[start / 2].into()
    }

    /// Decodes an instruction that lies across two lines. It may lie across two pages too, so only
    /// its shortcut remembers it.
    fn decode_across(
        &mut self,
        first: u16,
        state: &mut State,
        bus: &mut impl Bus,
    ) -> Result<usize, Halt> {
        let slot = self.fetch(state.pc.wrapping_add(2), state, bus);
        if slot == Err(Halt::Stall) {
            self.first_half = Some(first);
        }
        let bits = join(first, halfword(&self.lines[slot?].bytes, 0));
        let op = decode(bits, LINE_BYTES as u8 - 2);
        self.ops.extend([op, Op::leave(op.next)]);
        Ok(self.ops.len() - 2)
    }
}

fn halfword(line: &Line, offset: usize) -> u16 {
    u16::from_le_bytes([line[offset], line[offset + 1]])
}

fn join(first: u16, second: u16) -> u32 {
    u32::from(second) << 16 | u32::from(first)
}

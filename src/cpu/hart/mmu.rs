//! Sv39 translation and its TLB.
//!
//! The walker never writes: a clear accessed or dirty bit is a page fault, as the Svade extension
//! has it. Untranslated accesses go through the TLB too, so that the fast path has one test.

use super::state::{Access, Halt, Privilege, State, status};
use crate::cpu::bus::Bus;

pub const FRAME_BYTES: u64 = 4096;
/// The most data entries. The fast path always indexes so many.
pub const ENTRIES: usize = 1024;
const FETCH_ENTRIES: usize = 64;
/// Matches no address, since no context sets bit 11.
const INVALID: u64 = u64::MAX;

const VALID: u64 = 1;
const READ: u64 = 1 << 1;
const WRITE: u64 = 1 << 2;
const EXECUTE: u64 = 1 << 3;
const USER: u64 = 1 << 4;
const ACCESSED: u64 = 1 << 6;
const DIRTY: u64 = 1 << 7;

/// A tag is the virtual page's address, with the context in bits 3 to 6.
#[derive(Clone, Copy)]
pub struct Entry {
    pub read_tag: u64,
    pub write_tag: u64,
    /// Physical less virtual address.
    pub offset: u64,
}

const EMPTY: Entry = Entry {
    read_tag: INVALID,
    write_tag: INVALID,
    offset: 0,
};

/// How far a stalled walk had come.
#[derive(Clone, Copy)]
struct Walk {
    level: u32,
    table: u64,
}

/// Direct-mapped translations of pages that lie in RAM.
#[derive(Clone)]
pub struct Tlb {
    /// Data entries, then instruction entries.
    entries: Box<[Entry; ENTRIES + FETCH_ENTRIES]>,
    /// The privilege and the `mstatus` bits under which data is accessed now.
    context: u64,
    walk: Option<Walk>,
    /// The data entries that may be in use: one of each set of slots that are this far apart.
    size: usize,
}

impl Tlb {
    /// An empty TLB.
    pub fn new() -> Tlb {
        Tlb {
            entries: Box::new([EMPTY; _]),
            context: 0,
            walk: None,
            size: ENTRIES,
        }
    }

    /// Makes an empty TLB behave as one of `size` data entries, a power of two.
    pub fn shrink_to(&mut self, size: usize) {
        self.size = size;
    }

    /// Forgets every translation.
    pub fn flush(&mut self) {
        self.entries.fill(EMPTY);
    }

    /// The data entries and the context, for translated code to do as [`Tlb::hit`] does.
    pub fn parts(&self) -> (*const Entry, u64) {
        (self.entries.as_ptr(), self.context)
    }

    /// The physical address of an access, if it is aligned and hits.
    #[inline(always)]
    pub fn hit(&self, address: u64, size: usize, store: bool) -> Option<u64> {
        let entry = &self.entries[(address / FRAME_BYTES) as usize % ENTRIES];
        let tag = if store {
            entry.write_tag
        } else {
            entry.read_tag
        };
        let wanted = address & (!(FRAME_BYTES - 1) | (size as u64 - 1)) | self.context;
        (tag == wanted).then_some(address.wrapping_add(entry.offset))
    }
}

impl State {
    /// Must follow every change of the privilege mode or of `mstatus`.
    pub fn update_context(&mut self) {
        self.tlb.context = match self.data_privilege() {
            Privilege::Machine => (Privilege::Machine as u64) << 3,
            mode => (mode as u64) << 3 | (self.status & (status::SUM | status::MXR)) >> 13,
        };
    }

    fn data_privilege(&self) -> Privilege {
        if self.status & status::MPRV != 0 {
            Privilege::from_bits(self.status >> status::MPP_SHIFT)
        } else {
            self.privilege
        }
    }

    /// The physical address of a byte, which may lie outside RAM.
    pub fn translate<B: Bus>(
        &mut self,
        address: u64,
        access: Access,
        bus: &mut B,
    ) -> Result<u64, Halt> {
        let (slot, tag) = match self.look_up(address, access) {
            Ok(physical) => return Ok(physical),
            Err(place) => place,
        };
        let (mut walk, mut cycles) = (self.tlb.walk.take(), 0);
        let found = self.map(address, access, &mut walk, |place| {
            let (entry, added) = bus.load(place, 8).ok()?;
            cycles += u64::from(added) + u64::from(B::TIMED);
            Some(entry)
        });
        self.tlb.walk = walk;
        self.time += cycles;
        let (physical, writable) = found?;
        if writable {
            bus.may_store(physical);
        }
        if physical | (FRAME_BYTES - 1) < self.memory_size {
            if self.tlb.size < ENTRIES && slot < ENTRIES {
                let rivals = self.tlb.entries[slot % self.tlb.size..ENTRIES].iter_mut();
                (rivals.step_by(self.tlb.size)).for_each(|entry| *entry = EMPTY);
            }
            self.tlb.entries[slot] = Entry {
                read_tag: tag,
                write_tag: if writable { tag } else { INVALID },
                offset: physical.wrapping_sub(address),
            };
        }
        Ok(physical)
    }

    /// The same with no effect on the hart. A walk stalls if `read` lacks an entry of the tables.
    pub fn resolve(
        &self,
        address: u64,
        access: Access,
        read: impl FnMut(u64) -> Option<u64>,
    ) -> Result<u64, Halt> {
        let walk = |_| Ok(self.map(address, access, &mut None, read)?.0);
        self.look_up(address, access).or_else(walk)
    }

    /// The physical address by the page tables alone, for a debugger.
    pub fn locate(&self, address: u64, read: impl FnMut(u64) -> Option<u64>) -> Option<u64> {
        match self.satp >> 60 {
            0 => Some(address),
            _ => Some(self.walk(address, Access::Load, &mut None, read).ok()?.0),
        }
    }

    /// The physical address if the TLB has it, or else the slot and the tag for it.
    #[inline]
    fn look_up(&self, address: u64, access: Access) -> Result<u64, (usize, u64)> {
        let page = (address / FRAME_BYTES) as usize;
        let (slot, context) = match access {
            Access::Fetch => (ENTRIES + page % FETCH_ENTRIES, (self.privilege as u64) << 3),
            _ => (page % ENTRIES, self.tlb.context),
        };
        let tag = address & !(FRAME_BYTES - 1) | context;
        let entry = &self.tlb.entries[slot];
        if entry.read_tag == tag && (access != Access::Store || entry.write_tag == tag) {
            return Ok(address.wrapping_add(entry.offset));
        }
        Err((slot, tag))
    }

    /// The physical address by the page tables, if they apply, and whether it may be written.
    fn map(
        &self,
        address: u64,
        access: Access,
        walk: &mut Option<Walk>,
        read: impl FnMut(u64) -> Option<u64>,
    ) -> Result<(u64, bool), Halt> {
        let mode = match access {
            Access::Fetch => self.privilege,
            _ => self.data_privilege(),
        };
        if mode == Privilege::Machine || self.satp >> 60 == 0 {
            return Ok((address, true));
        }
        let (physical, leaf) = self.walk(address, access, walk, read)?;
        if !self.allows(leaf, mode, access) {
            return Err(access.page_fault(address));
        }
        Ok((physical, self.allows(leaf, mode, Access::Store)))
    }

    fn allows(&self, leaf: u64, mode: Privilege, access: Access) -> bool {
        let reachable = match (mode, leaf & USER != 0) {
            (Privilege::User, user_page) => user_page,
            (_, true) => access != Access::Fetch && self.status & status::SUM != 0,
            (_, false) => true,
        };
        let permitted = match access {
            Access::Fetch => leaf & EXECUTE != 0,
            Access::Load if self.status & status::MXR != 0 => leaf & (READ | EXECUTE) != 0,
            Access::Load => leaf & READ != 0,
            Access::Store => leaf & (WRITE | DIRTY) == WRITE | DIRTY,
        };
        reachable && permitted && leaf & ACCESSED != 0
    }

    /// The physical address and its leaf entry. `stalled` keeps how far a walk has come.
    fn walk(
        &self,
        address: u64,
        access: Access,
        stalled: &mut Option<Walk>,
        mut read: impl FnMut(u64) -> Option<u64>,
    ) -> Result<(u64, u64), Halt> {
        let fault = Err(access.page_fault(address));
        if (address as i64) << 25 >> 25 != address as i64 {
            return fault;
        }
        let mut walk = stalled.take().unwrap_or(Walk {
            level: 2,
            table: (self.satp & ((1 << 44) - 1)) * FRAME_BYTES,
        });
        loop {
            let shift = 12 + 9 * walk.level;
            let place = walk.table + (address >> shift & 511) * 8;
            if place >= self.memory_size {
                return Err(access.access_fault(address));
            }
            let Some(entry) = read(place) else {
                *stalled = Some(walk);
                return Err(Halt::Stall);
            };
            if entry & VALID == 0 || entry & (READ | WRITE) == WRITE || entry >> 54 != 0 {
                return fault;
            }
            let target = (entry >> 10) * FRAME_BYTES;
            if entry & (READ | EXECUTE) != 0 {
                let within = (1 << shift) - 1;
                let aligned = target & within == 0;
                return if aligned {
                    Ok((target | address & within, entry))
                } else {
                    fault
                };
            }
            if walk.level == 0 || entry & (USER | ACCESSED | DIRTY) != 0 {
                return fault;
            }
            walk = Walk {
                level: walk.level - 1,
                table: target,
            };
        }
    }
}

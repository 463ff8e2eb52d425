//! The memory accesses that the fast path leaves: TLB misses, misaligned and atomic accesses, and
//! the interrupt device.

use super::op::Op;
use super::state::{Access, Halt, SOFTWARE_INTERRUPT, State};
use crate::cpu::bus::Bus;
use crate::units::{LINE_BYTES, LineAddr};

/// The core-local interruptor, laid out as SiFive's, above the largest RAM.
const INTERRUPTOR: u64 = 1 << 52;
const TIME_COMPARE: u64 = 0x4000;
const TIME: u64 = 0xbff8;

/// The `funct5` field of `lr`.
pub const LOAD_RESERVED: i32 = 2;
const STORE_CONDITIONAL: i32 = 3;

/// The part of an access that lies in one line.
struct Part {
    address: u64,
    physical: u64,
    size: usize,
}

impl State {
    /// Loads `size` bytes from any address.
    pub fn load(&mut self, address: u64, size: usize, bus: &mut impl Bus) -> Result<u64, Halt> {
        self.access(address, size, Access::Load, bus, |state, bus, part, _| {
            if part.physical >= state.memory_size {
                let value = state.read_device(part.physical, part.size);
                return value.ok_or(Access::Load.access_fault(part.address));
            }
            let (value, cycles) = bus.load(part.physical, part.size)?;
            state.time += u64::from(cycles);
            Ok(value)
        })
    }

    /// Stores `size` bytes at any address.
    pub fn store(
        &mut self,
        address: u64,
        size: usize,
        value: u64,
        bus: &mut impl Bus,
    ) -> Result<(), Halt> {
        self.access(
            address,
            size,
            Access::Store,
            bus,
            |state, bus, part, shift| {
                if part.physical >= state.memory_size {
                    let written = state.write_device(part.physical, part.size, value, bus);
                    written.ok_or(Access::Store.access_fault(part.address))?;
                } else {
                    state.time += u64::from(bus.store(part.physical, part.size, value >> shift)?);
                }
                Ok(0)
            },
        )?;
        Ok(())
    }

    /// Does `perform` on each line of an access, with the number of bits that come before that
    /// part, and joins the results. Both pages are checked before either is touched.
    fn access<B: Bus>(
        &mut self,
        address: u64,
        size: usize,
        access: Access,
        bus: &mut B,
        perform: impl Fn(&mut State, &mut B, Part, usize) -> Result<u64, Halt>,
    ) -> Result<u64, Halt> {
        let head = size.min(LINE_BYTES - address as usize % LINE_BYTES);
        let mut part = |address, size| -> Result<Part, Halt> {
            let physical = self.translate(address, access, bus)?;
            Ok(Part {
                address,
                physical,
                size,
            })
        };
        let first = part(address, head)?;
        if head == size {
            return perform(self, bus, first, 0);
        }
        let second = part(address.wrapping_add(head as u64), size - head)?;
        let low = match self.first_part {
            Some(done) => done,
            None => perform(self, bus, first, 0)?,
        };
        self.first_part = Some(low);
        let high = perform(self, bus, second, 8 * head)?;
        self.first_part = None;
        Ok(low | high << (8 * head))
    }

    /// Runs `lr`, `sc` or an atomic memory operation, and gives the value for its `rd`.
    pub fn atomic(&mut self, op: &Op, bus: &mut impl Bus) -> Result<u64, Halt> {
        let size = 1usize << op.funct3;
        let extend = |value: u64| match size {
            4 => value as i32 as u64,
            _ => value,
        };
        let address = self.registers[op.rs1 as usize];
        let operand = extend(self.registers[op.rs2 as usize]);
        let access = match op.imm {
            LOAD_RESERVED => Access::Load,
            _ => Access::Store,
        };
        if !address.is_multiple_of(size as u64) {
            return Err(access.misaligned(address));
        }
        let physical = self.translate(address, access, bus)?;
        if physical >= self.memory_size {
            return Err(access.access_fault(address));
        }
        let line = Some(LineAddr::of(physical));
        if op.imm == STORE_CONDITIONAL {
            let reserved = self.reservation == line;
            if reserved {
                self.time += u64::from(bus.store(physical, size, operand)?);
            }
            self.reservation = None;
            return Ok(u64::from(!reserved));
        }
        let (old, cycles) = bus.load_exclusive(physical, size)?;
        self.time += u64::from(cycles);
        let old = extend(old);
        let new = match op.imm {
            LOAD_RESERVED => {
                self.reservation = line;
                return Ok(old);
            }
            0 => old.wrapping_add(operand),
            1 => operand,
            4 => old ^ operand,
            8 => old | operand,
            12 => old & operand,
            16 => (old as i64).min(operand as i64) as u64,
            20 => (old as i64).max(operand as i64) as u64,
            24 => old.min(operand),
            _ => old.max(operand),
        };
        self.time += u64::from(bus.store(physical, size, new)?);
        Ok(old)
    }

    /// A hart sees its own software interrupt and timer, and the time.
    fn read_device(&self, physical: u64, size: usize) -> Option<u64> {
        let id = self.id as u64;
        match (physical.checked_sub(INTERRUPTOR)?, size) {
            (TIME, 8) => Some(self.time),
            (offset, 8) if offset == TIME_COMPARE + 8 * id => Some(self.time_compare),
            (offset, 4) if offset == 4 * id => {
                Some(u64::from(self.raised_interrupts & SOFTWARE_INTERRUPT != 0))
            }
            _ => None,
        }
    }

    /// A hart can interrupt any other, but clears only its own interrupt and sets only its timer.
    fn write_device(
        &mut self,
        physical: u64,
        size: usize,
        value: u64,
        bus: &mut impl Bus,
    ) -> Option<()> {
        let id = self.id as u64;
        match (physical.checked_sub(INTERRUPTOR)?, size, value & 1) {
            (offset, 8, _) if offset == TIME_COMPARE + 8 * id => self.time_compare = value,
            (offset, 4, 0) if offset == 4 * id => self.raised_interrupts &= !SOFTWARE_INTERRUPT,
            (offset, 4, 1) if offset == 4 * id => self.raised_interrupts |= SOFTWARE_INTERRUPT,
            (offset @ ..TIME_COMPARE, 4, 1) => bus.interrupt(offset as usize / 4),
            _ => return None,
        }
        Some(())
    }
}

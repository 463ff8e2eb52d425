//! The control and status registers.
//!
//! There are no PMP entries, debug triggers or event counters: their registers read as zero.

use super::op::{Op, SINK};
use super::state::status::*;
use super::state::{Halt, ILLEGAL, Privilege, State, TrapRegisters};
use crate::cpu::bus::Bus;
use std::ops::RangeInclusive;

const FFLAGS: u16 = 0x001;
const FRM: u16 = 0x002;
const FCSR: u16 = 0x003;
const SSTATUS: u16 = 0x100;
const SIE_REGISTER: u16 = 0x104;
const SIP: u16 = 0x144;
/// Writing this one changes what every address means.
pub const SATP: u16 = 0x180;
const MSTATUS: u16 = 0x300;
const MISA: u16 = 0x301;
const MEDELEG: u16 = 0x302;
const MIDELEG: u16 = 0x303;
const MIE_REGISTER: u16 = 0x304;
const MIP: u16 = 0x344;
const MCYCLE: u16 = 0xb00;
const MINSTRET: u16 = 0xb02;
const CYCLE: u16 = 0xc00;
const TIME: u16 = 0xc01;
const INSTRET: u16 = 0xc02;
const MHARTID: u16 = 0xf14;
/// The checkpoint controller's registers, among the custom machine-mode numbers.
const CONTROLLER: RangeInclusive<u16> = 0x7c0..=0x7cf;

/// RV64 with A, C, D, F, I, M, S and U.
const ISA: u64 = 2 << 62 | 0x14_112d;
const SUPERVISOR_STATUS: u64 = SIE | SPIE | SPP | FS | SUM | MXR;
const MACHINE_STATUS: u64 = SUPERVISOR_STATUS | MIE | MPIE | MPP | MPRV | TVM | TW | TSR;
const SUPERVISOR_INTERRUPTS: u64 = 0x222;

impl State {
    /// Runs a CSR instruction, and gives the register's old value.
    pub fn csr(&mut self, op: &Op, bus: &mut impl Bus) -> Result<u64, Halt> {
        let number = op.imm as u16;
        let replaces = op.funct3 & 3 == 1;
        let writes = replaces || op.rs1 != 0;
        self.check_access(number, writes)?;
        let operand = match op.funct3 & 4 {
            0 => self.registers[op.rs1 as usize],
            _ => op.rs1.into(),
        };
        let controller = CONTROLLER
            .contains(&number)
            .then(|| (number - CONTROLLER.start()) as u8);
        let old = match controller {
            Some(_) if replaces && op.rd == SINK => 0,
            Some(index) => bus.read_register(index)?.into(),
            None => self.read_csr(number).ok_or(ILLEGAL)?,
        };
        let new = match op.funct3 & 3 {
            1 => operand,
            2 => old | operand,
            _ => old & !operand,
        };
        match controller {
            Some(index) if writes => bus.write_register(index, new as u32),
            None if writes => self.write_csr(number, new),
            _ => {}
        }
        Ok(old)
    }

    fn check_access(&mut self, number: u16, writes: bool) -> Result<(), Halt> {
        if (self.privilege as u16) < number >> 8 & 3 || writes && number >> 10 == 3 {
            return Err(ILLEGAL);
        }
        match number {
            FFLAGS..=FCSR => self.use_float(),
            SATP => self.require_supervisor(TVM),
            CYCLE..=0xc1f => {
                let enabled = match self.privilege {
                    Privilege::Machine => u64::MAX,
                    Privilege::Supervisor => self.machine.counter_enable,
                    Privilege::User => self.machine.counter_enable & self.supervisor.counter_enable,
                };
                (enabled >> (number - CYCLE) & 1 == 1)
                    .then_some(())
                    .ok_or(ILLEGAL)
            }
            _ => Ok(()),
        }
    }

    /// A trap register of either mode, with the bits of it that can be written.
    fn trap_register(&mut self, number: u16) -> Option<(&mut u64, u64)> {
        let registers: &mut TrapRegisters = match number >> 8 {
            1 => &mut self.supervisor,
            3 => &mut self.machine,
            _ => return None,
        };
        Some(match number & 0xff {
            0x05 => (&mut registers.vector, !2),
            0x06 => (&mut registers.counter_enable, 7),
            0x40 => (&mut registers.scratch, !0),
            0x41 => (&mut registers.pc, !1),
            0x42 => (&mut registers.cause, !0),
            0x43 => (&mut registers.value, !0),
            _ => return None,
        })
    }

    fn read_csr(&mut self, number: u16) -> Option<u64> {
        const USER_64_BIT: u64 = 2 << 32;
        const SUPERVISOR_64_BIT: u64 = 2 << 34;
        let some_dirty = u64::from(self.status & FS == FS) << 63;
        Some(match number {
            FFLAGS => self.float_flags.into(),
            FRM => self.rounding.into(),
            FCSR => (self.rounding << 5 | self.float_flags).into(),
            SSTATUS => self.status & SUPERVISOR_STATUS | USER_64_BIT | some_dirty,
            MSTATUS => self.status | USER_64_BIT | SUPERVISOR_64_BIT | some_dirty,
            SIE_REGISTER => self.enabled_interrupts & self.delegated_interrupts,
            MIE_REGISTER => self.enabled_interrupts,
            SIP => self.pending_interrupts() & self.delegated_interrupts,
            MIP => self.pending_interrupts(),
            SATP => self.satp,
            MISA => ISA,
            MEDELEG => self.delegated_exceptions,
            MIDELEG => self.delegated_interrupts,
            MCYCLE | CYCLE => self.time.wrapping_add(self.cycle_offset),
            TIME => self.time,
            MINSTRET | INSTRET => self.retired.wrapping_add(self.retired_offset),
            MHARTID => self.id as u64,
            // Environment settings, event selectors, PMP, triggers, event counters and identity.
            0x10a | 0x30a | 0x320 | 0x323..=0x33f | 0x3a0..=0x3ef | 0x7a0..=0x7a3 => 0,
            0xb03..=0xb1f | 0xf11..=0xf13 | 0xf15 => 0,
            _ => *self.trap_register(number)?.0,
        })
    }

    fn write_csr(&mut self, number: u16, value: u64) {
        let merge = |register: &mut u64, mask: u64| *register = *register & !mask | value & mask;
        match number {
            FFLAGS => self.float_flags = value as u8 & 31,
            FRM => self.rounding = value as u8 & 7,
            FCSR => (self.rounding, self.float_flags) = (value as u8 >> 5, value as u8 & 31),
            SSTATUS => merge(&mut self.status, SUPERVISOR_STATUS),
            MSTATUS if value & MPP == 2 << MPP_SHIFT => {
                merge(&mut self.status, MACHINE_STATUS & !MPP);
            }
            MSTATUS => merge(&mut self.status, MACHINE_STATUS),
            SIE_REGISTER => merge(&mut self.enabled_interrupts, self.delegated_interrupts),
            MIE_REGISTER => merge(&mut self.enabled_interrupts, 0xaaa),
            SIP => merge(&mut self.raised_interrupts, self.delegated_interrupts & 2),
            MIP => merge(&mut self.raised_interrupts, SUPERVISOR_INTERRUPTS),
            SATP if matches!(value >> 60, 0 | 8) => {
                // There are no address-space identifiers.
                self.satp = value & !(0xffff << 44);
                self.tlb.flush();
            }
            MEDELEG => merge(&mut self.delegated_exceptions, 0xb3ff),
            MIDELEG => merge(&mut self.delegated_interrupts, SUPERVISOR_INTERRUPTS),
            // The next instruction reads the value written: this one does not count.
            MCYCLE => self.cycle_offset = value.wrapping_sub(self.time + 1),
            MINSTRET => self.retired_offset = value.wrapping_sub(self.retired + 1),
            _ => {
                if let Some((register, mask)) = self.trap_register(number) {
                    merge(register, mask);
                }
            }
        }
        self.update_context();
    }
}

//! A hart's architectural state, and the traps that change its privilege.

use super::mmu::Tlb;
use crate::cpu::bus::Stall;
use crate::units::LineAddr;

/// Where a hart starts after reset: just above the core records.
pub const RESET_VECTOR: u64 = 0x5_0000;
/// Cycles to refill the pipeline after a trap.
const TRAP_CYCLES: u64 = 10;

/// The fields of `mstatus`.
pub mod status {
    pub const SIE: u64 = 1 << 1;
    pub const MIE: u64 = 1 << 3;
    pub const SPIE: u64 = 1 << 5;
    pub const MPIE: u64 = 1 << 7;
    pub const SPP: u64 = 1 << 8;
    pub const MPP_SHIFT: u32 = 11;
    pub const MPP: u64 = 3 << MPP_SHIFT;
    pub const FS: u64 = 3 << 13;
    pub const MPRV: u64 = 1 << 17;
    pub const SUM: u64 = 1 << 18;
    pub const MXR: u64 = 1 << 19;
    pub const TVM: u64 = 1 << 20;
    pub const TW: u64 = 1 << 21;
    pub const TSR: u64 = 1 << 22;
}

/// The machine software interrupt, in `mip` and `mie`.
pub const SOFTWARE_INTERRUPT: u64 = 1 << 3;
/// The machine timer interrupt, in `mip` and `mie`.
pub const TIMER_INTERRUPT: u64 = 1 << 7;

/// A privilege mode, numbered as in `mstatus`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Privilege {
    User = 0,
    Supervisor = 1,
    Machine = 3,
}

impl Privilege {
    /// The mode that the low two bits name.
    pub fn from_bits(bits: u64) -> Privilege {
        match bits & 3 {
            0 => Privilege::User,
            1 => Privilege::Supervisor,
            _ => Privilege::Machine,
        }
    }
}

/// Why an instruction did not retire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Halt {
    Stall,
    /// An exception, with its values for `mcause` and `mtval`.
    Trap(u8, u64),
}

/// The illegal-instruction exception.
pub const ILLEGAL: Halt = Halt::Trap(2, 0);

impl From<Stall> for Halt {
    fn from(_: Stall) -> Halt {
        Halt::Stall
    }
}

/// The purpose of a memory access. An atomic operation counts as a store.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Fetch,
    Load,
    Store,
}

impl Access {
    /// The exception for an address that is not aligned as it must be.
    pub fn misaligned(self, address: u64) -> Halt {
        Halt::Trap([0, 4, 6][self as usize], address)
    }

    /// The exception for a physical address with nothing behind it.
    pub fn access_fault(self, address: u64) -> Halt {
        Halt::Trap([1, 5, 7][self as usize], address)
    }

    /// The exception for an access that the page tables do not allow.
    pub fn page_fault(self, address: u64) -> Halt {
        Halt::Trap([12, 13, 15][self as usize], address)
    }
}

/// The registers that machine and supervisor mode each have for their traps.
#[derive(Clone, Copy, Default)]
pub struct TrapRegisters {
    pub vector: u64,
    pub scratch: u64,
    pub pc: u64,
    pub cause: u64,
    pub value: u64,
    pub counter_enable: u64,
}

/// Everything in a hart but its instruction cache.
#[derive(Clone)]
pub struct State {
    /// Integer registers, floating-point registers and the sink. A `u8` indexes it unchecked.
    pub registers: [u64; 256],
    pub pc: u64,
    pub privilege: Privilege,
    /// Asleep after `wfi`.
    pub waiting: bool,
    pub float_flags: u8,
    pub rounding: u8,
    pub status: u64,
    pub machine: TrapRegisters,
    pub supervisor: TrapRegisters,
    pub delegated_exceptions: u64,
    pub delegated_interrupts: u64,
    pub enabled_interrupts: u64,
    /// `mip`, but for the timer's bit.
    pub raised_interrupts: u64,
    pub satp: u64,
    /// `mtime`: cycles since the first boot.
    pub time: u64,
    pub time_compare: u64,
    /// `mcycle` less `time`.
    pub cycle_offset: u64,
    /// `minstret` less `retired`.
    pub retired_offset: u64,

    // What follows is not in the core record.
    pub id: usize,
    pub memory_size: u64,
    pub retired: u64,
    pub reservation: Option<LineAddr>,
    /// The first line's part of a misaligned access whose second line stalled.
    pub first_part: Option<u64>,
    pub tlb: Tlb,
}

impl State {
    /// The state after reset.
    pub fn new(id: usize, memory_size: u64) -> State {
        let mut state = State {
            registers: [0; _],
            pc: RESET_VECTOR,
            privilege: Privilege::Machine,
            waiting: false,
            float_flags: 0,
            rounding: 0,
            status: 0,
            machine: TrapRegisters::default(),
            supervisor: TrapRegisters::default(),
            delegated_exceptions: 0,
            delegated_interrupts: 0,
            enabled_interrupts: 0,
            raised_interrupts: 0,
            satp: 0,
            time: 0,
            time_compare: u64::MAX,
            cycle_offset: 0,
            retired_offset: 0,
            id,
            memory_size,
            retired: 0,
            reservation: None,
            first_part: None,
            tlb: Tlb::new(),
        };
        state.update_context();
        state
    }

    /// `mip`.
    #[inline]
    pub fn pending_interrupts(&self) -> u64 {
        let timer = self.time >= self.time_compare;
        self.raised_interrupts | if timer { TIMER_INTERRUPT } else { 0 }
    }

    /// The time at which the timer interrupts, if it is enabled and that is still to come.
    #[inline]
    pub fn next_timer(&self) -> u64 {
        let armed = self.enabled_interrupts & TIMER_INTERRUPT != 0 && self.time_compare > self.time;
        if armed { self.time_compare } else { u64::MAX }
    }

    /// Takes the most urgent of the `pending` interrupts that the privilege mode lets in, if any.
    pub fn take_interrupt(&mut self, pending: u64) -> bool {
        let open = |mode, enable| {
            self.privilege < mode || self.privilege == mode && self.status & enable != 0
        };
        let for_machine = pending & !self.delegated_interrupts;
        let taken = if for_machine != 0 && open(Privilege::Machine, status::MIE) {
            for_machine
        } else if open(Privilege::Supervisor, status::SIE) {
            pending & self.delegated_interrupts
        } else {
            0
        };
        let Some(code) = [11, 3, 7, 9, 1, 5]
            .into_iter()
            .find(|n| taken >> n & 1 == 1)
        else {
            return false;
        };
        self.trap(code, 0, true);
        true
    }

    /// Enters the handler of an exception or an interrupt.
    pub fn trap(&mut self, code: u8, value: u64, interrupt: bool) {
        use status::*;
        let delegated = if interrupt {
            self.delegated_interrupts
        } else {
            self.delegated_exceptions
        };
        let from = self.privilege;
        let registers = if from < Privilege::Machine && delegated >> code & 1 == 1 {
            self.privilege = Privilege::Supervisor;
            self.status =
                self.status & !(SIE | SPIE | SPP) | (self.status & SIE) << 4 | (from as u64 * SPP);
            &mut self.supervisor
        } else {
            self.privilege = Privilege::Machine;
            self.status = self.status & !(MIE | MPIE | MPP)
                | (self.status & MIE) << 4
                | (from as u64) << MPP_SHIFT;
            &mut self.machine
        };
        registers.pc = self.pc;
        registers.cause = u64::from(interrupt) << 63 | u64::from(code);
        registers.value = value;
        let vectored = interrupt && registers.vector & 1 == 1;
        let offset = if vectored { 4 * u64::from(code) } else { 0 };
        self.pc = (registers.vector & !3).wrapping_add(offset);
        self.time += TRAP_CYCLES;
        self.first_part = None;
        self.reservation = None;
        self.update_context();
    }

    /// `mret` or `sret`: leaves the handler of `mode`, and gives the PC to go on from.
    pub fn return_from(&mut self, mode: Privilege) -> u64 {
        use status::*;
        let pc = if mode == Privilege::Machine {
            self.privilege = Privilege::from_bits(self.status >> MPP_SHIFT);
            self.status = self.status & !(MIE | MPP) | (self.status & MPIE) >> 4 | MPIE;
            self.machine.pc
        } else {
            self.privilege = Privilege::from_bits(u64::from(self.status & SPP != 0));
            self.status = self.status & !(SIE | SPP) | (self.status & SPIE) >> 4 | SPIE;
            self.supervisor.pc
        };
        if self.privilege != Privilege::Machine {
            self.status &= !MPRV;
        }
        self.reservation = None;
        self.update_context();
        pc
    }

    /// Refuses an instruction in user mode, and in supervisor mode under the `mstatus` bit `trap`.
    pub fn require_supervisor(&self, trap: u64) -> Result<(), Halt> {
        match self.privilege {
            Privilege::Machine => Ok(()),
            Privilege::Supervisor if self.status & trap == 0 => Ok(()),
            _ => Err(ILLEGAL),
        }
    }

    /// Marks the floating-point unit dirty, or refuses if it is off.
    pub fn use_float(&mut self) -> Result<(), Halt> {
        if self.status & status::FS == 0 {
            return Err(ILLEGAL);
        }
        self.status |= status::FS;
        Ok(())
    }
}

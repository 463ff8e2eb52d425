//! A hart's state as `jass verify` compares it, which shares nothing with the core record.

use super::Hart;
use super::state::{State, TrapRegisters};
use crate::cpu::core::Registers;

impl Hart {
    /// Every architectural register. The patterns name each field, so that a new one does not
    /// compile until it is listed here or is said to need no keeping.
    pub fn registers(&self) -> Registers {
        let State {
            ref registers,
            pc,
            privilege,
            waiting,
            float_flags,
            rounding,
            status,
            machine,
            supervisor,
            delegated_exceptions,
            delegated_interrupts,
            enabled_interrupts,
            raised_interrupts,
            satp,
            time_compare,
            cycle_offset,
            retired_offset,
            retired,
            // The clock goes on from the flip, the machine gives these two, and the rest may be lost.
            time: _,
            id: _,
            memory_size: _,
            reservation: _,
            first_part: _,
            tlb: _,
        } = self.state;
        let named = [
            ("pc", pc),
            ("the privilege", privilege as u64),
            ("the wait for an interrupt", waiting.into()),
            ("fflags", float_flags.into()),
            ("frm", rounding.into()),
            ("mstatus", status),
            ("medeleg", delegated_exceptions),
            ("mideleg", delegated_interrupts),
            ("mie", enabled_interrupts),
            ("mip", raised_interrupts),
            ("satp", satp),
            ("mtimecmp", time_compare),
            ("mcycle", cycle_offset),
            ("minstret", retired.wrapping_add(retired_offset)),
        ];
        let mut all = Registers::from(named.map(|(name, value)| (name.into(), value)));
        for (mode, trap) in [('m', machine), ('s', supervisor)] {
            let TrapRegisters {
                vector,
                scratch,
                pc,
                cause,
                value,
                counter_enable,
            } = trap;
            let named = [
                ("tvec", vector),
                ("scratch", scratch),
                ("epc", pc),
                ("cause", cause),
                ("tval", value),
                ("counteren", counter_enable),
            ];
            all.extend(named.map(|(name, value)| (format!("{mode}{name}").into(), value)));
        }
        let name = |index: usize| format!("{}{}", ['x', 'f'][index / 32], index % 32);
        all.extend((1..64).map(|index| (name(index).into(), registers[index])));
        all
    }
}

//! A hart's core record: little-endian 64-bit words, in an order that never changes.
//!
//! | word | holds |
//! |---|---|
//! | 0 | the format, 1; or 0 for a hart that has not run yet |
//! | 1 | privilege (byte 0), asleep (byte 1), `fflags` (byte 2), `frm` (byte 3) |
//! | 2 to 64 | `x1` to `x31`, then `f0` to `f31` |
//! | 65 on | the registers that `control_words` lists |

use super::state::{Privilege, State};
use crate::format::record::{Record, record_from_words, record_words};
use anyhow::{Result, bail};

const FORMAT: u64 = 1;

/// Lists the registers once, to be read (`&`) or written (`&mut`).
macro_rules! control_words {
    ($state:expr, $instructions:expr, $($borrow:tt)+) => {
        [
            $($borrow)+ $state.pc,
            $($borrow)+ $state.time,
            $($borrow)+ $instructions,
            $($borrow)+ $state.time_compare,
            $($borrow)+ $state.cycle_offset,
            $($borrow)+ $state.status,
            $($borrow)+ $state.satp,
            $($borrow)+ $state.enabled_interrupts,
            $($borrow)+ $state.raised_interrupts,
            $($borrow)+ $state.delegated_exceptions,
            $($borrow)+ $state.delegated_interrupts,
            $($borrow)+ $state.machine.vector,
            $($borrow)+ $state.machine.scratch,
            $($borrow)+ $state.machine.pc,
            $($borrow)+ $state.machine.cause,
            $($borrow)+ $state.machine.value,
            $($borrow)+ $state.machine.counter_enable,
            $($borrow)+ $state.supervisor.vector,
            $($borrow)+ $state.supervisor.scratch,
            $($borrow)+ $state.supervisor.pc,
            $($borrow)+ $state.supervisor.cause,
            $($borrow)+ $state.supervisor.value,
            $($borrow)+ $state.supervisor.counter_enable,
        ]
    };
}

impl State {
    /// The architectural state.
    pub fn record(&self) -> Record {
        let modes = [
            self.privilege as u8,
            self.waiting.into(),
            self.float_flags,
            self.rounding,
        ];
        let instructions = self.retired.wrapping_add(self.retired_offset);
        record_from_words(
            [FORMAT, u32::from_le_bytes(modes).into()]
                .iter()
                .chain(&self.registers[1..64])
                .chain(control_words!(self, instructions, &))
                .copied(),
        )
    }

    /// Loads a record into a hart that is fresh from reset.
    pub fn restore(&mut self, record: &Record) -> Result<()> {
        let words = record_words(record);
        match words[0] {
            0 => return Ok(()),
            FORMAT => {}
            other => bail!("core {}'s record has the unknown format {other}", self.id),
        }
        let [privilege, waiting, flags, rounding, ..] = words[1].to_le_bytes();
        self.privilege = Privilege::from_bits(privilege.into());
        (self.waiting, self.float_flags, self.rounding) = (waiting != 0, flags & 31, rounding & 7);
        self.registers[1..64].copy_from_slice(&words[2..65]);
        let registers = control_words!(self, self.retired_offset, &mut);
        for (register, word) in registers.into_iter().zip(&words[65..]) {
            *register = *word;
        }
        if self.pc & 1 != 0 || self.time >> 62 != 0 {
            bail!("core {}'s record is damaged", self.id);
        }
        self.update_context();
        Ok(())
    }
}

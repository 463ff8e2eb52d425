//! An RV64GC hart with Zba, Zbb and Zbs, machine, supervisor and user modes, and Sv39.
//!
//! In order, an instruction takes one cycle, plus what the bus adds, plus a fixed cost for
//! multiplication, division, floating point and traps. `timing` has the out-of-order model's part.
//! An instruction that stalls has no architectural effect, but for the first line of a misaligned
//! store, which is simply stored again after a power cut.

mod access;
mod bits;
mod code;
mod compressed;
mod csr;
pub mod debug;
mod decode;
mod execute;
mod float;
mod mmu;
mod native;
mod op;
mod record;
mod registers;
mod state;
mod timing;

pub use native::{Ram, Translator};
#[cfg(test)]
pub use state::RESET_VECTOR;

use super::bus::{Burst, Bus, Stop};
use crate::config::Config;
use crate::format::record::Record;
use crate::units::{Cycle, LineAddr};
use anyhow::Result;
use code::Code;
use execute::{Exit, extend};
use op::{Kind, Op};
use state::{Halt, ILLEGAL, Privilege, SOFTWARE_INTERRUPT, State, status};

/// The instruction set promises progress to a sequence of this length from `lr` to `sc`.
const RESERVED_INSTRUCTIONS: u64 = 16;

/// One hart, with its TLB and instruction cache.
#[derive(Clone)]
pub struct Hart {
    state: State,
    code: Code,
    /// The hart's time at cycle 0 of this simulation.
    origin: u64,
    /// Where in the decoded code the PC is, if the last burst ended there.
    cursor: Option<usize>,
    /// The instruction at the PC has stalled, so no interrupt may come before it.
    retrying: bool,
    /// The time at which the running burst ends.
    end: u64,
    /// While a reservation holds, the burst goes on until this many instructions have retired.
    reserved_until: u64,
    /// Where a debugger wants it to stop.
    watch: Option<Box<debug::Watch>>,
    /// `mscratch` at the last `mret`, by which a debugger finds the thread that it last ran.
    last_scratch: u64,
}

impl Hart {
    /// The hart that a record describes, with empty caches and no reservation.
    pub fn restore(id: usize, record: &Record, config: &Config) -> Result<Hart> {
        let mut state = State::new(id, config.memory.size);
        state.restore(record)?;
        state.tlb.shrink_to(config.core.tlb_entries);
        Ok(Hart {
            origin: state.time,
            state,
            code: Code::new(config.l1.sets, config.l1.ways),
            cursor: None,
            retrying: false,
            end: 0,
            reserved_until: 0,
            watch: None,
            last_scratch: 0,
        })
    }

    /// Everything that the hart needs to run on after a power cut.
    pub fn record(&self) -> Record {
        self.state.record()
    }

    /// The hart's clock when it last ran.
    pub fn time(&self) -> u64 {
        self.state.time
    }

    /// The cycle at which its last burst ended.
    pub fn cycle(&self) -> Cycle {
        Cycle(self.state.time.saturating_sub(self.origin))
    }

    /// Sets what the hart's clock reads at cycle 0.
    pub fn start_clock_at(&mut self, time: u64) {
        self.origin = time;
    }

    /// Moves the clock of a hart that sleeps on to a cycle, so that its record holds the time slept.
    pub fn sleep_until(&mut self, now: Cycle) {
        self.state.time = self.state.time.max(self.origin + now.0);
    }

    /// Raises the software interrupt.
    pub fn interrupt(&mut self) {
        self.state.raised_interrupts |= SOFTWARE_INTERRUPT;
    }

    /// Breaks a reservation on `line`, which another core may now write.
    #[inline]
    pub fn lose_line(&mut self, line: LineAddr) {
        if self.state.reservation == Some(line) {
            self.state.reservation = None;
        }
    }

    /// The line that the hart has reserved.
    pub fn reservation(&self) -> Option<LineAddr> {
        self.state.reservation
    }

    /// Runs from cycle `now` for `budget` cycles, or until the hart stalls or sleeps.
    pub fn run(&mut self, bus: &mut impl Bus, now: Cycle, budget: u64) -> Burst {
        self.burst(bus, now, budget, |hart, bus, fuel| {
            hart.advance(bus, fuel, 0)
        })
    }

    /// Calls `advance`, with the cycles that it may take, until the burst is over.
    #[inline]
    fn burst<B: Bus>(
        &mut self,
        bus: &mut B,
        now: Cycle,
        budget: u64,
        mut advance: impl FnMut(&mut Hart, &mut B, i64) -> Result<(), Halt>,
    ) -> Burst {
        let (start, retired) = (self.origin + now.0, self.state.retired);
        self.state.time = start;
        self.end = start + budget.min(1 << 48);
        let stop = loop {
            let fuel = match self.fuel() {
                Ok(fuel) if self.watch.is_none() => fuel,
                Ok(_) if let Some(fuel) = self.watched_fuel() => fuel,
                Ok(_) => break Stop::Budget,
                Err(stop) => break stop,
            };
            let outcome = advance(self, bus, fuel);
            self.retrying = outcome == Err(Halt::Stall);
            match outcome {
                Ok(()) => {}
                Err(Halt::Stall) => break Stop::Stalled,
                Err(Halt::Trap(code, value)) => self.state.trap(code, value, false),
            }
        };
        Burst {
            cycles: self.state.time - start,
            instructions: self.state.retired - retired,
            stop,
        }
    }

    /// Takes any interrupt, and gives the cycles that may run before the next look.
    #[inline]
    fn fuel(&mut self) -> Result<i64, Stop> {
        let state = &mut self.state;
        let pending = state.pending_interrupts() & state.enabled_interrupts;
        if state.waiting && pending == 0 {
            return Err(Stop::Waiting(match state.next_timer() {
                u64::MAX => Cycle::NEVER,
                time => Cycle(time - self.origin),
            }));
        }
        state.waiting = false;
        if self.retrying && (pending != 0 || state.time >= self.end) {
            return Ok(1);
        }
        if state.time >= self.end {
            let reserved = state.reservation.is_some() && state.retired < self.reserved_until;
            return if reserved { Ok(1) } else { Err(Stop::Budget) };
        }
        if pending != 0 && state.take_interrupt(pending) {
            self.cursor = None;
        }
        Ok((self.end.min(state.next_timer()) as i64 - state.time as i64).max(1))
    }

    /// Runs the inner loop once, and then the instruction that it could not run.
    #[inline]
    fn advance(&mut self, bus: &mut impl Bus, fuel: i64, pause: i64) -> Result<(), Halt> {
        let index = match self.cursor.take() {
            Some(index) => index,
            None => self.code.find(&mut self.state, bus)?,
        };
        let (code, timing) = (&self.code, &mut timing::InOrder);
        let (index, outcome) = match self.state.execute(code, bus, timing, index, fuel, pause) {
            Exit::Jump => return Ok(()),
            Exit::Fuel(index) => (index, Ok(())),
            Exit::Stall(index) => (index, Err(Halt::Stall)),
            Exit::Slow(index) => match self.slow(self.code.ops[index], index, bus) {
                Err(Halt::Stall) => (index, Err(Halt::Stall)),
                outcome => return outcome,
            },
        };
        self.cursor = Some(index);
        outcome
    }

    /// Runs the instruction at the PC, whatever it takes.
    fn slow(&mut self, op: Op, index: usize, bus: &mut impl Bus) -> Result<(), Halt> {
        use Kind::*;
        let state = &mut self.state;
        let address = state.registers[op.rs1 as usize].wrapping_add(op.imm as u64);
        let size = 1 << (op.funct3 & 3);
        let mut pc = state.pc.wrapping_add((op.next - op.at).into());
        let mut cursor = Some(index + 1);
        if matches!(op.kind, Flw | Fld | Fsw | Fsd) {
            state.use_float()?;
        }
        match op.kind {
            Lb | Lh | Lw | Ld | Lbu | Lhu | Lwu | Flw | Fld => {
                state.registers[op.rd as usize] = extend(op.kind, state.load(address, size, bus)?);
            }
            Sb | Sh | Sw | Sd | Fsw | Fsd => {
                state.store(address, size, state.registers[op.rs2 as usize], bus)?;
            }
            Atomic => {
                let within_budget = state.time < self.end;
                state.registers[op.rd as usize] = state.atomic(&op, bus)?;
                // A loop that spins on `lr` must not stretch the burst for ever.
                if op.imm == access::LOAD_RESERVED && within_budget {
                    self.reserved_until = state.retired + 1 + RESERVED_INSTRUCTIONS;
                }
            }
            Csr => {
                state.registers[op.rd as usize] = state.csr(&op, bus)?;
                if op.imm == i32::from(csr::SATP) {
                    self.code.forget_translations();
                    cursor = None;
                }
            }
            Ecall => return Err(Halt::Trap(8 + state.privilege as u8, 0)),
            Ebreak => return Err(Halt::Trap(3, state.pc)),
            Mret | HostCall if state.privilege != Privilege::Machine => return Err(ILLEGAL),
            Mret => {
                self.last_scratch = state.machine.scratch;
                (pc, cursor) = (state.return_from(Privilege::Machine), None);
            }
            Sret => {
                state.require_supervisor(status::TSR)?;
                (pc, cursor) = (state.return_from(Privilege::Supervisor), None);
            }
            Wfi => {
                state.require_supervisor(status::TW)?;
                state.waiting = true;
            }
            SfenceVma => {
                state.require_supervisor(status::TVM)?;
                state.tlb.flush();
                self.code.forget_translations();
                cursor = None;
            }
            FenceI => {
                self.code.invalidate();
                cursor = None;
            }
            HostCall => {
                let arguments = state.registers[10..].first_chunk_mut();
                if bus.host_call(arguments.expect("a0 to a7 exist")) {
                    (self.end, self.reserved_until) = (0, 0);
                }
            }
            // Floating-point arithmetic runs in the inner loop once the unit is marked dirty. If
            // it already was, the rounding mode is a reserved one.
            _ if op.kind != Illegal && state.status & status::FS != status::FS => {
                state.use_float()?;
                self.cursor = Some(index);
                return Ok(());
            }
            _ => return Err(ILLEGAL),
        }
        (state.pc, self.cursor) = (pc, cursor);
        state.time += 1;
        state.retired += 1;
        Ok(())
    }
}

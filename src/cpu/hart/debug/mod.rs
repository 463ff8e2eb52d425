//! What a debugger sees of a hart, and where it stops one.
//!
//! A breakpoint compares the PC, since a patched instruction would be checkpointed. Nothing stops
//! a hart in machine mode: addresses are physical there, and could equal any of the program's.

mod prologue;

pub use prologue::{FrameRule, read_prologue};

use super::Hart;
use super::access::LOAD_RESERVED;
use super::op::{Kind, Op};
use super::state::Privilege;

/// Bytes whose loads, stores or both stop a hart, before the access.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Watchpoint {
    pub address: u64,
    pub length: u64,
    pub loads: bool,
    pub stores: bool,
}

/// Where a hart must stop.
#[derive(Clone, Default)]
pub struct Watch {
    pub breakpoints: Vec<u64>,
    pub watchpoints: Vec<Watchpoint>,
    /// Anywhere but at this PC.
    pub leaving: Option<u64>,
    /// At once, with no news of it, while another hart steps.
    pub is_held: bool,
    pub hit: Option<Hit>,
}

/// Why it has stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hit {
    Step,
    Breakpoint,
    Watchpoint(Watchpoint),
}

/// The registers of a program.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Context {
    pub pc: u64,
    pub integers: [u64; 32],
    pub floats: [u64; 32],
    pub fcsr: u8,
}

impl Watchpoint {
    fn covers(&self, op: &Op, base: u64) -> bool {
        let (address, loads, stores) = match op.kind {
            Kind::Atomic => (base, true, op.imm != LOAD_RESERVED),
            kind => (
                base.wrapping_add(op.imm as u64),
                kind.is_load(),
                kind.is_store(),
            ),
        };
        let overlaps = address.wrapping_sub(self.address) < self.length
            || self.address.wrapping_sub(address) < 1 << (op.funct3 & 3);
        overlaps && (loads && self.loads || stores && self.stores)
    }
}

impl Hart {
    /// The fuel that a watched hart may have, or `None` if it stops. With no fuel at all, it only
    /// fetches the instruction at the PC.
    #[cold]
    pub(super) fn watched_fuel(&mut self) -> Option<i64> {
        let (watch, state) = (self.watch.as_mut()?, &self.state);
        if state.privilege == Privilege::Machine {
            return Some(1);
        }
        let op = self.cursor.map(|index| &self.code.ops[index]);
        let op = op.filter(|op| op.kind != Kind::Leave);
        let is_covered = |point: &&Watchpoint| {
            op.is_some_and(|op| point.covers(op, state.registers[op.rs1 as usize]))
        };
        watch.hit = if watch.is_held {
            return None;
        } else if watch.leaving.is_some_and(|pc| pc != state.pc) {
            Some(Hit::Step)
        } else if watch.breakpoints.contains(&state.pc) {
            Some(Hit::Breakpoint)
        } else {
            let point = watch.watchpoints.iter().find(is_covered);
            point.copied().map(Hit::Watchpoint)
        };
        if op.is_none() {
            self.cursor = None;
        }
        watch.hit.is_none().then_some(op.is_some().into())
    }

    /// From now on, runs one instruction at a time and stops as told. `None` ends that.
    pub fn watch(&mut self, watch: Option<Watch>) {
        self.watch = watch.map(Box::new);
    }

    /// Why it has stopped for a debugger, if it has.
    #[inline]
    pub fn hit(&self) -> Option<Hit> {
        self.watch.as_ref()?.hit
    }

    pub fn is_in_machine_mode(&self) -> bool {
        self.state.privilege == Privilege::Machine
    }

    /// What `mscratch` held when it last left machine mode, or 0 if it has not since it was restored.
    pub fn last_scratch(&self) -> u64 {
        self.last_scratch
    }

    pub fn context(&self) -> Context {
        let state = &self.state;
        Context {
            pc: state.pc,
            integers: std::array::from_fn(|index| state.registers[index]),
            floats: std::array::from_fn(|index| state.registers[32 + index]),
            fcsr: state.rounding << 5 | state.float_flags,
        }
    }

    /// False, with no change, if the hart is in the middle of an instruction.
    pub fn set_context(&mut self, context: &Context) -> bool {
        if self.retrying || context.pc & 1 != 0 {
            return false;
        }
        let floats_change =
            (self.context().floats, self.context().fcsr) != (context.floats, context.fcsr);
        let state = &mut self.state;
        // A kernel saves only a unit that is marked dirty.
        if floats_change && state.use_float().is_err() {
            return false;
        }
        state.registers[1..32].copy_from_slice(&context.integers[1..]);
        state.registers[32..64].copy_from_slice(&context.floats);
        (state.rounding, state.float_flags) = (context.fcsr >> 5, context.fcsr & 31);
        (state.pc, self.cursor) = (context.pc, None);
        true
    }

    /// Where an address of the program lies in RAM, whatever the mode and the page's rights.
    pub fn locate(&self, address: u64, read: impl FnMut(u64) -> Option<u64>) -> Option<u64> {
        let physical = self.state.locate(address, read)?;
        (physical < self.state.memory_size).then_some(physical)
    }
}

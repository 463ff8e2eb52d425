//! What the interpreter's inner loop tells a timing model, and asks of it.

mod scout;
mod stamped;

use super::op::Op;
use crate::cpu::bus::{Bus, Stall};
use crate::cpu::timing::out_of_order::Jump;
use crate::cpu::timing::pipeline::{Pipeline, Tick, Unit};

/// Hears of each instruction that the inner loop runs, and makes its access on a `B`.
pub trait Timing<B> {
    /// True if the loop's fuel is cycles, and false if it is instructions.
    const COUNTS_CYCLES: bool = false;
    /// Whether the loop stops at jumps, for translated code to take over.
    const PAUSES: bool = false;

    /// Whether to stop before the next instruction.
    fn is_over(&self) -> bool;
    /// An instruction that sets `rd` from `rs1`, `rs2` and, if it is fused, `rs3`.
    fn compute(&mut self, op: &Op, unit: Unit, is_fused: bool);
    /// A fence that keeps later loads behind earlier stores.
    fn fence(&mut self);
    /// Gives whether to take a branch, in the line of code that starts at `line`.
    fn branch(&mut self, op: &Op, line: u64, taken: bool) -> bool;
    /// Gives where a jump goes.
    fn jump(&mut self, op: &Op, line: u64, target: u64) -> u64;
    fn load(&mut self, bus: &mut B, op: &Op, at: u64, size: usize) -> Result<(u64, u32), Stall>;
    fn store(
        &mut self,
        bus: &mut B,
        op: &Op,
        at: u64,
        size: usize,
        value: u64,
    ) -> Result<u32, Stall>;
}

/// The loop counts an in-order core's cycles by itself.
pub struct InOrder;

impl<B: Bus> Timing<B> for InOrder {
    const COUNTS_CYCLES: bool = true;
    const PAUSES: bool = !B::TIMED;

    #[inline(always)]
    fn is_over(&self) -> bool {
        false
    }

    #[inline(always)]
    fn compute(&mut self, _: &Op, _: Unit, _: bool) {}

    #[inline(always)]
    fn fence(&mut self) {}

    #[inline(always)]
    fn branch(&mut self, _: &Op, _: u64, taken: bool) -> bool {
        taken
    }

    #[inline(always)]
    fn jump(&mut self, _: &Op, _: u64, target: u64) -> u64 {
        target
    }

    #[inline(always)]
    fn load(&mut self, bus: &mut B, _: &Op, at: u64, size: usize) -> Result<(u64, u32), Stall> {
        bus.load(at, size)
    }

    #[inline(always)]
    fn store(
        &mut self,
        bus: &mut B,
        _: &Op,
        at: u64,
        size: usize,
        value: u64,
    ) -> Result<u32, Stall> {
        bus.store(at, size, value)
    }
}

/// When both of an instruction's first two sources are ready.
#[inline(always)]
fn operands(pipeline: &Pipeline, op: &Op) -> Tick {
    pipeline.ready(op.rs1).max(pipeline.ready(op.rs2))
}

/// Ends an instruction whose result is ready at a time.
#[inline(always)]
fn finish(pipeline: &mut Pipeline, op: &Op, done: Tick) {
    pipeline.set_ready(op.rd, done);
    pipeline.next();
}

#[inline(always)]
fn compute(pipeline: &mut Pipeline, op: &Op, unit: Unit, is_fused: bool) {
    let third = if is_fused { pipeline.ready(op.rs3) } else { 0 };
    let done = pipeline.compute(operands(pipeline, op).max(third), unit);
    finish(pipeline, op, done);
}

fn fence(pipeline: &mut Pipeline) {
    pipeline.drain();
    pipeline.next();
}

/// The instruction set marks calls and returns by their use of `ra` and `t0`.
#[inline(always)]
fn jump_of(op: &Op, line: u64) -> Jump {
    let is_link = |register| register == 1 || register == 5;
    Jump {
        pc: line.wrapping_add(op.at.into()),
        link: is_link(op.rd).then(|| line.wrapping_add(op.next.into())),
        returns: is_link(op.rs1) && op.rs1 != op.rd,
        is_indirect: op.rs1 != 0,
    }
}

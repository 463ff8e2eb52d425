//! Runs a hart under the out-of-order model, which stamps each instruction as the hart performs it.

use super::{Timing, compute, fence, finish, jump_of, operands};
use crate::cpu::bus::{Burst, Bus, Stall};
use crate::cpu::hart::Hart;
use crate::cpu::hart::execute::Exit;
use crate::cpu::hart::op::{Kind, Op};
use crate::cpu::hart::state::Halt;
use crate::cpu::timing::out_of_order::OutOfOrder;
use crate::cpu::timing::pipeline::{CYCLE, Pipeline, Tick, Unit, ticks};
use crate::cpu::timing::{Arrival, Budget, Caches, Cause};
use crate::units::{Cycle, Line, LineAddr};

/// The model, for one run of the inner loop.
struct Stamper<'a> {
    model: &'a mut OutOfOrder,
    /// Nothing is dispatched from this time on.
    limit: Tick,
}

impl<B: Caches> Timing<B> for Stamper<'_> {
    #[inline(always)]
    fn is_over(&self) -> bool {
        self.model.pipeline.dispatch >= self.limit
    }

    #[inline(always)]
    fn compute(&mut self, op: &Op, unit: Unit, is_fused: bool) {
        compute(&mut self.model.pipeline, op, unit, is_fused);
    }

    fn fence(&mut self) {
        fence(&mut self.model.pipeline);
    }

    #[inline(always)]
    fn branch(&mut self, op: &Op, line: u64, taken: bool) -> bool {
        let operands = operands(&self.model.pipeline, op);
        (self.model).branch(line.wrapping_add(op.at.into()), operands, taken);
        self.model.pipeline.next();
        taken
    }

    #[inline(always)]
    fn jump(&mut self, op: &Op, line: u64, target: u64) -> u64 {
        let pipeline = &self.model.pipeline;
        let (operands, linked) = (pipeline.ready(op.rs1), pipeline.dispatch);
        self.model.jump(jump_of(op, line), operands, target);
        finish(&mut self.model.pipeline, op, linked);
        target
    }

    #[inline(always)]
    fn load(&mut self, bus: &mut B, op: &Op, at: u64, size: usize) -> Result<(u64, u32), Stall> {
        let (value, cycles) = bus.load(at, size)?;
        let (pipeline, arrival) = (&mut self.model.pipeline, bus.arrival(LineAddr::of(at)));
        let issue = pipeline.issue_load(pipeline.ready(op.rs1));
        let done = pipeline.load(issue, at, u64::from(cycles) + 1, arrival);
        finish(pipeline, op, done);
        Ok((value, 0))
    }

    #[inline(always)]
    fn store(
        &mut self,
        bus: &mut B,
        op: &Op,
        at: u64,
        size: usize,
        value: u64,
    ) -> Result<u32, Stall> {
        bus.store(at, size, value)?;
        let pipeline = &mut self.model.pipeline;
        let issue = pipeline.issue_store(operands(pipeline, op));
        pipeline.store(issue, at);
        pipeline.next();
        Ok(0)
    }
}

/// When an instruction that has stalled reaches its access.
fn issue(pipeline: &mut Pipeline, op: &Op) -> Tick {
    match op.kind {
        kind if kind.is_load() => pipeline.issue_load(pipeline.ready(op.rs1)),
        kind if kind.is_store() => pipeline.issue_store(pipeline.ready(op.rs1)),
        _ => pipeline.dispatch,
    }
}

impl Hart {
    /// As [`Hart::run`]. The hart's clock follows the dispatch of its instructions.
    pub fn run_stamped(
        &mut self,
        model: &mut OutOfOrder,
        bus: &mut impl Caches,
        now: Cycle,
        budget: Budget,
    ) -> Burst {
        let last = self.state.retired.saturating_add(budget.instructions);
        let mut pc = Some(self.state.pc);
        self.burst(bus, now, budget.cycles, |hart, bus, cycles| {
            if pc.is_some_and(|pc| pc != hart.state.pc) {
                // An interrupt has been taken.
                hart.restart(model);
            }
            // The burst gives a single cycle when it wants a single instruction, and none for a fetch.
            let most = match cycles {
                0 | 1 => cycles as u64,
                _ => last.saturating_sub(hart.state.retired).clamp(1, 1 << 48),
            };
            let limit = ticks(hart.cycle() + cycles as u64);
            let outcome = hart.advance_stamped(model, bus, limit, most as i64);
            pc = Some(hart.state.pc);
            if let Err(Halt::Trap(..)) = outcome {
                hart.restart(model);
                pc = None;
            }
            hart.reach(model.pipeline.dispatch);
            if hart.state.retired >= last {
                hart.end = 0;
            }
            outcome
        })
    }

    fn reach(&mut self, time: Tick) {
        self.state.time = self.state.time.max(self.origin + time / CYCLE);
    }

    /// Empties the pipeline, for a trap.
    fn restart(&self, model: &mut OutOfOrder) {
        let pipeline = &mut model.pipeline;
        pipeline.drain();
        pipeline.redirect(pipeline.dispatch, Cause::Branch);
    }

    /// Runs the inner loop once, and then the instruction that it could not run.
    fn advance_stamped<B: Caches>(
        &mut self,
        model: &mut OutOfOrder,
        bus: &mut B,
        limit: Tick,
        most: i64,
    ) -> Result<(), Halt> {
        let (retired, mut is_retry) = (self.state.retired, self.retrying);
        let index = match self.cursor.take() {
            Some(index) => index,
            None => {
                let (found, cycles, noted) =
                    self.noting(bus, |hart, bus| hart.code.find(&mut hart.state, bus));
                let (index, pipeline) = (found?, &mut model.pipeline);
                if cycles > 0 {
                    let from = pipeline.dispatch.max(ticks(noted.arrival.at));
                    pipeline.pause(from + cycles * CYCLE, Cause::Fetch);
                }
                is_retry = false;
                index
            }
        };
        let limit = limit.max(model.pipeline.dispatch + 1);
        let stamper = &mut Stamper { model, limit };
        let exit = self.state.execute(&self.code, bus, stamper, index, most, 0);
        let (index, outcome) = match exit {
            Exit::Jump => return Ok(()),
            Exit::Fuel(index) => (index, Ok(())),
            Exit::Stall(index) => (index, Err(Halt::Stall)),
            Exit::Slow(index) => {
                let is_retry = is_retry && self.state.retired == retired;
                match self.slow_stamped(model, index, bus, is_retry) {
                    Err(Halt::Stall) => (index, Err(Halt::Stall)),
                    outcome => return outcome,
                }
            }
        };
        if outcome.is_err() {
            self.reach(issue(&mut model.pipeline, &self.code.ops[index]));
        }
        self.cursor = Some(index);
        outcome
    }

    /// Runs an access that the inner loop left, or a rare instruction. That runs alone.
    fn slow_stamped<B: Caches>(
        &mut self,
        model: &mut OutOfOrder,
        index: usize,
        bus: &mut B,
        is_retry: bool,
    ) -> Result<(), Halt> {
        let (op, pipeline) = (self.code.ops[index], &mut model.pipeline);
        let (time, retired) = (self.state.time, self.state.retired);
        if op.kind.is_rare() {
            if !is_retry {
                pipeline.drain();
            }
            // It may read the clock, so it cannot be stamped in the past.
            pipeline.pause(ticks(self.cycle()), model.waited_for);
            self.reach(pipeline.dispatch);
            // It leads the next burst, so that a load-reserved has time for its store-conditional.
            if !is_retry && self.state.time > time && self.state.time >= self.end {
                self.cursor = Some(index);
                return Ok(());
            }
        }
        let (outcome, cycles, noted) = self.noting(bus, |hart, bus| hart.slow(op, index, bus));
        outcome?;
        if self.state.retired == retired {
            // It has only turned the floating-point unit on.
            return Ok(());
        }
        let start = issue(pipeline, &op);
        if op.kind.is_load() {
            let done = pipeline.load(start, noted.address, cycles, noted.arrival);
            finish(pipeline, &op, done);
        } else if op.kind.is_store() {
            let translated = start.max(ticks(noted.arrival.at)) + (cycles - 1) * CYCLE;
            pipeline.store(translated.max(pipeline.ready(op.rs2)), noted.address);
            pipeline.next();
        } else {
            let cause = match op.kind {
                Kind::Atomic => Cause::L1,
                _ => Cause::Dependence,
            };
            pipeline.pause(start + cycles * CYCLE, cause);
            if self.cursor.is_none() {
                pipeline.redirect(pipeline.dispatch, Cause::Branch);
            }
            finish(pipeline, &op, pipeline.dispatch);
        }
        Ok(())
    }

    /// Does something that counts its cycles as an in-order core would, and takes those back.
    fn noting<B: Caches, T>(
        &mut self,
        bus: &mut B,
        action: impl FnOnce(&mut Hart, &mut Noting<B>) -> T,
    ) -> (T, u64, Noted) {
        let noted = Noted {
            address: u64::MAX,
            arrival: Arrival::LONG_AGO,
        };
        let (time, mut bus) = (self.state.time, Noting { bus, noted });
        let outcome = action(self, &mut bus);
        let cycles = std::mem::replace(&mut self.state.time, time) - time;
        (outcome, cycles, bus.noted)
    }
}

/// The last address of some accesses, and the latest arrival of a line that they read.
struct Noted {
    address: u64,
    arrival: Arrival,
}

struct Noting<'a, B> {
    bus: &'a mut B,
    noted: Noted,
}

impl<B: Caches> Noting<'_, B> {
    fn note_read(&mut self, address: u64) {
        let arrival = self.bus.arrival(LineAddr::of(address));
        self.noted.address = address;
        if arrival.at > self.noted.arrival.at {
            self.noted.arrival = arrival;
        }
    }
}

impl<B: Caches> Bus for Noting<'_, B> {
    fn load(&mut self, address: u64, size: usize) -> Result<(u64, u32), Stall> {
        (self.bus.load(address, size)).inspect(|_| self.note_read(address))
    }

    fn load_exclusive(&mut self, address: u64, size: usize) -> Result<(u64, u32), Stall> {
        self.bus.load_exclusive(address, size)
    }

    fn store(&mut self, address: u64, size: usize, value: u64) -> Result<u32, Stall> {
        self.noted.address = address;
        self.bus.store(address, size, value)
    }

    fn fetch(&mut self, line: LineAddr) -> Result<(Line, u32), Stall> {
        (self.bus.fetch(line)).inspect(|_| self.note_read(line.address()))
    }

    fn request_memory(&mut self, line: LineAddr, data: Option<&Line>) -> Result<(), Stall> {
        self.bus.request_memory(line, data)
    }

    fn read_register(&mut self, index: u8) -> Result<u32, Stall> {
        self.bus.read_register(index)
    }

    fn write_register(&mut self, index: u8, value: u32) {
        self.bus.write_register(index, value);
    }

    fn interrupt(&mut self, core: usize) {
        self.bus.interrupt(core);
    }

    fn host_call(&mut self, registers: &mut [u64; 8]) -> bool {
        self.bus.host_call(registers)
    }
}

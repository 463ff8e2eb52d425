//! Replays a trace under the out-of-order model.
//!
//! A step's access belongs to the last instruction before it. Only ChampSim's traces name
//! registers and branches. In any other, no instruction depends on another.

use super::Replay;
use crate::cpu::bus::{Burst, Stop};
use crate::cpu::timing::out_of_order::OutOfOrder;
use crate::cpu::timing::pipeline::{CYCLE, Pipeline, Tick, Unit};
use crate::cpu::timing::scout::{MOST_INSTRUCTIONS, Scout};
use crate::cpu::timing::{Budget, Caches, Cause, Peek};
use crate::units::{Cycle, LINE_BYTES, LineAddr};
use crate::workload::trace::Step;

/// When a step's sources are ready.
fn operands(pipeline: &Pipeline, step: &Step) -> Tick {
    let ready = step.uses.sources.map(|register| pipeline.ready(register));
    ready.into_iter().fold(0, Tick::max)
}

fn produce(pipeline: &mut Pipeline, step: &Step, done: Tick) {
    for register in step.uses.results {
        if register != 0 {
            pipeline.set_ready(register, done);
        }
    }
}

/// Dispatches a step's next instruction, and gives the cycles of the step that this covers.
/// A step that says when it happens is a wait instead.
fn dispatch(pipeline: &mut Pipeline, step: &Step, spent: u64) -> u64 {
    if step.cycles != step.instructions {
        let left = step.cycles - spent;
        pipeline.pause(pipeline.dispatch + left * CYCLE, Cause::Dependence);
        return left;
    }
    pipeline.next();
    if step.access.is_none() {
        let done = pipeline.compute(operands(pipeline, step), Unit::Simple);
        produce(pipeline, step, done);
    }
    1
}

impl Replay {
    /// As [`Replay::run`].
    pub fn run_stamped(
        &mut self,
        model: &mut OutOfOrder,
        bus: &mut impl Caches,
        now: Cycle,
        budget: Budget,
    ) -> Burst {
        let reach = |burst: &mut Burst, time: Tick| {
            burst.cycles = burst.cycles.max((time / CYCLE).saturating_sub(now.0));
        };
        self.burst(bus, now, budget.cycles, |replay, next, bus, burst| {
            let Some((step, space)) = next else {
                // The trace ends when its last instruction does.
                model.pipeline.drain();
                reach(burst, model.pipeline.dispatch);
                return if burst.cycles > 0 {
                    Err(Stop::Budget)
                } else {
                    Ok(())
                };
            };
            if burst.instructions >= budget.instructions.max(1) {
                return Err(Stop::Budget);
            }
            while replay.at.cycles < step.cycles {
                replay.at.cycles += dispatch(&mut model.pipeline, step, replay.at.cycles);
                reach(burst, model.pipeline.dispatch);
                if burst.cycles >= budget.cycles {
                    return Err(Stop::Budget);
                }
            }
            let pipeline = &mut model.pipeline;
            let ready = operands(pipeline, step);
            let mut done = 0;
            while let Some(access) = step.access.as_ref().filter(|a| replay.at.bytes < a.size) {
                let address = replay.trace.place(space, access.address) + replay.at.bytes;
                let issue = match access.store {
                    true => pipeline.issue_store(ready),
                    false => pipeline.issue_load(ready),
                };
                let Ok((bytes, cycles)) = replay.access(access, space, bus) else {
                    reach(burst, issue);
                    return Err(Stop::Stalled);
                };
                replay.at.bytes += bytes;
                done = done.max(if access.store {
                    pipeline.store(issue, address)
                } else {
                    let arrival = bus.arrival(LineAddr::of(address));
                    pipeline.load(issue, address, u64::from(cycles) + 1, arrival)
                });
            }
            if step.access.is_some() {
                produce(pipeline, step, done);
            }
            if let Some((pc, taken)) = step.uses.branch {
                model.branch(pc, ready, taken);
            }
            burst.instructions += step.instructions;
            reach(burst, model.pipeline.dispatch);
            Ok(())
        })
    }

    /// Looks at the steps from the access that has stalled, as far as the scout gets.
    pub fn scout(&mut self, scout: &mut Scout<impl Peek>) {
        let Some(upcoming) = &mut self.upcoming else {
            return;
        };
        let (mut spent, mut bytes) = (self.at.cycles, self.at.bytes);
        let (mut skipped, mut left) = (0, MOST_INSTRUCTIONS);
        let mut goes_on = |scout: &Scout<_>| {
            left = left.saturating_sub(1);
            left > 0 && !scout.is_stuck()
        };
        while let Some((step, space)) = upcoming.peek(skipped, self.admitted) {
            while spent < step.cycles {
                spent += dispatch(&mut scout.pipeline, step, spent);
                if !goes_on(scout) {
                    return;
                }
            }
            let ready = operands(&scout.pipeline, step);
            while let Some(access) = step.access.as_ref().filter(|access| bytes < access.size) {
                let address = self.trace.place(*space, access.address) + bytes;
                let in_line =
                    (access.size - bytes).min(LINE_BYTES as u64 - address % LINE_BYTES as u64);
                let size = in_line.min(8) as usize;
                let done = if access.store {
                    scout.store([ready; 2], address, size, 0);
                    bytes += size as u64;
                    ready.max(scout.pipeline.dispatch) + CYCLE
                } else {
                    bytes += in_line;
                    scout.load(ready, address, size).1
                };
                produce(&mut scout.pipeline, step, done);
                if (step.cycles == 0 || bytes < access.size) && !goes_on(scout) {
                    return;
                }
            }
            if let Some((pc, taken)) = step.uses.branch {
                scout.branch(pc, ready, Some(taken));
            }
            (spent, bytes, skipped) = (0, 0, skipped + 1);
        }
    }
}

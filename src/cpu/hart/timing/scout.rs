//! Runs a scout in the hart's own interpreter, and then puts back all that it has changed.

use super::{Timing, compute, fence, finish, jump_of, operands};
use crate::cpu::bus::Stall;
use crate::cpu::hart::Hart;
use crate::cpu::hart::execute::{Exit, extend};
use crate::cpu::hart::op::{Kind, Op, SINK};
use crate::cpu::hart::state::{Access, Halt, status};
use crate::cpu::timing::Peek;
use crate::cpu::timing::pipeline::{UNKNOWN, Unit};
use crate::cpu::timing::scout::{MOST_INSTRUCTIONS, Scout};
use crate::units::LINE_BYTES;

impl<P: Peek> Timing<()> for Scout<'_, P> {
    #[inline(always)]
    fn is_over(&self) -> bool {
        self.is_stuck()
    }

    #[inline(always)]
    fn compute(&mut self, op: &Op, unit: Unit, is_fused: bool) {
        compute(&mut self.pipeline, op, unit, is_fused);
    }

    fn fence(&mut self) {
        fence(&mut self.pipeline);
    }

    fn branch(&mut self, op: &Op, line: u64, taken: bool) -> bool {
        let (pc, operands) = (
            line.wrapping_add(op.at.into()),
            operands(&self.pipeline, op),
        );
        let taken = Scout::branch(self, pc, operands, (operands < UNKNOWN).then_some(taken));
        self.pipeline.next();
        taken
    }

    fn jump(&mut self, op: &Op, line: u64, target: u64) -> u64 {
        let (operands, linked) = (self.pipeline.ready(op.rs1), self.pipeline.dispatch);
        let target = Scout::jump(self, jump_of(op, line), operands, target);
        finish(&mut self.pipeline, op, linked);
        target
    }

    fn load(&mut self, _: &mut (), op: &Op, at: u64, size: usize) -> Result<(u64, u32), Stall> {
        let (value, done) = Scout::load(self, self.pipeline.ready(op.rs1), at, size);
        finish(&mut self.pipeline, op, done);
        Ok((value, 0))
    }

    fn store(
        &mut self,
        _: &mut (),
        op: &Op,
        at: u64,
        size: usize,
        value: u64,
    ) -> Result<u32, Stall> {
        let ready = [op.rs1, op.rs2].map(|register| self.pipeline.ready(register));
        Scout::store(self, ready, at, size, value);
        self.pipeline.next();
        Ok(0)
    }
}

impl Hart {
    /// Runs on from the access that has stalled, as far as the scout gets.
    pub fn scout(&mut self, scout: &mut Scout<impl Peek>) {
        let state = &self.state;
        let registers: [u64; SINK as usize + 1] = *state.registers.first_chunk().expect("they fit");
        let before = (state.pc, state.float_flags, state.retired);
        let (mut cursor, last) = (self.cursor, state.retired + MOST_INSTRUCTIONS);
        while let Some(index) = cursor.filter(|_| !scout.is_stuck()) {
            let most = (last - self.state.retired) as i64;
            cursor = match (self.state).execute(&self.code, &mut (), scout, index, most, 0) {
                Exit::Jump => self.code.find_cached(&self.state),
                Exit::Slow(index) => self.scout_access(scout, index).map(|()| index + 1),
                Exit::Fuel(_) | Exit::Stall(_) => None,
            };
        }
        let state = &mut self.state;
        state.registers[..registers.len()].copy_from_slice(&registers);
        (state.pc, state.float_flags, state.retired) = before;
    }

    /// Scouts an access that is misaligned or not in the TLB. `None` at a fault, a device or any
    /// other instruction.
    fn scout_access(&mut self, scout: &mut Scout<impl Peek>, index: usize) -> Option<()> {
        let (op, state) = (self.code.ops[index], &mut self.state);
        let is_float = matches!(op.kind, Kind::Flw | Kind::Fld | Kind::Fsw | Kind::Fsd);
        let access = match op.kind {
            _ if is_float && state.status & status::FS != status::FS => return None,
            kind if kind.is_load() => Access::Load,
            kind if kind.is_store() => Access::Store,
            _ => return None,
        };
        let address = state.registers[op.rs1 as usize].wrapping_add(op.imm as u64);
        let size = 1 << (op.funct3 & 3);
        let mut ready = scout.pipeline.ready(op.rs1).max(scout.pipeline.dispatch);
        let mut physical = 0;
        if ready < UNKNOWN {
            let read = |place| {
                let entry;
                (entry, ready) = scout.read(ready, place, 8)?;
                Some(entry)
            };
            match state.resolve(address, access, read) {
                Ok(found) if found < state.memory_size => physical = found,
                Err(Halt::Stall) => ready = UNKNOWN,
                _ => return None,
            }
        }
        // Of an access that lies across two lines, only the first is scouted.
        let head = size.min(LINE_BYTES - physical as usize % LINE_BYTES);
        let unless_whole = if head == size { 0 } else { UNKNOWN };
        if access == Access::Load {
            let (value, done) = scout.load(ready, physical, head);
            state.registers[op.rd as usize] = extend(op.kind, value);
            finish(&mut scout.pipeline, &op, done.max(unless_whole));
        } else {
            let (data, value) = (
                scout.pipeline.ready(op.rs2),
                state.registers[op.rs2 as usize],
            );
            scout.store([ready, data], physical, head, value);
            scout.pipeline.next();
        }
        state.pc = state.pc.wrapping_add((op.next - op.at).into());
        state.retired += 1;
        Some(())
    }
}

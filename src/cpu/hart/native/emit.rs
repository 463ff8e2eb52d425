//! Turns a region into a function.
//!
//! Every result goes to the hart's registers at once, so the function can stop before any
//! instruction with nothing to write back. A basic block runs only if there is fuel for all of it.

use super::arithmetic::helper;
use super::region::{Placed, Region};
use crate::cpu::hart::execute::extra_cycles;
use crate::cpu::hart::mmu::Entry;
use crate::cpu::hart::op::{Kind, SINK};
use crate::cpu::hart::state::State;
use crate::engine::jit::Jit;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, BlockArg, InstBuilder, MemFlags, Value};
use cranelift_frontend::{FunctionBuilder, Variable};
use rustc_hash::FxHashMap;
use std::mem::offset_of;

/// What translated code needs beside the hart's state.
#[repr(C)]
pub struct Frame {
    /// Cycles left, and those spent on anything but the first cycle of an instruction.
    pub fuel: i64,
    pub extra: i64,
    pub tlb: *const Entry,
    pub tlb_context: u64,
    pub ram: *mut u8,
    pub ram_bytes: usize,
    pub float_ready: u64,
}

/// Runs from the region's entry and sets the PC. Gives 1 if the interpreter must run what is there.
pub type Function = unsafe extern "C" fn(*mut State, *mut Frame) -> u64;

/// Cycles, and how many of them are not the first of an instruction.
type Cost = [i64; 2];

/// A function while it is being written.
pub struct Emitter<'a, 'b> {
    pub builder: &'a mut FunctionBuilder<'b>,
    pub state: Value,
    pub frame: Value,
    /// `fuel` and `extra`.
    counts: [Variable; 2],
    /// Takes the PC and the function's result.
    exit: Block,
    blocks: FxHashMap<u64, Block>,
    /// The registers whose values are at hand.
    pub known: FxHashMap<u8, Value>,
    /// The instruction being translated, and what it and the rest of its basic block cost.
    pc: u64,
    unspent: Cost,
    /// Ways out that are still to be filled in.
    declines: Vec<(Block, u64, Cost)>,
}

/// `None` if the region is empty, or Cranelift fails.
pub fn compile(jit: &mut Jit, region: &Region) -> Option<Function> {
    let end = region.instructions.last()?.next();
    let address = jit.compile(|mut builder, [state, frame]| {
        let mut emitter = Emitter {
            counts: [(); 2].map(|()| builder.declare_var(I64)),
            exit: builder.create_block(),
            builder: &mut builder,
            state,
            frame,
            blocks: FxHashMap::default(),
            known: FxHashMap::default(),
            pc: 0,
            unspent: [0; 2],
            declines: Vec::new(),
        };
        emitter.region(&region.instructions, end);
        builder.seal_all_blocks();
        builder.finalize();
    })?;
    // SAFETY: it was defined with two words for arguments and one for a result.
    Some(unsafe { std::mem::transmute::<*const u8, Function>(address) })
}

const COUNTS: [usize; 2] = [offset_of!(Frame, fuel), offset_of!(Frame, extra)];

impl Emitter<'_, '_> {
    fn region(&mut self, instructions: &[Placed], end: u64) {
        for target in instructions.iter().filter_map(Placed::target) {
            if instructions.iter().any(|placed| placed.pc == target) {
                (self.blocks.entry(target)).or_insert_with(|| self.builder.create_block());
            }
        }
        for (count, offset) in self.counts.into_iter().zip(COUNTS) {
            let value = self.field(self.frame, offset);
            self.builder.def_var(count, value);
        }
        let targets = self.blocks.clone();
        let continues = |before: &Placed, after: &Placed| {
            !before.op.kind.ends_run()
                && before.target().is_none()
                && !targets.contains_key(&after.pc)
        };
        let mut falls_through = true;
        for block in instructions.chunk_by(continues) {
            if let Some(&start) = targets.get(&block[0].pc) {
                if falls_through {
                    self.builder.ins().jump(start, &[]);
                }
                self.builder.switch_to_block(start);
                self.known.clear();
            } else if !falls_through {
                continue;
            }
            self.basic_block(block);
            falls_through = !block[block.len() - 1].op.kind.ends_run();
        }
        if falls_through {
            self.go_to(end);
        }
        for (block, pc, [cycles, extra]) in std::mem::take(&mut self.declines) {
            self.builder.switch_to_block(block);
            self.spend([-cycles, -extra]);
            let pc = self.constant(pc);
            self.leave(pc, 1);
        }
        let [pc, result] = [(); 2].map(|()| self.builder.append_block_param(self.exit, I64));
        self.builder.switch_to_block(self.exit);
        self.set_field(self.state, offset_of!(State, pc), pc);
        for (count, offset) in self.counts.into_iter().zip(COUNTS) {
            let value = self.builder.use_var(count);
            self.set_field(self.frame, offset, value);
        }
        self.builder.ins().return_(&[result]);
    }

    fn basic_block(&mut self, block: &[Placed]) {
        let extra = block.iter().map(|placed| extra_cycles(&placed.op)).sum();
        (self.pc, self.unspent) = (block[0].pc, [block.len() as i64 + extra, extra]);
        let fuel = self.spend(self.unspent);
        let enough = (self.builder.ins()).icmp_imm(IntCC::SignedGreaterThanOrEqual, fuel, 0);
        self.require(enough);
        let mut float_checked = false;
        for placed in block {
            use Kind::*;
            let kind = placed.op.kind;
            self.pc = placed.pc;
            let floats = matches!(kind, Flw | Fld | Fsw | Fsd) || helper(kind).is_some();
            if floats && !std::mem::replace(&mut float_checked, true) {
                let ready = self.field(self.frame, offset_of!(Frame, float_ready));
                self.require(ready);
            }
            self.instruction(placed);
            let extra = extra_cycles(&placed.op);
            self.unspent = [self.unspent[0] - 1 - extra, self.unspent[1] - extra];
        }
    }

    /// Leaves the present instruction to the interpreter unless `condition` holds.
    pub fn require(&mut self, condition: Value) {
        let way = (self.pc, self.unspent);
        if self
            .declines
            .last()
            .is_none_or(|&(_, pc, cost)| (pc, cost) != way)
        {
            let block = self.builder.create_block();
            self.builder.set_cold_block(block);
            self.declines.push((block, way.0, way.1));
        }
        let (on, out) = (
            self.builder.create_block(),
            self.declines[self.declines.len() - 1].0,
        );
        self.builder.ins().brif(condition, on, &[], out, &[]);
        self.builder.seal_block(on);
        self.builder.switch_to_block(on);
    }

    /// Gives the fuel that is left.
    fn spend(&mut self, [cycles, extra]: Cost) -> Value {
        for (count, change) in self.counts.into_iter().zip([-cycles, extra]) {
            if change != 0 {
                let before = self.builder.use_var(count);
                let after = self.builder.ins().iadd_imm(before, change);
                self.builder.def_var(count, after);
            }
        }
        self.builder.use_var(self.counts[0])
    }

    pub fn go_to(&mut self, target: u64) {
        match self.blocks.get(&target) {
            Some(&block) => _ = self.builder.ins().jump(block, &[]),
            None => {
                let pc = self.constant(target);
                self.leave(pc, 0);
            }
        }
    }

    pub fn leave(&mut self, pc: Value, result: u64) {
        let arguments = [pc, self.constant(result)].map(BlockArg::Value);
        self.builder.ins().jump(self.exit, &arguments);
    }

    pub fn constant(&mut self, value: u64) -> Value {
        self.builder.ins().iconst(I64, value as i64)
    }

    pub fn field(&mut self, base: Value, offset: usize) -> Value {
        (self.builder.ins()).load(I64, MemFlags::trusted(), base, offset as i32)
    }

    fn set_field(&mut self, base: Value, offset: usize, value: Value) {
        (self.builder.ins()).store(MemFlags::trusted(), value, base, offset as i32);
    }

    pub fn get(&mut self, register: u8) -> Value {
        let value = match (register, self.known.get(&register)) {
            (0, _) => return self.constant(0),
            (_, Some(&value)) => value,
            _ => self.field(self.state, slot(register)),
        };
        *self.known.entry(register).or_insert(value)
    }

    pub fn set(&mut self, register: u8, value: Value) {
        if register != SINK {
            self.set_field(self.state, slot(register), value);
            self.known.insert(register, value);
        }
    }

    pub fn set_constant(&mut self, register: u8, value: u64) {
        let value = self.constant(value);
        self.set(register, value);
    }
}

fn slot(register: u8) -> usize {
    offset_of!(State, registers) + 8 * usize::from(register)
}

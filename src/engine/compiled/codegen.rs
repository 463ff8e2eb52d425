//! Turns each part into a function that reads its unit's frame and logs the words that change.

use anyhow::{Result, anyhow};
use cranelift_codegen::Context;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{AbiParam, Block, InstBuilder, MemFlags, Value};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext, Variable};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncId, Module, default_libcall_names};
use rustc_hash::FxHashMap;

use super::schedule::{Schedule, as_choice};
use super::unit::{Unit, Write};
use crate::netlist::{Binary, NodeId, Op};
use crate::rtl::describe::ones;

/// An entry of the log.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Change {
    /// The net in the high half, and the slot in the low half.
    pub place: u64,
    pub value: u64,
}

/// Takes a frame, the `place` of its first net and slot, and the end of the log. Returns the new
/// end. It touches at most two entries for each of its writes.
pub type PartFn = unsafe extern "C" fn(*const u64, u64, *mut Change) -> *mut Change;

/// Machine code, which lives as long as this does.
pub struct Code {
    module: Option<JITModule>,
    context: Context,
    scratch: FunctionBuilderContext,
}

impl Code {
    pub fn new() -> Result<Self> {
        let mut flags = settings::builder();
        flags.set("opt_level", "none")?;
        flags.set("enable_verifier", "false")?;
        flags.set("unwind_info", "false")?;
        let host = cranelift_native::builder()
            .map_err(|cause| anyhow!("cannot compile for this host: {cause}"))?;
        let isa = host.finish(settings::Flags::new(flags))?;
        Ok(Self {
            module: Some(JITModule::new(JITBuilder::with_isa(
                isa,
                default_libcall_names(),
            ))),
            context: Context::new(),
            scratch: FunctionBuilderContext::new(),
        })
    }

    /// Compiles the parts of a unit, of both kinds.
    pub fn compile(&mut self, unit: &Unit) -> Result<[Vec<PartFn>; 2]> {
        let mut ids = [Vec::new(), Vec::new()];
        for (ids, parts) in ids.iter_mut().zip(&unit.parts) {
            for writes in parts {
                ids.push(self.define(unit, writes)?);
            }
        }
        let module = self.module.as_mut().expect("only `drop` takes it");
        module.finalize_definitions()?;
        // SAFETY: `define` gave each function the signature of `PartFn`.
        let function = |id| unsafe {
            std::mem::transmute::<*const u8, PartFn>(module.get_finalized_function(id))
        };
        Ok(ids.map(|ids| ids.into_iter().map(function).collect()))
    }

    fn define(&mut self, unit: &Unit, writes: &[Write]) -> Result<FuncId> {
        let module = self.module.as_mut().expect("only `drop` takes it");
        module.clear_context(&mut self.context);
        let signature = &mut self.context.func.signature;
        signature.params.extend([AbiParam::new(I64); 3]);
        signature.returns.push(AbiParam::new(I64));
        let id = module.declare_anonymous_function(signature)?;

        let mut builder = FunctionBuilder::new(&mut self.context.func, &mut self.scratch);
        let entry = builder.create_block();
        builder.append_block_params_for_function_params(entry);
        builder.switch_to_block(entry);
        builder.seal_block(entry);
        let [frame, origin, end] = [0, 1, 2].map(|index| builder.block_params(entry)[index]);
        let log = builder.declare_var(I64);
        builder.def_var(log, end);
        let schedule = &Schedule::new(unit, writes);
        let (values, trail) = Default::default();
        Emitter {
            builder,
            unit,
            schedule,
            frame,
            origin,
            log,
            values,
            trail,
        }
        .part(writes);
        module.define_function(id, &mut self.context)?;
        Ok(id)
    }
}

impl Drop for Code {
    fn drop(&mut self) {
        if let Some(module) = self.module.take() {
            // SAFETY: the engine that holds the functions holds this too, and is going with it.
            unsafe { module.free_memory() };
        }
    }
}

/// Every value is a 64-bit integer whose bits above its node's width are zero.
struct Emitter<'a> {
    builder: FunctionBuilder<'a>,
    unit: &'a Unit,
    schedule: &'a Schedule<'a>,
    frame: Value,
    origin: Value,
    log: Variable,
    /// The nodes computed on the way to this point, and the order in which they were.
    values: FxHashMap<NodeId, Value>,
    trail: Vec<NodeId>,
}

impl Emitter<'_> {
    fn part(mut self, writes: &[Write]) {
        self.region(0);
        // A reset comes later in the log than the ordinary write, and so wins.
        let mut resets: Vec<_> = writes
            .iter()
            .filter_map(|write| Some((write.reset?, write.net)))
            .collect();
        resets.sort_unstable();
        for group in resets.chunk_by(|a, b| a.0.0 == b.0.0) {
            self.fork(group[0].0.0, false, |this, taken| {
                for &((_, value), net) in group.iter().filter(|_| taken) {
                    let value = this.constant(value);
                    let end = this.append(net, None, value);
                    let end = this.builder.ins().iadd_imm(end, size_of::<Change>() as i64);
                    this.builder.def_var(this.log, end);
                }
                None
            });
        }
        let end = self.builder.use_var(self.log);
        self.builder.ins().return_(&[end]);
        self.builder.finalize();
    }

    fn region(&mut self, region: usize) {
        let region = &self.schedule.regions[region];
        for &node in region.nodes.iter().rev() {
            self.value(node);
        }
        for write in &region.writes {
            self.write(write);
        }
        for &(test, pair) in &region.branches {
            self.fork(test, false, |this, taken| {
                this.region(pair[usize::from(taken)]);
                None
            });
        }
    }

    /// Branches on `test`. If the arms give a value, so does this.
    fn fork(
        &mut self,
        test: NodeId,
        gives: bool,
        mut arm: impl FnMut(&mut Self, bool) -> Option<Value>,
    ) -> Option<Value> {
        let [no, yes, join]: [Block; 3] = [(); 3].map(|()| self.builder.create_block());
        let result = gives.then(|| self.builder.append_block_param(join, I64));
        let test = self.value(test);
        self.builder.ins().brif(test, yes, &[], no, &[]);
        for (block, taken) in [(yes, true), (no, false)] {
            self.builder.switch_to_block(block);
            self.builder.seal_block(block);
            let known = self.trail.len();
            let value = arm(self, taken).map(Into::into);
            self.builder.ins().jump(join, value.as_slice());
            for node in self.trail.drain(known..) {
                self.values.remove(&node);
            }
        }
        self.builder.switch_to_block(join);
        self.builder.seal_block(join);
        result
    }

    /// Always fills the next entry, and keeps it only if the word differs: no branch to mispredict.
    fn write(&mut self, write: &Write) {
        let (address, value) = (
            write.address.map(|node| self.value(node)),
            self.value(write.value),
        );
        let old = self.load(write.net, address);
        let end = self.append(write.net, address, value);
        let next = self.builder.ins().iadd_imm(end, size_of::<Change>() as i64);
        let differs = self.builder.ins().icmp(IntCC::NotEqual, old, value);
        let end = self.builder.ins().select(differs, next, end);
        self.builder.def_var(self.log, end);
    }

    /// Fills the entry at the end of the log, and returns its address.
    fn append(&mut self, net: usize, address: Option<Value>, value: Value) -> Value {
        let offset = (net << 32 | self.unit.nets[net].slot) as i64;
        let place = self.builder.ins().iadd_imm(self.origin, offset);
        let place = address.map_or(place, |address| self.builder.ins().iadd(place, address));
        let end = self.builder.use_var(self.log);
        self.builder.ins().store(MemFlags::trusted(), place, end, 0);
        self.builder.ins().store(MemFlags::trusted(), value, end, 8);
        end
    }

    fn load(&mut self, net: usize, address: Option<Value>) -> Value {
        let base = address.map_or(self.frame, |address| {
            let bytes = self.builder.ins().ishl_imm(address, 3);
            self.builder.ins().iadd(self.frame, bytes)
        });
        let offset = 8 * self.unit.nets[net].slot as i32;
        self.builder
            .ins()
            .load(I64, MemFlags::trusted(), base, offset)
    }

    fn constant(&mut self, value: u64) -> Value {
        self.builder.ins().iconst(I64, value as i64)
    }

    fn value(&mut self, node: NodeId) -> Value {
        if let Some(&value) = self.values.get(&node) {
            return value;
        }
        let graph = &self.unit.graph;
        if let Some(value) = graph.value(node) {
            return self.constant(value);
        }
        let value = self.choice(node).unwrap_or_else(|| self.operation(node));
        let unwrapped = graph.live_bits(graph.op(node), |operand| graph.live(operand));
        let exact = matches!(graph.op(node), Op::Signal(_) | Op::Read(..) | Op::Not(_));
        let mask = ones(graph.width(node));
        let value = if exact || unwrapped <= mask {
            value
        } else {
            self.builder.ins().band_imm(value, mask as i64)
        };
        self.values.insert(node, value);
        self.trail.push(node);
        value
    }

    /// Computes a choice by branching, if that pays.
    fn choice(&mut self, node: NodeId) -> Option<Value> {
        let pair = *self
            .schedule
            .arms
            .get(&node)
            .filter(|&&pair| self.schedule.branches(pair))?;
        let (test, values) = as_choice(&self.unit.graph, node)?;
        self.fork(test, true, |this, taken| {
            this.region(pair[usize::from(taken)]);
            Some(match values[usize::from(taken)] {
                Some(node) => this.value(node),
                None => this.constant(taken.into()),
            })
        })
    }

    fn operation(&mut self, node: NodeId) -> Value {
        let graph = &self.unit.graph;
        let op = graph.op(node);
        let operands: Vec<_> = op.operands().map(|operand| self.value(operand)).collect();
        let insert = self.builder.ins();
        match op {
            Op::Const(value) => self.constant(value),
            Op::Signal(signal) => self.load(self.unit.signal_nets[&signal], None),
            Op::Read(signal, _) => {
                let net = self.unit.signal_nets[&signal];
                let address = insert.band_imm(operands[0], self.unit.words(net) as i64 - 1);
                self.load(net, Some(address))
            }
            Op::Not(_) => insert.bxor_imm(operands[0], ones(graph.width(node)) as i64),
            Op::Parity(_) => {
                let count = insert.popcnt(operands[0]);
                self.builder.ins().band_imm(count, 1)
            }
            Op::Extend(_) | Op::Slice(_, 0) => operands[0],
            Op::Slice(_, offset) => insert.ushr_imm(operands[0], offset as i64),
            Op::Insert(base, field, offset) => {
                let moved = insert.ishl_imm(operands[1], offset as i64);
                let hole = ones(graph.width(field)) << offset;
                let kept = match graph.live(base) & hole {
                    0 => operands[0],
                    _ => self.builder.ins().band_imm(operands[0], !hole as i64),
                };
                self.builder.ins().bor(kept, moved)
            }
            Op::Mux(..) => insert.select(operands[0], operands[1], operands[2]),
            Op::Binary(op, _, amount) => {
                self.binary(op, operands[0], operands[1], graph.live(amount))
            }
        }
    }

    fn binary(&mut self, op: Binary, a: Value, b: Value, largest_b: u64) -> Value {
        let insert = self.builder.ins();
        let value = match op {
            Binary::And => insert.band(a, b),
            Binary::Or => insert.bor(a, b),
            Binary::Xor => insert.bxor(a, b),
            Binary::Add => insert.iadd(a, b),
            Binary::Sub => insert.isub(a, b),
            Binary::Mul => insert.imul(a, b),
            Binary::Shl => insert.ishl(a, b),
            Binary::Shr => insert.ushr(a, b),
            Binary::Eq => insert.icmp(IntCC::Equal, a, b),
            Binary::Lt => insert.icmp(IntCC::UnsignedLessThan, a, b),
        };
        match op {
            Binary::Eq | Binary::Lt => self.builder.ins().uextend(I64, value),
            // The machine takes a shift's amount modulo 64.
            Binary::Shl | Binary::Shr if largest_b >= 64 => {
                let inside = self.builder.ins().icmp_imm(IntCC::UnsignedLessThan, b, 64);
                let zero = self.constant(0);
                self.builder.ins().select(inside, value, zero)
            }
            _ => value,
        }
    }
}

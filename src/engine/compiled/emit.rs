//! The instructions of one part.
//!
//! A part's resting path is the one that it takes at power-up. While it keeps to that path, only
//! what it reads there can change what it does, so it tells the engine when it strays.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, MemFlags, Value};
use cranelift_frontend::{FunctionBuilder, Variable};
use rustc_hash::FxHashMap;

use super::codegen::Change;
use super::schedule::{Schedule, as_choice};
use super::unit::{Unit, Write};
use crate::netlist::{Binary, NodeId, Op};
use crate::rtl::describe::ones;

/// Some bits of a net that a part reads.
pub struct Reading {
    pub net: usize,
    pub bits: u64,
    /// It reads them on its resting path.
    pub at_rest: bool,
}

/// Builds the function of a part, and returns what it reads.
pub fn emit(
    mut builder: FunctionBuilder,
    [frame, end]: [Value; 2],
    unit: &Unit,
    writes: &[Write],
) -> Vec<Reading> {
    let (log, strayed, zero) = (
        builder.declare_var(I64),
        builder.declare_var(I64),
        builder.ins().iconst(I64, 0),
    );
    builder.def_var(log, end);
    builder.def_var(strayed, zero);
    let schedule = &Schedule::new(unit, writes);
    let (values, trail, readings) = Default::default();
    Emitter {
        builder,
        unit,
        schedule,
        frame,
        log,
        strayed,
        is_resting: true,
        values,
        trail,
        readings,
    }
    .part(writes)
}

/// Every value is a 64-bit integer whose bits above its node's width are zero.
pub struct Emitter<'a> {
    pub builder: FunctionBuilder<'a>,
    pub unit: &'a Unit,
    schedule: &'a Schedule<'a>,
    frame: Value,
    log: Variable,
    strayed: Variable,
    is_resting: bool,
    readings: Vec<Reading>,
    /// The nodes computed on the way to this point, and the order in which they were.
    values: FxHashMap<NodeId, Value>,
    trail: Vec<NodeId>,
}

impl Emitter<'_> {
    fn part(mut self, writes: &[Write]) -> Vec<Reading> {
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
        let (end, strayed) = (
            self.builder.use_var(self.log),
            self.builder.use_var(self.strayed),
        );
        let result = self.builder.ins().iadd(end, strayed);
        self.builder.ins().return_(&[result]);
        self.builder.finalize();
        self.readings
    }

    fn region(&mut self, region: usize) {
        let region = &self.schedule.regions[region];
        for &(node, arms) in region.nodes.iter().rev() {
            if let Some(arms) = arms.filter(|_| !self.values.contains_key(&node)) {
                self.choose(node, arms);
            }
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
        let (condition, [if_set, if_clear]) = self.condition(test, [yes, no]);
        self.builder
            .ins()
            .brif(condition, if_set, &[], if_clear, &[]);
        let was_resting = self.is_resting;
        for (block, taken) in [(yes, true), (no, false)] {
            self.builder.switch_to_block(block);
            self.builder.seal_block(block);
            let known = self.trail.len();
            self.is_resting = was_resting && taken == self.unit.holds_at_rest(test);
            let readings = self.readings.len();
            let value = arm(self, taken).map(Into::into);
            if was_resting && !self.is_resting && self.readings.len() > readings {
                let one = self.constant(1);
                self.builder.def_var(self.strayed, one);
            }
            self.builder.ins().jump(join, value.as_slice());
            for node in self.trail.drain(known..) {
                self.values.remove(&node);
            }
        }
        self.builder.switch_to_block(join);
        self.builder.seal_block(join);
        self.is_resting = was_resting;
        result
    }

    /// A word that is not zero where the first of `outcomes` applies.
    pub fn condition<T>(&mut self, test: NodeId, [yes, no]: [T; 2]) -> (Value, [T; 2]) {
        let graph = &self.unit.graph;
        match graph.op(test) {
            _ if graph.width(test) > 1 => (self.value(test), [yes, no]),
            Op::Not(inner) if self.is_at_hand(inner) => self.condition(inner, [no, yes]),
            Op::Binary(Binary::Eq, word, zero)
                if graph.value(zero) == Some(0) && self.is_at_hand(word) =>
            {
                self.condition(word, [no, yes])
            }
            _ => (self.value(test), [yes, no]),
        }
    }

    fn is_at_hand(&self, node: NodeId) -> bool {
        self.values.contains_key(&node) || self.unit.cheap(node).is_some()
    }

    /// Loads a word that the part's result depends on.
    pub fn read(&mut self, signal: usize, address: Option<Value>, bits: u64) -> Value {
        let net = self.unit.signal_nets[&signal];
        self.readings.push(Reading {
            net,
            bits,
            at_rest: self.is_resting,
        });
        self.load(net, address)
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
        let place = self.constant(self.unit.nets[net].pack());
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

    pub fn constant(&mut self, value: u64) -> Value {
        self.builder.ins().iconst(I64, value as i64)
    }

    pub fn value(&mut self, node: NodeId) -> Value {
        if let Some(&value) = self.values.get(&node) {
            return value;
        }
        let graph = &self.unit.graph;
        if let Some(value) = graph.value(node) {
            return self.constant(value);
        }
        let value = self.operation(node);
        let unwrapped = graph.live_bits(graph.op(node), |operand| graph.live(operand));
        let exact = matches!(graph.op(node), Op::Signal(_) | Op::Read(..) | Op::Not(_));
        let mask = ones(graph.width(node));
        let value = if exact || unwrapped <= mask {
            value
        } else {
            self.builder.ins().band_imm(value, mask as i64)
        };
        self.remember(node, value);
        value
    }

    fn remember(&mut self, node: NodeId, value: Value) {
        self.values.insert(node, value);
        self.trail.push(node);
    }

    /// Computes a choice by branching if that pays, and otherwise readies both its arms.
    fn choose(&mut self, node: NodeId, arms: [usize; 2]) {
        let Some((test, values)) = as_choice(&self.unit.graph, node) else {
            return;
        };
        if !self.schedule.branches(test, arms, self.is_resting) {
            return arms.into_iter().for_each(|arm| self.region(arm));
        }
        let value = self.fork(test, true, |this, taken| {
            this.region(arms[usize::from(taken)]);
            Some(match values[usize::from(taken)] {
                Some(node) => this.value(node),
                None => this.constant(taken.into()),
            })
        });
        value
            .into_iter()
            .for_each(|value| self.remember(node, value));
    }
}

//! The function of one part: its branches, and what each case writes, logs and wakes.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, MemFlags, Value};
use cranelift_frontend::FunctionBuilder;
use std::mem::offset_of;

use super::tree::{Leaf, Plan, Tree};
use super::unit::{Net, Write};
use super::wakes::{Place, Readings, Wakes};
use crate::netlist::{Graph, NodeId};

/// An entry of a log: a word, and where it goes.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Entry {
    pub target: usize,
    pub value: u64,
}

/// The ends of the two logs. A part fills at most one entry of each for each of its writes.
#[repr(C)]
pub struct Logs {
    /// Words that other parts may yet read in this cycle, by their addresses.
    pub deferred: *mut Entry,
    /// Changes that leave the instance, by their first sinks.
    pub exported: *mut Entry,
}

/// Runs a part on a frame, given its unit's table of wakes. Returns the wakes, or [`DECLINED`].
pub type Function = unsafe extern "C" fn(*mut u64, *mut Logs, *const u64) -> u64;

/// The function has no case for this run, and has done nothing.
pub const DECLINED: u64 = u64::MAX;

/// Where a part stands in its unit.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub nets: &'a [Net],
    pub wakes: &'a Wakes,
    pub place: Place,
}

/// Builds a [`Function`].
pub fn emit(mut builder: FunctionBuilder, arguments: [Value; 3], setting: Setting, plan: &Plan) {
    let [frame, logs, table] = arguments;
    let mut emitter = Emitter {
        decline: builder.create_block(),
        builder,
        graph: &plan.graph,
        resting: plan.resting.as_ref(),
        setting,
        frame,
        logs,
        table,
        values: vec![None; plan.graph.nodes().len()],
        trail: Vec::new(),
    };
    emitter.tree(&plan.tree);
    emitter.builder.set_cold_block(emitter.decline);
    emitter.builder.switch_to_block(emitter.decline);
    let declined = emitter.constant(DECLINED);
    emitter.builder.ins().return_(&[declined]);
    emitter.builder.seal_all_blocks();
    emitter.builder.finalize();
}

/// Every value is a 64-bit integer whose bits above its node's width are zero.
pub struct Emitter<'a> {
    pub builder: FunctionBuilder<'a>,
    pub graph: &'a Graph,
    pub setting: Setting<'a>,
    resting: Option<&'a Readings>,
    frame: Value,
    logs: Value,
    table: Value,
    decline: Block,
    /// The nodes computed on the way to this point, and the order in which they were.
    pub values: Vec<Option<Value>>,
    pub trail: Vec<NodeId>,
}

/// A write whose operands have been computed.
struct Update {
    /// With the net's offset, where its word is.
    base: Value,
    new: Value,
    /// The bits that it changes: a number if that is known.
    changed: Result<u64, Value>,
}

const ENTRY: i64 = size_of::<Entry>() as i64;

impl Emitter<'_> {
    fn tree(&mut self, tree: &Tree) {
        match tree {
            Tree::Declined => _ = self.builder.ins().jump(self.decline, &[]),
            Tree::Leaf(leaf) => self.leaf(leaf),
            Tree::Fork(test, arms) => {
                let blocks = arms.each_ref().map(|arm| match arm {
                    Tree::Declined => self.decline,
                    _ => self.builder.create_block(),
                });
                let (condition, [set, clear]) = self.condition(*test, [blocks[1], blocks[0]]);
                self.builder.ins().brif(condition, set, &[], clear, &[]);
                let (known, decline) = (self.trail.len(), self.decline);
                for (arm, block) in arms.iter().zip(blocks).filter(|arm| arm.1 != decline) {
                    self.builder.switch_to_block(block);
                    self.tree(arm);
                    for node in self.trail.drain(known..) {
                        self.values[node.index()] = None;
                    }
                }
            }
        }
    }

    fn leaf(&mut self, leaf: &Leaf) {
        let Setting { nets, wakes, place } = self.setting;
        let mut unsteady = None;
        for (write, current) in &leaf.steady {
            let changed = self.update(write, *current, true).changed;
            let changed = changed.map_or_else(|bits| bits, |bits| self.constant(bits));
            unsteady = Some(self.join(unsteady, changed));
        }
        if let Some(unsteady) = unsteady {
            let on = self.builder.create_block();
            self.builder
                .ins()
                .brif(unsteady, self.decline, &[], on, &[]);
            self.builder.switch_to_block(on);
        }

        let within = |&(net, bits): &(usize, u64), resting: &Readings| {
            resting.iter().any(|own| own.0 == net && bits & !own.1 == 0)
        };
        let rests = (self.resting)
            .is_some_and(|resting| leaf.readings.iter().all(|read| within(read, resting)));
        let mut known = if rests { 0 } else { place.straying() };
        let (mut woken, mut own) = (None, None);
        let (mut deferred, mut exported, mut stores) = (None, None, Vec::new());
        for (write, current) in &leaf.writes {
            let (net, offset) = (nets[write.net], 8 * nets[write.net].slot as i32);
            let (is_read, is_shared) = wakes.others(write.net, place);
            let is_own = leaf.readings.iter().any(|read| read.0 == write.net);
            let update = self.update(write, *current, is_read || is_own || net.is_exported);
            match update.changed {
                changed if is_read => {
                    let wakes = self.look_up(write.net, changed);
                    woken = Some(self.join(woken, wakes));
                }
                Ok(1..) if is_own => known |= place.waking(),
                Err(changed) if is_own => own = Some(self.join(own, changed)),
                _ => {}
            }
            if is_shared {
                let address = self.builder.ins().iadd_imm(update.base, i64::from(offset));
                let log = offset_of!(Logs, deferred);
                deferred = Some(self.append(log, deferred, [address, update.new], Ok(1)));
            } else if is_own {
                stores.push((update.new, update.base, offset));
            } else {
                self.store(update.new, update.base, offset);
            }
            if net.is_exported {
                let sink = self.load(self.frame, offset + 8);
                let log = offset_of!(Logs, exported);
                exported = Some(self.append(log, exported, [sink, update.new], update.changed));
            }
        }
        // Only now has every word been read that these overwrite.
        for (value, base, offset) in stores {
            self.store(value, base, offset);
        }
        for (end, log) in [
            (deferred, offset_of!(Logs, deferred)),
            (exported, offset_of!(Logs, exported)),
        ] {
            end.into_iter()
                .for_each(|end| self.store(end, self.logs, log as i32));
        }
        let mut result = self.constant(known);
        if let Some(own) = own {
            let again = self.constant(known | place.waking());
            result = self.builder.ins().select(own, again, result);
        }
        let result = self.join(woken, result);
        self.builder.ins().return_(&[result]);
    }

    /// Computes a write. What it changes is left out unless it is `compared`.
    fn update(&mut self, write: &Write, current: Option<u64>, compared: bool) -> Update {
        let address = write.address.map(|node| self.value(node));
        let (base, value) = (self.word_at(write.net, address), self.value(write.value));
        let is_sure = self.graph.value(write.enable).is_some_and(|on| on != 0);
        let (new, changed) = match (current, self.graph.value(write.value)) {
            _ if is_sure && !compared => (value, Ok(0)),
            (Some(old), Some(new)) if is_sure => (value, Ok(old ^ new)),
            (Some(0), _) if is_sure => (value, Err(value)),
            (_, constant) => {
                let old = self.load(base, 8 * self.setting.nets[write.net].slot as i32);
                let new = if is_sure {
                    value
                } else {
                    let (enable, [a, b]) = self.condition(write.enable, [value, old]);
                    self.builder.ins().select(enable, a, b)
                };
                match constant {
                    Some(0) if is_sure => (new, Err(old)),
                    _ => (new, Err(self.builder.ins().bxor(old, new))),
                }
            }
        };
        Update { base, new, changed }
    }

    /// The parts that a change to a net wakes.
    fn look_up(&mut self, net: usize, changed: Result<u64, Value>) -> Value {
        let entries = self.setting.wakes.entries[net];
        match changed {
            Ok(changed) => self.load(self.table, 8 * entries.of(changed) as i32),
            Err(changed) if entries.bits == 0 => {
                let any = self.load(self.table, 8 * entries.of(1) as i32);
                self.builder.ins().select(changed, any, changed)
            }
            Err(changed) => {
                let bytes = self.builder.ins().ishl_imm(changed, 3);
                let entry = self.builder.ins().iadd(self.table, bytes);
                self.load(entry, 8 * entries.first as i32)
            }
        }
    }

    /// Always fills the next entry of a log, and keeps it only if something `changed`: no branch to
    /// mispredict. Returns the log's new end.
    fn append(
        &mut self,
        log: usize,
        end: Option<Value>,
        [target, value]: [Value; 2],
        changed: Result<u64, Value>,
    ) -> Value {
        let end = end.unwrap_or_else(|| self.load(self.logs, log as i32));
        self.store(target, end, offset_of!(Entry, target) as i32);
        self.store(value, end, offset_of!(Entry, value) as i32);
        let next = self.builder.ins().iadd_imm(end, ENTRY);
        match changed {
            Ok(0) => end,
            Ok(_) => next,
            Err(changed) => {
                let differs = self.builder.ins().icmp_imm(IntCC::NotEqual, changed, 0);
                self.builder.ins().select(differs, next, end)
            }
        }
    }

    fn join(&mut self, so_far: Option<Value>, more: Value) -> Value {
        so_far.map_or(more, |so_far| self.builder.ins().bor(so_far, more))
    }

    /// The frame, moved on by so many of a net's words.
    pub fn word_at(&mut self, net: usize, address: Option<Value>) -> Value {
        address.map_or(self.frame, |address| {
            let stride = 8 * self.setting.nets[net].stride as i64;
            let bytes = self.builder.ins().imul_imm(address, stride);
            self.builder.ins().iadd(self.frame, bytes)
        })
    }

    pub fn load(&mut self, base: Value, offset: i32) -> Value {
        (self.builder.ins()).load(I64, MemFlags::trusted(), base, offset)
    }

    fn store(&mut self, value: Value, base: Value, offset: i32) {
        (self.builder.ins()).store(MemFlags::trusted(), value, base, offset);
    }

    pub fn constant(&mut self, value: u64) -> Value {
        self.builder.ins().iconst(I64, value as i64)
    }
}

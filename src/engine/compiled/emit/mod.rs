//! The function of one part: the branches to its cases.

mod commit;
mod operation;
mod place;

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, MemFlags, Value};
use cranelift_frontend::FunctionBuilder;

use super::tree::{Plan, Tree};
use super::unit::Net;
use super::wakes::{Place, Readings, Wakes};
use crate::netlist::{Graph, NodeId, Op};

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
        shared: Vec::new(),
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
    pub resting: Option<&'a Readings>,
    pub frame: Value,
    pub logs: Value,
    pub table: Value,
    decline: Block,
    /// The nodes computed on the way to this point, and the order in which they were.
    pub values: Vec<Option<Value>>,
    pub trail: Vec<NodeId>,
    shared: Vec<(Shared, Value)>,
}

/// Something that is no node, and is still worth computing only once.
#[derive(Clone, Copy, PartialEq)]
pub enum Shared {
    /// An address, its gate, and the words and the stride of the memories.
    Row(NodeId, Option<NodeId>, usize, usize),
    /// A test, two bases, and what is added to the first.
    Choice(NodeId, Value, Value, i32),
    /// A word that is not zero where a test holds.
    Truth(NodeId),
}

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
                // Loading a net again costs less than keeping it in a register across a case.
                for &node in &self.trail {
                    if let Op::Signal(_) = self.graph.op(node) {
                        self.values[node.index()] = None;
                    }
                }
                let (known, shared, decline) = (self.trail.len(), self.shared.len(), self.decline);
                for (arm, block) in arms.iter().zip(blocks).filter(|arm| arm.1 != decline) {
                    self.builder.switch_to_block(block);
                    self.tree(arm);
                    self.shared.truncate(shared);
                    for node in self.trail.drain(known..) {
                        self.values[node.index()] = None;
                    }
                }
            }
        }
    }

    /// Goes on only if whether `word` has a bit set is not as `is_set` says.
    pub fn decline_if(&mut self, word: Value, is_set: bool) {
        let on = self.builder.create_block();
        let [set, clear] = if is_set {
            [self.decline, on]
        } else {
            [on, self.decline]
        };
        self.builder.ins().brif(word, set, &[], clear, &[]);
        self.builder.switch_to_block(on);
    }

    pub fn share(&mut self, key: Shared, compute: impl FnOnce(&mut Self) -> Value) -> Value {
        if let Some(&(_, value)) = self.shared.iter().find(|known| known.0 == key) {
            return value;
        }
        let value = compute(self);
        self.shared.push((key, value));
        value
    }

    pub fn join(&mut self, so_far: Option<Value>, more: Value) -> Value {
        so_far.map_or(more, |so_far| self.builder.ins().bor(so_far, more))
    }

    pub fn load(&mut self, base: Value, offset: i32) -> Value {
        (self.builder.ins()).load(I64, MemFlags::trusted(), base, offset)
    }

    pub fn store(&mut self, value: Value, base: Value, offset: i32) {
        (self.builder.ins()).store(MemFlags::trusted(), value, base, offset);
    }

    pub fn constant(&mut self, value: u64) -> Value {
        self.builder.ins().iconst(I64, value as i64)
    }
}

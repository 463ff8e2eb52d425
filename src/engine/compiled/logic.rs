//! What one part computes, in a small graph of its own whose signals are its unit's nets.

use rustc_hash::FxHashMap;

use super::unit::{Net, Unit, Write};
use super::wakes::Readings;
use crate::hdl::describe::ones;
use crate::netlist::{Binary, Graph, NodeId, Op};

/// Whether a signal no wider than this is zero may be worth a branch.
const CONTROL_BITS: usize = 16;

pub struct Logic {
    pub graph: Graph,
    pub writes: Vec<Write>,
    /// The conditions that its code may branch on.
    pub tests: Vec<NodeId>,
}

/// The nodes that `roots` need, operands first.
pub fn cone(graph: &Graph, roots: impl IntoIterator<Item = NodeId>) -> Vec<NodeId> {
    let mut seen = vec![false; graph.nodes().len()];
    let (mut open, mut found): (Vec<_>, _) = (roots.into_iter().collect(), Vec::new());
    while let Some(node) = open.pop() {
        if !std::mem::replace(&mut seen[node.index()], true) {
            found.push(node);
            open.extend(graph.op(node).operands());
        }
    }
    found.sort_unstable();
    found
}

/// What `roots` read of each net.
pub fn readings(graph: &Graph, roots: &[NodeId]) -> Readings {
    let mut read = FxHashMap::<usize, u64>::default();
    let mut note = |node, bits| {
        if let Op::Signal(net) = graph.op(node) {
            *read.entry(net).or_default() |= bits & ones(graph.width(node));
        }
    };
    let mut memories = Vec::new();
    roots.iter().for_each(|&root| note(root, u64::MAX));
    for node in cone(graph, roots.iter().copied()) {
        match graph.op(node) {
            Op::Slice(word, offset) => note(word, ones(graph.width(node)) << offset),
            op => op.operands().for_each(|operand| note(operand, u64::MAX)),
        }
        if let Op::Read(net, _) = graph.op(node) {
            memories.push((net, u64::MAX));
        }
    }
    read.extend(memories);
    read.into_iter().collect()
}

impl Logic {
    pub fn new(unit: &Unit, writes: &[Write]) -> Self {
        let (mut graph, mut copies) = (Graph::default(), FxHashMap::default());
        for node in cone(&unit.graph, writes.iter().flat_map(Write::roots)) {
            let op = match unit.graph.op(node).map(|operand| copies[&operand]) {
                Op::Signal(signal) => Op::Signal(unit.signal_nets[&signal]),
                Op::Read(signal, address) => Op::Read(unit.signal_nets[&signal], address),
                op => op,
            };
            copies.insert(node, graph.add(op, unit.graph.width(node)));
        }
        let copy = |write: &Write| write.map(|node| copies[&node]);
        let writes: Vec<_> = writes.iter().map(copy).collect();
        let tests = tests(&mut graph, &writes);
        Self {
            graph,
            writes,
            tests,
        }
    }

    /// All that it may read.
    pub fn readings(&self) -> Readings {
        let roots: Vec<_> = self.writes.iter().flat_map(Write::roots).collect();
        readings(&self.graph, &roots)
    }

    /// Puts the value of each node in `values`. `read` gives the word in a slot of the frame.
    pub fn evaluate(&self, nets: &[Net], read: impl Fn(usize) -> u64, values: &mut Vec<u64>) {
        values.clear();
        for node in self.graph.nodes() {
            let value = match self.graph.op(node) {
                Op::Signal(net) => read(nets[net].slot),
                Op::Read(net, address) => read(nets[net].word(values[address.index()])),
                op => (self.graph)
                    .evaluate(op, |operand| Some(values[operand.index()]))
                    .unwrap_or(0),
            };
            values.push(value & ones(self.graph.width(node)));
        }
    }
}

/// The conditions of writes and of multiplexers, their terms, and whether narrow signals are zero.
fn tests(graph: &mut Graph, writes: &[Write]) -> Vec<NodeId> {
    let mut open: Vec<_> = writes.iter().map(|write| write.enable).collect();
    for node in graph.nodes() {
        match (graph.op(node), graph.width(node)) {
            (Op::Mux(test, ..), _) => open.push(test),
            (Op::Signal(_), ..=CONTROL_BITS) => open.push(graph.binary_with(Binary::Eq, node, 0)),
            _ => {}
        }
    }
    let mut tests = Vec::new();
    while let Some(node) = open.pop() {
        match graph.op(node) {
            _ if tests.contains(&node) => {}
            Op::Const(_) => {}
            Op::Not(inner) => open.push(inner),
            Op::Binary(Binary::And | Binary::Or, a, b) => {
                tests.push(node);
                open.extend([a, b]);
            }
            _ => tests.push(node),
        }
    }
    tests.sort_unstable();
    tests
}

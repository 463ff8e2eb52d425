//! A graph of operations on words of up to 64 bits. Operands come before their users, and no node
//! appears twice.

use rustc_hash::FxHashMap;

use crate::hdl::describe::{mask_for, ones};

/// A node of a [`Graph`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(u32);

impl NodeId {
    /// Its position in its graph.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// An unsigned operation on two words of one width. A shift's amount may have any width.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    And,
    Or,
    Xor,
    Add,
    Sub,
    Mul,
    Shl,
    Shr,
    Eq,
    Lt,
}

/// What a node computes. Every result wraps at the node's width.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Const(u64),
    /// A signal that something outside the graph drives.
    Signal(usize),
    Not(NodeId),
    Parity(NodeId),
    /// The word with zeros above it.
    Extend(NodeId),
    /// The bits of a word from an offset up.
    Slice(NodeId, usize),
    /// The first word, with the second in place of its bits from an offset up.
    Insert(NodeId, NodeId, usize),
    Binary(Binary, NodeId, NodeId),
    /// A condition, the value if it holds, and the value if not.
    Mux(NodeId, NodeId, NodeId),
    /// The word at an address of a memory, which is known by its first signal: its clock.
    Read(usize, NodeId),
}

impl Op {
    /// The same operation on other operands.
    pub fn map(self, mut new: impl FnMut(NodeId) -> NodeId) -> Self {
        match self {
            Self::Const(_) | Self::Signal(_) => self,
            Self::Not(a) => Self::Not(new(a)),
            Self::Parity(a) => Self::Parity(new(a)),
            Self::Extend(a) => Self::Extend(new(a)),
            Self::Slice(a, offset) => Self::Slice(new(a), offset),
            Self::Insert(a, b, offset) => Self::Insert(new(a), new(b), offset),
            Self::Binary(op, a, b) => Self::Binary(op, new(a), new(b)),
            Self::Mux(test, a, b) => Self::Mux(new(test), new(a), new(b)),
            Self::Read(memory, address) => Self::Read(memory, new(address)),
        }
    }

    /// The nodes that it reads.
    pub fn operands(self) -> impl Iterator<Item = NodeId> {
        let (mut found, mut count) = ([NodeId(0); 3], 0);
        self.map(|operand| {
            found[count] = operand;
            count += 1;
            operand
        });
        found.into_iter().take(count)
    }
}

#[derive(Clone)]
struct Node {
    op: Op,
    width: usize,
    live: u64,
}

/// See the module's documentation.
#[derive(Clone, Default)]
pub struct Graph {
    nodes: Vec<Node>,
    known: FxHashMap<(Op, usize), NodeId>,
}

impl Graph {
    /// Every node, operands first.
    pub fn nodes(&self) -> impl DoubleEndedIterator<Item = NodeId> + ExactSizeIterator + use<> {
        (0..self.nodes.len() as u32).map(NodeId)
    }

    /// What a node computes.
    pub fn op(&self, node: NodeId) -> Op {
        self.nodes[node.index()].op
    }

    /// A node's width in bits.
    pub fn width(&self, node: NodeId) -> usize {
        self.nodes[node.index()].width
    }

    /// The bits of a node that can ever be set.
    pub fn live(&self, node: NodeId) -> u64 {
        self.nodes[node.index()].live
    }

    /// A node's value, if it is a constant.
    pub fn value(&self, node: NodeId) -> Option<u64> {
        match self.op(node) {
            Op::Const(value) => Some(value),
            _ => None,
        }
    }

    /// The simplest node that computes `op`.
    pub fn add(&mut self, op: Op, width: usize) -> NodeId {
        if let Some(&node) = self.known.get(&(op, width)) {
            return node;
        }
        let live = self.live_bits(op, |node| self.live(node)) & ones(width);
        if live == 0 && op != Op::Const(0) {
            return self.constant(0, width);
        }
        let node = self.fold(op, width).unwrap_or_else(|| {
            self.nodes.push(Node { op, width, live });
            NodeId(self.nodes.len() as u32 - 1)
        });
        self.known.insert((op, width), node);
        node
    }

    /// The bits that `op` can set before it wraps, given those of its operands.
    pub fn live_bits(&self, op: Op, live: impl Fn(NodeId) -> u64) -> u64 {
        match op {
            Op::Const(value) => value,
            Op::Signal(_) | Op::Read(..) | Op::Not(_) => u64::MAX,
            Op::Parity(_) => 1,
            Op::Extend(a) => live(a),
            Op::Slice(a, offset) => live(a) >> offset,
            Op::Insert(a, b, offset) => {
                live(a) & !(ones(self.width(b)) << offset) | live(b) << offset
            }
            Op::Mux(_, a, b) => live(a) | live(b),
            Op::Binary(op, a, b) => match (op, self.value(b)) {
                (Binary::And, _) => live(a) & live(b),
                (Binary::Or | Binary::Xor, _) => live(a) | live(b),
                (Binary::Add, _) => mask_for(live(a).saturating_add(live(b))),
                (Binary::Mul, _) => mask_for(live(a).saturating_mul(live(b))),
                (Binary::Shl | Binary::Shr, Some(by)) => op.apply(live(a), by),
                (Binary::Shr, None) => mask_for(live(a)),
                (Binary::Sub | Binary::Shl, _) => u64::MAX,
                (Binary::Eq | Binary::Lt, _) => 1,
            },
        }
    }

    /// The low `width` bits of `value`.
    pub fn constant(&mut self, value: u64, width: usize) -> NodeId {
        self.add(Op::Const(value & ones(width)), width)
    }

    /// Every bit inverted.
    pub fn not(&mut self, word: NodeId) -> NodeId {
        self.add(Op::Not(word), self.width(word))
    }

    /// `a op b`.
    pub fn binary(&mut self, op: Binary, a: NodeId, b: NodeId) -> NodeId {
        let compares = matches!(op, Binary::Eq | Binary::Lt);
        self.add(
            Op::Binary(op, a, b),
            if compares { 1 } else { self.width(a) },
        )
    }

    /// `a op value`.
    pub fn binary_with(&mut self, op: Binary, a: NodeId, value: u64) -> NodeId {
        let value = self.constant(value, self.width(a));
        self.binary(op, a, value)
    }

    /// `a` if `test`, else `b`.
    pub fn mux(&mut self, test: NodeId, a: NodeId, b: NodeId) -> NodeId {
        self.add(Op::Mux(test, a, b), self.width(a))
    }

    /// `width` bits from `offset` up, with zeros past the top of the word.
    pub fn slice(&mut self, word: NodeId, offset: usize, width: usize) -> NodeId {
        match self.width(word).saturating_sub(offset).min(width) {
            0 => self.constant(0, width),
            kept => {
                let bits = self.add(Op::Slice(word, offset), kept);
                self.add(Op::Extend(bits), width)
            }
        }
    }

    /// Copies all of `other` into this graph, with the node that `leaf` makes of a number and a
    /// width in place of each signal. Returns the copy of each node.
    pub fn include(
        &mut self,
        other: &Self,
        mut leaf: impl FnMut(&mut Self, usize, usize) -> NodeId,
    ) -> Vec<NodeId> {
        let mut copies: Vec<NodeId> = Vec::new();
        for &Node { op, width, .. } in &other.nodes {
            copies.push(match op {
                Op::Signal(signal) => leaf(self, signal, width),
                _ => self.add(op.map(|operand| copies[operand.index()]), width),
            });
        }
        copies
    }

    /// Copies the cones of `roots` to a new graph, putting each signal's driver in its place, and
    /// renumbers `roots`. If the drivers form a loop, gives the signals on it.
    pub(super) fn resolve<'a>(
        &self,
        drivers: &[Option<NodeId>],
        roots: impl IntoIterator<Item = &'a mut NodeId>,
    ) -> Result<Self, Vec<usize>> {
        let driver = |node| match self.op(node) {
            Op::Signal(signal) => drivers[signal].map(|driver| (signal, driver)),
            _ => None,
        };
        let mut graph = Self::default();
        let mut copies: Vec<Option<NodeId>> = vec![None; self.nodes.len()];
        let mut entered = vec![false; self.nodes.len()];
        for root in roots {
            let mut path = vec![*root];
            while let Some(&node) = path.last() {
                entered[node.index()] = true;
                let mut needs = self
                    .op(node)
                    .operands()
                    .chain(driver(node).map(|found| found.1));
                match needs.find(|need| copies[need.index()].is_none()) {
                    Some(need) if entered[need.index()] => {
                        let ring = path.into_iter().skip_while(|&node| node != need);
                        return Err(ring.filter_map(|node| Some(driver(node)?.0)).collect());
                    }
                    Some(need) => path.push(need),
                    None => {
                        let copy = |node: NodeId| copies[node.index()].expect("copied above");
                        copies[node.index()] = Some(match driver(node) {
                            Some((_, driver)) => copy(driver),
                            None => graph.add(self.op(node).map(copy), self.width(node)),
                        });
                        path.pop();
                    }
                }
            }
            *root = copies[root.index()].expect("copied above");
        }
        Ok(graph)
    }
}

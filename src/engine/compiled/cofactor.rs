//! Simplifies a graph's nodes for one case: some conditions are known to hold, or not to.

use crate::hdl::describe::ones;
use crate::netlist::{Binary, Graph, NodeId, Op};

/// A value for some of the nodes of a growing graph, which can all be forgotten at once.
pub struct Marks<T> {
    marks: Vec<(u32, Option<T>)>,
    round: u32,
}

impl<T: Copy> Marks<T> {
    pub fn new() -> Self {
        Self {
            marks: Vec::new(),
            round: 1,
        }
    }

    pub fn clear(&mut self) {
        self.round += 1;
    }

    pub fn get(&self, node: NodeId) -> Option<T> {
        let &(round, value) = self.marks.get(node.index())?;
        value.filter(|_| round == self.round)
    }

    pub fn set(&mut self, node: NodeId, value: Option<T>) {
        if self.marks.len() <= node.index() {
            self.marks.resize(2 * node.index() + 1, (0, None));
        }
        self.marks[node.index()] = (self.round, value);
    }
}

pub struct Cofactor {
    pub graph: Graph,
    facts: Marks<u64>,
    /// The nodes that have facts, in the order in which they got them.
    trail: Vec<NodeId>,
    images: Marks<NodeId>,
}

impl Cofactor {
    pub fn new(graph: Graph) -> Self {
        Self {
            graph,
            facts: Marks::new(),
            trail: Vec::new(),
            images: Marks::new(),
        }
    }

    /// Takes a test to hold, or not to, until [`Self::retract`] gets the result.
    pub fn assume(&mut self, test: NodeId, holds: bool) -> usize {
        let before = self.trail.len();
        self.learn(test, holds.into());
        self.images.clear();
        before
    }

    pub fn retract(&mut self, assumption: usize) {
        for node in self.trail.drain(assumption..) {
            self.facts.set(node, None);
        }
        self.images.clear();
    }

    /// What a node is known to be.
    pub fn fact(&self, node: NodeId) -> Option<u64> {
        self.facts.get(node)
    }

    fn learn(&mut self, node: NodeId, value: u64) {
        if self.fact(node).is_some() {
            return;
        }
        self.facts.set(node, Some(value));
        self.trail.push(node);
        let all = ones(self.graph.width(node));
        match (self.graph.op(node), value) {
            (Op::Not(a), _) => self.learn(a, !value & all),
            (Op::Extend(a), _) => self.learn(a, value & ones(self.graph.width(a))),
            (Op::Binary(Binary::Or, a, b), 0) => [a, b].into_iter().for_each(|a| self.learn(a, 0)),
            (Op::Binary(Binary::And, a, b), _) if value == all => {
                [a, b].into_iter().for_each(|a| self.learn(a, all));
            }
            (Op::Binary(Binary::Eq, a, b), 1) if let Some(value) = self.graph.value(b) => {
                self.learn(a, value);
            }
            _ => {}
        }
    }

    /// The simplest node that has the value of `node` in this case.
    pub fn image(&mut self, node: NodeId) -> NodeId {
        if let Some(image) = self.images.get(node) {
            return image;
        }
        let (op, width) = (self.graph.op(node), self.graph.width(node));
        let mut image = node;
        if self.fact(node).is_none() {
            image = match op {
                Op::Mux(test, a, b) if let Some(holds) = self.known(test) => {
                    self.image(if holds != 0 { a } else { b })
                }
                _ => match op.map(|operand| self.image(operand)) {
                    same if same == op => node,
                    simpler => self.graph.add(simpler, width),
                },
            };
        }
        if let Some(value) = self.fact(image) {
            image = self.graph.constant(value, width);
        }
        self.images.set(node, Some(image));
        image
    }

    fn known(&mut self, node: NodeId) -> Option<u64> {
        let image = self.image(node);
        self.graph.value(image)
    }
}

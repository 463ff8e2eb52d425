//! Arranges a part as nested branches, so that a value is computed only where it is needed.
//!
//! Each write goes under the terms of its enable. Each costly node goes in the innermost region
//! that holds all its users, and a choice whose arms cost enough becomes a branch of its own.

use rustc_hash::FxHashMap;

use super::unit::{Unit, Write};
use crate::netlist::{Binary, Graph, NodeId, Op};

/// Arms with no more operations than this cost less than a mispredicted branch.
const WORTH_A_BRANCH: usize = 16;

/// Code that runs, or not, as a whole.
#[derive(Default)]
pub struct Region {
    parent: usize,
    depth: usize,
    /// Operations in it and in the regions below.
    cost: usize,
    /// Users come before their operands.
    pub nodes: Vec<NodeId>,
    pub writes: Vec<Write>,
    /// Conditions, each with its regions for false and for true.
    pub branches: Vec<(NodeId, [usize; 2])>,
}

/// The first region is the whole part.
pub struct Schedule<'a> {
    unit: &'a Unit,
    pub regions: Vec<Region>,
    /// The regions of each choice, for false and for true.
    pub arms: FxHashMap<NodeId, [usize; 2]>,
    homes: FxHashMap<NodeId, usize>,
}

/// A node as a condition and its values for false and for true. An absent value is the condition.
pub fn as_choice(graph: &Graph, node: NodeId) -> Option<(NodeId, [Option<NodeId>; 2])> {
    match graph.op(node) {
        Op::Mux(test, a, b) => Some((test, [Some(b), Some(a)])),
        Op::Binary(Binary::And, a, b) if graph.width(node) == 1 => Some((a, [None, Some(b)])),
        Op::Binary(Binary::Or, a, b) if graph.width(node) == 1 => Some((a, [Some(b), None])),
        _ => None,
    }
}

impl<'a> Schedule<'a> {
    pub fn new(unit: &'a Unit, writes: &[Write]) -> Self {
        let mut schedule = Self {
            unit,
            regions: vec![Region::default()],
            arms: FxHashMap::default(),
            homes: FxHashMap::default(),
        };
        let guarded = writes
            .iter()
            .filter(|write| unit.graph.value(write.enable) != Some(0));
        let guarded: Vec<_> = guarded
            .map(|write| (schedule.guard(0, write.enable, true), *write))
            .collect();
        for (region, write) in guarded {
            schedule.sink(region, write);
        }
        for (reset, _) in writes.iter().filter_map(|write| write.reset) {
            schedule.need(reset, 0);
        }
        schedule.place_nodes();
        schedule
    }

    /// Whether a choice should branch rather than compute both arms.
    pub fn branches(&self, arms: [usize; 2]) -> bool {
        self.regions[arms[0]].cost + self.regions[arms[1]].cost > WORTH_A_BRANCH
    }

    fn pair_under(&mut self, parent: usize) -> [usize; 2] {
        let depth = self.regions[parent].depth + 1;
        [(); 2].map(|()| {
            self.regions.push(Region {
                parent,
                depth,
                ..Region::default()
            });
            self.regions.len() - 1
        })
    }

    fn branch_on(&self, region: usize, test: NodeId) -> Option<[usize; 2]> {
        let mut branches = self.regions[region].branches.iter();
        branches
            .find(|branch| branch.0 == test)
            .map(|branch| branch.1)
    }

    /// The region under `region` that runs when `test` is `wanted`.
    fn guard(&mut self, region: usize, test: NodeId, wanted: bool) -> usize {
        match (self.unit.graph.op(test), wanted) {
            (Op::Const(_), _) => region,
            (Op::Not(inner), _) => self.guard(region, inner, !wanted),
            (Op::Binary(Binary::And, a, b), true) | (Op::Binary(Binary::Or, a, b), false) => {
                let outer = self.guard(region, a, wanted);
                self.guard(outer, b, wanted)
            }
            _ => self.branch_on(region, test).unwrap_or_else(|| {
                let pair = self.pair_under(region);
                self.regions[region].branches.push((test, pair));
                self.need(test, region);
                pair
            })[usize::from(wanted)],
        }
    }

    /// Adds a write, following its multiplexers down the branches that are there already.
    fn sink(&mut self, region: usize, write: Write) {
        if let Op::Mux(test, a, b) = self.unit.graph.op(write.value) {
            let (test, values) = match self.unit.graph.op(test) {
                Op::Not(test) => (test, [a, b]),
                _ => (test, [b, a]),
            };
            if let Some(pair) = self.branch_on(region, test) {
                for (region, value) in pair.into_iter().zip(values) {
                    self.sink(region, Write { value, ..write });
                }
                return;
            }
        }
        for node in write.address.into_iter().chain([write.value]) {
            self.need(node, region);
        }
        self.regions[region].writes.push(write);
    }

    fn need(&mut self, node: NodeId, mut region: usize) {
        if let Some(cost) = self.unit.cheap(node) {
            self.regions[region].cost += cost;
            return;
        }
        let home = self.homes.entry(node).or_insert(region);
        while *home != region {
            if self.regions[*home].depth > self.regions[region].depth {
                *home = self.regions[*home].parent;
            } else {
                region = self.regions[region].parent;
            }
        }
    }

    fn place_nodes(&mut self) {
        let graph = &self.unit.graph;
        for node in graph.nodes().rev() {
            let Some(&home) = self.homes.get(&node) else {
                continue;
            };
            self.regions[home].nodes.push(node);
            self.regions[home].cost += 1;
            if let Some((test, values)) = as_choice(graph, node) {
                let pair = self.pair_under(home);
                self.arms.insert(node, pair);
                self.need(test, home);
                for (value, arm) in values.into_iter().zip(pair) {
                    value.into_iter().for_each(|value| self.need(value, arm));
                }
            } else {
                graph
                    .op(node)
                    .operands()
                    .for_each(|operand| self.need(operand, home));
            }
        }
        for region in (1..self.regions.len()).rev() {
            let Region { parent, cost, .. } = self.regions[region];
            self.regions[parent].cost += cost;
        }
    }
}

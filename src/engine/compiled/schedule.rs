//! Arranges a part as nested branches, so that a value is computed only where it is needed.
//!
//! Each write goes under the terms of its enable. Each costly node goes in the regions that use it,
//! or in one above them if they are many. A choice whose arms cost enough becomes a branch too.

use rustc_hash::FxHashMap;

use super::unit::{Unit, Write};
use crate::netlist::{Binary, Graph, NodeId, Op};

/// An arm with no more operations than this costs less than a mispredicted branch.
const WORTH_A_BRANCH: usize = 24;
/// The same for an arm that a resting part would skip, and so need not wake for.
const WORTH_RESTING: usize = 5;
/// The most regions that compute one node.
const MOST_COPIES: usize = 3;

/// Code that runs, or not, as a whole.
#[derive(Default)]
pub struct Region {
    parent: usize,
    depth: usize,
    /// Operations in it and in the regions below.
    cost: usize,
    /// Users come before their operands. A choice has its regions for false and for true.
    pub nodes: Vec<(NodeId, Option<[usize; 2]>)>,
    pub writes: Vec<Write>,
    /// Conditions, each with its regions for false and for true.
    pub branches: Vec<(NodeId, [usize; 2])>,
}

/// The first region is the whole part.
pub struct Schedule<'a> {
    unit: &'a Unit,
    pub regions: Vec<Region>,
    /// The regions that use each node.
    users: FxHashMap<NodeId, Vec<usize>>,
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
            users: FxHashMap::default(),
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
    pub fn branches(&self, test: NodeId, arms: [usize; 2], is_resting: bool) -> bool {
        let costs = arms.map(|arm| self.regions[arm].cost);
        let skipped = costs[usize::from(!self.unit.holds_at_rest(test))];
        costs[0].max(costs[1]) > WORTH_A_BRANCH || is_resting && skipped > WORTH_RESTING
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

    fn need(&mut self, node: NodeId, region: usize) {
        match self.unit.cheap(node) {
            Some(cost) => self.regions[region].cost += cost,
            None => self.users.entry(node).or_default().push(region),
        }
    }

    /// The innermost region that holds both.
    fn around(&self, mut one: usize, mut other: usize) -> usize {
        while one != other {
            if self.regions[one].depth > self.regions[other].depth {
                one = self.regions[one].parent;
            } else {
                other = self.regions[other].parent;
            }
        }
        one
    }

    /// A few regions, none inside another, that hold all of `users`.
    fn homes(&self, users: Vec<usize>) -> Vec<usize> {
        let mut homes: Vec<usize> = Vec::new();
        for user in users {
            if homes.iter().any(|&home| self.around(home, user) == home) {
                continue;
            }
            homes.retain(|&home| self.around(home, user) != user);
            homes.push(user);
            if homes.len() > MOST_COPIES {
                let pairs =
                    (1..homes.len()).flat_map(|one| (0..one).map(move |other| (one, other)));
                let joints = pairs.map(|(one, other)| self.around(homes[one], homes[other]));
                let joint = joints
                    .max_by_key(|&joint| self.regions[joint].depth)
                    .unwrap_or(0);
                homes.retain(|&home| self.around(home, joint) != joint);
                homes.push(joint);
            }
        }
        homes
    }

    fn place(&mut self, node: NodeId, home: usize) {
        let graph = &self.unit.graph;
        let arms = as_choice(graph, node).map(|(test, values)| {
            let pair = self.pair_under(home);
            self.need(test, home);
            for (value, arm) in values.into_iter().zip(pair) {
                value.into_iter().for_each(|value| self.need(value, arm));
            }
            pair
        });
        for operand in graph.op(node).operands().filter(|_| arms.is_none()) {
            self.need(operand, home);
        }
        self.regions[home].nodes.push((node, arms));
        self.regions[home].cost += 1;
    }

    fn place_nodes(&mut self) {
        for node in self.unit.graph.nodes().rev() {
            let users = self.users.remove(&node).unwrap_or_default();
            self.homes(users)
                .into_iter()
                .for_each(|home| self.place(node, home));
        }
        for region in (1..self.regions.len()).rev() {
            let Region { parent, cost, .. } = self.regions[region];
            self.regions[parent].cost += cost;
        }
    }
}

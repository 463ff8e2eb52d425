//! Splits a part into the cases that its samples show, each simplified by what is known in it.
//!
//! The samples steer only the speed. Every case is exact, and a run that fits none is declined.

use super::cofactor::{Cofactor, Marks};
use super::logic::{Logic, readings};
use super::samples::{Samples, Set};
use super::unit::Write;
use super::wakes::Readings;
use crate::netlist::{Binary, Graph, NodeId, Op};

// Costs, in the host's instructions.
const BRANCH: f32 = 2.0;
/// For each run that goes the rarer way, whose code is seldom in the host's cache either.
const MISPREDICTION: f32 = 70.0;
/// What a branch must save, spread over all of the part's runs. Code for rare cases would only
/// crowd the rest out of the host's instruction cache.
const WORTH_THE_CODE: f32 = 2.5;
/// To check that a write changes nothing.
const STEADY: f32 = 2.0;

/// With fewer samples than this, a write that changed nothing in any of them may well do so yet.
const ENOUGH_SAMPLES: u32 = 40;
/// The same for a write that changed its net in all of them. Most that do so always will.
const ENOUGH_WITNESSES: u32 = 12;
const MOST_FORKS: usize = 100;

/// A write that a case makes.
pub struct Commit {
    pub write: Write,
    /// The value that its net is known to have.
    pub current: Option<u64>,
    /// It nearly always changes its net, or is made together with a write that does.
    pub is_usual: bool,
}

/// What a part does in one case.
pub struct Leaf {
    pub writes: Vec<Commit>,
    /// The writes that should change nothing. If one does, the run is declined.
    pub steady: Vec<Commit>,
    /// One of `writes` that should change a net which the case reads. If not, the run is declined.
    pub witness: Option<usize>,
    /// All that decides it, the tests on the way to it too.
    pub readings: Readings,
}

pub enum Tree {
    Declined,
    Leaf(Leaf),
    /// A test, and what follows if it fails and if it holds.
    Fork(NodeId, Box<[Tree; 2]>),
}

/// The code of a part, before it is emitted.
pub struct Plan {
    pub graph: Graph,
    pub tree: Tree,
    /// What it reads in its resting case, if it has one.
    pub resting: Option<Readings>,
}

impl Plan {
    /// One case that serves every run.
    pub fn general(logic: &Logic) -> Self {
        let commit = |&write| Commit {
            write,
            current: None,
            is_usual: false,
        };
        Self {
            graph: logic.graph.clone(),
            tree: Tree::Leaf(Leaf {
                writes: logic.writes.iter().map(commit).collect(),
                steady: Vec::new(),
                witness: None,
                readings: logic.readings(),
            }),
            resting: None,
        }
    }

    /// `commits` has the cost of making each write.
    pub fn special(logic: &Logic, samples: &Samples, commits: &[f32]) -> Self {
        let mut grower = Grower {
            cases: Cofactor::new(logic.graph.clone()),
            samples,
            commits,
            currents: (logic.writes.iter())
                .map(|write| {
                    let mut nodes = logic.graph.nodes();
                    nodes.find(|&node| logic.graph.op(node) == Op::Signal(write.net))
                })
                .collect(),
            path: Vec::new(),
            counted: Marks::new(),
            open: Vec::new(),
            forks: 0,
            resting: (0, None),
        };
        let tree = grower.grow(Case {
            samples: samples.all,
            writes: logic.writes.iter().copied().zip(0..).collect(),
            tests: (logic.tests.iter().zip(0..))
                .map(|(&node, number)| Test {
                    node,
                    number,
                    is_inverted: false,
                    saving: f32::INFINITY,
                })
                .collect(),
        });
        Self {
            graph: grower.cases.graph,
            tree,
            resting: grower.resting.1,
        }
    }
}

#[derive(Clone, Copy)]
struct Test {
    node: NodeId,
    number: usize,
    /// The node is the opposite of what was sampled.
    is_inverted: bool,
    /// What a branch on it saved when it was last tried, which is seldom less than it would now.
    saving: f32,
}

/// Writes, each with its number.
type Writes = Vec<(Write, usize)>;

struct Case {
    samples: Set,
    writes: Writes,
    tests: Vec<Test>,
}

struct Grower<'a> {
    cases: Cofactor,
    samples: &'a Samples,
    commits: &'a [f32],
    /// For each write, the signal of its net, if the part reads that.
    currents: Vec<Option<NodeId>>,
    /// The tests on the way to the present case.
    path: Vec<NodeId>,
    counted: Marks<()>,
    open: Vec<NodeId>,
    forks: usize,
    /// The most samples of one leaf that changed nothing, and what that leaf reads.
    resting: (u32, Option<Readings>),
}

impl Grower<'_> {
    fn grow(&mut self, mut case: Case) -> Tree {
        if case.samples.count() == 0 {
            return Tree::Declined;
        }
        let Some(test) = self.best_test(&mut case) else {
            return Tree::Leaf(self.leaf(&case));
        };
        self.forks += 1;
        self.path.push(test.node);
        let arms = [false, true].map(|holds| {
            let assumption = self.cases.assume(test.node, holds);
            let arm = Case {
                samples: self.split(&case, test, holds),
                writes: self.simplify(&case.writes),
                tests: self.tests_left(&case.tests),
            };
            let tree = self.grow(arm);
            self.cases.retract(assumption);
            tree
        });
        self.path.pop();
        Tree::Fork(test.node, Box::new(arms))
    }

    fn split(&self, case: &Case, test: Test, holds: bool) -> Set {
        (case.samples).among(&self.samples.held[test.number], holds != test.is_inverted)
    }

    fn best_test(&mut self, case: &mut Case) -> Option<Test> {
        let count = case.samples.count() as f32;
        let least = WORTH_THE_CODE * self.samples.all.count() as f32 / count;
        let unsplit = self.cost(None, &case.writes, &case.samples);
        let (graph, counted) = (&self.cases.graph, &self.counted);
        let matters = |node| counted.get(node).is_some();
        case.tests.retain(|test| match graph.op(test.node) {
            Op::Binary(Binary::Eq, word, _) => matters(word),
            _ => matters(test.node),
        });
        case.tests.sort_by(|a, b| b.saving.total_cmp(&a.saving));

        let (mut best, mut most) = (None, least);
        for index in 0..case.tests.len() {
            let test = case.tests[index];
            if test.saving <= most || self.forks == MOST_FORKS {
                break;
            }
            let (mut saving, mut rarer) = (unsplit, 1f32);
            for holds in [false, true] {
                let samples = self.split(case, test, holds);
                let share = samples.count() as f32 / count;
                rarer = rarer.min(share);
                if share > 0.0 {
                    let assumption = self.cases.assume(test.node, holds);
                    let writes = self.simplify(&case.writes);
                    saving -= share * self.cost(Some(test.node), &writes, &samples);
                    self.cases.retract(assumption);
                }
            }
            case.tests[index].saving = saving;
            let gain = saving - BRANCH - rarer * MISPREDICTION;
            if gain > most {
                (best, most) = (Some(test), gain);
            }
        }
        // What was no use here may be once a branch is taken, so it is tried if nothing else pays.
        for test in &mut case.tests {
            test.saving = test.saving.max(least + BRANCH + 1.0);
        }
        best
    }

    /// The writes that may change their nets in the present case.
    fn simplify(&mut self, writes: &Writes) -> Writes {
        let mut left = Vec::with_capacity(writes.len());
        for &(write, number) in writes {
            let enable = self.cases.image(write.enable);
            if self.cases.graph.value(enable) == Some(0) {
                continue;
            }
            let write = write.map(|node| self.cases.image(node));
            let current = self.currents[number].map(|node| self.cases.image(node));
            if current != Some(write.value) {
                left.push((write, number));
            }
        }
        left
    }

    fn tests_left(&mut self, tests: &[Test]) -> Vec<Test> {
        let mut left: Vec<Test> = Vec::new();
        for mut test in tests.iter().copied() {
            test.node = self.cases.image(test.node);
            if let Op::Not(inner) = self.cases.graph.op(test.node) {
                (test.node, test.is_inverted) = (inner, !test.is_inverted);
            }
            match left.iter_mut().find(|other| other.node == test.node) {
                Some(other) => other.saving = f32::INFINITY,
                None if self.cases.graph.value(test.node).is_none() => left.push(test),
                None => {}
            }
        }
        left
    }

    fn is_steady(&self, number: usize, samples: &Set, count: u32) -> bool {
        count >= ENOUGH_SAMPLES && !samples.meets(&self.samples.changed[number])
    }

    /// What it costs to make some writes with no further branch, after a test.
    fn cost(&mut self, test: Option<NodeId>, writes: &Writes, samples: &Set) -> f32 {
        self.counted.clear();
        self.open.extend(&self.path);
        self.count_open();
        self.open.extend(test);
        let (count, mut cost) = (samples.count(), 0.0);
        for &(write, number) in writes {
            self.open.extend(write.roots());
            cost += match self.is_steady(number, samples, count) {
                true => STEADY,
                false => self.commits[number],
            };
            cost += BRANCH * f32::from(self.cases.graph.value(write.enable).is_none());
        }
        cost + self.count_open() as f32
    }

    /// The instructions that the open nodes take, beyond those counted already.
    fn count_open(&mut self) -> u32 {
        let mut instructions = 0;
        while let Some(node) = self.open.pop() {
            if self.counted.get(node).is_none() {
                self.counted.set(node, Some(()));
                let op = self.cases.graph.op(node);
                self.open.extend(op.operands());
                instructions += match op {
                    Op::Const(_) | Op::Extend(_) => 0,
                    Op::Signal(_) | Op::Not(_) => 1,
                    Op::Binary(Binary::Eq | Binary::Lt, ..) | Op::Mux(..) | Op::Insert(..) => 3,
                    _ => 2,
                };
            }
        }
        instructions
    }

    fn leaf(&mut self, case: &Case) -> Leaf {
        let (graph, count) = (&self.cases.graph, case.samples.count());
        let changes =
            |number: usize| (case.samples.among(&self.samples.changed[number], true)).count();
        let mut roots = self.path.clone();
        roots.extend(case.writes.iter().flat_map(|(write, _)| write.roots()));
        let readings = readings(graph, &roots);

        let (mut writes, mut steady) = (Vec::new(), Vec::new());
        let (mut quiet, mut witnesses) = (case.samples, Vec::new());
        for &(write, number) in &case.writes {
            let is_mate = |other: &&(Write, usize)| {
                let row = |write: Write| write.address.map(|address| (address, write.enable));
                other.1 == number || row(write).is_some() && row(write) == row(other.0)
            };
            let mut mates = case.writes.iter().filter(is_mate);
            let commit = Commit {
                write,
                current: self.currents[number].and_then(|node| self.cases.fact(node)),
                is_usual: mates.any(|mate| 8 * changes(mate.1) >= 7 * count),
            };
            quiet = quiet.among(&self.samples.changed[number], false);
            if self.is_steady(number, &case.samples, count) && !commit.is_usual {
                steady.push(commit);
                continue;
            }
            let is_own = write.address.is_none() && readings.iter().any(|read| read.0 == write.net);
            if is_own && changes(number) == count {
                // The less that is left to chance, the better the witness.
                let unknown = [
                    graph.value(write.enable),
                    graph.value(write.value),
                    commit.current,
                ];
                let unknown = unknown.iter().filter(|known| known.is_none()).count();
                let is_trusted = unknown == 0 || count >= ENOUGH_WITNESSES;
                witnesses.extend(is_trusted.then_some((unknown, writes.len())));
            }
            writes.push(commit);
        }
        if quiet.count() > self.resting.0 {
            self.resting = (quiet.count(), Some(readings.clone()));
        }
        Leaf {
            writes,
            steady,
            witness: witnesses.into_iter().min().map(|(_, at)| at),
            readings,
        }
    }
}

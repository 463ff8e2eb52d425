//! Runs the statements of a block's `update` symbolically, turning each branch into multiplexers.
//!
//! In rust-hdl, reading a local or an output gives its latest assignment. Reading a child's input,
//! or a signal not yet assigned, gives the value that it settles to. Both are kept.

use anyhow::{Context, Result, anyhow, bail, ensure};
use rust_hdl::prelude::ast::VerilogExpression;
use rust_hdl::prelude::{AtomKind, TypeDescriptor, TypeKind, Verilog};
use rustc_hash::FxHashMap;

use super::design::{Design, Module};
use super::expression::Value;
use super::graph::{Binary, Graph, NodeId, Op};
use super::path::Place;
use crate::hdl::describe::{Behaviour, Description, Driver, Hardware, ones};

/// A signal's value so far.
#[derive(Clone, Copy, PartialEq)]
struct Assigned {
    node: NodeId,
    /// The bits that every path has assigned.
    bits: u64,
}

pub(super) struct Lowering<'a> {
    design: &'a Design,
    module: &'a Module,
    pub graph: Graph,
    pub signals: FxHashMap<String, usize>,
    /// Constants, loop variables, and the states of enums as `Type.State`.
    pub constants: FxHashMap<String, Value>,
    assigned: Vec<Option<Assigned>>,
}

/// Fills in the logic of `module`.
pub(super) fn lower(
    design: &Design,
    mut module: Module,
    description: &Description,
    block: &dyn Hardware,
) -> Result<Module> {
    if module.is_primitive() {
        return Ok(module);
    }
    let mut lowering = Lowering::new(design, &module, description);
    match (&description.behaviour, block.hdl()) {
        (Behaviour::Wiring(wires), _) => lowering.wire(wires)?,
        (_, Verilog::Combinatorial(body)) => lowering.run(&body)?,
        _ => bail!("its `update` has no #[hdl_gen]"),
    }
    (module.graph, module.drivers) = lowering.finish()?;
    Ok(module)
}

impl<'a> Lowering<'a> {
    fn new(design: &'a Design, module: &'a Module, description: &Description) -> Self {
        let signals = 0..module.drivers.len();
        let mut lowering = Self {
            design,
            module,
            graph: Graph::default(),
            signals: signals
                .clone()
                .map(|signal| (design.path(module, signal), signal))
                .collect(),
            constants: FxHashMap::default(),
            assigned: vec![None; signals.len()],
        };
        for (name, value, width) in &description.constants {
            let word = width.map(|width| Value::Word(lowering.graph.constant(*value, width)));
            lowering
                .constants
                .insert(name.clone(), word.unwrap_or(Value::Number(*value)));
        }
        for signal in signals {
            lowering.learn_states(&design.signal(module, signal).data_type);
        }
        lowering
    }

    fn learn_states(&mut self, data_type: &TypeDescriptor) {
        match &data_type.kind {
            TypeKind::Enum(states) => {
                let states = states.iter().map(|state| state.replace("::", "."));
                self.constants.extend(states.zip((0..).map(Value::Number)));
            }
            TypeKind::Composite(fields) => fields
                .iter()
                .for_each(|field| self.learn_states(&field.kind)),
            TypeKind::Bits(_) | TypeKind::Signed(_) => {}
        }
    }

    fn width(&self, signal: usize) -> usize {
        self.design.signal(self.module, signal).width
    }

    /// Whether the module, rather than its parent or a child, must drive a signal.
    fn drives(&self, signal: usize) -> bool {
        self.design.signal(self.module, signal).is_input() == self.module.owner(signal).is_some()
    }

    fn finish(mut self) -> Result<(Graph, Vec<Option<NodeId>>)> {
        let clock = self
            .module
            .position("clock")
            .map(|clock| self.settled(clock));
        let mut drivers = vec![None; self.assigned.len()];
        for (signal, driver) in drivers
            .iter_mut()
            .enumerate()
            .filter(|found| self.drives(found.0))
        {
            let path = || self.design.path(self.module, signal);
            let declared = self.design.signal(self.module, signal);
            match self.assigned[signal] {
                None if declared.role == AtomKind::LocalSignal => {}
                None => bail!("nothing drives `{}`", path()),
                Some(Assigned { node, bits }) => {
                    ensure!(
                        bits == ones(declared.width),
                        "`{}` is a latch: some path leaves it unassigned",
                        path()
                    );
                    ensure!(
                        declared.name != "clock" || Some(node) == clock,
                        "`{}` is not the block's own clock",
                        path()
                    );
                    *driver = Some(node);
                }
            }
        }
        let graph = self
            .graph
            .resolve(&drivers.clone(), drivers.iter_mut().flatten());
        let graph = graph.map_err(|ring| {
            let ring: Vec<_> = ring
                .iter()
                .map(|&signal| self.design.path(self.module, signal))
                .collect();
            anyhow!(
                "there is a combinational loop through `{}`",
                ring.join("`, `")
            )
        })?;
        for node in graph.nodes() {
            if let Op::Signal(signal) = graph.op(node) {
                ensure!(
                    !self.drives(signal),
                    "nothing drives `{}`",
                    self.design.path(self.module, signal)
                );
            }
        }
        Ok((graph, drivers))
    }

    fn settled(&mut self, signal: usize) -> NodeId {
        self.graph.add(Op::Signal(signal), self.width(signal))
    }

    /// What `.val()` gives at this point of the body.
    pub fn read_signal(&mut self, signal: usize) -> Result<NodeId> {
        match self.assigned[signal] {
            Some(Assigned { node, bits }) if self.module.owner(signal).is_none() => {
                let name = &self.module.signals[signal].name;
                ensure!(
                    bits == ones(self.width(signal)),
                    "`{name}` is read where only some paths have assigned it"
                );
                Ok(node)
            }
            _ => Ok(self.settled(signal)),
        }
    }

    fn wire(&mut self, wires: &[(String, Driver)]) -> Result<()> {
        wires.iter().try_for_each(|(sink, driver)| {
            let value = match driver {
                Driver::Signal(path) => Value::Word(self.settled(self.signals[path])),
                Driver::Value(value) => Value::Number(*value),
            };
            self.write(self.signals[sink], None, value)
        })
    }

    pub fn branch(
        &mut self,
        test: NodeId,
        then: impl FnOnce(&mut Self) -> Result<()>,
        otherwise: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        match self.graph.value(test) {
            Some(0) => return otherwise(self),
            Some(_) => return then(self),
            None => {}
        }
        let before = self.assigned.clone();
        then(self)?;
        let taken = std::mem::replace(&mut self.assigned, before);
        otherwise(self)?;
        for (merged, taken) in self
            .assigned
            .iter_mut()
            .zip(taken)
            .filter(|both| *both.0 != both.1)
        {
            *merged = match (taken, *merged) {
                (Some(a), Some(b)) => Some(Assigned {
                    node: self.graph.mux(test, a.node, b.node),
                    bits: a.bits & b.bits,
                }),
                (a, b) => a.or(b).map(|only| Assigned { bits: 0, ..only }),
            };
        }
        Ok(())
    }

    pub fn assign(
        &mut self,
        target: &VerilogExpression,
        field: Option<(usize, usize)>,
        value: &VerilogExpression,
    ) -> Result<()> {
        let VerilogExpression::Signal(target) = target else {
            bail!("only a signal can be assigned");
        };
        let mut assign = || {
            let value = self.expression(value)?;
            let place = self.place(target)?;
            self.write_place(&place, field, value)
        };
        assign().with_context(|| format!("in the assignment to `{}`", target.replace('$', ".")))
    }

    fn write_place(
        &mut self,
        place: &Place,
        field: Option<(usize, usize)>,
        value: Value,
    ) -> Result<()> {
        match place {
            Place::Path(path) => {
                let signal = self
                    .signals
                    .get(path.strip_suffix(".next").unwrap_or(path))
                    .copied();
                let signal = signal.filter(|&signal| self.drives(signal));
                self.write(
                    signal.context("it is not an output, a local or a child's input")?,
                    field,
                    value,
                )
            }
            Place::Choice(index, places) => {
                places.iter().zip(0..).try_for_each(|(place, position)| {
                    let chosen =
                        self.compare(Binary::Eq, Value::Word(*index), Value::Number(position));
                    self.branch(
                        chosen,
                        |this| this.write_place(place, field, value),
                        |_| Ok(()),
                    )
                })
            }
        }
    }

    fn write(&mut self, signal: usize, field: Option<(usize, usize)>, value: Value) -> Result<()> {
        let whole = self.width(signal);
        let (offset, width) = field.unwrap_or((0, whole));
        let value = self.word(value, width)?;
        let blank = Assigned {
            node: self.graph.constant(0, whole),
            bits: 0,
        };
        let before = self.assigned[signal].unwrap_or(blank);
        self.assigned[signal] = Some(Assigned {
            node: self
                .graph
                .add(Op::Insert(before.node, value, offset), whole),
            bits: before.bits | ones(width) << offset,
        });
        Ok(())
    }
}

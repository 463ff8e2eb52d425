//! Decides which of a module's values get a wire, and what each is called.

use rust_hdl::prelude::TypeKind;
use rustc_hash::FxHashMap;

use super::Printed;
use super::expression::{Expressions, states_of};
use super::module::Printer;
use super::names::Scope;
use super::primitive::Primitive;
use super::trim::Trimmed;
use crate::hdl::describe::Behaviour;
use crate::netlist::{Design, Module, NodeId, Op, Signal};

/// An expression with no more operations than this is repeated rather than named.
const SMALL: usize = 3;

impl<'a> Printer<'a> {
    pub fn new(
        design: &'a Design,
        module: &'a Module,
        printed: &'a [Printed],
        trimmed: &'a Trimmed,
    ) -> Self {
        let Trimmed {
            graph,
            drivers,
            widths,
        } = trimmed;
        let mut text = Expressions {
            graph,
            scope: Scope::default(),
            wires: Vec::new(),
            named: FxHashMap::default(),
            states: Default::default(),
        };
        let wire = |number: usize| {
            let (signal, path) = (design.signal(module, number), design.path(module, number));
            let states = states_of(&signal.data_type);
            let (path, width) = match (module.owner(number), drivers[number]) {
                (None, None) if signal.is_input() => (path, signal.width),
                (None, Some(node)) if signal.is_output() => match signal.data_type.kind {
                    TypeKind::Bits(_) => (path, text.width(node)),
                    _ => (path, signal.width),
                },
                (Some(child), _) if signal.is_output() => {
                    match design.modules[child.module].behaviour {
                        Behaviour::Register(_) => (child.name.clone(), widths[number]),
                        _ => (path, widths[number]),
                    }
                }
                _ => return None,
            };
            Some(text.wire(&path, width, states))
        };
        let wires: Vec<_> = (0..drivers.len()).map(wire).collect();
        let mut readers = FxHashMap::default();
        for node in graph.nodes() {
            match graph.op(node) {
                Op::Signal(signal) => {
                    text.named.extend(wires[signal].map(|wire| (node, wire)));
                    readers.insert(signal, node);
                }
                Op::Extend(inner) => match graph.op(inner) {
                    Op::Signal(signal)
                        if graph.width(node) == design.signal(module, signal).width =>
                    {
                        _ = readers.insert(signal, node)
                    }
                    _ => {}
                },
                _ => {}
            }
        }
        let children = module.children.iter().map(|child| {
            let inner = &design.modules[child.module];
            let output = inner
                .signals
                .iter()
                .position(Signal::is_output)
                .map(|pin| child.first + pin);
            match output.and_then(|signal| Some((signal, wires[signal]?))) {
                Some((signal, wire)) if inner.is_primitive() => {
                    let primitive = Primitive::new(
                        &mut text,
                        child,
                        inner,
                        drivers,
                        wire,
                        readers.get(&signal).copied(),
                    );
                    (text.wires[wire].name.clone(), Some(primitive))
                }
                _ => (text.scope.claim(&format!("u.{}", child.name)), None),
            }
        });
        let children = children.collect();
        let first_internal = text.wires.len();
        Self {
            design,
            module,
            printed,
            drivers,
            text,
            wires,
            first_internal,
            docs: FxHashMap::default(),
            children,
        }
    }

    /// Names each node that the source named, and each large one that is used twice.
    pub fn name_nodes(&mut self) {
        let (graph, module) = (self.text.graph, self.module);
        let mut sizes: Vec<usize> = Vec::new();
        for node in graph.nodes() {
            let own = usize::from(!matches!(
                graph.op(node),
                Op::Const(_) | Op::Signal(_) | Op::Extend(_) | Op::Slice(..)
            ));
            let below: usize = graph
                .op(node)
                .operands()
                .map(|operand| sizes[operand.index()])
                .sum();
            let local = (0..module.signals.len())
                .find(|&signal| self.drivers[signal] == Some(node) && self.wires[signal].is_none());
            if let (Some(local), 1..) = (local, own + below) {
                let signal = &module.signals[local];
                let wire = self.text.wire(
                    &signal.name,
                    self.text.width(node),
                    states_of(&signal.data_type),
                );
                self.text.named.insert(node, wire);
                self.docs.insert(wire, &signal.doc);
            }
            sizes.push(if self.text.named.contains_key(&node) {
                0
            } else {
                (own + below).min(SMALL + 1)
            });
        }

        // How often each node is printed, and the name of something that it helps to compute.
        let mut uses: Vec<(usize, String)> = vec![Default::default(); sizes.len()];
        let note = |uses: &mut [(usize, String)], node: NodeId, user: &str| {
            uses[node.index()] = (uses[node.index()].0 + 1, user.into())
        };
        for (child, (_, primitive)) in module.children.iter().zip(&self.children) {
            for node in primitive.iter().flat_map(Primitive::reads) {
                note(&mut uses, node, &child.name);
            }
        }
        let mut exact = FxHashMap::default();
        for (signal, node) in self
            .drivers
            .iter()
            .enumerate()
            .filter_map(|(signal, node)| Some((signal, (*node)?)))
        {
            let path = self.design.path(module, signal);
            match module.owner(signal) {
                Some(child) if self.design.modules[child.module].is_primitive() => {}
                None if self.wires[signal].is_none() => {}
                _ => note(&mut uses, node, &path),
            }
            exact
                .entry(node)
                .or_insert(if self.wires[signal].is_some() {
                    path + ".value"
                } else {
                    path
                });
        }
        for node in graph
            .nodes()
            .rev()
            .filter(|&node| graph.op(node).operands().count() > 0)
        {
            let (count, mut user) = uses[node.index()].clone();
            if let Some(&wire) = self.text.named.get(&node) {
                user.clone_from(&self.text.wires[wire].name);
            } else if count > 1 && sizes[node.index()] > SMALL {
                let role = if graph.width(node) == 1 {
                    "when"
                } else {
                    "term"
                };
                let name = exact.remove(&node).unwrap_or(format!("{user}.{role}"));
                let wire = self.text.wire(&name, self.text.width(node), Vec::new());
                self.text.named.insert(node, wire);
            }
            for operand in graph.op(node).operands().filter(|_| count > 0) {
                note(&mut uses, operand, &user);
            }
        }
    }
}

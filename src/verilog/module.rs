//! One module: the text of its ports, wires and instances.

use rust_hdl::prelude::{TypeDescriptor, TypeKind};
use rustc_hash::FxHashMap;

use super::expression::{Bits, Expressions, states_of};
use super::names::{comment, range, wrap};
use super::primitive::Primitive;
use super::trim::{trim, width_of};
use super::{Port, Printed};
use crate::hdl::describe::ones;
use crate::netlist::{Binary, Design, Module, NodeId, Op, Signal};

pub(super) struct Printer<'a> {
    pub design: &'a Design,
    pub module: &'a Module,
    pub printed: &'a [Printed],
    pub drivers: &'a [Option<NodeId>],
    pub text: Expressions<'a>,
    /// The wire of each port, and of each output of a child.
    pub wires: Vec<Option<usize>>,
    /// Wires from this one on are internal, and defined by their nodes.
    pub first_internal: usize,
    pub docs: FxHashMap<usize, &'a str>,
    /// For each child, its name and what prints it if it is a primitive.
    pub children: Vec<(String, Option<Primitive<'a>>)>,
}

pub fn print(
    design: &Design,
    module: &Module,
    printed: &[Printed],
    name: String,
    banner: &str,
) -> Printed {
    let trimmed = trim(design, module, printed);
    let mut printer = Printer::new(design, module, printed, &trimmed);
    printer.name_nodes();
    // A wire is as wide as its readers need, and how they are printed depends on that.
    let body = loop {
        let before: Vec<_> = printer.text.wires.iter().map(|wire| wire.width).collect();
        let body = printer.body();
        if printer.text.wires.iter().map(|wire| wire.width).eq(before) {
            break body;
        }
    };
    let port = |wire: &Option<usize>| {
        let wire = &printer.text.wires[(*wire)?];
        Some(Port {
            name: wire.name.clone(),
            width: wire.width,
        })
    };
    let (banner, doc, ports) = (
        comment("", banner),
        comment("", &module.doc),
        printer.ports(),
    );
    let text = format!(
        "{banner}\n`default_nettype none\n\n{doc}module {name} (\n{ports});\n{body}endmodule\n\n`default_nettype wire\n"
    );
    Printed {
        name,
        text: wrap(&text),
        ports: printer.wires[..module.signals.len()]
            .iter()
            .map(port)
            .collect(),
        children: printer
            .children
            .iter()
            .map(|child| child.0.clone())
            .collect(),
    }
}

/// The width of a type, and what its bits mean.
fn layout(data_type: &TypeDescriptor) -> (usize, Vec<String>) {
    match &data_type.kind {
        TypeKind::Bits(width) | TypeKind::Signed(width) => (*width, Vec::new()),
        TypeKind::Enum(states) => {
            let named = states.iter().zip(0..).map(|(state, value)| {
                format!("{value} {}", state.rsplit(':').next().unwrap_or(state))
            });
            (width_of(states.len() as u64 - 1), named.collect())
        }
        TypeKind::Composite(fields) => {
            fields
                .iter()
                .fold((0, Vec::new()), |(low, mut named), field| {
                    let width = layout(&field.kind).0;
                    let high = if width > 1 {
                        format!("{}:", low + width - 1)
                    } else {
                        String::new()
                    };
                    named.push(format!("[{high}{low}] {}", field.fieldname));
                    (low + width, named)
                })
        }
    }
}

impl Printer<'_> {
    fn ports(&self) -> String {
        let ports = self.module.signals.iter().zip(&self.wires);
        let port = |(signal, wire): (&Signal, &Option<usize>)| {
            let wire = &self.text.wires[(*wire)?];
            let heading = comment("  ", &signal.heading);
            let gap = if heading.is_empty() { "" } else { "\n" };
            let doc = comment(
                "  ",
                &format!(
                    "{}\n{}",
                    signal.doc.trim(),
                    layout(&signal.data_type).1.join(", ")
                ),
            );
            let direction = if signal.is_input() {
                "input "
            } else {
                "output"
            };
            Some(format!(
                "{gap}{heading}{doc}  {direction} wire {}{}",
                range(wire.width),
                wire.name
            ))
        };
        ports.filter_map(port).collect::<Vec<_>>().join(",\n") + "\n"
    }

    fn body(&mut self) -> String {
        self.text.wires.iter_mut().for_each(|wire| wire.read = 0);
        self.text.states.clear();
        let (mut declarations, mut sections, mut outputs) =
            (String::new(), Vec::new(), String::new());
        for child in 0..self.children.len() {
            let (declared, logic) = match &self.children[child].1 {
                Some(primitive) => primitive.print(&mut self.text),
                None => self.instance(child),
            };
            declarations += &declared;
            sections.push(logic);
        }
        for signal in 0..self.module.signals.len() {
            if let (Some(node), Some(wire)) = (self.drivers[signal], self.wires[signal]) {
                let wire = &mut self.text.wires[wire];
                wire.read = u64::MAX;
                let (name, width, states) = (wire.name.clone(), wire.width, wire.states.clone());
                outputs += &format!(
                    "  assign {name} = {};\n",
                    self.text.print(node, width, &states)
                );
            }
        }
        let definitions = self.definitions();
        for (signal, wire) in self.module.signals.iter().zip(&self.wires) {
            if let (true, TypeKind::Bits(_), &Some(wire)) =
                (signal.is_input(), &signal.data_type.kind, wire)
            {
                self.text.wires[wire].width = width_of(self.text.wires[wire].read);
            }
        }
        let mut states: Vec<_> = self.text.states.iter().collect();
        states.sort_by_key(|(name, (value, _))| (name.split('_').next(), *value));
        let state = |(name, &(value, width)): (&String, &(u64, usize))| {
            format!("  localparam {}{name} = {width}'d{value};\n", range(width))
        };
        let before = [
            states.into_iter().map(state).collect(),
            declarations,
            definitions,
        ];
        let all = before
            .into_iter()
            .chain(sections)
            .chain([outputs, self.unused()]);
        all.filter(|section| !section.is_empty())
            .collect::<Vec<_>>()
            .join("\n")
    }

    /// The internal wires that are read. Users go first, so that each wire knows its readers.
    fn definitions(&mut self) -> String {
        let mut lines = Vec::new();
        for node in self.text.graph.nodes().rev() {
            let Some(&wire) =
                self.text.named.get(&node).filter(|&&wire| {
                    wire >= self.first_internal && self.text.wires[wire].read != 0
                })
            else {
                continue;
            };
            let width = match self.text.graph.op(node) {
                Op::Binary(Binary::Shr, word, _) => self.text.width(word),
                _ => width_of(self.text.wires[wire].read),
            };
            self.text.wires[wire].width = width;
            let (doc, value) = (
                comment("  ", self.docs.get(&wire).unwrap_or(&"")),
                self.text.define(node, wire, width),
            );
            lines.push(format!(
                "{doc}  wire {}{} = {value};\n",
                range(width),
                self.text.wires[wire].name
            ));
        }
        lines.into_iter().rev().collect()
    }

    fn instance(&mut self, index: usize) -> (String, String) {
        let child = &self.module.children[index];
        let inner = &self.printed[child.module];
        let (mut declarations, mut connections) = (String::new(), Vec::new());
        for (signal, port) in (child.first..).zip(&inner.ports) {
            let Some(Port { name, width }) = port else {
                continue;
            };
            let value = match (self.drivers[signal], self.wires[signal]) {
                (Some(node), _) => self.text.print(
                    node,
                    *width,
                    &states_of(&self.design.signal(self.module, signal).data_type),
                ),
                (_, Some(wire)) => {
                    declarations +=
                        &format!("  wire {}{};\n", range(*width), self.text.wires[wire].name);
                    self.text.wires[wire].name.clone()
                }
                _ => unreachable!("a port is driven from one side"),
            };
            connections.push(format!("    .{name}({value})"));
        }
        let (doc, connections) = (comment("  ", &child.doc), connections.join(",\n"));
        (
            declarations,
            format!(
                "{doc}  {} {} (\n{connections}\n  );\n",
                inner.name, self.children[index].0
            ),
        )
    }

    /// Lists the bits that nothing reads, in the way that linters understand.
    fn unused(&self) -> String {
        let mut slices = Vec::new();
        let declared = self
            .text
            .wires
            .iter()
            .enumerate()
            .filter(|(index, wire)| *index < self.first_internal || wire.read != 0);
        for (_, wire) in declared {
            let mut unread = !wire.read & ones(wire.width);
            while unread != 0 {
                let low = unread.trailing_zeros() as usize;
                let bits = Bits {
                    low,
                    count: (unread >> low).trailing_ones() as usize,
                };
                slices.push(wire.select(bits));
                unread &= !bits.mask();
            }
        }
        match slices.join(", ") {
            none if none.is_empty() => none,
            slices => format!(
                "  // Nothing reads these in this configuration.\n  wire unused_bits = &{{1'b0, {slices}}};\n"
            ),
        }
    }
}

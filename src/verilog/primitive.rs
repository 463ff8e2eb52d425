//! Registers, memories and timers, printed in their parent in the forms that synthesis knows.

use std::collections::BTreeSet;

use super::expression::{Bits, Expressions, literal};
use super::names::{comment, range};
use crate::hdl::describe::Behaviour;
use crate::netlist::{Child, Graph, Module, NodeId, Op};

/// A step toward a register's next value. A later one overrides an earlier.
enum Statement {
    Assign(NodeId),
    If(NodeId, Vec<Statement>, Vec<Statement>),
}

/// The multiplexers that can be reached from `node` through the arms of others.
fn choices(graph: &Graph, node: NodeId) -> BTreeSet<NodeId> {
    let (mut found, mut open) = (BTreeSet::new(), vec![node]);
    while let Some(node) = open.pop() {
        if let Op::Mux(_, a, b) = graph.op(node)
            && found.insert(node)
        {
            open.extend([a, b]);
        }
    }
    found
}

/// Statements that change a register from `before` to `node`. A choice that both arms share came
/// from an earlier statement of the source, and becomes one again.
fn statements(graph: &Graph, node: NodeId, before: NodeId) -> Vec<Statement> {
    match graph.op(node) {
        _ if node == before => Vec::new(),
        Op::Mux(test, a, b) => {
            let shared = choices(graph, a)
                .intersection(&choices(graph, b))
                .last()
                .copied();
            let shared = shared.filter(|&shared| shared > before).unwrap_or(before);
            let mut all = statements(graph, shared, before);
            all.push(Statement::If(
                test,
                statements(graph, a, shared),
                statements(graph, b, shared),
            ));
            all
        }
        _ => vec![Statement::Assign(node)],
    }
}

fn collect_reads(statements: &[Statement], reads: &mut Vec<NodeId>) {
    for statement in statements {
        match statement {
            Statement::Assign(node) => reads.push(*node),
            Statement::If(test, then, otherwise) => {
                reads.push(*test);
                collect_reads(then, reads);
                collect_reads(otherwise, reads);
            }
        }
    }
}

/// One primitive of a module.
pub struct Primitive<'a> {
    child: &'a Child,
    module: &'a Module,
    drivers: &'a [Option<NodeId>],
    /// The wire of its output.
    output: usize,
    /// The name of its words or its count, and of the index that clears them.
    store: [String; 2],
    next: Vec<Statement>,
}

impl<'a> Primitive<'a> {
    /// `held` is the node that reads the primitive's output, if any does.
    pub fn new(
        text: &mut Expressions,
        child: &'a Child,
        module: &'a Module,
        drivers: &'a [Option<NodeId>],
        output: usize,
        held: Option<NodeId>,
    ) -> Self {
        let drivers = &drivers[child.first..];
        let mut primitive = Self {
            child,
            module,
            drivers,
            output,
            store: Default::default(),
            next: Vec::new(),
        };
        if let Behaviour::Register(_) = module.behaviour {
            primitive.next = statements(
                text.graph,
                primitive.pin("d"),
                held.unwrap_or(primitive.pin("clock")),
            );
        } else {
            primitive.store =
                ["", ".index"].map(|suffix| text.scope.claim(&(child.name.clone() + suffix)));
        }
        primitive
    }

    fn pin(&self, name: &str) -> NodeId {
        self.module
            .position(name)
            .and_then(|pin| self.drivers[pin])
            .expect("lowering drove every input")
    }

    /// The nodes that its text prints, as often as it prints them.
    pub fn reads(&self) -> Vec<NodeId> {
        let pins = self.module.signals.iter().zip(self.drivers);
        let mut reads: Vec<_> = pins
            .filter(|pin| pin.0.name != "d")
            .filter_map(|pin| *pin.1)
            .collect();
        collect_reads(&self.next, &mut reads);
        reads
    }

    /// Its declarations, and its logic.
    pub fn print(&self, text: &mut Expressions) -> (String, String) {
        let (declarations, logic) = match self.module.behaviour {
            Behaviour::Register(reset) => self.register(text, reset),
            Behaviour::Ram(depth) => self.memory(text, depth, true),
            Behaviour::RegisterFile(depth) => self.memory(text, depth, false),
            _ => self.timer(text),
        };
        (comment("  ", &self.child.doc) + &declarations, logic)
    }

    fn bit(&self, text: &mut Expressions, pin: &str) -> String {
        text.print(self.pin(pin), 1, &[])
    }

    fn clocked(&self, text: &mut Expressions, body: &str) -> String {
        format!(
            "  always @(posedge {}) begin\n{body}  end\n",
            self.bit(text, "clock")
        )
    }

    fn register(&self, text: &mut Expressions, reset: Option<u64>) -> (String, String) {
        let wire = &text.wires[self.output];
        let (name, width, states) = (wire.name.clone(), wire.width, wire.states.clone());
        let start = text.constant(reset.unwrap_or(0), width, &states);
        let body = match reset {
            None => self.block(text, &self.next, "    "),
            Some(_) => {
                let otherwise = self.otherwise(text, &self.next, "    ");
                format!(
                    "    if ({}) {name} <= {start};\n{otherwise}",
                    self.bit(text, "reset")
                )
            }
        };
        let logic = format!("  initial {name} = {start};\n{}", self.clocked(text, &body));
        (format!("  reg {}{name};\n", range(width)), logic)
    }

    fn block(&self, text: &mut Expressions, block: &[Statement], indent: &str) -> String {
        block
            .iter()
            .map(|statement| indent.to_owned() + &self.statement(text, statement, indent))
            .collect()
    }

    fn statement(&self, text: &mut Expressions, statement: &Statement, indent: &str) -> String {
        match statement {
            Statement::Assign(node) => {
                let wire = &text.wires[self.output];
                let (name, width, states) = (wire.name.clone(), wire.width, wire.states.clone());
                format!("{name} <= {};\n", text.print(*node, width, &states))
            }
            Statement::If(_, then, otherwise) if then.is_empty() || otherwise.is_empty() => {
                // Tests with nothing beside them join into one.
                let (mut terms, mut block) = (Vec::new(), std::slice::from_ref(statement));
                while let [Statement::If(test, then, otherwise)] = block
                    && (then.is_empty() || otherwise.is_empty())
                {
                    terms.push((*test, !then.is_empty()));
                    block = if then.is_empty() { otherwise } else { then };
                }
                format!(
                    "if ({}) {}",
                    text.conjunction(&terms),
                    self.arm(text, block, indent)
                )
            }
            Statement::If(test, then, otherwise) => {
                let (test, then) = (text.print(*test, 1, &[]), self.arm(text, then, indent));
                format!(
                    "if ({test}) {then}{}",
                    self.otherwise(text, otherwise, indent)
                )
            }
        }
    }

    fn arm(&self, text: &mut Expressions, block: &[Statement], indent: &str) -> String {
        match block {
            [only @ Statement::Assign(_)] => self.statement(text, only, indent),
            _ => format!(
                "begin\n{}{indent}end\n",
                self.block(text, block, &format!("{indent}  "))
            ),
        }
    }

    fn otherwise(&self, text: &mut Expressions, block: &[Statement], indent: &str) -> String {
        match block {
            [] => String::new(),
            [only] => format!("{indent}else {}", self.statement(text, only, indent)),
            _ => format!("{indent}else {}", self.arm(text, block, indent)),
        }
    }

    /// The word that an address picks, and the test that it is inside the memory if it may not be.
    fn word(&self, text: &mut Expressions, pin: &str, depth: usize) -> (String, Option<String>) {
        let (node, width) = (self.pin(pin), depth.next_power_of_two().ilog2() as usize);
        if depth == 1 {
            return (self.store[0].clone(), None);
        }
        let address = text.print(node, width, &[]);
        let is_inside = depth.is_power_of_two() || text.graph.live(node) < depth as u64;
        // Yosys gives a comparison of more than four bits a carry chain, however few of them matter.
        let low = depth.trailing_zeros() as usize;
        let test = (!is_inside).then(|| {
            let count = width - low;
            format!(
                "{} < {}",
                text.operand(node, Bits { low, count }, &[], "<"),
                literal(depth as u64 >> low, count)
            )
        });
        (format!("{}[{address}]", self.store[0]), test)
    }

    fn memory(
        &self,
        text: &mut Expressions,
        depth: usize,
        is_registered: bool,
    ) -> (String, String) {
        let (data, width) = (
            text.wires[self.output].name.clone(),
            text.wires[self.output].width,
        );
        let ([words, index], zero, range) = (&self.store, literal(0, width), range(width));
        let kind = if is_registered { "reg" } else { "wire" };
        let (extent, mut logic) = match depth - 1 {
            0 => (String::new(), format!("  initial {words} = {zero};\n")),
            last => {
                let each = format!("{index} = 0; {index} < {depth}; {index} = {index} + 1");
                let clear = format!("  initial for ({each})\n    {words}[{index}] = {zero};\n");
                (
                    format!(" [0:{last}]"),
                    format!("  integer {index};\n{clear}"),
                )
            }
        };
        let declarations = format!("  reg {range}{words}{extent};\n  {kind} {range}{data};\n");

        let (word, inside) = self.word(text, "write_address", depth);
        let inside = inside.map_or(String::new(), |test| format!(" && {test}"));
        let (enable, value) = (
            self.bit(text, "write_enable"),
            text.print(self.pin("write_data"), width, &[]),
        );
        let mut body = format!("    if ({enable}{inside}) {word} <= {value};\n");

        let (word, inside) = self.word(text, "read_address", depth);
        let word = inside.map_or(word.clone(), |test| format!("{test} ? {word} : {zero}"));
        if is_registered {
            logic += &format!("  initial {data} = {zero};\n");
            body += &format!(
                "    if ({}) {data} <= {word};\n",
                self.bit(text, "read_enable")
            );
        } else {
            logic += &format!("  assign {data} = {word};\n");
        }
        (declarations, logic + &self.clocked(text, &body))
    }

    fn timer(&self, text: &mut Expressions) -> (String, String) {
        let (count, expired) = (&self.store[0], text.wires[self.output].name.clone());
        let width = text.width(self.pin("cycles"));
        let (zero, one, cycles) = (
            literal(0, width),
            literal(1, width),
            text.print(self.pin("cycles"), width, &[]),
        );
        text.wires[self.output].read = 1;
        let body = format!(
            "    if ({}) {count} <= {zero};\n    else if ({}) {count} <= {cycles};\n    else if (!{expired}) {count} <= {count} - {one};\n",
            self.bit(text, "reset"),
            self.bit(text, "load"),
        );
        let declarations = format!(
            "  reg {}{count};\n  wire {expired} = {count} == {zero};\n",
            range(width)
        );
        (
            declarations,
            format!("  initial {count} = {zero};\n{}", self.clocked(text, &body)),
        )
    }
}

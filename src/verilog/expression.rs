//! Expressions. The operands of each are printed at exactly its width, so Verilog's own rules for
//! widening never apply and the meaning is Rust's.

use std::collections::BTreeMap;

use rust_hdl::prelude::{TypeDescriptor, TypeKind};
use rustc_hash::FxHashMap;

use super::names::{Scope, identifier};
use super::trim::width_of;
use crate::hdl::describe::ones;
use crate::netlist::{Binary, Graph, NodeId, Op};

/// A named value.
pub struct Wire {
    pub name: String,
    pub width: usize,
    /// The bits that the text printed so far reads.
    pub read: u64,
    /// The names of its states, if it is an enum.
    pub states: Vec<String>,
}

/// Bits `low..low + count` of something.
#[derive(Clone, Copy)]
pub struct Bits {
    pub low: usize,
    pub count: usize,
}

impl Bits {
    pub fn lowest(count: usize) -> Self {
        Self { low: 0, count }
    }

    pub fn mask(self) -> u64 {
        ones(self.count) << self.low
    }
}

enum Piece {
    Constant(u64, usize),
    /// Text, and its outermost operator if it has one.
    Text(String, &'static str),
}

pub fn states_of(data_type: &TypeDescriptor) -> Vec<String> {
    match &data_type.kind {
        TypeKind::Enum(states) => states
            .iter()
            .map(|state| identifier(state).to_ascii_uppercase())
            .collect(),
        _ => Vec::new(),
    }
}

pub fn literal(value: u64, width: usize) -> String {
    match value {
        _ if width == 1 => format!("1'b{value}"),
        0..100 => format!("{width}'d{value}"),
        _ => format!("{width}'h{value:x}"),
    }
}

impl Wire {
    pub fn select(&self, bits: Bits) -> String {
        match bits.count {
            count if count >= self.width => self.name.clone(),
            1 => format!("{}[{}]", self.name, bits.low),
            count => format!("{}[{}:{}]", self.name, bits.low + count - 1, bits.low),
        }
    }
}

/// Prints the expressions of one module, and notes what they read.
pub struct Expressions<'a> {
    pub graph: &'a Graph,
    pub scope: Scope,
    pub wires: Vec<Wire>,
    /// The wire of each node that has one.
    pub named: FxHashMap<NodeId, usize>,
    /// The states that the text names, each with its value and width.
    pub states: BTreeMap<String, (u64, usize)>,
}

impl Expressions<'_> {
    /// Declares a wire, and returns its number.
    pub fn wire(&mut self, path: &str, width: usize, states: Vec<String>) -> usize {
        self.wires.push(Wire {
            name: self.scope.claim(path),
            width,
            read: 0,
            states,
        });
        self.wires.len() - 1
    }

    /// The width that holds every value of a node.
    pub fn width(&self, node: NodeId) -> usize {
        width_of(self.graph.live(node))
    }

    /// A node at `width` bits. Its constants go by name if they are `states`.
    pub fn print(&mut self, node: NodeId, width: usize, states: &[String]) -> String {
        self.text(node, Bits::lowest(width), states).0
    }

    /// The condition that each test has the value beside it.
    pub fn conjunction(&mut self, terms: &[(NodeId, bool)]) -> String {
        let mut texts = Vec::new();
        for &(test, wanted) in terms {
            let (text, operator) = if wanted {
                self.text(test, Bits::lowest(1), &[])
            } else {
                self.invert(test, Bits::lowest(1))
            };
            let is_loose = terms.len() > 1 && matches!(operator, "|" | "^" | "?");
            texts.push(if is_loose { format!("({text})") } else { text });
        }
        texts.join(" && ")
    }

    fn invert(&mut self, node: NodeId, bits: Bits) -> (String, &'static str) {
        match Some(self.graph.op(node)).filter(|_| !self.named.contains_key(&node)) {
            Some(Op::Binary(Binary::Eq, a, b)) => self.compare("!=", a, b),
            Some(Op::Binary(Binary::Lt, a, b)) => self.compare(">=", a, b),
            Some(Op::Not(inner)) => self.text(inner, bits, &[]),
            _ => (format!("~{}", self.operand(node, bits, &[], "~")), "~"),
        }
    }

    /// What the wire of a node is assigned.
    pub fn define(&mut self, node: NodeId, wire: usize, width: usize) -> String {
        self.named.remove(&node);
        let text = self.print(node, width, &self.wires[wire].states.clone());
        self.named.insert(node, wire);
        text
    }

    pub fn constant(&mut self, value: u64, width: usize, states: &[String]) -> String {
        match states.get(value as usize) {
            Some(state) if width == width_of(states.len() as u64 - 1) => {
                self.states.insert(state.clone(), (value, width));
                state.clone()
            }
            _ => literal(value, width),
        }
    }

    fn text(&mut self, node: NodeId, bits: Bits, states: &[String]) -> (String, &'static str) {
        let mut pieces = Vec::new();
        self.pieces(node, bits, states, &mut pieces);
        let mut texts: Vec<_> = (pieces.into_iter().rev())
            .map(|piece| match piece {
                Piece::Constant(value, width) => (self.constant(value, width, states), ""),
                Piece::Text(text, operator) => (text, operator),
            })
            .collect();
        if texts.len() == 1 {
            return texts.remove(0);
        }
        let texts: Vec<_> = texts.into_iter().map(|text| text.0).collect();
        (format!("{{{}}}", texts.join(", ")), "")
    }

    /// Text that can stand beside `operator`.
    pub fn operand(
        &mut self,
        node: NodeId,
        bits: Bits,
        states: &[String],
        operator: &str,
    ) -> String {
        match self.text(node, bits, states) {
            (text, "") => text,
            (text, "~") if operator != "~" => text,
            (text, inner @ ("&" | "|" | "^" | "?")) if inner == operator => text,
            (text, _) => format!("({text})"),
        }
    }

    /// Appends the bits of a node, lowest first.
    fn pieces(&mut self, node: NodeId, bits: Bits, states: &[String], pieces: &mut Vec<Piece>) {
        let graph = self.graph;
        let Bits { low, count } = bits;
        if count == 0 {
            return;
        }
        if low >= 64 || graph.live(node) & bits.mask() == 0 || graph.value(node).is_some() {
            let value = graph.value(node).unwrap_or(0).unbounded_shr(low as u32) & ones(count);
            return match pieces.last_mut() {
                Some(Piece::Constant(below, width)) => {
                    (*below, *width) = (*below | value << *width, *width + count)
                }
                _ => pieces.push(Piece::Constant(value, count)),
            };
        }
        let mut split = |at: usize, this: &mut Self| {
            this.pieces(
                node,
                Bits {
                    low,
                    count: at - low,
                },
                &[],
                pieces,
            );
            this.pieces(
                node,
                Bits {
                    low: at,
                    count: low + count - at,
                },
                &[],
                pieces,
            );
        };
        let top = if states.is_empty() {
            self.width(node)
        } else {
            graph.width(node)
        };
        let top = if self.named.contains_key(&node) {
            self.width(node)
        } else {
            top
        };
        if low + count > top {
            return split(top, self);
        }
        if let Some(&wire) = self.named.get(&node) {
            self.wires[wire].read |= bits.mask();
            return pieces.push(Piece::Text(self.wires[wire].select(bits), ""));
        }
        let shifted = |by: usize| Bits {
            low: low - by,
            count,
        };
        match graph.op(node) {
            Op::Extend(inner) => self.pieces(inner, bits, states, pieces),
            Op::Slice(inner, offset) => self.pieces(
                inner,
                Bits {
                    low: low + offset,
                    count,
                },
                &[],
                pieces,
            ),
            Op::Insert(base, field, offset) => {
                let end = offset + graph.width(field);
                match [offset, end]
                    .into_iter()
                    .find(|&edge| low < edge && edge < low + count)
                {
                    Some(edge) => split(edge, self),
                    None if (offset..end).contains(&low) => {
                        self.pieces(field, shifted(offset), &[], pieces)
                    }
                    None => self.pieces(base, bits, &[], pieces),
                }
            }
            Op::Binary(op, a, b) => match (op, graph.value(b)) {
                (Binary::And, Some(mask)) if !mask & bits.mask() == 0 => {
                    self.pieces(a, bits, &[], pieces)
                }
                (Binary::Shl, Some(by)) if low < by as usize => split(by as usize, self),
                (Binary::Shl, Some(by)) => self.pieces(a, shifted(by as usize), &[], pieces),
                _ => pieces.push(self.operation(node, bits, states)),
            },
            _ => pieces.push(self.operation(node, bits, states)),
        }
    }

    fn operation(&mut self, node: NodeId, bits: Bits, states: &[String]) -> Piece {
        let graph = self.graph;
        let (text, operator) = match graph.op(node) {
            Op::Not(inner) => self.invert(inner, bits),
            Op::Parity(inner) => (format!("^{}", self.whole(inner, "~")), "^~"),
            Op::Mux(test, a, b) => {
                let (test, a) = (self.whole(test, ""), self.operand(a, bits, states, ""));
                (
                    format!("{test} ? {a} : {}", self.operand(b, bits, states, "?")),
                    "?",
                )
            }
            Op::Binary(Binary::Eq, a, b) => self.compare("==", a, b),
            Op::Binary(Binary::Lt, a, b) => self.compare("<", a, b),
            Op::Binary(op, a, b) => {
                let operator = match op {
                    Binary::And => "&",
                    Binary::Or => "|",
                    Binary::Xor => "^",
                    Binary::Add if bits.low == 0 => "+",
                    Binary::Sub if bits.low == 0 => "-",
                    Binary::Mul if bits.low == 0 => "*",
                    Binary::Shl if bits.low == 0 => "<<",
                    Binary::Shr if bits.low == 0 && bits.count >= self.width(a) => ">>",
                    _ => return self.through_wire(node, bits),
                };
                let left = self.operand(a, bits, &[], operator);
                let right = match op {
                    Binary::Shl | Binary::Shr => self.whole(b, operator),
                    _ => self.operand(b, bits, &[], operator),
                };
                (format!("{left} {operator} {right}"), operator)
            }
            op => unreachable!("{op:?} is a wire or is made of pieces"),
        };
        Piece::Text(text, operator)
    }

    /// Verilog cannot take bits out of an expression, so this gives it a name.
    fn through_wire(&mut self, node: NodeId, bits: Bits) -> Piece {
        let is_shift = matches!(
            self.graph.op(node),
            Op::Binary(Binary::Shl | Binary::Shr, ..)
        );
        let wire = self.wire(
            if is_shift { "shifted" } else { "sum" },
            self.width(node),
            Vec::new(),
        );
        self.named.insert(node, wire);
        self.wires[wire].read |= bits.mask();
        Piece::Text(self.wires[wire].select(bits), "")
    }

    fn whole(&mut self, node: NodeId, operator: &str) -> String {
        self.operand(node, Bits::lowest(self.width(node)), &[], operator)
    }

    fn compare(&mut self, operator: &'static str, a: NodeId, b: NodeId) -> (String, &'static str) {
        let states = self
            .named
            .get(&a)
            .map_or(Vec::new(), |&wire| self.wires[wire].states.clone());
        let bits = Bits::lowest(self.width(a).max(self.width(b)));
        let (a, b) = (
            self.operand(a, bits, &[], operator),
            self.operand(b, bits, &states, operator),
        );
        (format!("{a} {operator} {b}"), operator)
    }
}

//! The instructions of each operation.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Value};

use super::{Emitter, Shared};
use crate::hdl::describe::ones;
use crate::netlist::{Binary, NodeId, Op};

impl Emitter<'_> {
    pub fn value(&mut self, node: NodeId) -> Value {
        let graph = self.graph;
        if let Some(value) = self.values[node.index()] {
            return value;
        }
        if let Some(value) = graph.value(node) {
            return self.constant(value);
        }
        let value = match self.as_field(node) {
            (_, _, 0) => self.constant(0),
            (word, offset, mask) if word != node => {
                let mut value = self.value(word);
                if offset > 0 {
                    value = self.builder.ins().ushr_imm(value, offset as i64);
                }
                self.masked(value, mask, graph.live(word) >> offset)
            }
            (_, _, mask) => {
                let (op, value) = (graph.op(node), self.operation(node));
                let is_exact = matches!(op, Op::Signal(_) | Op::Read(..) | Op::Not(_));
                let unwrapped = graph.live_bits(op, |operand| graph.live(operand));
                self.masked(value, mask, if is_exact { 0 } else { unwrapped })
            }
        };
        self.values[node.index()] = Some(value);
        self.trail.push(node);
        value
    }

    /// A value that is not zero where the first of `outcomes` applies.
    pub fn condition<T>(&mut self, test: NodeId, [yes, no]: [T; 2]) -> (Value, [T; 2]) {
        let graph = self.graph;
        match graph.op(test) {
            _ if graph.width(test) > 1 => (self.value(test), [yes, no]),
            Op::Not(inner) => self.condition(inner, [no, yes]),
            Op::Binary(op @ (Binary::Eq | Binary::Lt), a, b) => {
                (self.compare(op, false, a, b), [yes, no])
            }
            Op::Slice(word, offset @ 1..31) if self.values[test.index()].is_none() => {
                let word = self.value(word);
                (self.builder.ins().band_imm(word, 1 << offset), [yes, no])
            }
            Op::Binary(Binary::Or, ..) if self.values[test.index()].is_none() => {
                let any = self.share(Shared::Truth(test), |this| this.any(test));
                (any, [yes, no])
            }
            _ => (self.value(test), [yes, no]),
        }
    }

    /// A word that is not zero where some term of an `or` holds. No term is brought down to one bit.
    fn any(&mut self, test: NodeId) -> Value {
        let (graph, mut open) = (self.graph, vec![test]);
        let mut terms: Vec<(u64, Value)> = Vec::new();
        while let Some(node) = open.pop() {
            let (mask, word) = match graph.op(node) {
                _ if self.values[node.index()].is_some() => (u64::MAX, node),
                Op::Binary(Binary::Or, a, b) => {
                    open.extend([a, b]);
                    continue;
                }
                Op::Slice(word, offset @ ..31) => (1 << offset, word),
                Op::Not(inner)
                    if let Op::Binary(Binary::Eq, word, zero) = graph.op(inner)
                        && graph.value(zero) == Some(0) =>
                {
                    (u64::MAX, word)
                }
                _ => (u64::MAX, node),
            };
            let word = self.value(word);
            match terms.iter_mut().find(|term| term.0 == mask) {
                Some(term) => term.1 = self.builder.ins().bor(term.1, word),
                None => terms.push((mask, word)),
            }
        }
        let any = terms.into_iter().fold(None, |any, (mask, word)| {
            let word = self.masked(word, mask, u64::MAX);
            Some(self.join(any, word))
        });
        any.expect("an or has terms")
    }

    /// `word & mask`, for a word of which only the `live` bits can be set.
    fn masked(&mut self, word: Value, mask: u64, live: u64) -> Value {
        match live & !mask {
            0 => word,
            _ => self.builder.ins().band_imm(word, mask as i64),
        }
    }

    /// A node as another, shifted down and masked. Fields that are cut out and put back come to that.
    fn as_field(&self, node: NodeId) -> (NodeId, usize, u64) {
        let graph = self.graph;
        let whole = (node, 0, ones(graph.width(node)));
        match graph.op(node) {
            Op::Extend(word) => self.as_field(word),
            Op::Slice(word, offset) => {
                let (word, below, mask) = self.as_field(word);
                (word, below + offset, mask >> offset & whole.2)
            }
            Op::Binary(Binary::And, word, mask) if let Some(kept) = graph.value(mask) => {
                let (word, offset, mask) = self.as_field(word);
                (word, offset, mask & kept)
            }
            Op::Insert(base, field, at) => {
                let (word, offset, mask) = self.as_field(base);
                let rest = mask & !(ones(graph.width(field)) << at);
                match self.as_field(field) {
                    _ if graph.live(field) == 0 => (word, offset, rest),
                    (same, from, kept) if (same, from) == (word, offset + at) => {
                        (word, offset, rest | kept << at)
                    }
                    _ => whole,
                }
            }
            _ => whole,
        }
    }

    fn compare(&mut self, op: Binary, is_negated: bool, a: NodeId, b: NodeId) -> Value {
        let condition = match (op, is_negated) {
            (Binary::Eq, false) => IntCC::Equal,
            (Binary::Eq, true) => IntCC::NotEqual,
            (_, false) => IntCC::UnsignedLessThan,
            (_, true) => IntCC::UnsignedGreaterThanOrEqual,
        };
        let (a, b) = (self.value(a), self.value(b));
        self.builder.ins().icmp(condition, a, b)
    }

    /// The value of a node before it wraps.
    fn operation(&mut self, node: NodeId) -> Value {
        let (graph, nets) = (self.graph, self.setting.nets);
        let op = graph.op(node);
        let is_negated = matches!(op, Op::Not(_));
        let inner = op.operands().next().filter(|_| is_negated);
        if let Op::Binary(op @ (Binary::Eq | Binary::Lt), a, b) = graph.op(inner.unwrap_or(node)) {
            let holds = self.compare(op, is_negated, a, b);
            return self.builder.ins().uextend(I64, holds);
        }
        if self.is_word(node) {
            let (base, offset) = self.place(node);
            return self.load(base, offset);
        }
        if let Some(value) = self.shortcut(op) {
            return value;
        }
        let operands: Vec<_> = match op {
            Op::Mux(..) => Vec::new(),
            _ => op.operands().map(|operand| self.value(operand)).collect(),
        };
        let insert = self.builder.ins();
        match op {
            Op::Signal(net) => self.load(self.frame, 8 * nets[net].slot as i32),
            Op::Const(_) | Op::Read(..) | Op::Extend(_) | Op::Slice(..) | Op::Insert(..) => {
                unreachable!("it has been taken above")
            }
            Op::Not(_) => insert.bxor_imm(operands[0], ones(graph.width(node)) as i64),
            Op::Parity(_) => {
                let count = insert.popcnt(operands[0]);
                self.builder.ins().band_imm(count, 1)
            }
            Op::Mux(test, a, b) => {
                let arms = [self.value(a), self.value(b)];
                let (condition, [a, b]) = self.condition(test, arms);
                self.builder.ins().select(condition, a, b)
            }
            Op::Binary(op, _, amount) => {
                self.binary(op, operands[0], operands[1], graph.live(amount))
            }
        }
    }

    /// The operations that take fewer instructions than their operands would.
    fn shortcut(&mut self, op: Op) -> Option<Value> {
        let graph = self.graph;
        let holds = |both, term| matches!(graph.op(both), Op::Binary(Binary::And, a, b) if a == term || b == term);
        Some(match op {
            Op::Binary(Binary::And, a, b) if holds(a, b) => self.value(a),
            Op::Binary(Binary::And, a, b)
                if let Op::Not(b) = graph.op(b)
                    && graph.width(b) > 1 =>
            {
                let (a, b) = (self.value(a), self.value(b));
                self.builder.ins().band_not(a, b)
            }
            Op::Insert(base, field, offset) => {
                let hole = ones(graph.width(field)) << offset;
                let moved = match graph.value(field) {
                    Some(field) => self.constant(field << offset),
                    None => self.value(field),
                };
                let moved = match (graph.value(field), offset) {
                    (None, 1..) => self.builder.ins().ishl_imm(moved, offset as i64),
                    _ => moved,
                };
                if graph.live(base) & !hole == 0 {
                    return Some(moved);
                }
                let rest = self.value(base);
                let rest = self.masked(rest, !hole, graph.live(base));
                match graph.live(field) {
                    0 => rest,
                    _ => self.builder.ins().bor(rest, moved),
                }
            }
            _ => return None,
        })
    }

    fn binary(&mut self, op: Binary, a: Value, b: Value, largest_b: u64) -> Value {
        let insert = self.builder.ins();
        let value = match op {
            Binary::And => insert.band(a, b),
            Binary::Or => insert.bor(a, b),
            Binary::Xor => insert.bxor(a, b),
            Binary::Add => insert.iadd(a, b),
            Binary::Sub => insert.isub(a, b),
            Binary::Mul => insert.imul(a, b),
            Binary::Shl => insert.ishl(a, b),
            Binary::Shr => insert.ushr(a, b),
            Binary::Eq | Binary::Lt => unreachable!("`compare` has taken it"),
        };
        match op {
            // The machine takes a shift's amount modulo 64.
            Binary::Shl | Binary::Shr if largest_b >= 64 => {
                let inside = self.builder.ins().icmp_imm(IntCC::UnsignedLessThan, b, 64);
                let zero = self.constant(0);
                self.builder.ins().select(inside, value, zero)
            }
            _ => value,
        }
    }
}

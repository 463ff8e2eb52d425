//! The instructions of each operation.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Value};

use super::emit::Emitter;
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
        let mut value = self.operation(node);
        let unwrapped = graph.live_bits(graph.op(node), |operand| graph.live(operand));
        let exact = matches!(graph.op(node), Op::Signal(_) | Op::Read(..) | Op::Not(_));
        let mask = ones(graph.width(node));
        if !exact && unwrapped > mask {
            value = self.builder.ins().band_imm(value, mask as i64);
        }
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
            _ => (self.value(test), [yes, no]),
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
        let operands: Vec<_> = match op {
            Op::Mux(..) => Vec::new(),
            _ => op.operands().map(|operand| self.value(operand)).collect(),
        };
        let insert = self.builder.ins();
        match op {
            Op::Const(value) => self.constant(value),
            Op::Signal(net) | Op::Read(net, _) => {
                let last = nets[net].words as u64 - 1;
                let address = match (op, operands.first()) {
                    (Op::Read(_, address), Some(&word)) if graph.live(address) > last => {
                        Some(insert.band_imm(word, last as i64))
                    }
                    (_, word) => word.copied(),
                };
                let base = self.word_at(net, address);
                self.load(base, 8 * nets[net].slot as i32)
            }
            Op::Not(_) => insert.bxor_imm(operands[0], ones(graph.width(node)) as i64),
            Op::Parity(_) => {
                let count = insert.popcnt(operands[0]);
                self.builder.ins().band_imm(count, 1)
            }
            Op::Extend(_) | Op::Slice(_, 0) => operands[0],
            Op::Slice(_, offset) => insert.ushr_imm(operands[0], offset as i64),
            Op::Insert(base, field, offset) => {
                let moved = insert.ishl_imm(operands[1], offset as i64);
                let hole = ones(graph.width(field)) << offset;
                let kept = match graph.live(base) & hole {
                    0 => operands[0],
                    _ => self.builder.ins().band_imm(operands[0], !hole as i64),
                };
                self.builder.ins().bor(kept, moved)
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

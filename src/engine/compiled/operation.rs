//! The instructions of each operation.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Value};

use super::emit::Emitter;
use crate::netlist::{Binary, NodeId, Op};
use crate::rtl::describe::ones;

impl Emitter<'_> {
    /// The value of a node before it wraps.
    pub fn operation(&mut self, node: NodeId) -> Value {
        let graph = &self.unit.graph;
        let op = graph.op(node);
        let operands: Vec<_> = match (op, op.operands().next().map(|first| graph.op(first))) {
            (Op::Mux(..), _) => Vec::new(),
            (Op::Slice(_, offset), Some(Op::Signal(signal))) => {
                vec![self.read(signal, None, ones(graph.width(node)) << offset)]
            }
            _ => op.operands().map(|operand| self.value(operand)).collect(),
        };
        let insert = self.builder.ins();
        match op {
            Op::Const(value) => self.constant(value),
            Op::Signal(signal) => self.read(signal, None, u64::MAX),
            Op::Read(signal, _) => {
                let net = self.unit.signal_nets[&signal];
                let address = insert.band_imm(operands[0], self.unit.words(net) as i64 - 1);
                self.read(signal, Some(address), u64::MAX)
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
            Binary::Eq => insert.icmp(IntCC::Equal, a, b),
            Binary::Lt => insert.icmp(IntCC::UnsignedLessThan, a, b),
        };
        match op {
            Binary::Eq | Binary::Lt => self.builder.ins().uextend(I64, value),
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

//! Expressions. rust-hdl records no widths, so each comes from an operand or from the target.

use anyhow::{Context, Result, bail, ensure};
use rust_hdl::prelude::ast::{VerilogExpression, VerilogOp, VerilogOpUnary};

use super::graph::{Binary, NodeId, Op};
use super::lower::Lowering;
use crate::hdl::describe::{mask_for, ones};

#[derive(Clone, Copy)]
pub(super) enum Value {
    /// A Rust integer, which takes the width of what it meets.
    Number(u64),
    Word(NodeId),
}

impl Lowering<'_> {
    /// A value as a word of `width` bits. rust-hdl panics on one that does not fit.
    pub fn word(&mut self, value: Value, width: usize) -> Result<NodeId> {
        match value {
            Value::Number(number) => {
                ensure!(number <= ones(width), "{number} does not fit {width} bits")
            }
            Value::Word(word) => {
                let found = self.graph.width(word);
                ensure!(
                    found <= width,
                    "a word of {found} bits does not fit {width}"
                );
            }
        }
        Ok(self.resize(value, width))
    }

    fn resize(&mut self, value: Value, width: usize) -> NodeId {
        match value {
            Value::Number(number) => self.graph.constant(number, width),
            Value::Word(word) => self.graph.slice(word, 0, width),
        }
    }

    fn least_width(&self, value: Value) -> usize {
        match value {
            Value::Number(number) => mask_for(number | 1).count_ones() as usize,
            Value::Word(word) => self.graph.width(word),
        }
    }

    fn narrowest(&mut self, value: Value) -> NodeId {
        self.resize(value, self.least_width(value))
    }

    fn sized(&mut self, expression: &VerilogExpression) -> Result<NodeId> {
        match self.expression(expression)? {
            Value::Word(word) => Ok(word),
            Value::Number(number) => Ok(self.graph.constant(number, 64)),
        }
    }

    pub fn compare(&mut self, op: Binary, a: Value, b: Value) -> NodeId {
        let width = self.least_width(a).max(self.least_width(b));
        let (a, b) = (self.resize(a, width), self.resize(b, width));
        self.graph.binary(op, a, b)
    }

    pub fn expression(&mut self, expression: &VerilogExpression) -> Result<Value> {
        Ok(Value::Word(match expression {
            VerilogExpression::Signal(path) => return self.read(path),
            VerilogExpression::Paren(inner) => return self.expression(inner),
            VerilogExpression::Literal(literal) => {
                let text = format!("{literal:x}");
                let number = text
                    .split_once("'h")
                    .and_then(|(_, hex)| u64::from_str_radix(hex, 16).ok());
                let number = number.with_context(|| format!("{text} is not an unsigned word"))?;
                if !text.starts_with("1'") {
                    return Ok(Value::Number(number));
                }
                self.graph.constant(number, 1)
            }
            VerilogExpression::Cast(inner, width) => {
                ensure!(*width <= 64, "a word has at most 64 bits, not {width}");
                let inner = self.expression(inner)?;
                self.resize(inner, *width)
            }
            VerilogExpression::Signed(_)
            | VerilogExpression::Unsigned(_)
            | VerilogExpression::Unary(VerilogOpUnary::Neg, _) => {
                bail!("signed values are not supported")
            }
            VerilogExpression::Unary(op, inner) => {
                let word = match (op, self.expression(inner)?) {
                    (_, Value::Word(word)) => word,
                    (VerilogOpUnary::Not, Value::Number(number)) => {
                        return Ok(Value::Number(!number));
                    }
                    (_, Value::Number(number)) => bail!("the width of {number} is not known"),
                };
                match op {
                    VerilogOpUnary::Xor => self.graph.add(Op::Parity(word), 1),
                    VerilogOpUnary::All => self.graph.binary_with(Binary::Eq, word, u64::MAX),
                    VerilogOpUnary::Any => {
                        let none = self.graph.binary_with(Binary::Eq, word, 0);
                        self.graph.not(none)
                    }
                    _ => self.graph.not(word),
                }
            }
            VerilogExpression::Binary(a, op, b) => {
                let (a, b) = (self.expression(a)?, self.expression(b)?);
                return self.binary(op, a, b);
            }
            VerilogExpression::Index(word, index) => self.slice(word, index, 1)?,
            VerilogExpression::Slice(word, width, offset) => self.slice(word, offset, *width)?,
            VerilogExpression::IndexReplace(word, index, bit) => {
                let (word, index, bit) =
                    (self.sized(word)?, self.expression(index)?, self.sized(bit)?);
                self.replace_bit(word, index, bit)?
            }
        }))
    }

    fn slice(
        &mut self,
        word: &VerilogExpression,
        offset: &VerilogExpression,
        width: usize,
    ) -> Result<NodeId> {
        ensure!(width <= 64, "a word has at most 64 bits, not {width}");
        let word = self.sized(word)?;
        Ok(match self.expression(offset)? {
            Value::Number(offset) => self.graph.slice(word, offset as usize, width),
            Value::Word(offset) => {
                let shifted = self.graph.binary(Binary::Shr, word, offset);
                self.graph.slice(shifted, 0, width)
            }
        })
    }

    fn replace_bit(&mut self, word: NodeId, index: Value, bit: NodeId) -> Result<NodeId> {
        let (width, graph) = (self.graph.width(word), &mut self.graph);
        match index {
            Value::Number(index) => {
                ensure!(
                    index < width as u64,
                    "a word of {width} bits has no bit {index}"
                );
                Ok(graph.add(Op::Insert(word, bit, index as usize), width))
            }
            Value::Word(index) => {
                let one = graph.constant(1, width);
                let chosen = graph.binary(Binary::Shl, one, index);
                let others = graph.not(chosen);
                let set = graph.binary(Binary::Or, word, chosen);
                let cleared = graph.binary(Binary::And, word, others);
                Ok(graph.mux(bit, set, cleared))
            }
        }
    }

    fn binary(&mut self, op: &VerilogOp, a: Value, b: Value) -> Result<Value> {
        let (op, a, b, inverted) = match op {
            VerilogOp::Add => (Binary::Add, a, b, false),
            VerilogOp::Sub => (Binary::Sub, a, b, false),
            VerilogOp::Mul => (Binary::Mul, a, b, false),
            VerilogOp::LogicalAnd | VerilogOp::BitAnd => (Binary::And, a, b, false),
            VerilogOp::LogicalOr | VerilogOp::BitOr => (Binary::Or, a, b, false),
            VerilogOp::BitXor => (Binary::Xor, a, b, false),
            VerilogOp::Shl => (Binary::Shl, a, b, false),
            VerilogOp::Shr => (Binary::Shr, a, b, false),
            VerilogOp::Eq => (Binary::Eq, a, b, false),
            VerilogOp::Ne => (Binary::Eq, a, b, true),
            VerilogOp::Lt => (Binary::Lt, a, b, false),
            VerilogOp::Ge => (Binary::Lt, a, b, true),
            VerilogOp::Gt => (Binary::Lt, b, a, false),
            VerilogOp::Le => (Binary::Lt, b, a, true),
        };
        let width = match (op, a, b) {
            (Binary::Eq | Binary::Lt, ..) => {
                let test = self.compare(op, a, b);
                return Ok(Value::Word(if inverted {
                    self.graph.not(test)
                } else {
                    test
                }));
            }
            (_, Value::Number(a), Value::Number(b)) => return Ok(Value::Number(op.apply(a, b))),
            (Binary::Shl | Binary::Shr, Value::Word(word), _) => {
                let amount = self.narrowest(b);
                return Ok(Value::Word(self.graph.binary(op, word, amount)));
            }
            (Binary::Shl | Binary::Shr, Value::Number(number), _) => {
                bail!("the width of {number} is not known: shift `bits::<N>({number})`")
            }
            (Binary::Mul, ..) => (self.least_width(a) + self.least_width(b)).min(64),
            (_, Value::Word(word), _) | (_, _, Value::Word(word)) => self.graph.width(word),
        };
        let (a, b) = (self.word(a, width)?, self.word(b, width)?);
        Ok(Value::Word(self.graph.binary(op, a, b)))
    }
}

//! Constant folding, and the identities that leave a graph no larger.
//!
//! The operands of a one-bit `&` or `|` keep their order, since the compiled engine evaluates the
//! second only if the first leaves the answer open.

use super::graph::{Binary, Graph, NodeId, Op};
use crate::hdl::describe::ones;

impl Binary {
    /// The result on 64-bit words.
    pub fn apply(self, a: u64, b: u64) -> u64 {
        match self {
            Self::And => a & b,
            Self::Or => a | b,
            Self::Xor => a ^ b,
            Self::Add => a.wrapping_add(b),
            Self::Sub => a.wrapping_sub(b),
            Self::Mul => a.wrapping_mul(b),
            Self::Shl => a.unbounded_shl(b.min(64) as u32),
            Self::Shr => a.unbounded_shr(b.min(64) as u32),
            Self::Eq => (a == b).into(),
            Self::Lt => (a < b).into(),
        }
    }
}

impl Graph {
    /// The value of `op` before it wraps, if `value` knows its operands.
    pub fn evaluate(&self, op: Op, value: impl Fn(NodeId) -> Option<u64>) -> Option<u64> {
        Some(match op {
            Op::Const(value) => value,
            Op::Signal(_) | Op::Read(..) => return None,
            Op::Not(a) => !value(a)?,
            Op::Parity(a) => (value(a)?.count_ones() & 1).into(),
            Op::Extend(a) => value(a)?,
            Op::Slice(a, offset) => value(a)? >> offset,
            Op::Insert(a, b, offset) => {
                value(a)? & !(ones(self.width(b)) << offset) | value(b)? << offset
            }
            Op::Binary(op, a, b) => op.apply(value(a)?, value(b)?),
            Op::Mux(test, a, b) => value(if value(test)? != 0 { a } else { b })?,
        })
    }

    /// A simpler node with the value of `op`, if there is one.
    pub(super) fn fold(&mut self, op: Op, width: usize) -> Option<NodeId> {
        match (op, self.evaluate(op, |node| self.value(node))) {
            (Op::Const(_), _) => None,
            (_, Some(value)) => Some(self.constant(value, width)),
            (Op::Extend(a) | Op::Slice(a, _) | Op::Insert(_, a, _) | Op::Parity(a), _)
                if self.width(a) == width =>
            {
                Some(a)
            }
            (Op::Not(a), _) => match self.op(a) {
                Op::Not(inner) => Some(inner),
                _ => None,
            },
            (Op::Extend(a), _) => match self.op(a) {
                Op::Extend(inner) => Some(self.add(Op::Extend(inner), width)),
                _ => None,
            },
            (Op::Slice(a, offset), _) => self.fold_slice(a, offset, width),
            (Op::Binary(op, a, b), _) => self.fold_binary(op, a, b),
            (Op::Mux(test, a, b), _) => self.fold_mux(test, a, b),
            _ => None,
        }
    }

    fn fold_slice(&mut self, word: NodeId, offset: usize, width: usize) -> Option<NodeId> {
        let (inner, offset) = match self.op(word) {
            Op::Extend(inner) => (inner, offset),
            Op::Slice(inner, below) => (inner, offset + below),
            Op::Insert(base, field, low) => {
                let high = low + self.width(field);
                if offset >= high || offset + width <= low {
                    (base, offset)
                } else if offset >= low && offset + width <= high {
                    (field, offset - low)
                } else {
                    return None;
                }
            }
            _ => return None,
        };
        Some(self.slice(inner, offset, width))
    }

    fn fold_binary(&mut self, op: Binary, a: NodeId, b: NodeId) -> Option<NodeId> {
        use Binary::*;
        let (width, live) = (self.width(a), self.live(a));
        if self.value(a).is_some() && matches!(op, And | Or | Xor | Add | Mul | Eq) {
            return Some(self.binary(op, b, a));
        }
        Some(match (op, self.value(b)) {
            (And | Or, _) if a == b => a,
            (Xor | Sub, _) if a == b => self.constant(0, width),
            (Eq | Lt, _) if a == b => self.constant((op == Eq).into(), 1),
            (Or | Xor | Add | Sub | Shl | Shr, Some(0)) | (Mul, Some(1)) => a,
            (And, Some(mask)) if live & !mask == 0 => a,
            (Or, Some(mask)) if live & !mask == 0 => b,
            (Eq, Some(value)) if value & !live != 0 => self.constant(0, 1),
            (Eq, Some(1)) if live == 1 => self.slice(a, 0, 1),
            (Eq, Some(0)) if live == 1 => {
                let bit = self.slice(a, 0, 1);
                self.not(bit)
            }
            (Xor, Some(1)) if width == 1 => self.not(a),
            (Lt, Some(bound)) if bound == 0 || live < bound => {
                self.constant((bound != 0).into(), 1)
            }
            (Lt, None) if self.value(a)? >= self.live(b) => self.constant(0, 1),
            (Shr, Some(by)) => self.slice(a, by as usize, width),
            _ => return None,
        })
    }

    fn fold_mux(&mut self, test: NodeId, a: NodeId, b: NodeId) -> Option<NodeId> {
        match (self.op(test), self.op(a), self.op(b)) {
            _ if a == b => Some(a),
            (Op::Const(test), ..) => Some(if test != 0 { a } else { b }),
            (_, Op::Mux(inner, a, _), _) if inner == test => Some(self.mux(test, a, b)),
            (_, _, Op::Mux(inner, _, b)) if inner == test => Some(self.mux(test, a, b)),
            _ if self.width(a) > 1 => None,
            (_, _, Op::Const(0)) => Some(self.binary(Binary::And, test, a)),
            (_, Op::Const(1), _) => Some(self.binary(Binary::Or, test, b)),
            (_, Op::Const(_), _) | (_, _, Op::Const(_)) => {
                let test = self.not(test);
                Some(self.mux(test, b, a))
            }
            _ => None,
        }
    }

    /// Splits a register's next value into when it is written and with what. The value is absent
    /// if the register only ever holds.
    pub fn split_hold(&mut self, next: NodeId, held: NodeId) -> (NodeId, Option<NodeId>) {
        type Split = (NodeId, Option<NodeId>);
        type Seen = rustc_hash::FxHashMap<NodeId, Split>;
        fn split(graph: &mut Graph, node: NodeId, held: NodeId, seen: &mut Seen) -> Split {
            if let Some(&found) = seen.get(&node) {
                return found;
            }
            let found = match graph.op(node) {
                _ if node == held => (graph.constant(0, 1), None),
                Op::Mux(test, a, b) => {
                    let (a, b) = (split(graph, a, held, seen), split(graph, b, held, seen));
                    let value = match (a.1, b.1) {
                        (Some(a), Some(b)) => Some(graph.mux(test, a, b)),
                        (a, b) => a.or(b),
                    };
                    (graph.mux(test, a.0, b.0), value)
                }
                _ => (graph.constant(1, 1), Some(node)),
            };
            seen.insert(node, found);
            found
        }
        split(self, next, held, &mut Seen::default())
    }
}

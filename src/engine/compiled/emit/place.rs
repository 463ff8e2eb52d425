//! Where the words of memories lie. Memories that share an address share the work of finding it.

use cranelift_codegen::ir::{InstBuilder, Value};

use super::{Emitter, Shared};
use crate::netlist::{NodeId, Op};

impl Emitter<'_> {
    /// The frame, moved on by so many of a memory's words. If `gate` fails, it is moved on to the spare
    /// word after the last, so that a write there needs no branch.
    pub fn row(&mut self, net: usize, address: NodeId, gate: Option<NodeId>) -> Value {
        let net = self.setting.nets[net];
        let key = Shared::Row(address, gate, net.words, net.stride);
        self.share(key, |this| {
            let (mut word, last) = (this.value(address), net.words as u64 - 1);
            if this.graph.live(address) > last {
                word = this.builder.ins().band_imm(word, last as i64);
            }
            if let Some(gate) = gate {
                let spare = this.constant(net.words as u64);
                let (condition, [a, b]) = this.condition(gate, [word, spare]);
                word = this.builder.ins().select(condition, a, b);
            }
            let bytes = match 8 * net.stride as i64 {
                8 => this.builder.ins().ishl_imm(word, 3),
                stride => this.builder.ins().imul_imm(word, stride),
            };
            this.builder.ins().iadd(this.frame, bytes)
        })
    }

    /// Whether a node is a word of one memory or of another, whichever its multiplexers choose.
    pub fn is_word(&self, node: NodeId) -> bool {
        match self.graph.op(node) {
            Op::Read(..) => true,
            Op::Mux(_, a, b) => self.is_word(a) && self.is_word(b),
            _ => false,
        }
    }

    /// The base and the offset of such a word. A crossbar thus chooses once for all the words of a flit.
    pub fn place(&mut self, node: NodeId) -> (Value, i32) {
        match self.graph.op(node) {
            Op::Read(net, address) => (
                self.row(net, address, None),
                8 * self.setting.nets[net].slot as i32,
            ),
            Op::Mux(test, a, b) => {
                let [(a, ahead), (b, offset)] = [a, b].map(|arm| self.place(arm));
                let base = self.share(Shared::Choice(test, a, b, ahead - offset), |this| {
                    let a = this.moved((a, ahead - offset));
                    let (condition, [a, b]) = this.condition(test, [a, b]);
                    this.builder.ins().select(condition, a, b)
                });
                (base, offset)
            }
            _ => unreachable!("`is_word` has refused it"),
        }
    }

    pub fn moved(&mut self, (base, offset): (Value, i32)) -> Value {
        match offset {
            0 => base,
            _ => self.builder.ins().iadd_imm(base, i64::from(offset)),
        }
    }
}

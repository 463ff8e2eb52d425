//! Translates one instruction.

use super::arithmetic::{condition, helper, integer, is_immediate, is_narrow};
use super::bits::bits;
use super::emit::{Emitter, Frame};
use super::region::Placed;
use crate::cpu::hart::bits::Operation;
use crate::cpu::hart::mmu::{ENTRIES, Entry, FRAME_BYTES};
use crate::cpu::hart::op::Kind;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I16, I32, I64};
use cranelift_codegen::ir::{InstBuilder, MemFlags, Type, Value};
use std::mem::offset_of;

impl Emitter<'_, '_> {
    pub fn instruction(&mut self, placed: &Placed) {
        use Kind::*;
        let (op, imm) = (&placed.op, i64::from(placed.op.imm));
        let width = [I8, I16, I32, I64][usize::from(op.funct3 & 3)];
        let target = placed.pc.wrapping_add(imm as u64);
        match op.kind {
            Auipc => self.set_constant(op.rd, target),
            Jal => {
                self.set_constant(op.rd, placed.next());
                self.go_to(target);
            }
            Jalr => {
                let base = self.get(op.rs1);
                let sum = self.builder.ins().iadd_imm(base, imm);
                let target = self.builder.ins().band_imm(sum, !1);
                self.set_constant(op.rd, placed.next());
                self.leave(target, 0);
            }
            Beq | Bne | Blt | Bge | Bltu | Bgeu => {
                let (a, b) = (self.get(op.rs1), self.get(op.rs2));
                let taken = self.builder.ins().icmp(condition(op.kind), a, b);
                let [yes, no] = [(); 2].map(|()| self.builder.create_block());
                self.builder.ins().brif(taken, yes, &[], no, &[]);
                self.builder.switch_to_block(yes);
                self.go_to(target);
                self.builder.switch_to_block(no);
            }
            Lb | Lh | Lw | Ld | Lbu | Lhu | Lwu | Flw | Fld => {
                let at = self.locate(op.rs1, imm, width, offset_of!(Entry, read_tag));
                let mut value = self.builder.ins().load(width, MemFlags::trusted(), at, 0);
                value = match op.kind {
                    Ld | Fld => value,
                    Lb | Lh | Lw => self.builder.ins().sextend(I64, value),
                    _ => self.builder.ins().uextend(I64, value),
                };
                if op.kind == Flw {
                    value = self.builder.ins().bor_imm(value, -1 << 32);
                }
                self.set(op.rd, value);
            }
            Sb | Sh | Sw | Sd | Fsw | Fsd => {
                let at = self.locate(op.rs1, imm, width, offset_of!(Entry, write_tag));
                let mut value = self.get(op.rs2);
                if width != I64 {
                    value = self.builder.ins().ireduce(width, value);
                }
                self.builder.ins().store(MemFlags::trusted(), value, at, 0);
            }
            kind if let Some(helper) = helper(kind) => {
                // A helper takes and gives as many words as this function does.
                let signature = self.builder.func.signature.clone();
                let signature = self.builder.import_signature(signature);
                let helper = self.constant(helper as usize as u64);
                let arguments = [self.state, self.constant(std::ptr::from_ref(op) as u64)];
                let call = self
                    .builder
                    .ins()
                    .call_indirect(signature, helper, &arguments);
                self.require(self.builder.inst_results(call)[0]);
                self.known.clear();
            }
            kind => {
                let a = self.get(op.rs1);
                let b = match is_immediate(kind) {
                    true => self.constant(imm as u64),
                    false => self.get(op.rs2),
                };
                if matches!(kind, Div | Divu | Rem | Remu | Divw | Divuw | Remw | Remuw) {
                    let mut next = self.builder.ins().iadd_imm(b, 1);
                    if is_narrow(kind) {
                        next = self.builder.ins().ireduce(I32, next);
                    }
                    let usual = (self.builder.ins()).icmp_imm(IntCC::UnsignedGreaterThan, next, 1);
                    self.require(usual);
                }
                let value = match kind {
                    Bits | BitsImmediate => bits(self.builder, Operation::of(op), [a, b]),
                    _ => integer(self.builder, kind, [a, b]),
                };
                self.set(op.rd, value);
            }
        }
    }

    /// The host's address for an access that is aligned, hits the TLB and lies in the array.
    fn locate(&mut self, base: u8, imm: i64, width: Type, tag: usize) -> Value {
        let (base, size) = (self.get(base), i64::from(width.bytes()));
        let [tlb, context, ram, ram_bytes] = [
            offset_of!(Frame, tlb),
            offset_of!(Frame, tlb_context),
            offset_of!(Frame, ram),
            offset_of!(Frame, ram_bytes),
        ]
        .map(|offset| self.field(self.frame, offset));
        let address = self.builder.ins().iadd_imm(base, imm);
        let page = self
            .builder
            .ins()
            .ushr_imm(address, i64::from(FRAME_BYTES.ilog2()));
        let index = self.builder.ins().band_imm(page, ENTRIES as i64 - 1);
        let offset = self
            .builder
            .ins()
            .imul_imm(index, size_of::<Entry>() as i64);
        let entry = self.builder.ins().iadd(tlb, offset);
        let masked = (self.builder.ins()).band_imm(address, -(FRAME_BYTES as i64) | (size - 1));
        let (wanted, tag) = (
            self.builder.ins().bor(masked, context),
            self.field(entry, tag),
        );
        let hit = self.builder.ins().icmp(IntCC::Equal, tag, wanted);
        self.require(hit);
        // The array is whole frames, so an aligned access that starts in it ends in it.
        let offset = self.field(entry, offset_of!(Entry, offset));
        let physical = self.builder.ins().iadd(address, offset);
        let inside = (self.builder.ins()).icmp(IntCC::UnsignedLessThan, physical, ram_bytes);
        self.require(inside);
        self.builder.ins().iadd(ram, physical)
    }
}

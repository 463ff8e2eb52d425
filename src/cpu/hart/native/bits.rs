//! Translates Zba, Zbb and Zbs.

use crate::cpu::hart::bits::Operation::{self, *};
use cranelift_codegen::ir::types::{I8, I16, I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use cranelift_frontend::FunctionBuilder;

/// The result of an operation. Cranelift takes a shift's amount modulo the width, as RISC-V does.
pub fn bits(builder: &mut FunctionBuilder, operation: Operation, [mut a, b]: [Value; 2]) -> Value {
    a = match operation {
        AddUw | Sh1addUw | Sh2addUw | Sh3addUw | SlliUw => builder.ins().band_imm(a, 0xffff_ffff),
        Clzw | Ctzw | Cpopw | Rolw | Rorw => builder.ins().ireduce(I32, a),
        _ => a,
    };
    let shifted_sum = |builder: &mut FunctionBuilder, by: i64| {
        let shifted = builder.ins().ishl_imm(a, by);
        builder.ins().iadd(shifted, b)
    };
    let result = match operation {
        AddUw => builder.ins().iadd(a, b),
        Sh1add | Sh1addUw => shifted_sum(builder, 1),
        Sh2add | Sh2addUw => shifted_sum(builder, 2),
        Sh3add | Sh3addUw => shifted_sum(builder, 3),
        SlliUw => builder.ins().ishl(a, b),
        Andn => builder.ins().band_not(a, b),
        Orn => builder.ins().bor_not(a, b),
        Xnor => builder.ins().bxor_not(a, b),
        Clz | Clzw => builder.ins().clz(a),
        Ctz | Ctzw => builder.ins().ctz(a),
        Cpop | Cpopw => builder.ins().popcnt(a),
        Max => builder.ins().smax(a, b),
        Maxu => builder.ins().umax(a, b),
        Min => builder.ins().smin(a, b),
        Minu => builder.ins().umin(a, b),
        SextB => builder.ins().ireduce(I8, a),
        SextH => builder.ins().ireduce(I16, a),
        ZextH => builder.ins().band_imm(a, 0xffff),
        Rol | Rolw => builder.ins().rotl(a, b),
        Ror | Rorw => builder.ins().rotr(a, b),
        Rev8 => builder.ins().bswap(a),
        OrcB => {
            // The sum carries into the top bit of each byte that has any other bit set.
            const SEVEN_BITS: i64 = 0x7f7f_7f7f_7f7f_7f7f;
            let low = builder.ins().band_imm(a, SEVEN_BITS);
            let carried = builder.ins().iadd_imm(low, SEVEN_BITS);
            let any = builder.ins().bor(carried, a);
            let tops = builder.ins().band_imm(any, !SEVEN_BITS);
            let ones = builder.ins().ushr_imm(tops, 7);
            builder.ins().imul_imm(ones, 0xff)
        }
        Bext => {
            let shifted = builder.ins().ushr(a, b);
            builder.ins().band_imm(shifted, 1)
        }
        Bclr | Binv | Bset => {
            let one = builder.ins().iconst(I64, 1);
            let bit = builder.ins().ishl(one, b);
            match operation {
                Bclr => builder.ins().band_not(a, bit),
                Binv => builder.ins().bxor(a, bit),
                _ => builder.ins().bor(a, bit),
            }
        }
    };
    match builder.func.dfg.value_type(result) {
        I64 => result,
        _ => builder.ins().sextend(I64, result),
    }
}

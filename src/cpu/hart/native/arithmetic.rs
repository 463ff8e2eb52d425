//! Translates the integer operations, and calls the interpreter's own floating point.

use crate::cpu::hart::float::{Double, Single};
use crate::cpu::hart::op::{Kind, Op};
use crate::cpu::hart::state::State;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use cranelift_frontend::FunctionBuilder;

/// Whether an operation works on the low words of its operands.
pub fn is_narrow(kind: Kind) -> bool {
    use Kind::*;
    matches!(
        kind,
        Addiw
            | Slliw
            | Srliw
            | Sraiw
            | Addw
            | Subw
            | Sllw
            | Srlw
            | Sraw
            | Mulw
            | Divw
            | Divuw
            | Remw
            | Remuw
    )
}

/// Whether an operation's second operand is its immediate.
pub fn is_immediate(kind: Kind) -> bool {
    use Kind::*;
    matches!(
        kind,
        Addi | Slti
            | Sltiu
            | Xori
            | Ori
            | Andi
            | Slli
            | Srli
            | Srai
            | Addiw
            | Slliw
            | Srliw
            | Sraiw
            | BitsImmediate
    )
}

/// The result of an integer operation. A divisor must be neither 0 nor -1.
pub fn integer(builder: &mut FunctionBuilder, kind: Kind, mut operands: [Value; 2]) -> Value {
    use Kind::*;
    if is_narrow(kind) {
        operands = operands.map(|value| builder.ins().ireduce(I32, value));
    }
    let [a, b] = operands;
    let result = match kind {
        Add | Addi | Addw | Addiw => builder.ins().iadd(a, b),
        Sub | Subw => builder.ins().isub(a, b),
        Xor | Xori => builder.ins().bxor(a, b),
        Or | Ori => builder.ins().bor(a, b),
        And | Andi => builder.ins().band(a, b),
        Sll | Slli | Sllw | Slliw => builder.ins().ishl(a, b),
        Srl | Srli | Srlw | Srliw => builder.ins().ushr(a, b),
        Sra | Srai | Sraw | Sraiw => builder.ins().sshr(a, b),
        Mul | Mulw => builder.ins().imul(a, b),
        Mulh => builder.ins().smulhi(a, b),
        Mulhu => builder.ins().umulhi(a, b),
        Mulhsu => {
            let (high, sign) = (builder.ins().umulhi(a, b), builder.ins().sshr_imm(a, 63));
            let excess = builder.ins().band(sign, b);
            builder.ins().isub(high, excess)
        }
        Div | Divw => builder.ins().sdiv(a, b),
        Divu | Divuw => builder.ins().udiv(a, b),
        Rem | Remw => builder.ins().srem(a, b),
        Remu | Remuw => builder.ins().urem(a, b),
        _ => {
            let less = builder.ins().icmp(condition(kind), a, b);
            builder.ins().uextend(I64, less)
        }
    };
    match is_narrow(kind) {
        true => builder.ins().sextend(I64, result),
        false => result,
    }
}

/// What a branch or a comparison tests.
pub fn condition(kind: Kind) -> IntCC {
    use Kind::*;
    match kind {
        Beq => IntCC::Equal,
        Bne => IntCC::NotEqual,
        Blt | Slt | Slti => IntCC::SignedLessThan,
        Bge => IntCC::SignedGreaterThanOrEqual,
        Bgeu => IntCC::UnsignedGreaterThanOrEqual,
        _ => IntCC::UnsignedLessThan,
    }
}

/// Runs a floating-point operation, and gives 0 if its rounding mode is a reserved one.
pub type Helper = extern "C" fn(&mut State, &Op) -> u64;

/// The helper for an operation, if it is floating-point arithmetic.
pub fn helper(kind: Kind) -> Option<Helper> {
    macro_rules! helpers {
        ($($single:ident $double:ident $method:ident,)+) => {
            match kind {
                $(Kind::$single => helpers!($method Single), Kind::$double => helpers!($method Double),)+
                _ => None,
            }
        };
        ($method:ident $format:ident) => {{
            extern "C" fn run(state: &mut State, op: &Op) -> u64 {
                let result = state.$method::<$format>(op);
                result.map(|value| state.registers[op.rd as usize] = value).is_some().into()
            }
            Some(run as Helper)
        }};
    }
    helpers! {
        FaddS FaddD add,
        FsubS FsubD subtract,
        FmulS FmulD multiply,
        FdivS FdivD divide,
        FmaS FmaD multiply_add,
        OtherS OtherD other,
    }
}

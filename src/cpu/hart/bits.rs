//! The bit-manipulation extensions Zba, Zbb and Zbs. Each instruction takes one cycle.

use super::op::{Kind, Op};

macro_rules! operations {
    ($($name:ident)+) => {
        /// What a [`Kind::Bits`] or a [`Kind::BitsImmediate`] does.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Operation {
            $($name,)+
        }

        const ALL: &[Operation] = &[$(Operation::$name,)+];
    };
}

operations! {
    AddUw Sh1add Sh2add Sh3add Sh1addUw Sh2addUw Sh3addUw SlliUw
    Andn Orn Xnor Clz Clzw Ctz Ctzw Cpop Cpopw Max Maxu Min Minu SextB SextH ZextH
    Rol Rolw Ror Rorw OrcB Rev8
    Bclr Bext Binv Bset
}

use Operation::*;

/// Names an instruction that the base set lacks, and leaves its operation in `op.rs3`.
pub fn classify(word: u32, op: &mut Op) -> Kind {
    let (opcode, top) = (word & 0x7f, word >> 20);
    let operation = match (opcode, top >> 5, op.funct3) {
        (0x33, 0x10, 2) => Sh1add,
        (0x33, 0x10, 4) => Sh2add,
        (0x33, 0x10, 6) => Sh3add,
        (0x33, 0x20, 4) => Xnor,
        (0x33, 0x20, 6) => Orn,
        (0x33, 0x20, 7) => Andn,
        (0x33, 0x05, 4) => Min,
        (0x33, 0x05, 5) => Minu,
        (0x33, 0x05, 6) => Max,
        (0x33, 0x05, 7) => Maxu,
        (0x33, 0x30, 1) => Rol,
        // The sixth bit of an immediate shift is the lowest of `funct7`.
        (0x33, 0x30, 5) | (0x13, 0x30 | 0x31, 5) => Ror,
        (0x33, 0x24, 1) | (0x13, 0x24 | 0x25, 1) => Bclr,
        (0x33, 0x24, 5) | (0x13, 0x24 | 0x25, 5) => Bext,
        (0x33, 0x34, 1) | (0x13, 0x34 | 0x35, 1) => Binv,
        (0x33, 0x14, 1) | (0x13, 0x14 | 0x15, 1) => Bset,
        (0x3b, 0x04, 0) => AddUw,
        (0x3b, 0x10, 2) => Sh1addUw,
        (0x3b, 0x10, 4) => Sh2addUw,
        (0x3b, 0x10, 6) => Sh3addUw,
        (0x3b, 0x30, 1) => Rolw,
        (0x3b | 0x1b, 0x30, 5) => Rorw,
        (0x1b, 0x04 | 0x05, 1) => SlliUw,
        _ => match (opcode, top, op.funct3) {
            (0x13, 0x600, 1) => Clz,
            (0x13, 0x601, 1) => Ctz,
            (0x13, 0x602, 1) => Cpop,
            (0x13, 0x604, 1) => SextB,
            (0x13, 0x605, 1) => SextH,
            (0x13, 0x287, 5) => OrcB,
            (0x13, 0x6b8, 5) => Rev8,
            (0x1b, 0x600, 1) => Clzw,
            (0x1b, 0x601, 1) => Ctzw,
            (0x1b, 0x602, 1) => Cpopw,
            (0x3b, 0x080, 4) => ZextH,
            _ => return Kind::Illegal,
        },
    };
    op.rs3 = operation as u8;
    match opcode {
        0x13 | 0x1b => Kind::BitsImmediate,
        _ => Kind::Bits,
    }
}

impl Operation {
    pub fn of(op: &Op) -> Operation {
        ALL[usize::from(op.rs3)]
    }

    /// The result for these operands. One that takes a single operand ignores `b`.
    pub fn apply(self, a: u64, b: u64) -> u64 {
        let (low, shift, bit) = (a as u32, b as u32, 1u64.wrapping_shl(b as u32));
        let shifted_sum = |a: u64, by: u32| (a << by).wrapping_add(b);
        match self {
            AddUw => shifted_sum(low.into(), 0),
            Sh1add => shifted_sum(a, 1),
            Sh2add => shifted_sum(a, 2),
            Sh3add => shifted_sum(a, 3),
            Sh1addUw => shifted_sum(low.into(), 1),
            Sh2addUw => shifted_sum(low.into(), 2),
            Sh3addUw => shifted_sum(low.into(), 3),
            SlliUw => u64::from(low).wrapping_shl(shift),
            Andn => a & !b,
            Orn => a | !b,
            Xnor => a ^ !b,
            Clz => a.leading_zeros().into(),
            Clzw => low.leading_zeros().into(),
            Ctz => a.trailing_zeros().into(),
            Ctzw => low.trailing_zeros().into(),
            Cpop => a.count_ones().into(),
            Cpopw => low.count_ones().into(),
            Max => (a as i64).max(b as i64) as u64,
            Maxu => a.max(b),
            Min => (a as i64).min(b as i64) as u64,
            Minu => a.min(b),
            SextB => a as i8 as u64,
            SextH => a as i16 as u64,
            ZextH => a & 0xffff,
            Rol => a.rotate_left(shift),
            Rolw => low.rotate_left(shift) as i32 as u64,
            Ror => a.rotate_right(shift),
            Rorw => low.rotate_right(shift) as i32 as u64,
            OrcB => u64::from_le_bytes(a.to_le_bytes().map(|byte| 0xff * u8::from(byte != 0))),
            Rev8 => a.swap_bytes(),
            Bclr => a & !bit,
            Bext => (a & bit != 0).into(),
            Binv => a ^ bit,
            Bset => a | bit,
        }
    }
}

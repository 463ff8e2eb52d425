//! The F and D extensions.
//!
//! The host's arithmetic gives the same bits when rounding is to nearest and the result is neither
//! tiny, infinite nor a NaN. The only flag that such an operation can raise is inexact, so once
//! that is set, as it soon is in any real program, the host's result is taken as it is. Everything
//! else is done in [`soft`].
//!
//! Each instruction gives the value for its `rd`, or `None` for a reserved rounding mode.

mod format;
mod soft;

pub use format::{Double, Single};

use super::op::Op;
use super::state::State;
use crate::cpu::timing::pipeline::Unit;
use format::Format;
use soft::{INEXACT, INVALID, Rounding, Soft};

const DYNAMIC: u8 = 7;

const SIGN_INJECT: i32 = 0x04;
const MIN_MAX: i32 = 0x05;
const CONVERT: i32 = 0x08;
const SQUARE_ROOT: i32 = 0x0b;
const COMPARE: i32 = 0x14;
const TO_INTEGER: i32 = 0x18;
const FROM_INTEGER: i32 = 0x1a;
const MOVE_OR_CLASSIFY: i32 = 0x1c;

/// A value as a register holds it.
#[inline(always)]
pub fn boxed<F: Format>(bits: u64) -> u64 {
    bits | F::BOX
}

/// What executes one of the rarer operations.
#[inline(always)]
pub fn other_unit(op: &Op) -> Unit {
    match op.imm >> 8 {
        SQUARE_ROOT => Unit::Divide,
        _ => Unit::Float,
    }
}

/// Whether a result is far enough from both ends of the range to raise no flag but inexact.
#[inline(always)]
fn ordinary<F: Format>(bits: u64) -> bool {
    (F::LEAST_NORMAL + 1..F::INFINITY).contains(&F::magnitude(bits))
}

impl State {
    #[inline(always)]
    fn operand<F: Format>(&self, register: u8) -> u64 {
        let bits = self.registers[register as usize];
        if bits & F::BOX == F::BOX {
            bits & !F::BOX
        } else {
            F::NAN
        }
    }

    #[inline(always)]
    fn mode(&self, op: &Op) -> u8 {
        match op.funct3 {
            DYNAMIC => self.rounding,
            mode => mode,
        }
    }

    #[inline(always)]
    fn soft(&mut self, op: &Op) -> Option<Soft<'_>> {
        use Rounding::*;
        let rounding =
            *[NearestEven, TowardZero, Down, Up, NearestAway].get(self.mode(op) as usize)?;
        let flags = &mut self.float_flags;
        Some(Soft { rounding, flags })
    }

    /// Takes the host's result if it is sure to be right, and works it out with `soft` otherwise.
    /// `exact` is whether a result that is not ordinary is known to raise no flag.
    #[inline(always)]
    fn choose<F: Format>(
        &mut self,
        op: &Op,
        host: F::Host,
        exact: impl FnOnce(u64) -> bool,
        soft: impl FnOnce(&mut Soft) -> u64,
    ) -> Option<u64> {
        let bits = F::bits(host);
        let trusted = self.mode(op) == 0 && self.float_flags & INEXACT != 0;
        if trusted && (ordinary::<F>(bits) || exact(bits)) {
            Some(boxed::<F>(bits))
        } else {
            self.softly(op, soft).map(boxed::<F>)
        }
    }

    #[inline(never)]
    fn softly(&mut self, op: &Op, operation: impl FnOnce(&mut Soft) -> u64) -> Option<u64> {
        Some(operation(&mut self.soft(op)?))
    }

    #[inline(always)]
    fn sum<F: Format>(&mut self, op: &Op, negate: u64) -> Option<u64> {
        let (a, b) = (
            self.operand::<F>(op.rs1),
            self.operand::<F>(op.rs2) ^ negate,
        );
        let host = F::host(a) + F::host(b);
        self.choose::<F>(op, host, F::is_zero, move |soft| soft.add::<F>(a, b))
    }

    #[inline(always)]
    pub fn add<F: Format>(&mut self, op: &Op) -> Option<u64> {
        self.sum::<F>(op, 0)
    }

    #[inline(always)]
    pub fn subtract<F: Format>(&mut self, op: &Op) -> Option<u64> {
        self.sum::<F>(op, F::SIGN)
    }

    #[inline(always)]
    pub fn multiply<F: Format>(&mut self, op: &Op) -> Option<u64> {
        let (a, b) = (self.operand::<F>(op.rs1), self.operand::<F>(op.rs2));
        let exact = |bits| F::is_zero(bits) && (F::is_zero(a) || F::is_zero(b));
        let host = F::host(a) * F::host(b);
        self.choose::<F>(op, host, exact, move |soft| soft.multiply::<F>(a, b))
    }

    #[inline(always)]
    pub fn divide<F: Format>(&mut self, op: &Op) -> Option<u64> {
        let (a, b) = (self.operand::<F>(op.rs1), self.operand::<F>(op.rs2));
        let exact = |bits| F::is_zero(bits) && F::is_zero(a);
        let host = F::host(a) / F::host(b);
        self.choose::<F>(op, host, exact, move |soft| soft.divide::<F>(a, b))
    }

    #[inline(always)]
    pub fn multiply_add<F: Format>(&mut self, op: &Op) -> Option<u64> {
        let a = self.operand::<F>(op.rs1) ^ ((op.imm >> 1) as u64 * F::SIGN);
        let b = self.operand::<F>(op.rs2);
        let c = self.operand::<F>(op.rs3) ^ ((op.imm & 1) as u64 * F::SIGN);
        let exact = |bits| F::is_zero(bits) && (F::is_zero(a) || F::is_zero(b));
        let host = F::multiply_add(F::host(a), F::host(b), F::host(c));
        self.choose::<F>(op, host, exact, move |soft| soft.multiply_add::<F>(a, b, c))
    }

    /// The instructions that have no kind of their own.
    #[inline(never)]
    pub fn other<F: Format>(&mut self, op: &Op) -> Option<u64> {
        let raw = self.registers[op.rs1 as usize];
        let (a, b) = (self.operand::<F>(op.rs1), self.operand::<F>(op.rs2));
        match op.imm >> 8 {
            SIGN_INJECT => {
                let sign = [b, !b, a ^ b][op.funct3 as usize] & F::SIGN;
                Some(boxed::<F>(F::magnitude(a) | sign))
            }
            MIN_MAX => self.min_max::<F>(op, a, b).map(boxed::<F>),
            COMPARE => self.compare::<F>(op, a, b).map(u64::from),
            SQUARE_ROOT => {
                let host = F::square_root(F::host(a));
                self.choose::<F>(op, host, F::is_zero, move |soft| soft.square_root::<F>(a))
            }
            CONVERT => {
                let a = self.operand::<F::Other>(op.rs1);
                let host = F::nearest(F::Other::host(a).into());
                let exact = |_| F::Other::is_zero(a);
                self.choose::<F>(op, host, exact, move |soft| soft.convert::<F>(a))
            }
            TO_INTEGER => self.integer_of::<F>(op, a),
            FROM_INTEGER => {
                let integer: i128 = match op.imm & 3 {
                    0 => (raw as i32).into(),
                    1 => (raw as u32).into(),
                    2 => (raw as i64).into(),
                    _ => raw.into(),
                };
                let mut soft = self.soft(op)?;
                let exact = integer.unsigned_abs() <= F::LEAST_NORMAL.into();
                Some(boxed::<F>(match exact {
                    true => F::bits(F::nearest(integer as i64 as f64)),
                    false => soft.float_of::<F>(integer),
                }))
            }
            MOVE_OR_CLASSIFY if op.funct3 == 1 => Some(1 << class::<F>(a)),
            MOVE_OR_CLASSIFY if F::BOX != 0 => Some(raw as i32 as u64),
            MOVE_OR_CLASSIFY => Some(raw),
            _ => Some(boxed::<F>(raw)),
        }
    }

    fn min_max<F: Format>(&mut self, op: &Op, a: u64, b: u64) -> Option<u64> {
        self.soft(op)?.any_nan::<F>(&[a, b]);
        let (x, y): (f64, f64) = (F::host(a).into(), F::host(b).into());
        Some(match (F::is_nan(a), F::is_nan(b)) {
            (true, true) => F::NAN,
            (true, false) => b,
            (false, true) => a,
            _ if x.total_cmp(&y).is_lt() == (op.funct3 == 0) => a,
            _ => b,
        })
    }

    #[inline(always)]
    fn compare<F: Format>(&mut self, op: &Op, a: u64, b: u64) -> Option<bool> {
        const EQUAL: u8 = 2;
        if F::is_nan(a) || F::is_nan(b) {
            if op.funct3 != EQUAL || F::is_signalling(a) || F::is_signalling(b) {
                self.float_flags |= INVALID;
            }
            return Some(false);
        }
        let (x, y): (f64, f64) = (F::host(a).into(), F::host(b).into());
        [x <= y, x < y, x == y].get(op.funct3 as usize).copied()
    }

    fn integer_of<F: Format>(&mut self, op: &Op, a: u64) -> Option<u64> {
        let (least, most): (i128, i128) = match op.imm & 3 {
            0 => (i32::MIN.into(), i32::MAX.into()),
            1 => (0, u32::MAX.into()),
            2 => (i64::MIN.into(), i64::MAX.into()),
            _ => (0, u64::MAX.into()),
        };
        let integer = self.soft(op)?.integer_of::<F>(a, least, most);
        Some(match op.imm & 2 {
            0 => integer as i32 as u64,
            _ => integer as u64,
        })
    }
}

/// The bit that `fclass` sets.
fn class<F: Format>(bits: u64) -> u32 {
    if F::is_nan(bits) {
        return 9 - u32::from(F::is_signalling(bits));
    }
    let size = [1, F::LEAST_NORMAL, F::INFINITY]
        .iter()
        .filter(|&&step| F::magnitude(bits) >= step)
        .count() as u32;
    if F::is_negative(bits) {
        3 - size
    } else {
        4 + size
    }
}

//! IEEE 754 arithmetic in integers, exact in every rounding mode and flag.
//!
//! Each operation settles its special cases, works out the result with bits to spare, and rounds
//! once. Tininess is detected after rounding, as RISC-V has it.

use super::format::Format;

pub const INEXACT: u8 = 1;
pub const UNDERFLOW: u8 = 2;
pub const OVERFLOW: u8 = 4;
pub const DIVIDE_BY_ZERO: u8 = 8;
pub const INVALID: u8 = 16;

/// A rounding mode, numbered as in `frm`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rounding {
    NearestEven,
    TowardZero,
    Down,
    Up,
    NearestAway,
}

/// The rounding mode of an operation, and the flags that it adds to.
pub struct Soft<'a> {
    pub rounding: Rounding,
    pub flags: &'a mut u8,
}

/// `significand` × 2^`exponent`. Its lowest bit may stand for a remainder that was dropped.
#[derive(Clone, Copy)]
struct Number {
    negative: bool,
    exponent: i32,
    significand: u128,
}

impl Number {
    fn of<F: Format>(bits: u64) -> Number {
        let field = F::magnitude(bits) >> F::FRACTION_BITS;
        let hidden = if field == 0 { 0 } else { F::LEAST_NORMAL };
        Number {
            negative: F::is_negative(bits),
            exponent: field.max(1) as i32 - F::BIAS - F::FRACTION_BITS as i32,
            significand: (bits & (F::LEAST_NORMAL - 1) | hidden).into(),
        }
    }

    /// The same non-zero value, with its leading one at bit 125.
    fn widened(self) -> Number {
        let shift = self.significand.leading_zeros() - 2;
        Number {
            exponent: self.exponent - shift as i32,
            significand: self.significand << shift,
            ..self
        }
    }

    fn times(self, other: Number) -> Number {
        Number {
            negative: self.negative != other.negative,
            exponent: self.exponent + other.exponent,
            significand: self.significand * other.significand,
        }
    }
}

fn signed<F: Format>(negative: bool, magnitude: u64) -> u64 {
    magnitude | if negative { F::SIGN } else { 0 }
}

impl Soft<'_> {
    pub fn add<F: Format>(&mut self, a: u64, b: u64) -> u64 {
        let one = (F::BIAS as u64) << F::FRACTION_BITS;
        self.multiply_add::<F>(a, one, b)
    }

    pub fn multiply<F: Format>(&mut self, a: u64, b: u64) -> u64 {
        // A zero of the product's own sign changes nothing.
        self.multiply_add::<F>(a, b, (a ^ b) & F::SIGN)
    }

    pub fn multiply_add<F: Format>(&mut self, a: u64, b: u64, c: u64) -> u64 {
        let infinite = F::is_infinite(a) || F::is_infinite(b);
        if infinite && (F::is_zero(a) || F::is_zero(b)) {
            return self.invalid::<F>();
        }
        if self.any_nan::<F>(&[a, b, c]) {
            return F::NAN;
        }
        let product = F::INFINITY | (a ^ b) & F::SIGN;
        match (infinite, F::is_infinite(c)) {
            (true, true) if product != c => self.invalid::<F>(),
            (true, _) => product,
            (_, true) => c,
            _ => {
                let product = Number::of::<F>(a).times(Number::of::<F>(b));
                let sum = self.sum(product, Number::of::<F>(c));
                self.round::<F>(sum)
            }
        }
    }

    pub fn divide<F: Format>(&mut self, a: u64, b: u64) -> u64 {
        let sign = (a ^ b) & F::SIGN;
        if self.any_nan::<F>(&[a, b]) {
            F::NAN
        } else if F::is_infinite(a) && F::is_infinite(b) || F::is_zero(a) && F::is_zero(b) {
            self.invalid::<F>()
        } else if F::is_infinite(a) {
            sign | F::INFINITY
        } else if F::is_zero(b) {
            *self.flags |= DIVIDE_BY_ZERO;
            sign | F::INFINITY
        } else if F::is_zero(a) || F::is_infinite(b) {
            sign
        } else {
            let (a, b) = (Number::of::<F>(a).widened(), Number::of::<F>(b));
            let quotient = a.significand / b.significand;
            self.round::<F>(Number {
                negative: sign != 0,
                exponent: a.exponent - b.exponent,
                significand: quotient | u128::from(quotient * b.significand != a.significand),
            })
        }
    }

    pub fn square_root<F: Format>(&mut self, a: u64) -> u64 {
        if self.any_nan::<F>(&[a]) {
            F::NAN
        } else if F::is_zero(a) || a == F::INFINITY {
            a
        } else if F::is_negative(a) {
            self.invalid::<F>()
        } else {
            let a = Number::of::<F>(a).widened();
            let square = a.significand << (a.exponent & 1);
            let root = square.isqrt();
            self.round::<F>(Number {
                negative: false,
                exponent: a.exponent >> 1,
                significand: root | u128::from(root * root != square),
            })
        }
    }

    /// Converts from the other format.
    pub fn convert<F: Format>(&mut self, a: u64) -> u64 {
        if self.any_nan::<F::Other>(&[a]) {
            F::NAN
        } else if F::Other::is_infinite(a) {
            signed::<F>(F::Other::is_negative(a), F::INFINITY)
        } else {
            self.round::<F>(Number::of::<F::Other>(a))
        }
    }

    pub fn float_of<F: Format>(&mut self, integer: i128) -> u64 {
        self.round::<F>(Number {
            negative: integer < 0,
            exponent: 0,
            significand: integer.unsigned_abs(),
        })
    }

    /// Rounds to an integer, which saturates at `least` and `most`.
    pub fn integer_of<F: Format>(&mut self, a: u64, least: i128, most: i128) -> i128 {
        let mut number = Number::of::<F>(a);
        // Anything this large is out of range, infinities and NaNs included.
        number.exponent = number.exponent.min(64);
        let (magnitude, inexact) = self.quantise(number, 0);
        let integer = if number.negative && !F::is_nan(a) {
            -(magnitude as i128)
        } else {
            magnitude as i128
        };
        if !(least..=most).contains(&integer) {
            *self.flags |= INVALID;
        } else if inexact {
            *self.flags |= INEXACT;
        }
        integer.clamp(least, most)
    }

    fn invalid<F: Format>(&mut self) -> u64 {
        *self.flags |= INVALID;
        F::NAN
    }

    /// Whether an operand is a NaN. A signalling one raises the invalid flag.
    pub fn any_nan<F: Format>(&mut self, operands: &[u64]) -> bool {
        if operands.iter().any(|&bits| F::is_signalling(bits)) {
            *self.flags |= INVALID;
        }
        operands.iter().any(|&bits| F::is_nan(bits))
    }

    fn sum(&self, a: Number, b: Number) -> Number {
        let mut sum = match (a.significand, b.significand) {
            (0, _) => b,
            (_, 0) => a,
            _ => {
                let (a, b) = (a.widened(), b.widened());
                let ordered = (a.exponent, a.significand) >= (b.exponent, b.significand);
                let (mut large, small) = if ordered { (a, b) } else { (b, a) };
                let shift = (large.exponent - small.exponent).min(127);
                let kept = small.significand >> shift;
                let aligned = kept | u128::from(kept << shift != small.significand);
                if a.negative == b.negative {
                    large.significand += aligned;
                } else {
                    large.significand -= aligned;
                }
                large
            }
        };
        if sum.significand == 0 && a.negative != b.negative {
            sum.negative = self.rounding == Rounding::Down;
        }
        sum
    }

    /// The magnitude in units of 2^`unit`, rounded, and whether that lost anything.
    fn quantise(&self, number: Number, unit: i32) -> (u128, bool) {
        let shift = unit - number.exponent;
        if shift <= 0 {
            return (number.significand << -shift, false);
        }
        let (kept, lost, half) = match shift {
            ..128 => {
                let kept = number.significand >> shift;
                (kept, number.significand - (kept << shift), 1 << (shift - 1))
            }
            _ => (0, number.significand, u128::MAX),
        };
        let up = match self.rounding {
            Rounding::NearestEven => lost > half || lost == half && kept & 1 == 1,
            Rounding::NearestAway => lost >= half,
            Rounding::TowardZero => false,
            Rounding::Down => lost != 0 && number.negative,
            Rounding::Up => lost != 0 && !number.negative,
        };
        (kept + u128::from(up), lost != 0)
    }

    fn round<F: Format>(&mut self, number: Number) -> u64 {
        if number.significand == 0 {
            return signed::<F>(number.negative, 0);
        }
        let fraction_bits = F::FRACTION_BITS as i32;
        let least = 1 - F::BIAS;
        let leading = number.exponent + number.significand.ilog2() as i32;
        let exponent = leading.max(least);
        let (significand, inexact) = self.quantise(number, exponent - fraction_bits);
        // The hidden bit, and any carry out of it, add to the exponent field.
        let mut magnitude = (((exponent - least) as u64) << fraction_bits) + significand as u64;
        if magnitude >= F::INFINITY {
            *self.flags |= OVERFLOW | INEXACT;
            let saturates = match self.rounding {
                Rounding::TowardZero => true,
                Rounding::Down => !number.negative,
                Rounding::Up => number.negative,
                Rounding::NearestEven | Rounding::NearestAway => false,
            };
            magnitude = F::INFINITY - u64::from(saturates);
        } else if inexact {
            *self.flags |= INEXACT;
            if leading < least {
                let (unbounded, _) = self.quantise(number, leading - fraction_bits);
                if leading - fraction_bits + (unbounded.ilog2() as i32) < least {
                    *self.flags |= UNDERFLOW;
                }
            }
        }
        signed::<F>(number.negative, magnitude)
    }
}

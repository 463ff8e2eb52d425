//! The two floating-point formats. A value is carried as its bits, in the low end of a `u64`.

use std::ops::{Add, Div, Mul};

/// An IEEE 754 binary format, and the host's type for it.
pub trait Format {
    const FRACTION_BITS: u32;
    const EXPONENT_BITS: u32;
    const SIGN: u64 = 1 << (Self::FRACTION_BITS + Self::EXPONENT_BITS);
    const LEAST_NORMAL: u64 = 1 << Self::FRACTION_BITS;
    const INFINITY: u64 = Self::SIGN - Self::LEAST_NORMAL;
    const QUIET: u64 = Self::LEAST_NORMAL >> 1;
    /// The canonical NaN, which is the only one that arithmetic gives.
    const NAN: u64 = Self::INFINITY | Self::QUIET;
    const BIAS: i32 = (1 << (Self::EXPONENT_BITS - 1)) - 1;
    /// The bits of a register above the value, which are all ones.
    const BOX: u64 = !(Self::SIGN | (Self::SIGN - 1));

    /// The format that this one converts from.
    type Other: Format;
    type Host: Copy
        + Into<f64>
        + Add<Output = Self::Host>
        + Mul<Output = Self::Host>
        + Div<Output = Self::Host>;

    fn host(bits: u64) -> Self::Host;
    fn bits(value: Self::Host) -> u64;
    /// The nearest value, ties to even.
    fn nearest(value: f64) -> Self::Host;
    fn multiply_add(a: Self::Host, b: Self::Host, c: Self::Host) -> Self::Host;
    fn square_root(a: Self::Host) -> Self::Host;

    fn magnitude(bits: u64) -> u64 {
        bits & (Self::SIGN - 1)
    }

    fn is_negative(bits: u64) -> bool {
        bits & Self::SIGN != 0
    }

    fn is_zero(bits: u64) -> bool {
        Self::magnitude(bits) == 0
    }

    fn is_infinite(bits: u64) -> bool {
        Self::magnitude(bits) == Self::INFINITY
    }

    fn is_nan(bits: u64) -> bool {
        Self::magnitude(bits) > Self::INFINITY
    }

    fn is_signalling(bits: u64) -> bool {
        Self::is_nan(bits) && bits & Self::QUIET == 0
    }
}

macro_rules! format {
    ($(#[$doc:meta])* $name:ident, $host:ty, $fraction:expr, $exponent:expr, $other:ty) => {
        $(#[$doc])*
        pub struct $name;

        impl Format for $name {
            const FRACTION_BITS: u32 = $fraction;
            const EXPONENT_BITS: u32 = $exponent;
            type Other = $other;
            type Host = $host;

            #[inline(always)]
            fn host(bits: u64) -> $host {
                <$host>::from_bits(bits as _)
            }

            #[inline(always)]
            fn bits(value: $host) -> u64 {
                value.to_bits() as _
            }

            #[inline(always)]
            fn nearest(value: f64) -> $host {
                value as _
            }

            #[inline(always)]
            fn multiply_add(a: $host, b: $host, c: $host) -> $host {
                a.mul_add(b, c)
            }

            #[inline(always)]
            fn square_root(a: $host) -> $host {
                a.sqrt()
            }
        }
    };
}

format! {
    /// binary32.
    Single, f32, 23, 8, Double
}
format! {
    /// binary64.
    Double, f64, 52, 11, Single
}

//! Quantities as people type them: `2 ms`, `1.5M`, `1_500_000`, `256KiB`, `3.2GHz`.
//!
//! All arithmetic is exact. A value that is not a whole number of its unit is refused, not rounded.

use anyhow::{Result, anyhow, bail};
use std::fmt;

/// A unit's spellings, in lower case, and its size. The first spelling is the one printed.
type Units = &'static [(&'static [&'static str], u64)];

const COUNTS: Units = &[
    (&["g"], 1_000_000_000),
    (&["m"], 1_000_000),
    (&["k"], 1_000),
    (&[""], 1),
];
const BYTES: Units = &[
    (&["TiB", "t", "tb"], 1 << 40),
    (&["GiB", "g", "gb"], 1 << 30),
    (&["MiB", "m", "mb"], 1 << 20),
    (&["KiB", "k", "kb"], 1 << 10),
    (&["B", "", "bytes"], 1),
];
const HERTZ: Units = &[
    (&["GHz", "g"], 1_000_000_000),
    (&["MHz", "m"], 1_000_000),
    (&["kHz", "k"], 1_000),
    (&["Hz", ""], 1),
];
const PICOSECONDS: Units = &[
    (&["s", "sec"], 1_000_000_000_000),
    (&["ms", "msec"], 1_000_000_000),
    (&["us", "µs", "μs", "usec"], 1_000_000),
    (&["ns", "nsec"], 1_000),
    (&["ps"], 1),
];
const FEMTOJOULES: Units = &[(&["nJ"], 1_000_000), (&["pJ"], 1_000), (&["fJ"], 1)];

/// A length of simulated time, as it was given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Time {
    /// Core clock cycles.
    Cycles(u64),
    /// Real time, which depends on the clock for its length in cycles.
    Picoseconds(u64),
}

impl Time {
    /// Reads `2ms`, `500 µs`, `1.5M` or `1_500_000 cycles`.
    pub fn parse(text: &str) -> Result<Time> {
        let (number, unit) = split(text)?;
        let bare = unit.strip_suffix("cycles").or(unit.strip_suffix("cycle"));
        if let Some(scale) = size_of_unit(PICOSECONDS, &unit) {
            number
                .times(scale, text, "picoseconds")
                .map(Time::Picoseconds)
        } else if let Some(scale) = size_of_unit(COUNTS, bare.unwrap_or(&unit).trim()) {
            number.times(scale, text, "cycles").map(Time::Cycles)
        } else {
            bail!("{text:?} is not a time: write it like 2ms, 500us or 1.5M (cycles)")
        }
    }

    /// The cycles that cover this time at a clock of `hertz`.
    pub fn cycles(self, hertz: u64) -> u64 {
        match self {
            Time::Cycles(cycles) => cycles,
            Time::Picoseconds(ps) => (u128::from(ps) * u128::from(hertz))
                .div_ceil(1_000_000_000_000)
                .try_into()
                .unwrap_or(u64::MAX),
        }
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Time::Cycles(cycles) => cycles.fmt(f),
            Time::Picoseconds(ps) => f.write_str(&show(ps, PICOSECONDS)),
        }
    }
}

/// Reads a plain count: `8`, `1.5M`, `1_000`, `0x10`, `1e6`.
pub fn parse_count(text: &str) -> Result<u64> {
    parse_in(
        text,
        COUNTS,
        "a count: write it like 8, 1_000 or 1.5M",
        "units",
    )
}

/// Reads a size in bytes. K, M, G and T are powers of two, however they are spelt.
pub fn parse_bytes(text: &str) -> Result<u64> {
    parse_in(text, BYTES, "a size: write it like 256KiB or 2M", "bytes")
}

/// Reads a frequency in hertz.
pub fn parse_hertz(text: &str) -> Result<u64> {
    parse_in(text, HERTZ, "a frequency: write it like 3.2GHz", "hertz")
}

/// Reads an energy in femtojoules.
pub fn parse_energy(text: &str) -> Result<u64> {
    parse_in(
        text,
        FEMTOJOULES,
        "an energy: write it like 2.47pJ",
        "femtojoules",
    )
}

/// A size in the largest unit that divides it.
pub fn show_bytes(bytes: u64) -> String {
    show(bytes, BYTES)
}

/// A frequency in the largest unit that divides it.
pub fn show_hertz(hertz: u64) -> String {
    show(hertz, HERTZ)
}

fn show(value: u64, units: Units) -> String {
    let (names, scale) = units
        .iter()
        .find(|(_, scale)| value >= *scale && value.is_multiple_of(*scale))
        .unwrap_or(&units[units.len() - 1]);
    format!("{}{}", value / scale, names[0])
}

fn parse_in(text: &str, units: Units, expected: &str, smallest: &str) -> Result<u64> {
    let (number, unit) = split(text)?;
    let scale = size_of_unit(units, &unit).ok_or_else(|| anyhow!("{text:?} is not {expected}"))?;
    number.times(scale, text, smallest)
}

fn size_of_unit(units: Units, unit: &str) -> Option<u64> {
    units
        .iter()
        .find(|(names, _)| names.iter().any(|name| name.eq_ignore_ascii_case(unit)))
        .map(|(_, scale)| *scale)
}

/// `digits` × 10^`exponent`.
struct Decimal {
    digits: u128,
    exponent: i32,
}

impl Decimal {
    fn times(&self, scale: u64, text: &str, smallest: &str) -> Result<u64> {
        let too_large = || anyhow!("{text:?} is too large");
        let scaled = self
            .digits
            .checked_mul(scale.into())
            .ok_or_else(too_large)?;
        let power = 10u128.checked_pow(self.exponent.unsigned_abs());
        let value = match power {
            _ if scaled == 0 => 0,
            _ if self.exponent >= 0 => power
                .and_then(|p| p.checked_mul(scaled))
                .ok_or_else(too_large)?,
            Some(power) if scaled.is_multiple_of(power) => scaled / power,
            _ => bail!("{text:?} is not a whole number of {smallest}"),
        };
        value.try_into().map_err(|_| too_large())
    }
}

/// Splits a quantity into its number and its unit in lower case.
fn split(text: &str) -> Result<(Decimal, String)> {
    let clean = text.trim().to_lowercase();
    let clean = clean.strip_prefix('+').unwrap_or(&clean);
    if clean.starts_with(['-', '−']) {
        bail!("{text:?} is negative");
    }
    if let Some(hex) = clean.strip_prefix("0x") {
        let digits = u128::from_str_radix(&hex.replace('_', ""), 16)
            .map_err(|_| anyhow!("{text:?} is not a hexadecimal number"))?;
        return Ok((
            Decimal {
                digits,
                exponent: 0,
            },
            String::new(),
        ));
    }
    let in_number = |c: char| c.is_ascii_digit() || "._,'’".contains(c) || c.is_whitespace();
    let (number, rest) = clean.split_at(clean.find(|c| !in_number(c)).unwrap_or(clean.len()));
    let number = ungroup(number.trim_end(), text)?;
    let (whole, fraction) = number.split_once('.').unwrap_or((&number, ""));
    let joined = format!("{whole}{fraction}");
    if joined.is_empty() || fraction.contains('.') {
        bail!("{text:?} does not start with a number");
    }
    let digits = joined
        .parse()
        .map_err(|_| anyhow!("{text:?} has too many digits"))?;
    let (exponent, unit) = take_exponent(rest);
    let exponent = exponent.saturating_sub(fraction.len() as i32);
    Ok((Decimal { digits, exponent }, unit.trim().to_owned()))
}

/// Removes thousands separators. A lone comma could also be a decimal mark, so it is refused.
fn ungroup(number: &str, text: &str) -> Result<String> {
    let number = number.replace('_', "");
    let groups: Vec<&str> = number
        .split(|c: char| ",'’".contains(c) || c.is_whitespace())
        .collect();
    let in_threes = groups[1..]
        .iter()
        .all(|group| group.split('.').next().is_some_and(|g| g.len() == 3));
    if !in_threes || number.matches(',').count() == 1 && !number.contains('.') {
        bail!("{text:?} is ambiguous: use a point for decimals and _ between thousands");
    }
    Ok(groups.concat())
}

fn take_exponent(rest: &str) -> (i32, &str) {
    let Some(after) = rest.strip_prefix('e') else {
        return (0, rest);
    };
    let end = after
        .find(|c: char| !c.is_ascii_digit() && c != '+' && c != '-')
        .unwrap_or(after.len());
    after[..end]
        .parse()
        .map_or((0, rest), |exponent| (exponent, &after[end..]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_read_as_people_type_them() {
        let cycles = |text| Time::parse(text).unwrap().cycles(3_200_000_000);
        for text in [
            "2ms",
            "2 ms",
            " 2 MS ",
            "2000us",
            "2000µs",
            "2000μs",
            "0.002s",
            "2e-3 s",
            "6.4M",
            "6_400_000",
            "6,400,000",
            "6 400 000",
            "6.4e6",
            "6400k cycles",
            "0x61a800",
        ] {
            assert_eq!(cycles(text), 6_400_000, "{text}");
        }
        assert_eq!(cycles("39ns"), 125);
    }

    #[test]
    fn sizes_are_powers_of_two_however_they_are_spelt() {
        for text in ["256KiB", "256K", "256 kb", "0.25MiB", "262144", "262144 B"] {
            assert_eq!(parse_bytes(text).unwrap(), 256 << 10, "{text}");
        }
        assert_eq!(show_bytes(256 << 10), "256KiB");
        assert_eq!(show_bytes(1000), "1000B");
    }

    #[test]
    fn what_is_ambiguous_or_inexact_is_refused() {
        let error = |text| Time::parse(text).unwrap_err().to_string();
        assert_eq!(error("1.5"), "\"1.5\" is not a whole number of cycles");
        assert_eq!(error("-1ms"), "\"-1ms\" is negative");
        assert_eq!(error("1e99"), "\"1e99\" is too large");
        assert_eq!(error("soon"), "\"soon\" does not start with a number");
        assert!(error("1,5ms").contains("ambiguous"));
        assert!(error("1,500ms").contains("ambiguous"));
        assert!(error("1 2").contains("ambiguous"));
        assert!(error("2 weeks").contains("is not a time"));
    }

    #[test]
    fn random_text_never_panics_and_what_is_printed_reads_back() {
        let mut random = fastrand::Rng::with_seed(1);
        let pieces = [
            "1",
            "0",
            "999999999999",
            ".",
            ",",
            "_",
            " ",
            "e",
            "-",
            "+",
            "ms",
            "µ",
            "s",
            "K",
            "0x",
            "’",
        ];
        let mut accepted = 0;
        for _ in 0..50_000 {
            let text: String = (0..random.usize(..7))
                .map(|_| pieces[random.usize(..pieces.len())])
                .collect();
            if let Ok(time) = Time::parse(&text) {
                assert_eq!(Time::parse(&time.to_string()).unwrap(), time, "{text}");
                accepted += 1;
            }
            if let Ok(bytes) = parse_bytes(&text) {
                assert_eq!(parse_bytes(&show_bytes(bytes)).unwrap(), bytes, "{text}");
            }
        }
        assert!(accepted > 1000);
    }
}

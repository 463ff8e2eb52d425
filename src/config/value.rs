//! The kinds of value that a key can take, and how each is read and printed.

use super::quantity::{self, Time};
use anyhow::{Result, bail};
use std::fmt;

/// What a key accepts. Pairs of numbers are its least and its greatest value.
#[derive(Clone, Copy)]
pub enum Kind {
    Count(u64, u64),
    Bytes(u64, u64),
    Hertz(u64, u64),
    /// A count, or `auto`.
    Auto(u64, u64),
    /// A time.
    Duration,
    /// A time, or `off`.
    Period,
    /// A time, a number of stores, or `off`.
    EpochSize,
    /// An energy, or `unknown`.
    Energy,
    Choice(&'static [&'static str]),
    /// A word that another part of jass looks up.
    Name,
}

/// A key's value, free of the way in which it was spelt.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Value {
    Count(u64),
    Bytes(u64),
    Hertz(u64),
    Time(Time),
    Stores(u64),
    Femtojoules(u64),
    Word(String),
}

impl Kind {
    /// Reads a value of this kind.
    pub fn parse(self, text: &str) -> Result<Value> {
        let word = text.trim().to_lowercase();
        let is_word = word.starts_with(char::is_alphabetic);
        let within = |value: u64, least: u64, most: u64, make: fn(u64) -> Value| {
            if !(least..=most).contains(&value) {
                bail!(
                    "{} is outside {} to {}",
                    make(value),
                    make(least),
                    make(most)
                );
            }
            Ok(make(value))
        };
        match self {
            Kind::Auto(..) if word == "auto" => Ok(Value::Word(word)),
            Kind::Period | Kind::EpochSize if word == "off" => Ok(Value::Word(word)),
            Kind::Energy if word == "unknown" => Ok(Value::Word(word)),
            Kind::Energy if is_word => bail!("{text:?} is not an energy or \"unknown\""),
            Kind::Energy => within(
                quantity::parse_energy(text)?,
                0,
                1_000_000_000,
                Value::Femtojoules,
            ),
            Kind::Auto(..) if is_word => bail!("{text:?} is not a count or \"auto\""),
            Kind::Period if is_word => bail!("{text:?} is not a time or \"off\""),
            Kind::EpochSize if is_word => {
                bail!("{text:?} is not a time, stores such as \"1M stores\", or \"off\"")
            }
            Kind::Count(least, most) | Kind::Auto(least, most) => {
                within(quantity::parse_count(text)?, least, most, Value::Count)
            }
            Kind::Bytes(least, most) => {
                within(quantity::parse_bytes(text)?, least, most, Value::Bytes)
            }
            Kind::Hertz(least, most) => {
                within(quantity::parse_hertz(text)?, least, most, Value::Hertz)
            }
            Kind::EpochSize if word.ends_with("stores") || word.ends_with("store") => {
                let count = word.trim_end_matches('s').trim_end_matches("store");
                within(
                    quantity::parse_count(count)?,
                    1,
                    u32::MAX.into(),
                    Value::Stores,
                )
            }
            Kind::Duration | Kind::Period | Kind::EpochSize => Ok(Value::Time(Time::parse(text)?)),
            Kind::Choice(choices) if !choices.contains(&word.as_str()) => {
                bail!("{text:?} is not one of {}", choices.join(", "))
            }
            Kind::Choice(_) | Kind::Name => Ok(Value::Word(word)),
        }
    }
}

impl Value {
    /// The value as TOML and JSON hold it: a bare number where it has no unit.
    pub fn to_toml(&self) -> toml::Value {
        match *self {
            Value::Count(n) | Value::Time(Time::Cycles(n)) if n <= i64::MAX as u64 => {
                toml::Value::Integer(n as i64)
            }
            _ => toml::Value::String(self.to_string()),
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Value::Count(count) => count.fmt(f),
            Value::Bytes(bytes) => f.write_str(&quantity::show_bytes(*bytes)),
            Value::Hertz(hertz) => f.write_str(&quantity::show_hertz(*hertz)),
            Value::Time(time) => time.fmt(f),
            Value::Stores(stores) => write!(f, "{stores} stores"),
            Value::Femtojoules(energy) => write!(f, "{}pJ", *energy as f64 / 1e3),
            Value::Word(word) => f.write_str(word),
        }
    }
}

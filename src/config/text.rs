//! Reads small text files as people save them, and the TOML in them.

use anyhow::{Context, Result, anyhow, bail};
use std::fs::File;
use std::io::Read;
use std::path::Path;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

/// The most that a configuration or a plan may hold.
const MOST_BYTES: u64 = 1 << 20;

/// A file's text with `\n` line ends, from UTF-8, UTF-16 or Latin-1, with or without a byte-order mark.
pub fn read(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MOST_BYTES + 1).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read {}", path.display()))?;
    if bytes.len() as u64 > MOST_BYTES {
        bail!("{}: larger than the limit of 1MiB", path.display());
    }
    decode(&bytes).with_context(|| path.display().to_string())
}

fn decode(bytes: &[u8]) -> Result<String> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let (pairs, rest) = bytes.as_chunks::<2>();
        let text = String::from_utf16(&pairs.iter().map(|pair| unit(*pair)).collect::<Vec<_>>());
        text.ok()
            .filter(|_| rest.is_empty())
            .context("starts as UTF-16 text, but is damaged or cut short")
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(u16::from_be_bytes)?,
        _ => String::from_utf8(bytes.to_vec())
            .unwrap_or_else(|_| bytes.iter().map(|&byte| char::from(byte)).collect()),
    };
    if text.contains('\0') {
        bail!("not a text file");
    }
    Ok(text
        .trim_start_matches('\u{feff}')
        .trim_end_matches('\u{1a}')
        .replace("\r\n", "\n")
        .replace('\r', "\n")
        .replace('\u{a0}', " "))
}

/// A TOML document that can say on which line each of its parts stands.
pub struct Document<'a> {
    name: &'a str,
    text: &'a str,
    pub table: DeTable<'a>,
}

impl<'a> Document<'a> {
    /// Parses `text`, which errors will call `name`.
    pub fn parse(name: &'a str, text: &'a str) -> Result<Self> {
        let mut document = Document {
            name,
            text,
            table: DeTable::new(),
        };
        let table = DeTable::parse(text).map_err(|error| {
            let at = error.span().map_or(0, |span| span.start);
            let line = text.lines().nth(document.line(at) - 1).unwrap_or("").trim();
            let shown: String = line.chars().take(60).collect();
            let hint = match line.split_once('=') {
                _ if line.contains(['“', '”', '‘', '’']) => {
                    "; TOML needs straight \"quotes\""
                }
                Some((_, value)) if is_bare_word(value) => {
                    "; a word, or a number with a unit, needs \"quotes\""
                }
                _ => "",
            };
            anyhow!(
                "{name}:{}: {} in {shown:?}{hint}",
                document.line(at),
                error.message()
            )
        })?;
        document.table = table.into_inner();
        Ok(document)
    }

    /// `file:line` of a part.
    pub fn place<T>(&self, part: &Spanned<T>) -> String {
        format!("{}:{}", self.name, self.line(part.span().start))
    }

    fn line(&self, offset: usize) -> usize {
        1 + self
            .text
            .bytes()
            .take(offset)
            .filter(|&byte| byte == b'\n')
            .count()
    }
}

/// Whether what follows an `=` has no quotes, and is no value without them.
fn is_bare_word(value: &str) -> bool {
    !value.contains(['"', '\'', '[']) && DeTable::parse(&format!("key ={value}")).is_err()
}

/// Every value under `table` that is not itself a table, with its dotted key in lower case.
pub fn leaves<'t, 'a>(table: &'t DeTable<'a>) -> Vec<(String, &'t Spanned<DeValue<'a>>)> {
    let mut found = Vec::new();
    for (key, value) in table {
        let key = key.get_ref().trim().to_lowercase();
        match value.get_ref() {
            DeValue::Table(inner) => found.extend(
                leaves(inner)
                    .into_iter()
                    .map(|(rest, leaf)| (format!("{key}.{rest}"), leaf)),
            ),
            _ => found.push((key, value)),
        }
    }
    found
}

/// A string's or a number's text, as `--set` would take it.
pub fn scalar(value: &DeValue) -> Result<String> {
    Ok(match value {
        DeValue::String(text) => text.to_string(),
        DeValue::Integer(number) => i128::from_str_radix(number.as_str(), number.radix())
            .map_or_else(|_| number.as_str().to_owned(), |number| number.to_string()),
        DeValue::Float(number) => number.as_str().to_owned(),
        DeValue::Boolean(flag) => flag.to_string(),
        other => bail!("expected a number or a string, found {}", other.type_str()),
    })
}

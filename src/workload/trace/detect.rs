//! Tells a trace's format from a sample of its start.
//!
//! Many formats are a few numbers and a letter, and a wrong guess would lose writes without a word.
//! So a format is taken only if it can read the whole sample, the sample looks as its own tools
//! write it, and no other format passes both tests.

use super::format::Format;
use super::reader::Reader;
use super::{stream, text};
use crate::units::LINE_BYTES;
use anyhow::{Error, Result, bail, ensure};
use clap::ValueEnum;
use std::io::Cursor;
use std::path::Path;

const SAMPLE_BYTES: usize = 1 << 17;

/// How far one format gets in the sample.
struct Attempt {
    format: Format,
    /// The lines or records that it read, and why it stopped early.
    units: usize,
    error: Option<Error>,
    has_steps: bool,
    is_typical: bool,
}

impl Attempt {
    fn new(format: Format, sample: &[u8]) -> Attempt {
        let whole = format
            .record_bytes()
            .map_or(sample.len(), |size| sample.len() / size * size);
        let mut reader = Reader::new(Box::new(Cursor::new(sample[..whole].to_vec())), format);
        let mut steps = 0;
        let mut error = loop {
            match reader.next_step() {
                Ok(Some(_)) => steps += 1,
                end => break end.err(),
            }
        };
        let units = reader.units as usize - 1;
        let is_typical = match format.record_bytes() {
            Some(size) => {
                // A sample has no footer.
                error = error.filter(|_| units * size < whole);
                error.is_none()
                    && (format != Format::Drmemtrace || matches!(sample, [22 | 25, 0, ..]))
            }
            None => steps > 0 && is_typical(format, &Vec::from_iter(lines(sample).take(units))),
        };
        Attempt {
            format,
            units,
            error,
            has_steps: steps > 0,
            is_typical,
        }
    }
}

/// Lines as the reader counts them.
fn lines(sample: &[u8]) -> impl Iterator<Item = &[u8]> {
    let lines = sample.split(|&byte| byte == b'\n');
    lines.flat_map(|line| {
        line.strip_suffix(b"\r")
            .unwrap_or(line)
            .split(|&byte| byte == b'\r')
    })
}

/// Whether lines that a format can read also look like its own, rather than like some other's.
fn is_typical(format: Format, lines: &[&[u8]]) -> bool {
    let column = |at: usize| {
        lines
            .iter()
            .filter_map(move |line| text::words(line).nth(at))
    };
    let is_hex =
        |word: &[u8]| word.iter().any(u8::is_ascii_alphabetic) || matches!(word, [b'0', _, _, ..]);
    let is_address = |word: &[u8]| text::number(word).is_none_or(|value| value > LINE_BYTES as u64);
    match format {
        // In the files of many courses a number follows the address too, but it is no size.
        Format::Lackey => lines.iter().all(|line| {
            let mut words = text::words(line);
            let (Some([b'l' | b's' | b'm']), Some(address)) = (words.next(), words.next()) else {
                return true;
            };
            let joined = |(at, window): (usize, &[u8])| {
                window == address
                    && line[at + address.len()..]
                        .trim_ascii_start()
                        .starts_with(b",")
            };
            !address.starts_with(b"0x") && line.windows(address.len()).enumerate().any(joined)
        }),
        // Without a sign that they are hexadecimal, these numbers could as well be cycles.
        Format::Pinatrace | Format::Dramsim3 => column(0).any(is_hex),
        Format::RamulatorMemory => {
            let has_kinds = column(1).next().is_some();
            column(0).any(|word| word.starts_with(b"0x") || has_kinds && is_hex(word))
        }
        // Flags and sizes are no addresses.
        Format::RamulatorCpu => {
            column(1).any(is_address) && (column(2).next().is_none() || column(2).any(is_address))
        }
        Format::Dinero => {
            let rare = column(0).filter(|label| !matches!(label, [b'0'..=b'2']));
            let has_kinds = column(2).any(|word| matches!(word, b"r" | b"w" | b"read" | b"write"));
            rare.count() * 10 <= column(0).count() && !has_kinds
        }
        _ => true,
    }
}

pub fn format_of(path: &Path) -> Result<Format> {
    let (mut sample, _) = stream::open(path, SAMPLE_BYTES)?;
    let is_text = !sample.contains(&0);
    if is_text {
        sample.make_ascii_lowercase();
        // A byte-order mark may have been taken off a full sample.
        let last = sample
            .iter()
            .rposition(|byte| matches!(byte, b'\n' | b'\r'));
        if let Some(last) = last.filter(|_| sample.len() + 3 >= SAMPLE_BYTES) {
            sample.truncate(last + 1);
        }
        let has_words = lines(&sample).any(|line| text::words(line).next().is_some());
        ensure!(has_words, "the trace has nothing but comments at its start");
    }
    let formats = Format::value_variants().iter();
    let formats = formats.filter(|format| format.record_bytes().is_none() == is_text);
    let mut attempts = Vec::from_iter(formats.map(|&format| Attempt::new(format, &sample)));
    let furthest = attempts
        .iter()
        .map(|attempt| attempt.units)
        .max()
        .unwrap_or(0);
    attempts.retain(|attempt| attempt.has_steps);
    let whole = |typical: bool| {
        let fits = |attempt: &&Attempt| attempt.error.is_none() && attempt.is_typical == typical;
        Vec::from_iter(attempts.iter().filter(fits).map(|attempt| attempt.format))
    };
    let either =
        |formats: &[Format]| Vec::from_iter(formats.iter().map(Format::to_string)).join(" or ");
    match (&whole(true)[..], &whole(false)[..]) {
        ([format], _) => return Ok(*format),
        // Records that pass their checks often still do when read as longer ones, which looks at fewer
        // of them. The reverse does not happen.
        (several @ [_, ..], _) if !is_text => {
            let is_cut = |size| sample.len() < SAMPLE_BYTES && sample.len() % size != 0;
            let rank = |format: &&Format| format.record_bytes().map(|size| (is_cut(size), size));
            return Ok(*several.iter().min_by_key(rank).unwrap_or(&several[0]));
        }
        (several @ [_, ..], _) => bail!(
            "this could be {}: say which with --trace-format",
            either(several)
        ),
        (_, near @ [_, ..]) if is_text => bail!(
            "this could be read as {}, but does not look like it: if it is, say so with --trace-format",
            either(near)
        ),
        _ => {}
    }
    // A good start and then a bad line: that line's fault is the most useful thing to say.
    attempts.retain(|attempt| attempt.is_typical && attempt.units == furthest);
    let place = if is_text {
        format!("line {}", furthest + 1)
    } else {
        "offset 0".into()
    };
    match attempts.into_iter().find_map(|attempt| attempt.error) {
        Some(error) => Err(error),
        None => bail!(
            "{place}: this is in no trace format that jass knows; --trace-format gives a closer message"
        ),
    }
}

//! One line of each text format.

use super::format::{Format, Steps};
use crate::units::{LINE_BYTES, Line};

const LINE: u64 = LINE_BYTES as u64;
/// No format needs more of a line's words than this.
const MOST_WORDS: usize = 10;

fn digits(word: &[u8], radix: u32) -> Option<u64> {
    let add = |value: u64, &digit: &u8| {
        let digit = char::from(digit).to_digit(radix)?;
        value.checked_mul(radix.into())?.checked_add(digit.into())
    };
    word.iter().try_fold(0, add).filter(|_| !word.is_empty())
}

fn decimal(word: &[u8]) -> Option<u64> {
    digits(word, 10)
}

fn hexadecimal(word: &[u8]) -> Option<u64> {
    digits(word.strip_prefix(b"0x").unwrap_or(word), 16)
}

/// Decimal, or hexadecimal after `0x`.
fn number(word: &[u8]) -> Option<u64> {
    (word.strip_prefix(b"0x")).map_or_else(|| decimal(word), |word| digits(word, 16))
}

fn is_store(word: &[u8]) -> Option<bool> {
    match word {
        b"r" | b"read" | b"p_mem_rd" | b"p_fetch" | b"ifetch" | b"p_lock_rd" => Some(false),
        b"w" | b"write" | b"p_mem_wr" | b"boff" => Some(true),
        _ => None,
    }
}

/// What a line of a format looks like, for an error.
pub fn example(format: Format) -> &'static str {
    match format {
        Format::Lackey => "I|L|S|M HEX_ADDRESS,SIZE",
        Format::Pinatrace => "0xIP: R|W 0xADDRESS",
        Format::RamulatorMemory => "0xADDRESS R|W",
        Format::RamulatorCpu => "INSTRUCTIONS READ_ADDRESS [WRITEBACK_ADDRESS]",
        Format::Ramulator2 => "LD|ST ADDRESS",
        Format::Dramsim3 => "0xADDRESS READ|WRITE CYCLE",
        Format::Nvmain => "CYCLE R|W 0xADDRESS DATA [OLD_DATA] THREAD",
        _ => "RECORD: THREAD read|write|ifetch SIZE byte(s) @ 0xADDRESS",
    }
}

/// Reads a line in lower case. `None` if it is not of this format.
pub fn parse(format: Format, line: &[u8], steps: &mut Steps) -> Option<()> {
    let comment = (line.iter()).position(|&byte| matches!(byte, b'#' | b'/'));
    let (code, comment) = line.split_at(comment.unwrap_or(line.len()));
    let separates = |byte: &u8| matches!(byte, b' ' | b'\t' | b',' | b';' | 0x0c | 0x1a);
    let mut words = [&b""[..]; MOST_WORDS];
    let found = code.split(separates).filter(|word| !word.is_empty());
    let count = words
        .iter_mut()
        .zip(found)
        .map(|(to, word)| *to = word)
        .count();
    let words = &words[..count];
    if comment.starts_with(b"/") && !comment.starts_with(b"//") && words.is_empty() {
        return None;
    }
    if words.is_empty() || code.trim_ascii_start().starts_with(b";") {
        return Some(());
    }
    match (format, words) {
        (Format::Lackey, _) => lackey(words, steps)?,
        (Format::Pinatrace, _) => pinatrace(words, steps)?,
        (Format::DrmemtraceView, _) => view(words, steps)?,
        (Format::Nvmain, _) => nvmain(words, steps)?,
        (Format::RamulatorMemory, [address, kind]) => {
            let (store, address) = (is_store(kind)?, hexadecimal(address)?);
            steps.work(1);
            steps.aligned(store, address, LINE);
        }
        (Format::Ramulator2, [kind @ (b"ld" | b"st"), address]) => {
            steps.work(1);
            steps.aligned(kind == b"st", number(address)?, LINE);
        }
        (Format::RamulatorCpu, [bubbles, read, written @ ..]) if written.len() <= 1 => {
            steps.work(decimal(bubbles)?.saturating_add(1));
            steps.aligned(false, number(read)?, LINE);
            for address in written {
                steps.aligned(true, number(address)?, LINE);
            }
        }
        (Format::Dramsim3, [address, kind, cycle]) if kind.len() > 1 => {
            steps.work_at(decimal(cycle)?);
            steps.aligned(is_store(kind)?, hexadecimal(address)?, LINE);
        }
        _ => return None,
    }
    Some(())
}

fn lackey(words: &[&[u8]], steps: &mut Steps) -> Option<()> {
    match words {
        [[b'=', b'=', ..] | [b'-', b'-', b'0'..=b'9', ..], ..] | [b"sb", _] => {}
        [[kind @ (b'i' | b'l' | b's' | b'm')], address, size] => {
            let (address, size) = (hexadecimal(address)?, decimal(size)?);
            match kind {
                b'i' => steps.work(1),
                _ => _ = steps.access(*kind == b's', address, size),
            }
            if *kind == b'm' {
                steps.access(true, address, size);
            }
        }
        _ => return None,
    }
    Some(())
}

/// After the address may come a size and a value, or a thread, as people's own versions have it.
fn pinatrace(words: &[&[u8]], steps: &mut Steps) -> Option<()> {
    let [ip, kind, address, rest @ ..] = words else {
        return None;
    };
    hexadecimal(ip.strip_suffix(b":")?)?;
    let (store, address) = (is_store(kind)?, hexadecimal(address)?);
    let size = match rest {
        [] => None,
        [b"tid:" | b"tid", thread] => {
            steps.thread = number(thread)?;
            None
        }
        [size] | [size, _] => Some(decimal(size)?),
        _ => return None,
    };
    steps.work(1);
    match size {
        Some(size) => steps.access(store, address, size),
        None => steps.aligned(store, address, 8),
    };
    Some(())
}

fn nvmain(words: &[&[u8]], steps: &mut Steps) -> Option<()> {
    let ([cycle, kind, address, data, thread] | [cycle, kind, address, data, _, thread]) = words
    else {
        return matches!(words, [b"nvmv0" | b"nvmv1"]).then_some(());
    };
    let (store, address) = (is_store(kind)?, hexadecimal(address)?);
    let data = data.strip_prefix(b"0x").unwrap_or(data);
    let mut line: Line = [0; _];
    for (byte, pair) in line.iter_mut().zip(data.chunks(2)) {
        *byte = digits(pair, 16)? as u8;
    }
    steps.thread = decimal(thread)?;
    steps.work_at(decimal(cycle)?);
    let whole = store && data.len() == 2 * LINE_BYTES;
    steps.aligned(store, address, LINE).data = whole.then(|| Box::new(line));
    Some(())
}

fn view(words: &[&[u8]], steps: &mut Steps) -> Option<()> {
    let Some(at) = words.iter().position(|word| *word == b"byte(s)") else {
        let marker = words.iter().take(4).any(|word| word.starts_with(b"<"));
        // Headings, the totals, and the rest of a long instruction's disassembly.
        let other = matches!(
            words,
            [b"output" | b"view" | [b'-', b'-', b'-', ..], ..] | [_, b":", b"total", ..]
        ) || words[0].len() == 2 && hexadecimal(words[0]).is_some();
        return (marker || other).then_some(());
    };
    let ([.., thread, kind, size], [_, b"@", address, ..]) = words.split_at(at) else {
        return None;
    };
    let mut numbers = thread
        .split(|byte| !byte.is_ascii_digit())
        .filter_map(decimal);
    let first = numbers.next()?;
    steps.thread = numbers.fold(first, |workload, thread| workload << 32 ^ thread);
    let (address, size) = (hexadecimal(address)?, decimal(size)?);
    match *kind {
        b"ifetch" => steps.work(1),
        b"read" | b"write" => _ = steps.access(*kind == b"write", address, size),
        _ => {}
    }
    Some(())
}

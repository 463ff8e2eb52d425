//! One line of each text format.

use super::format::{Format, Steps};
use crate::units::{LINE_BYTES, Line};

const LINE: u64 = LINE_BYTES as u64;
/// No format needs more of a line's words than this.
const MOST_WORDS: usize = 10;
/// The longest request of DRAMSys, in bytes.
const LONGEST_BURST: u64 = 1 << 16;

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
pub fn number(word: &[u8]) -> Option<u64> {
    (word.strip_prefix(b"0x")).map_or_else(|| decimal(word), |word| digits(word, 16))
}

/// As C's `%p` prints it.
fn pointer(word: &[u8]) -> Option<u64> {
    hexadecimal(word).or((word == b"(nil)").then_some(0))
}

/// A whole line from twice as many hexadecimal digits. The inner `None` is for fewer.
fn line_of(data: &[u8]) -> Option<Option<Box<Line>>> {
    let mut line: Line = [0; _];
    for (byte, pair) in line.iter_mut().zip(data.chunks(2)) {
        *byte = digits(pair, 16)? as u8;
    }
    Some((data.len() == 2 * LINE_BYTES).then(|| Box::new(line)))
}

fn is_store(word: &[u8]) -> Option<bool> {
    match word {
        b"r" | b"read" | b"p_mem_rd" | b"p_fetch" | b"ifetch" | b"p_lock_rd" => Some(false),
        b"w" | b"write" | b"p_mem_wr" | b"p_lock_wr" | b"boff" => Some(true),
        _ => None,
    }
}

/// What a line of a format looks like, for an error.
pub fn example(format: Format) -> &'static str {
    match format {
        Format::Lackey => "I|L|S|M HEX_ADDRESS,SIZE",
        Format::Pinatrace => "0xIP: R|W 0xADDRESS",
        Format::Dinero => "0|1|2 HEX_ADDRESS",
        Format::RamulatorMemory => "0xADDRESS [R|W]",
        Format::RamulatorUnfiltered => "INSTRUCTIONS ADDRESS R|W",
        Format::Dramsys => "CYCLE: [(BYTES)] read|write 0xADDRESS [0xDATA]",
        Format::RamulatorCpu => "INSTRUCTIONS READ_ADDRESS [WRITEBACK_ADDRESS]",
        Format::Ramulator2 => "LD|ST ADDRESS",
        Format::Dramsim3 => "0xADDRESS READ|WRITE CYCLE",
        Format::Nvmain => "CYCLE R|W 0xADDRESS DATA [OLD_DATA] THREAD",
        _ => "RECORD: THREAD read|write|ifetch SIZE byte(s) @ 0xADDRESS",
    }
}

/// The first words of a line, before any comment.
pub fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    let line = line.trim_ascii_start();
    // A path is no comment, and must not pass for an empty line.
    let is_path = line.starts_with(b"/") && !line.starts_with(b"//");
    let comment = line.iter().position(|&byte| matches!(byte, b'#' | b'/'));
    let code = match comment {
        _ if line.starts_with(b";") => &[][..],
        Some(comment) if !is_path => &line[..comment],
        _ => line,
    };
    let separates = |byte: &u8| matches!(byte, b' ' | b'\t' | b',' | b';' | 0x0c | 0x1a);
    let words = code.split(separates).filter(|word| !word.is_empty());
    words.take(MOST_WORDS)
}

/// Reads a line in lower case. `None` if it is not of this format.
pub fn parse(format: Format, line: &[u8], steps: &mut Steps) -> Option<()> {
    let mut room = [&b""[..]; MOST_WORDS];
    let filled = room.iter_mut().zip(words(line));
    let count = filled.map(|(to, word)| *to = word).count();
    let words = &room[..count];
    match (format, words) {
        (_, []) => {}
        (Format::Dinero, _) => dinero(words, steps)?,
        (Format::Dramsys, _) => dramsys(words, steps)?,
        (Format::Lackey, _) => lackey(words, steps)?,
        (Format::Pinatrace, _) => pinatrace(words, steps)?,
        (Format::DrmemtraceView, _) => view(words, steps)?,
        (Format::Nvmain, _) => nvmain(words, steps)?,
        (Format::RamulatorMemory, [address, kind @ ..]) if kind.len() <= 1 => {
            let store = kind.first().map_or(Some(false), |kind| is_store(kind))?;
            steps.work(1);
            steps.aligned(store, hexadecimal(address)?, LINE);
        }
        (Format::RamulatorUnfiltered, [bubbles, address, kind]) => {
            steps.work(decimal(bubbles)?.saturating_add(1));
            steps.aligned(is_store(kind)?, number(address)?, 8);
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
    pointer(ip.strip_suffix(b":")?)?;
    let (store, address) = (is_store(kind)?, pointer(address)?);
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
    let line = line_of(data.strip_prefix(b"0x").unwrap_or(data))?;
    steps.thread = decimal(thread)?;
    steps.work_at(decimal(cycle)?);
    steps.aligned(store, address, LINE).data = line.filter(|_| store);
    Some(())
}

/// The traditional form has a number and a word of 4 bytes, and ignores the rest of its line. Dinero
/// IV's extended form has a letter and a size.
fn dinero(words: &[&[u8]], steps: &mut Steps) -> Option<()> {
    let (label, address, size) = match words {
        [[label @ b'0'..=b'5'], address, ..] => (*label, hexadecimal(address)? & !3, 4),
        [[label @ b'a'..=b'z'], address, size, ..] => {
            (*label, hexadecimal(address)?, hexadecimal(size)?)
        }
        _ => return None,
    };
    match label {
        b'0' | b'r' | b'3' | b'm' => _ = steps.access(false, address, size),
        b'1' | b'w' => _ = steps.access(true, address, size),
        b'2' | b'i' => steps.work(1),
        // Orders to flush Dinero's own cache.
        b'4' | b'c' | b'5' | b'v' => {}
        _ => return None,
    }
    Some(())
}

/// A request is for each line that its bytes touch. Its data is one number, so its first byte is last.
fn dramsys(words: &[&[u8]], steps: &mut Steps) -> Option<()> {
    let (cycle, words) = words.split_first()?;
    let (length, words) = match words {
        [[b'(', length @ .., b')'], rest @ ..] => (Some(decimal(length)?), rest),
        _ => (None, words),
    };
    let [kind @ (b"read" | b"write"), address, data @ ..] = words else {
        return None;
    };
    let data = match data {
        [] => &[][..],
        [data] => data.strip_prefix(b"0x")?,
        _ => return None,
    };
    let (store, address) = (kind == b"write", hexadecimal(address)?);
    let length = Some(length.unwrap_or(1)).filter(|length| (1..=LONGEST_BURST).contains(length))?;
    steps.work_at(decimal(cycle.strip_suffix(b":")?)?);
    let mut pieces = data.rchunks(2 * LINE_BYTES);
    for line in address / LINE..=address.checked_add(length - 1)? / LINE {
        let mut data = line_of(pieces.next().unwrap_or_default())?;
        data.iter_mut().for_each(|bytes| bytes.reverse());
        steps.aligned(store, line * LINE, LINE).data =
            data.filter(|_| store && address % LINE == 0);
    }
    Some(())
}

/// A thread as the view tool names it: `123`, `t123` or `w0.t123`.
fn thread_of(word: &[u8]) -> Option<u64> {
    let mut numbers = word
        .split(|byte| !byte.is_ascii_digit())
        .filter_map(decimal);
    let first = numbers.next()?;
    Some(numbers.fold(first, |workload, thread| workload << 32 ^ thread))
}

fn view(words: &[&[u8]], steps: &mut Steps) -> Option<()> {
    if let [.., thread, b"<marker:", b"timestamp", stamp] = words {
        steps.thread = thread_of(thread)?;
        steps.stamped(decimal(stamp.strip_suffix(b">")?)?);
        return Some(());
    }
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
    steps.thread = thread_of(thread)?;
    let (address, size) = (hexadecimal(address)?, decimal(size)?);
    match *kind {
        b"ifetch" => steps.work(1),
        b"read" | b"write" => _ = steps.access(*kind == b"write", address, size),
        _ => {}
    }
    Some(())
}

//! One record of each binary format.

use super::format::{Format, Steps, Uses};

/// ChampSim's numbers for the stack pointer, the flags and the instruction pointer.
const STACK: u8 = 6;
const FLAGS: u8 = 25;
const POINTER: u8 = 26;

fn little_endian(bytes: &[u8]) -> u64 {
    (bytes.iter().rev()).fold(0, |value, &byte| value << 8 | u64::from(byte))
}

/// Reads a whole record. `None` if it cannot be of this format.
pub fn parse(format: Format, record: &[u8], steps: &mut Steps) -> Option<()> {
    match format {
        Format::Champsim => champsim(record, 16, 2, steps),
        Format::ChampsimCloudsuite => champsim(record, 24, 4, steps),
        _ => drmemtrace(record, steps),
    }
}

/// The addresses start at `first`: `stores` of them, and then four loads.
fn champsim(record: &[u8], first: usize, stores: usize, steps: &mut Steps) -> Option<()> {
    let ip = little_endian(&record[..8]);
    let canonical = matches!(ip >> 48, 0 | 0xffff);
    if ip == 0 || !canonical || record[8] > 1 || record[9] > 1 {
        return None;
    }
    let start = steps.ready.len();
    steps.work(1);
    let (written, read) = record[first..first + 8 * (stores + 4)].split_at(8 * stores);
    for (store, addresses) in [(false, read), (true, written)] {
        for address in addresses.chunks(8).map(little_endian).filter(|&a| a != 0) {
            steps.aligned(store, address, 8);
        }
    }
    let uses = champsim_uses(record, stores, steps.ready[start].access.is_some());
    // The results come from the last load, if there is one.
    let loads = read.chunks(8).filter(|address| *address != [0; 8]).count();
    for step in steps.ready.range_mut(start..) {
        step.uses.sources = uses.sources;
    }
    steps.ready[start + loads.saturating_sub(1)].uses = uses;
    Some(())
}

/// As in ChampSim, a change of the stack pointer by a constant is known at once.
fn champsim_uses(record: &[u8], results: usize, has_access: bool) -> Uses {
    let (written, read) = record[10..14 + results].split_at(results);
    let (is_branch, mut uses) = (record[8] == 1, Uses::default());
    let is_special = |register: &u8| matches!(*register, 0 | STACK | FLAGS | POINTER);
    let moves_by_constant = is_branch || has_access || read.iter().all(is_special);
    uses.sources.copy_from_slice(read);
    for (result, &register) in uses.results.iter_mut().zip(written) {
        if register != POINTER && !(register == STACK && moves_by_constant) {
            *result = register;
        }
    }
    // Calls and returns count as predicted.
    if is_branch && !written.contains(&STACK) {
        uses.branch = Some((little_endian(&record[..8]), record[9] == 1));
    }
    uses
}

/// The numbers are those of `trace_type_t`.
fn drmemtrace(record: &[u8], steps: &mut Steps) -> Option<()> {
    let [kind, size, address] = [&record[..2], &record[2..4], &record[4..]].map(little_endian);
    match kind {
        0 | 1 => _ = steps.access(kind == 1, address, size.max(1)),
        // An instruction of length zero only gives the PC of an access in a filtered trace.
        10..=16 | 30 | 31 | 48 | 49 if size != 0 => steps.work(1),
        17 => steps.work(size),
        22 => steps.thread = address,
        25 => steps.unfinished = true,
        26 => steps.unfinished = false,
        // A marker's size is its kind.
        28 if size == 2 => steps.stamped(address),
        ..=49 => {}
        _ => return None,
    }
    Some(())
}

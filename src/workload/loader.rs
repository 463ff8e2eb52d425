//! Lays out physical memory for a run: the kernel, and a program as Linux would start it.
//!
//! | address | holds |
//! |---|---|
//! | `0x1000` | the output queue's header, and `struct boot` of `guest/kernel/machine.h` |
//! | `0x1_0000` | core records |
//! | `0x5_0000` | the kernel |
//! | above it | a frame for each core, the queue's ring, the program and its page table |

use super::Job;
use super::elf::Executable;
use super::host::QUEUE_HEADER;
use crate::config::{Config, Event};
use crate::sparse::SparseMemory;
use anyhow::{Result, ensure};
use std::collections::BTreeSet;
use std::ops::RangeInclusive;

/// The guest kernel, built from `guest/kernel`.
pub const KERNEL: &[u8] = include_bytes!("../../guest/bin/kernel.elf");

const BOOT: u64 = 0x1040;
const FRAME: u64 = 4096;
/// A core's own structure lies at the top of its frame.
const CORE_BYTES: u64 = 64;
const LARGEST_RING: u64 = 1 << 20;
/// Frames that a program must have left to start with.
const SPARE_FRAMES: u64 = 16;

/// The last page of the address space holds the code that returns from a signal handler.
const SIGNAL_RETURN: u64 = (1 << 38) - FRAME;
/// `li a7, 139` and `ecall`, which unwinders recognise.
const SIGNAL_RETURN_CODE: u64 = 0x0000_0073_08b0_0893;
const STACK_TOP: u64 = SIGNAL_RETURN - FRAME;
/// The stack starts with this many bytes, and the kernel lets it grow to its limit.
const STACK_BYTES: u64 = 8 << 20;
/// What that limit may be.
pub const STACK_LIMITS: RangeInclusive<u64> = STACK_BYTES..=15 << 30;

const READ: u64 = 1;
const WRITE: u64 = 2;
const EXECUTE: u64 = 4;

/// Flags of an area: it holds bytes of the executable, or it is the stack.
const LOADED: u64 = 1;
const STACK: u64 = 2;

/// A range of whole pages.
#[derive(Clone, Copy)]
struct Area {
    start: u64,
    end: u64,
    protection: u64,
    flags: u64,
}

/// Physical memory while it is being filled.
struct Layout {
    memory: SparseMemory,
    free: u64,
    size: u64,
    page_table: u64,
    /// Highest first.
    areas: Vec<Area>,
}

impl Layout {
    fn take(&mut self, bytes: u64) -> Result<u64> {
        self.free += bytes;
        ensure!(
            self.free + SPARE_FRAMES * FRAME <= self.size,
            "the program and the kernel do not fit in memory.size = {} bytes",
            self.size
        );
        Ok(self.free - bytes)
    }

    fn write_words(&mut self, address: u64, words: &[u64]) {
        self.memory.write(address, &bytes_of(words));
    }

    /// The frame that an entry of the page table names, which is made if need be.
    fn follow(&mut self, entry: u64, flags: u64) -> Result<u64> {
        let mut word = [0; 8];
        self.memory.read(entry, &mut word);
        if word != [0; 8] {
            return Ok((u64::from_le_bytes(word) >> 10) * FRAME);
        }
        let frame = self.take(FRAME)?;
        self.write_words(entry, &[(frame / FRAME) << 10 | flags]);
        Ok(frame)
    }

    /// Stores bytes at a program's address.
    fn write_virtual(&mut self, mut address: u64, mut bytes: &[u8]) -> Result<()> {
        const VALID: u64 = 1;
        const USER_ACCESSED_DIRTY: u64 = 0xd0;
        while !bytes.is_empty() {
            let area = self.areas.iter().find(|area| area.start <= address);
            let leaf = match area.map_or(0, |area| area.protection) {
                0 => 0,
                rights => (rights | (rights & WRITE) >> 1) << 1 | VALID | USER_ACCESSED_DIRTY,
            };
            let mut frame = self.page_table;
            for (shift, flags) in [(30, VALID), (21, VALID), (12, leaf)] {
                frame = self.follow(frame + (address >> shift & 511) * 8, flags)?;
            }
            let (now, rest) = bytes.split_at(bytes.len().min((FRAME - address % FRAME) as usize));
            self.memory.write(frame + address % FRAME, now);
            (address, bytes) = (address + now.len() as u64, rest);
        }
        Ok(())
    }
}

fn bytes_of(words: &[u64]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

/// The pages of the segments, highest first. One that two segments share has the rights of both.
fn areas_of(executable: &Executable) -> Vec<Area> {
    let spans: Vec<_> = (executable.segments.iter())
        .flat_map(|segment| {
            [(segment.size, 0), (segment.bytes.len() as u64, LOADED)].map(|(size, flags)| Area {
                start: segment.address / FRAME * FRAME,
                end: (segment.address + size).next_multiple_of(FRAME),
                protection: segment.protection,
                flags,
            })
        })
        .collect();
    let edges: BTreeSet<_> = spans.iter().flat_map(|a| [a.start, a.end]).collect();
    let pieces = edges.iter().rev().zip(edges.iter().rev().skip(1));
    pieces
        .filter_map(|(&end, &start)| {
            let covering = spans.iter().filter(|a| a.start <= start && end <= a.end);
            let bits = covering.map(|a| (a.protection, a.flags));
            let (protection, flags) = bits.reduce(|a, b| (a.0 | b.0, a.1 | b.1))?;
            Some(Area {
                start,
                end,
                protection,
                flags,
            })
        })
        .collect()
}

/// The top of the first thread's stack: arguments, environment and auxiliary vector. Also the
/// addresses of these that `struct boot` lists.
fn initial_stack(executable: &Executable, name: &str, job: &Job) -> Result<(Vec<u8>, [u64; 5])> {
    let mut text = vec![0; 16];
    fastrand::Rng::with_seed(job.seed).fill(&mut text);
    let args = std::iter::once(name).chain(job.args.iter().map(String::as_str));
    let mut offsets = Vec::new();
    for word in args.chain(job.env.iter().map(String::as_str)) {
        offsets.push(text.len() as u64);
        text.extend(word.bytes().chain([0]));
    }
    let text_end = text.len() as u64;
    text.resize(text.len().next_multiple_of(16), 0);
    ensure!(
        (text.len() + 8 * offsets.len()) as u64 <= STACK_BYTES / 4,
        "the arguments and the environment take more than 2MiB"
    );
    let base = STACK_TOP - text.len() as u64;
    let (args, env) = offsets.split_at(job.args.len() + 1);
    let mut words = vec![args.len() as u64];
    for list in [args, env] {
        words.extend(list.iter().map(|offset| base + offset).chain([0]));
    }
    let (vector, (headers, header_count)) = (words.len(), executable.headers);
    #[rustfmt::skip]
    words.extend([
        3, headers, 4, 56, 5, header_count, // AT_PHDR, AT_PHENT, AT_PHNUM
        6, FRAME, 9, executable.entry,      // AT_PAGESZ, AT_ENTRY
        16, 0x112d, 17, 100, 23, 0,         // AT_HWCAP, AT_CLKTCK, AT_SECURE
        25, base, 31, base + args[0], 0, 0, // AT_RANDOM, AT_EXECFN, AT_NULL
    ]);
    let vector_end = words.len();
    words.resize(vector_end.next_multiple_of(2), 0);
    let word_at = |index: usize| base - 8 * (words.len() - index) as u64;
    let places = [
        word_at(vector),
        word_at(vector_end),
        base + args[0],
        base + env.first().unwrap_or(&text_end),
        base + text_end,
    ];
    Ok(([bytes_of(&words), text].concat(), places))
}

/// Physical memory at reset.
pub fn lay_out(
    executable: &Executable,
    name: &str,
    job: &Job,
    config: &Config,
) -> Result<SparseMemory> {
    let area = |start, end, protection, flags| Area {
        start,
        end,
        protection,
        flags,
    };
    let stack_rights = READ | WRITE | (EXECUTE * u64::from(executable.has_executable_stack));
    let stack_limit = job.stack.unwrap_or(executable.stack_bytes);
    let program_areas = areas_of(executable);
    let program_break = program_areas[0].end;
    let mut layout = Layout {
        memory: SparseMemory::default(),
        free: 0,
        size: config.memory.size,
        page_table: 0,
        areas: vec![
            area(SIGNAL_RETURN, SIGNAL_RETURN + FRAME, READ | EXECUTE, LOADED),
            area(STACK_TOP - STACK_BYTES, STACK_TOP, stack_rights, STACK),
        ],
    };
    layout.areas.extend(program_areas);
    for segment in Executable::parse(KERNEL)?.segments {
        layout.memory.write(segment.address, segment.bytes);
        layout.free = (segment.address + segment.size).next_multiple_of(FRAME);
    }
    let cores = layout.take(config.cores as u64 * FRAME)?;
    let ring_bytes = LARGEST_RING.min(1 << (config.memory.size / 16).ilog2());
    let ring = layout.take(ring_bytes)?;
    layout.write_words(QUEUE_HEADER, &[0, ring, ring_bytes]);

    layout.page_table = layout.take(FRAME)?;
    for segment in &executable.segments {
        layout.write_virtual(segment.address, segment.bytes)?;
    }
    layout.write_virtual(SIGNAL_RETURN, &SIGNAL_RETURN_CODE.to_le_bytes())?;
    let (stack, places) = initial_stack(executable, name, job)?;
    let stack_pointer = STACK_TOP - stack.len() as u64;
    layout.write_virtual(stack_pointer, &stack)?;

    let mut boot = vec![
        cores + FRAME - CORE_BYTES,
        config.cores as u64,
        config.core.frequency,
        job.seed,
        match config.checkpoint.event {
            Event::None => 0,
            Event::Io => 1,
            Event::Syscall => 2,
        },
        layout.free,
        config.memory.size,
        layout.page_table,
        executable.entry,
        stack_pointer,
        STACK_TOP,
        stack_limit.clamp(*STACK_LIMITS.start(), *STACK_LIMITS.end()),
        program_break,
    ];
    boot.extend(places);
    boot.extend([SIGNAL_RETURN, layout.areas.len() as u64]);
    boot.extend((layout.areas.iter()).flat_map(|a| [a.start, a.end, a.protection, a.flags]));
    layout.write_words(BOOT, &boot);
    Ok(layout.memory)
}

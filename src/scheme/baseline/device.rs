//! The NVM as a baseline uses it: by byte address, with a script of writes that ends in a root.
//!
//! Region 0 is the home of every line, at its own address. The last region holds the root.

use crate::format::media::Media;
use crate::machine::Machine;
use crate::machine::nvm::{Class, Nvm};
use crate::units::{Cycle, Epoch, PAGE_BYTES};
use anyhow::{Context, Result};
use std::collections::{BTreeSet, VecDeque};
use std::ops::Range;

const BLOCK: u64 = PAGE_BYTES as u64;
const ROOT_BYTES: usize = 32;
/// Blocks of a script that are queued at a time, so that other accesses wait behind few.
const BATCH: usize = 16;

/// Where a region starts. Each is larger than any memory.
pub const fn region(number: u8) -> u64 {
    (number as u64) << 56
}

/// The parts of some bytes that lie in one block each: its number, the offset in it, and the part.
fn pieces(address: u64, length: usize) -> impl Iterator<Item = (u64, usize, Range<usize>)> {
    let mut done = 0;
    std::iter::from_fn(move || {
        let at = address + done as u64;
        let offset = (at % BLOCK) as usize;
        let part = done..length.min(done + PAGE_BYTES - offset);
        done = part.end;
        (!part.is_empty()).then_some((at / BLOCK, offset, part))
    })
}

/// Fills `bytes` from the media. What was never written reads zero.
pub fn read(media: &dyn Media, address: u64, bytes: &mut [u8]) {
    for (block, offset, part) in pieces(address, bytes.len()) {
        let held = media.block(block).unwrap_or(&[0; PAGE_BYTES]);
        bytes[part.clone()].copy_from_slice(&held[offset..][..part.len()]);
    }
}

pub fn word(media: &dyn Media, address: u64) -> u64 {
    let mut bytes = [0; 8];
    read(media, address, &mut bytes);
    u64::from_le_bytes(bytes)
}

/// A write of the load or of a recovery, before the machine starts: it is not timed or counted.
pub fn mend(nvm: &mut Nvm, address: u64, bytes: &[u8]) {
    for (block, offset, part) in pieces(address, bytes.len()) {
        let mut held = nvm.block(block).copied().unwrap_or([0; PAGE_BYTES]);
        held[offset..][..part.len()].copy_from_slice(&bytes[part]);
        nvm.load(block, &held);
    }
}

/// The write that commits. It has two slots, which take turns.
#[derive(Clone, Copy, Default)]
pub struct Root {
    sequence: u64,
    pub epoch: Epoch,
    /// Their meaning is the scheme's.
    pub words: [u64; 2],
}

impl Root {
    /// The newer of the slots that are intact.
    pub fn find(media: &dyn Media) -> Result<Root> {
        let intact = [0, 1].into_iter().filter_map(|slot| {
            let mut bytes = [0; ROOT_BYTES];
            read(media, Root::address(slot), &mut bytes);
            let word = |index: usize| u64::from_le_bytes(bytes.as_chunks().0[index]);
            let root = Root {
                sequence: word(0),
                epoch: Epoch(word(3) & u64::from(u32::MAX)),
                words: [word(1), word(2)],
            };
            (root.encode() == (Root::address(slot), bytes)).then_some(root)
        });
        intact
            .max_by_key(|root| root.sequence)
            .context("neither slot of the root is valid")
    }

    /// Its address and its bytes.
    pub fn encode(self) -> (u64, [u8; ROOT_BYTES]) {
        let words = [self.sequence, self.words[0], self.words[1], self.epoch.0];
        let mut bytes = [0; ROOT_BYTES];
        bytes.copy_from_slice(words.map(u64::to_le_bytes).as_flattened());
        let (body, checksum) = bytes.split_at_mut(ROOT_BYTES - 4);
        checksum.copy_from_slice(&crc32fast::hash(body).to_le_bytes());
        (Root::address(self.sequence), bytes)
    }

    fn address(sequence: u64) -> u64 {
        region(u8::MAX) + sequence % 2 * ROOT_BYTES as u64
    }
}

enum Step {
    /// Within one block.
    Write(u64, Vec<u8>, Class),
    /// Wait until every write so far is durable.
    Fence,
    Phase(&'static str),
    Commit(Epoch),
}

pub struct Device {
    pub nvm: Nvm,
    write_latency: u64,
    /// The last one written or scripted.
    pub root: Root,
    script: VecDeque<Step>,
    /// When every write so far will be durable.
    durable: Cycle,
    /// When the script may go on.
    resumes: Cycle,
}

impl Device {
    /// Takes a device whose recovery has been carried out, and gives its root these words.
    pub fn new(nvm: Nvm, words: [u64; 2], machine: &Machine) -> Result<Device> {
        let mut device = Device {
            root: Root::find(&nvm)?,
            nvm,
            write_latency: machine.config().nvm.write_latency,
            script: VecDeque::new(),
            durable: Cycle(0),
            resumes: Cycle(0),
        };
        let (address, bytes) = device.next_root(device.root.epoch, words);
        mend(&mut device.nvm, address, &bytes);
        Ok(device)
    }

    /// When a read of this address would end.
    pub fn read(&mut self, now: Cycle, address: u64) -> Cycle {
        self.nvm.read(now, address / BLOCK).0
    }

    /// Writes at once. Returns when the bytes are durable.
    pub fn write(&mut self, now: Cycle, address: u64, bytes: &[u8], class: Class) -> Cycle {
        let done = pieces(address, bytes.len())
            .map(|(block, offset, part)| self.nvm.write(now, block, offset, &bytes[part], class))
            .fold(now, Cycle::max);
        self.durable = self.durable.max(done);
        done
    }

    /// The same, but returns when the device has taken them, so that a sender feels its queue.
    pub fn send(&mut self, now: Cycle, address: u64, bytes: &[u8], class: Class) -> Cycle {
        Cycle(self.write(now, address, bytes, class).0 - self.write_latency)
    }

    pub fn has_script(&self) -> bool {
        !self.script.is_empty()
    }

    pub fn then_phase(&mut self, name: &'static str) {
        self.script.push_back(Step::Phase(name));
    }

    pub fn then_write(&mut self, address: u64, bytes: &[u8], class: Class) {
        let step = |(block, offset, part): (u64, usize, Range<usize>)| {
            Step::Write(block * BLOCK + offset as u64, bytes[part].to_vec(), class)
        };
        self.script.extend(pieces(address, bytes.len()).map(step));
    }

    /// Writes a root once all before it is durable, and nothing after it until it is too.
    pub fn then_root(&mut self, phase: &'static str, epoch: Epoch, words: [u64; 2]) {
        let commits = epoch != self.root.epoch;
        let (address, bytes) = self.next_root(epoch, words);
        self.script.extend([Step::Fence, Step::Phase(phase)]);
        self.then_write(address, &bytes, Class::Metadata);
        self.script.push_back(Step::Fence);
        self.script.extend(commits.then_some(Step::Commit(epoch)));
    }

    /// Takes the steps that are due. Returns an epoch if it has committed.
    pub fn follow_script(&mut self, machine: &mut Machine) -> Option<Epoch> {
        let (now, mut blocks, mut last, mut taken) = (machine.now(), 0, None, Cycle(0));
        while now >= self.resumes {
            match self.script.pop_front()? {
                Step::Write(address, bytes, class) => {
                    taken = taken.max(self.send(now, address, &bytes, class));
                    blocks += usize::from(last.replace(address / BLOCK) != Some(address / BLOCK));
                    if blocks >= BATCH {
                        self.resumes = taken;
                    }
                }
                Step::Fence => self.resumes = self.durable,
                Step::Phase(name) => machine.phase(name),
                Step::Commit(epoch) => return Some(epoch),
            }
        }
        None
    }

    fn next_root(&mut self, epoch: Epoch, words: [u64; 2]) -> (u64, [u8; ROOT_BYTES]) {
        self.root = Root {
            sequence: self.root.sequence + 1,
            epoch,
            words,
        };
        self.root.encode()
    }
}

/// Numbered places in a region. The lowest that is free comes first, so neighbours fill a block.
#[derive(Default)]
pub struct Pool {
    free: BTreeSet<u64>,
    end: u64,
}

impl Pool {
    pub fn with_taken(taken: impl IntoIterator<Item = u64>) -> Pool {
        let taken: BTreeSet<u64> = taken.into_iter().collect();
        let end = taken.last().map_or(0, |last| last + 1);
        let free = (0..end).filter(|place| !taken.contains(place)).collect();
        Pool { free, end }
    }

    pub fn take(&mut self) -> u64 {
        self.free.pop_first().unwrap_or_else(|| {
            self.end += 1;
            self.end - 1
        })
    }

    pub fn give_back(&mut self, place: u64) {
        self.free.insert(place);
    }
}

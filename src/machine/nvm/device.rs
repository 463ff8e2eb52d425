//! The device: timed reads and writes of 256-byte blocks, and what they cost.

use super::cut::Cut;
use super::timing::{Rank, rank_of};
use crate::config::NvmConfig;
use crate::format::image::{Image, Saved, Sieve};
use crate::format::media::{Blocks, Load, Media};
use crate::units::{Cycle, Epoch, PAGE_BYTES, Page};
use anyhow::Result;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;
use std::ops::Range;
use std::path::Path;

/// What a write is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Class {
    /// The program's memory.
    Data,
    /// Core records, maps, roots and logs.
    Metadata,
}

/// What the device has done since power came on, the load aside.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Traffic {
    /// Writes sent to the device.
    pub write_requests: u64,
    /// Bytes sent to the device.
    pub requested_bytes: u64,
    /// Bytes of data written to the media, in whole blocks.
    pub data_bytes: u64,
    /// Bytes of metadata written to the media, in whole blocks.
    pub metadata_bytes: u64,
    /// Blocks read.
    pub reads: u64,
    /// Blocks read from the media: for a read that missed the buffer, or to complete a write.
    pub media_reads: u64,
}

/// A write that has been issued and is not yet durable.
pub(super) struct Flight {
    pub block: u64,
    /// The part of `bytes` that is written.
    pub range: Range<usize>,
    pub bytes: Page,
    done: Cycle,
    reaches_media: bool,
}

/// A non-volatile memory of 2^64 blocks, optionally kept in an image file.
///
/// Time moves only in [`Nvm::advance`]. A write is durable from the cycle that [`Nvm::write`]
/// returns; until then a power cut may lose or tear it, and a read does not see it.
pub struct Nvm {
    config: NvmConfig,
    blocks: Blocks,
    ranks: Vec<Rank>,
    /// In order of completion.
    flights: VecDeque<Flight>,
    traffic: Traffic,
    /// The wear that each block had when measuring began.
    worn: FxHashMap<u64, u64>,
    committed: Epoch,
    jitter: Option<(fastrand::Rng, u64)>,
    image: Option<Image>,
}

impl Nvm {
    /// A blank device.
    pub(crate) fn new(config: NvmConfig) -> Nvm {
        Nvm::holding(config, Blocks::default(), Epoch(0))
    }

    /// The device of an image, which it goes on writing to.
    pub(crate) fn resume(config: NvmConfig, saved: Saved) -> Nvm {
        let mut nvm = Nvm::holding(config, saved.blocks, saved.committed);
        nvm.image = saved.image;
        nvm.measure_wear_from_now();
        nvm
    }

    fn holding(config: NvmConfig, blocks: Blocks, committed: Epoch) -> Nvm {
        Nvm {
            config,
            blocks,
            ranks: vec![Rank::default(); config.ranks],
            flights: VecDeque::new(),
            traffic: Traffic::default(),
            worn: FxHashMap::default(),
            committed,
            jitter: None,
            image: None,
        }
    }

    /// Keeps the device in a new image file, which appears whole or not at all.
    ///
    /// `config` and `host` are stored with it. An existing file is refused unless `force` is set.
    pub(crate) fn keep_in(
        &mut self,
        path: &Path,
        force: bool,
        config: &str,
        host: &[Vec<u8>],
    ) -> Result<()> {
        let image = Image::create(path, force, config, host, &self.blocks, self.committed)?;
        self.image = Some(image);
        Ok(())
    }

    /// Tells the image, if there is one, how the host's records die.
    pub(crate) fn serve_host(&mut self, sieve: Sieve) {
        if let Some(image) = &mut self.image {
            image.serve_host(sieve);
        }
    }

    /// Delays each access by up to `most` more cycles, so that writes pass one another.
    pub(crate) fn add_jitter(&mut self, seed: u64, most: u64) {
        self.jitter = Some((fastrand::Rng::with_seed(seed), most));
    }

    /// Puts a block in place before the machine starts: no time, no wear, not counted.
    pub fn load(&mut self, block: u64, bytes: &Page) {
        self.blocks.update(block, |held| held.bytes = *bytes);
        self.note_change(block);
    }

    /// Starts a read. Returns when the bytes arrive, and the bytes. A blank block reads zero.
    pub fn read(&mut self, now: Cycle, block: u64) -> (Cycle, Page) {
        self.advance(now);
        self.traffic.reads += 1;
        let rank = &mut self.ranks[rank_of(block, self.config.ranks)];
        let arrives = rank.read(&self.config, now, block);
        self.traffic.media_reads += rank.take_media_reads();
        let bytes = self.block(block).copied().unwrap_or([0; PAGE_BYTES]);
        (arrives + self.delay(), bytes)
    }

    /// Starts a write of `bytes` at `offset` within one block. Returns when it is durable.
    ///
    /// Small writes to a block land in order. Whole-block writes to it are not ordered.
    pub fn write(
        &mut self,
        now: Cycle,
        block: u64,
        offset: usize,
        bytes: &[u8],
        class: Class,
    ) -> Cycle {
        self.advance(now);
        let range = offset..offset + bytes.len();
        let rank = &mut self.ranks[rank_of(block, self.config.ranks)];
        let admitted = rank.write(&self.config, now, block, range.clone());
        self.traffic.media_reads += rank.take_media_reads();
        self.traffic.write_requests += 1;
        self.traffic.requested_bytes += bytes.len() as u64;
        if admitted.reaches_media {
            *match class {
                Class::Data => &mut self.traffic.data_bytes,
                Class::Metadata => &mut self.traffic.metadata_bytes,
            } += PAGE_BYTES as u64;
        }
        let mut done = admitted.start + self.config.write_latency + self.delay();
        if self.jitter.is_some() {
            let ordered = |other: &&Flight| {
                other.block == block && other.range.len().min(bytes.len()) < PAGE_BYTES
            };
            let earlier = self.flights.iter().rev().find(ordered);
            done = earlier.map_or(done, |earlier| done.max(earlier.done));
        }
        let mut flight = Flight {
            block,
            range: range.clone(),
            bytes: [0; PAGE_BYTES],
            done,
            reaches_media: admitted.reaches_media,
        };
        flight.bytes[range].copy_from_slice(bytes);
        let place = self.flights.partition_point(|other| other.done <= done);
        self.flights.insert(place, flight);
        done
    }

    /// When the rank of `block` could start another access, for those who must not queue too many.
    pub fn free_at(&self, block: u64) -> Cycle {
        self.ranks[rank_of(block, self.config.ranks)].free()
    }

    /// Completes the writes that are due by `now`.
    pub(crate) fn advance(&mut self, now: Cycle) {
        while let Some(flight) = self.flights.pop_front_if(|flight| flight.done <= now) {
            let (range, stamp) = (flight.range, self.committed.next());
            self.blocks.update(flight.block, |block| {
                block.bytes[range.clone()].copy_from_slice(&flight.bytes[range]);
                block.stamp = stamp;
                block.wear += u64::from(flight.reaches_media);
            });
            self.note_change(flight.block);
        }
    }

    /// The blocks written by the writes in flight.
    pub(crate) fn in_flight(&self) -> impl ExactSizeIterator<Item = u64> {
        self.flights.iter().map(|flight| flight.block)
    }

    /// What is durable.
    pub(crate) fn blocks(&self) -> &Blocks {
        &self.blocks
    }

    /// What has been read and written.
    pub(crate) fn traffic(&self) -> Traffic {
        self.traffic
    }

    /// Leaves the wear so far out of [`Nvm::hottest_measured`].
    pub(crate) fn measure_wear_from_now(&mut self) {
        let worn = self.blocks.iter().filter(|(_, block)| block.wear > 0);
        self.worn = worn.map(|(number, block)| (number, block.wear)).collect();
    }

    /// The most writes that one block has taken since measuring began.
    pub(crate) fn hottest_measured(&self) -> u64 {
        let before = |number| self.worn.get(&number).copied().unwrap_or(0);
        let writes = self
            .blocks
            .iter()
            .map(|(number, block)| block.wear - before(number));
        writes.max().unwrap_or(0)
    }

    /// The media as it would be if power failed now. The seed decides each write in flight.
    pub(crate) fn cut(&self, seed: u64) -> Cut<'_> {
        Cut::new(&self.blocks, &self.flights, seed)
    }

    /// A second device, with no image, that holds [`Nvm::cut`] of this one.
    pub(crate) fn after_cut(&self, seed: u64) -> Nvm {
        let mut copy = Nvm::holding(self.config, self.blocks.clone(), self.committed);
        copy.suffer(self.cut(seed).into_changes());
        copy
    }

    /// Makes [`Nvm::cut`] real, in the image too.
    pub(crate) fn power_cut(&mut self, seed: u64) -> Result<()> {
        self.suffer(self.cut(seed).into_changes());
        self.flights.clear();
        self.ranks.fill(Rank::default());
        self.save(None)
    }

    /// Notes that `epoch` has committed, or was recovered, and brings the image up to date.
    pub(crate) fn commit(&mut self, epoch: Epoch) -> Result<()> {
        self.committed = epoch;
        self.save(None)
    }

    /// Adds a record to the host's log in the image. It survives from the moment this returns.
    pub(crate) fn append_host(&mut self, record: &[u8]) -> Result<()> {
        self.save(Some(record))
    }

    fn save(&mut self, record: Option<&[u8]>) -> Result<()> {
        match &mut self.image {
            Some(image) => image.save(&self.blocks, self.committed, record),
            None => Ok(()),
        }
    }

    fn suffer(&mut self, changes: Vec<(u64, Page)>) {
        let stamp = self.committed.next();
        for (number, bytes) in changes {
            self.blocks.update(number, |block| {
                (block.bytes, block.stamp) = (bytes, stamp);
                block.wear += 1;
            });
            self.note_change(number);
        }
    }

    fn note_change(&mut self, block: u64) {
        if let Some(image) = &mut self.image {
            image.note_change(block);
        }
    }

    fn delay(&mut self) -> u64 {
        self.jitter
            .as_mut()
            .map_or(0, |(rng, most)| rng.u64(0..=*most))
    }
}

impl Media for Nvm {
    fn block(&self, number: u64) -> Option<&Page> {
        self.blocks.block(number)
    }

    fn visit(&self, visit: &mut dyn FnMut(u64, &Page)) {
        self.blocks.visit(visit);
    }
}

impl Load for Nvm {
    fn load(&mut self, block: u64, bytes: &Page) {
        Nvm::load(self, block, bytes);
    }
}

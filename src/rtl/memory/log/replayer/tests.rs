//! The replayer and the plain reader, on logs that are made here from known stores.

use super::Replayer;
use crate::engine::Engine;
use crate::format::layout::Node;
use crate::format::log::{LogCheckpoint, LogLayout, Replay, TAIL_WORD};
use crate::format::media::{Load, Media};
use crate::sparse::SparseMemory;
use crate::testkit::contract::log::{Words, layouts, mask, pairs, record, words};
use crate::testkit::contract::{Dice, Dram, Mood, Offer, noise, running};
use crate::units::{Epoch, Page, PageAddr};
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

#[derive(Default)]
struct Device(FxHashMap<u64, Page>);

impl Load for Device {
    fn load(&mut self, block: u64, bytes: &Page) {
        self.0.insert(block, *bytes);
    }
}

impl Media for Device {
    fn block(&self, number: u64) -> Option<&Page> {
        self.0.get(&number)
    }

    fn visit(&self, visit: &mut dyn FnMut(u64, &Page)) {
        self.0
            .iter()
            .for_each(|(number, bytes)| visit(*number, bytes));
    }
}

fn bytes(words: &Words) -> Page {
    *words
        .map(u32::to_le_bytes)
        .as_flattened()
        .as_array()
        .unwrap()
}

/// What is wrong with some media, and the words with which the plain reader refuses it.
const FAULTS: [&str; 6] = [
    "none of the roots is valid",
    "lies outside memory",
    "passes the head",
    "cannot run from",
    "cannot run from",
    "cannot run from",
];

/// Media with slots, stale roots and a log, and the epoch and the pages that they hold.
fn media(
    log: LogLayout,
    fault: Option<usize>,
    dice: &mut Dice,
) -> (Device, Epoch, FxHashMap<u64, Words>) {
    let (layout, mut device, mut memory) = (log.slots, Device::default(), SparseMemory::default());
    let pages = dice.neighbours(6, layout.pages().ilog2());
    let mut slots = FxHashMap::from_iter(pages.iter().map(|page| (*page, [0; 64])));
    for page in &pages[..4] {
        let words = *slots.entry(*page).insert_entry(words(dice)).get();
        *memory.page_mut(PageAddr(*page)) = bytes(&words);
    }
    layout.format(&mut device, &memory);
    let [mut top, _] = layout
        .top_and_root(Epoch(0))
        .map(|block| device.0.remove(&block).unwrap());
    let (moved, parent) = (Node(pages[0]), layout.parent(Node(pages[0])));
    if let Some(slot) = device.0.remove(&moved.block(false)) {
        let (byte, bit) = moved.place();
        device.load(moved.block(true), &slot);
        device.0.get_mut(&parent.block(false)).unwrap_or(&mut top)[byte + 4] |= bit;
    }

    let boundary = (1 + dice.below(2 * log.blocks())).next_multiple_of(1 << dice.below(24));
    let mut tail = (256 * boundary + 2 * dice.below(128)).wrapping_sub(512) & log.position_mask();
    let (mut now, mut written) = (slots.clone(), vec![0xff; tail as usize % 256]);
    let length = 2 * dice.below(1500);
    while (written.len() as u64) < length {
        let (page, mask, words) = (dice.pick(&pages), mask(dice), words(dice));
        written.extend(record(log, page, mask, &words));
        let held = now.get_mut(&page).unwrap();
        (0..64)
            .filter(|word| mask >> word & 1 == 1)
            .for_each(|word| held[word] = words[word]);
        if mask == 0 {
            *held = slots[&page];
        }
        if dice.one_in(8) {
            written.resize(written.len().next_multiple_of(256), 0);
        }
    }
    match fault {
        Some(1) => {
            let outside = 1 << (layout.pages().ilog2() + dice.below(2) as u32);
            written.extend(record(log, outside, 1, &[0; 64]));
        }
        Some(2) => {
            // Markers of a page with no records bring the last record near to a block's end.
            let (whole, marker) = (
                record(log, pages[0], !0, &words(dice)),
                record(log, pages[0], 0, &[0; 64]),
            );
            while written.len().wrapping_neg() % 256 >= marker.len() + dice.pick(&[2, 4, 16]) {
                written.extend(&marker);
            }
            let end = (written.len() + 1).next_multiple_of(256);
            written.extend(whole.iter().cycle().take(end - written.len()));
            written.truncate(end);
        }
        _ => {}
    }
    written.resize(written.len().next_multiple_of(256), 0);
    let start = tail & !255;
    for (position, block) in (start..).step_by(256).zip(written.as_chunks().0) {
        device.load(log.block_at(position), block);
    }
    let mut head = (start + written.len() as u64) & log.position_mask();
    match fault {
        Some(3) => head = (start + log.size + 512) & log.position_mask(),
        Some(4) => head ^= 1 << dice.pick(&[1, 7, 32, 63]),
        Some(5) => tail ^= 1 << dice.pick(&[0, 32, 63]),
        _ => {}
    }
    top.as_chunks_mut().0[TAIL_WORD..].copy_from_slice(&[tail, head].map(u64::to_le_bytes));

    let epoch = Epoch(2 + dice.magnitude(31));
    for other in (epoch.0 + 1).saturating_sub(log.roots.min(4))..epoch.0 + 2 {
        let mut root = layout.root_block(Epoch(other));
        if other > epoch.0 || fault == Some(0) {
            match dice.below(3) {
                0 => {
                    root =
                        layout.root_block(Epoch(other ^ 1 << dice.below(log.roots.ilog2().into())))
                }
                _ => root[dice.below(12) as usize] ^= 1 << dice.below(8),
            }
        }
        device.load(log.pair(Epoch(other)) + 1, &root);
    }
    device.load(log.pair(epoch), &top);
    (device, epoch, now)
}

/// Runs a recovery, which `cut` may end early, and gives the DRAM that it leaves.
fn recover(
    replayer: &mut Engine,
    log: LogLayout,
    device: &Device,
    clear: bool,
    cut: u64,
    dice: &mut Dice,
) -> Dram {
    let end = log.slots.dram_words().next_multiple_of(32);
    let mut dram = Dram::new(0..end, move |address| noise(address) * u64::from(clear));
    let (mut moods, mut offer) = (<[Mood; 2]>::default(), Offer::default());
    let (mut returning, mut offering, mut done_for) = (VecDeque::new(), false, 0);
    let start = dice.below(20);
    for now in 0..cut {
        let (ready, later) = (moods[0].acts(dice), now > start);
        offering |= moods[1].acts(dice) && !returning.is_empty();
        replayer.put("start", now == start || later && dice.one_in(2));
        replayer.put("clear", if now == start { clear } else { dice.one_in(2) });
        replayer.put("nvm_read.ready", ready);
        replayer.put("nvm_read.data_valid", offering);
        replayer.put(
            "nvm_read.data",
            if offering {
                returning[0]
            } else {
                dice.bits(64)
            },
        );
        dram.drive(replayer, dice);
        replayer.settle();
        let access = dram.watch(replayer);
        if offering && replayer.is("nvm_read.data_ready") {
            (offering, _) = (false, returning.pop_front());
        }
        let block = (replayer.is("nvm_read.valid")).then(|| replayer.read("nvm_read.block"));
        offer.watch(block, ready);
        if let Some(block) = block.filter(|_| ready) {
            let held = device.block(block).unwrap_or(&[0xa5; _]);
            returning.extend(
                held.as_chunks()
                    .0
                    .iter()
                    .map(|word| u64::from_le_bytes(*word)),
            );
        }
        let is_done = replayer.is("done");
        assert!(is_done || done_for == 0);
        assert!(later || access.is_none() && block.is_none());
        assert!(!is_done || access.is_none());
        done_for += u64::from(is_done);
        if done_for > 8 {
            break;
        }
        replayer.step();
    }
    dram
}

#[test]
fn hardware_and_the_plain_reader_both_recover_the_stores_or_both_refuse_the_log() {
    let dice = &mut Dice::new(1);
    let [least, small, ..] = layouts(2);
    for (log, lives) in [
        (least, 30),
        (small, 12),
        (layouts(8)[2], 24),
        (layouts(64)[3], 12),
        (layouts(2048)[2], 1),
    ] {
        let replayer = &mut running(Replayer::new(log));
        for life in 0..lives {
            let fault = Some(life / 2 % FAULTS.len()).filter(|_| life % 2 == 1);
            let (device, epoch, pages) = media(log, fault, dice);
            let clear = log == least && life % 4 < 2;
            recover(replayer, log, &device, clear, dice.below(2000), dice);
            replayer.reset();
            let dram = recover(replayer, log, &device, clear, 1_000_000, dice);
            let outcome = ["done", "found", "damaged"].map(|port| replayer.is(port));
            assert_eq!(
                outcome,
                [true, fault != Some(0), fault > Some(0)],
                "{fault:?}"
            );
            let read = LogCheckpoint::find(&device, log, Replay::default());
            if let Some(fault) = fault {
                let refusal = format!("{:#}", read.err().unwrap());
                assert!(refusal.contains(FAULTS[fault]), "{refusal}");
                assert_eq!(
                    refusal.contains(&format!("the log of epoch {epoch} is damaged")),
                    fault > 0
                );
            } else {
                let read = read.unwrap();
                assert_eq!([replayer.read("epoch"), read.epoch().0], [epoch.0; 2]);
                for (page, words) in pages {
                    assert_eq!(
                        std::array::from_fn(|at| dram.word(32 * page + at as u64)),
                        pairs(&words)
                    );
                    assert_eq!(read.page(PageAddr(page)).unwrap(), bytes(&words));
                }
                let (mut found, expected) = (SparseMemory::default(), read.dram().unwrap());
                for (page, _) in expected.pages() {
                    found.page_mut(page);
                }
                for (address, word) in dram.written.iter().filter(|(_, word)| **word != 0) {
                    found.write(8 * address, &word.to_le_bytes());
                }
                assert!(found.pages() == expected.pages());
                assert!(!clear || dram.written.len() as u64 >= log.slots.dram_words());
            }
            replayer.reset();
        }
    }
}

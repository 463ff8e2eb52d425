//! The core alone. Its SPI port and the driver are tested in the example SoC, and its other ports
//! by cocotb.

mod faults;
mod rig;

use std::collections::BTreeMap;

use super::plan::{BLOCK_WORDS, FIRST_BLOCK_WORD};
use super::ram;
use crate::config::Config;
use crate::engine::EngineKind;
use crate::format::media::Media;
use crate::format::recovery::SlotCheckpoint;
use crate::testkit::agree::assert_engines_agree;
use crate::units::{Page, PageAddr};
use rig::{Rig, flag};

/// The NVM's words as the blocks of the memory side's layout, by the rules of docs/formats.md.
struct Blocks(BTreeMap<u64, Page>);

impl Blocks {
    fn of(rig: &Rig) -> Blocks {
        let (layout, pages) = (rig.plan.layout, rig.plan.pages);
        let bytes: Vec<u8> = rig.nvm.words.iter().flat_map(|w| w.to_le_bytes()).collect();
        let nodes = (0..pages).chain(layout.pages()..=layout.top().0);
        let numbers = nodes.flat_map(|node| [2 * node, 2 * node + 1]);
        let stored = bytes[4 * FIRST_BLOCK_WORD as usize..].chunks(4 * BLOCK_WORDS as usize);
        let mut blocks = BTreeMap::new();
        for (number, stored) in numbers.zip(stored) {
            let mut crc = crc32fast::Hasher::new_with_initial((number ^ (pages * 256)) as u32);
            crc.update(&stored[..256]);
            if stored[256..] == crc.finalize().to_le_bytes() {
                blocks.insert(number, stored[..256].try_into().unwrap());
            }
        }
        for slot in 0..2 {
            let mut root = [0; 256];
            root[..12].copy_from_slice(&bytes[16 * slot..][..12]);
            blocks.insert(layout.root().block(slot == 1), root);
        }
        Blocks(blocks)
    }
}

impl Media for Blocks {
    fn block(&self, number: u64) -> Option<&Page> {
        self.0.get(&number)
    }
    fn visit(&self, visit: &mut dyn FnMut(u64, &Page)) {
        self.0
            .iter()
            .for_each(|(number, page)| visit(*number, page));
    }
}

fn assert_software_recovers(rig: &Rig, epoch: u32) {
    let blocks = Blocks::of(rig);
    let checkpoint = SlotCheckpoint::find(&blocks, rig.plan.layout).unwrap();
    assert_eq!(checkpoint.epoch().0, u64::from(epoch));
    checkpoint.visit_pages(|_, _| {}).unwrap();
    for (page, words) in (0..).zip(rig.snapshots[&epoch].chunks(64)) {
        let bytes: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
        assert_eq!(checkpoint.page(PageAddr(page)).unwrap()[..], bytes);
    }
}

/// Stores, loads and triggers at random, and returns the last epoch that it saw commit.
fn live(rig: &mut Rig, pages: &[u64]) -> u32 {
    let (end, pace) = (
        rig.now + rig.dice.below(60_000),
        rig.dice.pick(&[1, 8, 300]),
    );
    let mut is_queued = false;
    while rig.now < end {
        let word = 64 * rig.dice.pick(pages) + rig.dice.below(64);
        match rig.dice.below(40) {
            0 if !rig.is_busy() => rig.trigger(),
            // A trigger may also wait behind an open checkpoint. It has been served once a store ends.
            1 if !is_queued && !rig.is_busy() => {
                rig.trigger();
                rig.store(word);
                rig.trigger();
                is_queued = true;
            }
            // The memory writes only as it answers, so a store that is given up changes nothing.
            2..5 => {
                let patience = 1 + rig.dice.below(4);
                rig.try_store(word, patience);
            }
            5..15 => rig.check(word),
            _ => rig.store(word),
        }
        let pause = rig.dice.below(pace);
        rig.run(pause);
    }
    rig.read("COMMITTED")
}

#[test]
fn every_cut_restores_an_epoch_that_committed_or_was_committing() {
    for (size, spares, limit, lives) in [
        ("256", "1", "1", 20),
        ("1280", "1", "2", 40),
        ("4KiB", "3", "5", 40),
        ("6KiB", "64", "1024", 40),
        ("300KiB", "2", "6", 8),
    ] {
        let keys = [
            ("ram.size", size),
            ("ram.spare_pages", spares),
            ("ram.dirty_pages", limit),
            ("ram.nvm_latency", "3"),
        ];
        let (mut rig, mut committed) = (Rig::new(&keys, 1), 0);
        for _ in 0..lives {
            rig.cut();
            if rig.dice.one_in(4) {
                let cycles = rig.dice.below(8_000);
                rig.run(cycles);
                rig.cut();
            }
            let epoch = rig.restore();
            assert!(epoch >= committed, "{size}: {epoch} after {committed}");
            if epoch > 0 {
                assert_software_recovers(&rig, epoch);
            }
            let last = rig.plan.pages - 1;
            let pages = (0..10).map(|_| rig.dice.below(last + 1)).chain([last]);
            let pages: Vec<_> = pages.collect();
            committed = live(&mut rig, &pages);
        }
        assert!(committed >= lives / 2, "{size}: only {committed} commits");
    }
}

#[test]
fn root_that_is_torn_at_any_word_leaves_the_epoch_before_or_its_own() {
    for (epoch, torn) in (1..=3).flat_map(|epoch| [0, 1, 2, 4, 5, 6].map(|word| (epoch, word))) {
        let mut rig = Rig::new(&[("ram.size", "512")], 2);
        rig.restore();
        (1..epoch).for_each(|_| rig.rewrite());
        rig.store(0);
        rig.trigger();
        rig.nvm.written = None;
        while rig.nvm.written != Some(torn) {
            rig.run(1);
        }
        rig.nvm.words[torn] ^= 0x100;
        rig.cut();
        let is_copy = torn / 4 != epoch % 2;
        assert_eq!(rig.restore() as usize, epoch - 1 + usize::from(is_copy));
        if epoch > 1 || is_copy {
            assert_eq!(
                rig.nvm.words[..3],
                rig.nvm.words[4..7],
                "it is not repaired"
            );
        }
    }
}

#[test]
fn store_takes_no_longer_than_the_ram_between_checkpoints() {
    let mut rig = Rig::new(&[("ram.size", "4KiB")], 3);
    rig.is_slowest = true;
    rig.restore();
    rig.rewrite();
    let start = rig.now;
    (0..100).for_each(|store| rig.store(store * 64 % 1024));
    assert_eq!(rig.now - start, 2 * 100);
}

#[test]
fn access_past_the_last_page_is_refused_and_spares_are_out_of_reach() {
    let mut rig = Rig::new(&[("ram.size", "768")], 4);
    rig.restore();
    let (before, start) = (rig.ram.words.clone(), rig.now);
    for write in 0..2 {
        assert_eq!(rig.access("front", [write, 192, 15, 7], 100), None);
    }
    assert!(rig.ram.words == before && rig.now - start == 4);
    rig.store(191);
}

#[test]
fn printed_worst_case_holds_at_the_limit_and_is_near() {
    for (limit, back, nvm) in [("4", "1", "1"), ("32", "2", "8"), ("32", "9", "2")] {
        let keys = [
            ("ram.size", "16KiB"),
            ("ram.dirty_pages", limit),
            ("ram.back_latency", back),
            ("ram.nvm_latency", nvm),
        ];
        let mut rig = Rig::new(&keys, 5);
        rig.is_slowest = true;
        rig.restore();
        // The pin rises just after a trigger at the limit, and the handler takes all that it may.
        (0..64).for_each(|page| rig.store(64 * page));
        rig.trigger();
        let start = rig.now;
        (0..super::HANDLER_PAGES).for_each(|page| rig.store(64 * (63 - page)));
        rig.wait();
        rig.run(super::HANDLER_CYCLES);
        rig.trigger();
        rig.wait();
        let (took, bound) = (rig.now - start, rig.plan.power_fail_cycles());
        assert!(bound / 2 < took && took <= bound, "{took} of {bound}");
    }
}

#[test]
fn interrupt_comes_from_the_timer_the_pin_and_a_commit_only_when_enabled() {
    let mut rig = Rig::new(&[("ram.size", "256")], 6);
    rig.boot();
    let irq_after = |rig: &mut Rig, cycles| {
        rig.run(cycles);
        rig.core.is("irq")
    };
    rig.write("EPOCH", 100);
    rig.write("TRIGGER", 1);
    assert!(!irq_after(&mut rig, 200) && !rig.is_busy());
    rig.write("CONTROL", 1);
    assert!(!irq_after(&mut rig, 95) && irq_after(&mut rig, 10));
    rig.trigger();
    rig.wait();
    assert!(!irq_after(&mut rig, 60) && irq_after(&mut rig, 45));
    rig.write("EPOCH", 0);
    rig.trigger();
    rig.wait();
    assert!(!irq_after(&mut rig, 200));
    rig.write("CONTROL", 3);
    assert!(irq_after(&mut rig, 2));
    rig.write("STATUS", 0);
    assert!(!irq_after(&mut rig, 2));
    rig.core.put("power_fail", true);
    assert!(irq_after(&mut rig, 5));
    let flags = flag("READY") | flag("DUE") | flag("POWER_FAIL");
    assert_eq!((rig.read("STATUS"), rig.read("COMMITTED")), (flags, 2));
}

#[test]
fn boot_register_goes_back_to_the_checkpoint_or_erases_it() {
    let mut rig = Rig::new(&[("ram.size", "1KiB")], 7);
    rig.restore();
    for delay in [0, 100, 700, 1500] {
        rig.rewrite();
        (0..4).for_each(|page| rig.store(64 * page));
        rig.trigger();
        rig.run(delay);
        let committed = rig.read("COMMITTED");
        rig.write("BOOT", 1);
        rig.run(2);
        // A checkpoint that has written all its pages still commits.
        assert!(rig.restore() - committed <= u32::from(delay > 100));
    }
    rig.write("BOOT", 2);
    rig.run(2);
    assert_eq!(rig.restore(), 0);
    rig.cut();
    assert_eq!(rig.restore(), 0);
}

#[test]
fn restore_waits_for_the_ram() {
    let mut rig = Rig::new(&[("ram.size", "256")], 8);
    rig.core.put("ram_ready", false);
    rig.run(10_000);
    assert!(rig.core.is("cpu_reset") && rig.ram.written.is_none());
    rig.core.put("ram_ready", true);
    rig.restore();
}

#[test]
fn other_ports_agree_with_rust_hdl() {
    for (front, back, nvm) in [("axi4", "block", "axi4"), ("wishbone", "axi4", "spi")] {
        let keys = [
            ("ram.size", "768"),
            ("ram.power_up", "1"),
            ("ram.front", front),
            ("ram.front_bits", "64"),
            ("ram.back", back),
            ("ram.nvm", nvm),
        ];
        let config = Config::preset("fpga", &keys).unwrap().ram;
        assert_engines_agree(&[EngineKind::Compiled], 1500, || ram(&config));
    }
}

//! Recovery in hardware agrees with recovery in Rust.

use super::bench::Bench;
use super::config;
use crate::config::Config;
use crate::engine::EngineKind;
use crate::format::layout::Layout;
use crate::format::media::Media;
use crate::format::recovery::SlotCheckpoint;
use crate::machine::nvm::Nvm;
use crate::rtl::memory::restorer::Restorer;
use crate::scheme::jass::recovery::{Recovery, Restored};
use crate::sparse::SparseMemory;
use crate::units::{Cycle, Epoch, Page, PageAddr};
use std::collections::BTreeSet;

/// What the restorer makes of `nvm`, starting from `dram` or from zeros.
fn restore(config: &Config, nvm: Nvm, dram: Option<SparseMemory>) -> Option<Restored> {
    let restorer = Restorer::new(Layout::new(config.memory.size));
    let mut recovery = Recovery::new(config, EngineKind::Compiled, restorer).unwrap();
    recovery.run(&nvm, dram, Cycle::NEVER).ok().flatten()
}

fn contents(memory: &SparseMemory) -> Vec<(PageAddr, &Page)> {
    let pages = memory.pages().into_iter();
    pages.filter(|(_, bytes)| **bytes != [0; 256]).collect()
}

/// Returns the epoch on which both agree, or none if both refuse.
fn compare(config: &Config, nvm: Nvm, dram: Option<SparseMemory>) -> Option<u64> {
    let checkpoint = SlotCheckpoint::find(&nvm, Layout::new(config.memory.size));
    let expected = checkpoint.and_then(|found| Ok((found.epoch().0, found.dram()?)));
    let found = restore(config, nvm, dram).map(|found| (found.epoch.0, found.dram));
    let expected = expected.ok();
    let [expected, found] =
        [&expected, &found].map(|side| side.as_ref().map(|(epoch, dram)| (*epoch, contents(dram))));
    assert!(expected == found);
    found.map(|(epoch, _)| epoch)
}

#[test]
fn the_restorer_rebuilds_the_same_dram_from_torn_media() {
    for (size, clear) in [
        ("4KiB", true),
        ("256KiB", true),
        ("8MiB", false),
        ("512MiB", false),
    ] {
        let config = config(
            "fpga",
            &[("memory.size", size), ("nvm.write_latency", "200")],
        );
        let (mut bench, mut rng) = (Bench::new(&config), fastrand::Rng::with_seed(2));
        let mut epochs = BTreeSet::new();
        for _ in 0..3 {
            for _ in 0..12 {
                let page = rng.u64(..16) * (config.memory.size / 256 - 1) / 15;
                bench.write(PageAddr(page).line(rng.usize(..4)), false);
            }
            bench.flip();
            bench.finish_caches();
            while !bench.is_committed() {
                let seen = bench.events.len();
                bench.run_until(|bench| bench.events.len() > seen || bench.is_committed());
                if bench.port.nvm.in_flight().len() > 0
                    && (bench.engine.read("phase") == 4 || rng.u8(..8) == 0)
                {
                    let dram = clear.then(|| bench.port.dram.memory.clone());
                    epochs.insert(compare(
                        &config,
                        bench.port.nvm.after_cut(rng.u64(..)),
                        dram,
                    ));
                }
            }
        }
        assert!(epochs.len() >= 3 && !epochs.contains(&None), "{epochs:?}");
    }
}

#[test]
fn the_restorer_refuses_what_recovery_refuses() {
    let config = config("fpga", &[("memory.size", "4KiB")]);
    let layout = Layout::new(config.memory.size);
    let with = |blocks: &[(u64, Page)]| {
        let mut nvm = Nvm::new(config.nvm);
        layout.format(&mut nvm, &SparseMemory::default());
        nvm.load(layout.top().block(true), &[0; 256]);
        assert!(nvm.block(layout.root().block(false)).is_some());
        blocks
            .iter()
            .for_each(|(block, bytes)| nvm.load(*block, bytes));
        compare(&config, nvm, None)
    };
    let [even, odd] = [false, true].map(|slot| layout.root().block(slot));
    let root = |epoch| layout.root_block(Epoch(epoch));
    assert_eq!(with(&[(even, [0; 256])]), None);
    assert_eq!(with(&[(odd, root(2))]), Some(0), "in the wrong slot");
    assert_eq!(
        with(&[(even, root(0x8000_0000)), (odd, root(0x7fff_ffff))]),
        Some(0x8000_0000)
    );
    assert_eq!(
        with(&[(odd, Layout::new(8192).root_block(Epoch(1)))]),
        Some(0)
    );
    for bit in (0..96).step_by(5) {
        let mut torn = root(1);
        torn[bit / 8] ^= 1 << (bit % 8);
        assert_eq!(with(&[(odd, torn)]), Some(0));
    }
    for byte in [2, 248] {
        let mut top = [0; 256];
        top[byte] = 1;
        assert_eq!(with(&[(layout.top().block(false), top)]), None);
    }
}

#[test]
fn the_time_of_a_recovery_follows_the_checkpoint_and_not_the_memory() {
    let cycles = |size, pages: u64| {
        let (config, mut memory) = (
            config("paper", &[("memory.size", size)]),
            SparseMemory::default(),
        );
        (0..pages).for_each(|page| memory.page_mut(PageAddr(page))[0] = 1);
        let mut nvm = Nvm::new(config.nvm);
        Layout::new(config.memory.size).format(&mut nvm, &memory);
        restore(&config, nvm, None).unwrap().cycles
    };
    let small = cycles("16MiB", 500);
    assert!(cycles("256TiB", 500) < small + small / 20);
    assert!(cycles("16MiB", 1000) > small + small * 9 / 10);
}

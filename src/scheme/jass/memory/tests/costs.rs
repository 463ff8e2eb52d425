//! The worst-case costs hold, and are close.

use super::bench::Bench;
use super::config;
use crate::config::Config;
use crate::rtl::memory::Costs;
use crate::units::PageAddr;

/// Where a checkpoint's data is at the flip.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Dirty {
    Dram,
    /// One line of each page is in a cache, and becomes a nak.
    Lines,
    /// Whole pages are in caches, whose lines arrive far apart and are gathered.
    Pages,
}

/// The time of one checkpoint, and its bound.
fn timed(config: &Config, pages: &[PageAddr], dirty: Dirty) -> (u64, u64) {
    let mut bench = Bench::new(config);
    let costs = Costs::of(config);
    let write_all = |bench: &mut Bench, line, old| {
        for page in pages {
            bench.write(page.line(line), old);
        }
    };
    // A page that the NVM holds must be read before a nak's line can be written.
    write_all(&mut bench, 1, false);
    bench.run(300);
    bench.settle();
    bench.run(costs.write);
    let (count, maps) = (pages.len() as u64, bench.engine.read("new_maps"));
    let mut bound = costs.fixed + costs.page * count + costs.map * maps;
    if dirty != Dirty::Dram {
        bench.flip();
        bench.commit();
    }
    bench.flip();
    let start = bench.now;
    match dirty {
        Dirty::Dram => {}
        Dirty::Lines => write_all(&mut bench, 1, true),
        Dirty::Pages => {
            bench.set("gather", 1);
            (0..4).for_each(|line| write_all(&mut bench, line, true));
            bound += costs.gathered * count + costs.gathered_map * maps;
        }
    }
    bench.commit();
    (bench.now - start, bound)
}

/// Pages that are `stride` apart, in an order that gives the caches no help.
fn scattered(count: u64, stride: u64) -> Vec<PageAddr> {
    let mut pages: Vec<_> = (0..count).map(|n| PageAddr(n * stride)).collect();
    fastrand::Rng::with_seed(stride).shuffle(&mut pages);
    pages
}

#[test]
fn no_checkpoint_takes_longer_than_its_costs() {
    let machines: [(&str, &[(&str, &str)]); 9] = [
        ("paper", &[]),
        ("paper", &[("nvm.ranks", "1")]),
        (
            "paper",
            &[("nvm.ranks", "1"), ("memory.scheduler_pages", "4")],
        ),
        (
            "paper",
            &[
                ("dram.ranks", "1"),
                ("dram.banks", "2"),
                ("dram.miss_latency", "400"),
            ],
        ),
        (
            "paper",
            &[
                ("dram.ranks", "1"),
                ("dram.banks", "1"),
                ("memory.size", "256TiB"),
            ],
        ),
        ("tiny", &[]),
        ("tiny", &[("nvm.ranks", "1"), ("nvm.read_latency", "2000")]),
        ("tiny", &[("memory.scheduler_pages", "2")]),
        ("fpga", &[]),
    ];
    for (preset, changes) in machines {
        let config = config(preset, changes);
        let pages = config.memory.size / 256;
        for (count, stride) in [
            (0, 1),
            (1, 1),
            (20, 1),
            (900, 1),
            (900, 33),
            (60, pages / 61),
        ] {
            for dirty in [Dirty::Dram, Dirty::Lines, Dirty::Pages] {
                let (time, bound) = timed(&config, &scattered(count, stride), dirty);
                assert!(
                    time <= bound,
                    "{preset} {changes:?}: {count} of {dirty:?} took {time} of {bound}"
                );
            }
        }
    }
}

#[test]
fn the_cost_of_a_page_is_close_to_the_worst_measured_and_to_the_device() {
    let config = config("paper", &[("nvm.ranks", "1")]);
    let (time, bound) = timed(&config, &scattered(900, 1), Dirty::Lines);
    assert!(time * 100 > bound * 85, "{time} of {bound}");
    assert!(config.seconds(Costs::of(&config).page) < 170e-9);
}

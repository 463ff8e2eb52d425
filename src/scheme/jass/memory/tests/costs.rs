//! The worst-case costs hold, and are close.

use super::bench::Bench;
use super::config;
use crate::config::Config;
use crate::rtl::memory::{Costs, Phase};
use crate::units::PageAddr;
use std::collections::{BTreeMap, BTreeSet};

/// Where a checkpoint's data is at the flip.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Dirty {
    Dram,
    /// The same, with all of a page changed, or nearly so much that its record is dropped.
    Dense,
    /// One line of each page is in a cache, and becomes a nak.
    Lines,
    /// Whole pages are in caches, whose lines arrive far apart and are gathered.
    Pages,
}

/// The time of a phase, and each cost that it may take beside the fixed one.
struct Timed {
    phase: &'static str,
    cycles: u64,
    terms: Vec<(&'static str, u64)>,
}

/// Takes one checkpoint, and times each of its phases.
fn timed(config: &Config, pages: &[PageAddr], dirty: Dirty) -> Vec<Timed> {
    let (mut bench, costs) = (Bench::new(config), Costs::of(config));
    let write_all = |bench: &mut Bench, line, old| {
        for page in pages {
            bench.write(page.line(line), old);
        }
    };
    // A page that the NVM holds must be read before a nak's line can be written.
    write_all(&mut bench, 1, false);
    if dirty == Dirty::Dense {
        // Their first records make markers due.
        bench.flip();
        bench.commit();
        for (index, page) in pages.iter().enumerate() {
            (usize::from(index % 5 == 0)..4).for_each(|line| bench.write(page.line(line), false));
        }
    }
    bench.run(300);
    bench.settle();
    bench.run(costs.write);
    let maps = bench.engine.read("new_maps");
    let runs_of = |size| BTreeSet::from_iter(pages.iter().map(|page| page.0 / size)).len() as u64;
    let count = pages.len() as u64;
    if matches!(dirty, Dirty::Lines | Dirty::Pages) {
        bench.flip();
        bench.commit();
    }
    bench.set("gather", (dirty == Dirty::Pages).into());
    bench.flip();
    let (mut phases, mut start) = (Vec::new(), bench.now);
    let mut end_phase = |bench: &Bench, phase, terms: &[_]| {
        let cycles = bench.now - std::mem::replace(&mut start, bench.now);
        phases.push(Timed {
            phase,
            cycles,
            terms: terms.to_vec(),
        });
    };
    let mut walk = [
        ("group", costs.group * runs_of(costs.group_pages)),
        ("word", costs.word * runs_of(32)),
        ("walked_map", costs.walked_map * maps),
    ];
    match dirty {
        Dirty::Dram | Dirty::Dense => {}
        Dirty::Lines if config.keeps_log() => {
            (0..4).for_each(|line| write_all(&mut bench, line, true));
            walk[0] = ("nak", costs.nak * count);
            walk[1] = ("gathered", costs.gathered * count);
        }
        Dirty::Lines => {
            write_all(&mut bench, 1, true);
            // Naks come in any order, so each may miss its word, and its line is written to DRAM too.
            walk[0] = ("nak", costs.nak * count);
            walk[1].1 = (costs.word + costs.gathered / 4)
                * count
                * u64::from(runs_of(32) > 32 || costs.nak < costs.gathered / 4);
            walk[1].0 = "nak's word";
        }
        Dirty::Pages => {
            (0..4).for_each(|line| write_all(&mut bench, line, true));
            bench.settle();
            end_phase(
                &bench,
                "gather",
                &[
                    ("gathered", costs.gathered * count),
                    ("gathered_map", costs.gathered_map * maps),
                ],
            );
        }
    }
    bench.finish_caches();
    bench.run_until(|bench| bench.engine.read("phase") == Phase::Maps as u64);
    end_phase(&bench, "walk", &walk);
    bench.commit();
    end_phase(&bench, "commit", &[("map", costs.map * maps)]);
    phases
}

/// Pages that are `stride` apart, in an order that gives the caches no help.
fn scattered(count: u64, stride: u64) -> Vec<PageAddr> {
    let mut pages: Vec<_> = (0..count).map(|n| PageAddr(n * stride)).collect();
    fastrand::Rng::with_seed(stride).shuffle(&mut pages);
    pages
}

type Machine = (&'static str, &'static [(&'static str, &'static str)]);

const MACHINES: [Machine; 11] = [
    ("paper", &[("nvm.ranks", "3"), ("noc.jitter", "300")]),
    (
        "paper",
        &[
            ("dram.ranks", "1"),
            ("dram.banks", "1"),
            ("nvm.write_interval", "9"),
            ("nvm.write_latency", "9"),
        ],
    ),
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

/// Holds each phase to its costs, and gives the most of each cost that any phase needed.
fn shares_needed(
    scheme: &str,
    machines: &[Machine],
    states: &[Dirty],
) -> BTreeMap<&'static str, f64> {
    let mut needed = BTreeMap::new();
    for &(preset, changes) in machines {
        let config = config(
            preset,
            &[changes, &[("checkpoint.scheme", scheme)][..]].concat(),
        );
        let pages = config.memory.size / 256;
        let fixed = Costs::of(&config).fixed;
        // Side by side, one to a pair, one to a word, and one to a map block.
        for (count, stride) in [
            (0, 1),
            (1, 1),
            (600, 1),
            (600, 2),
            (600, 33),
            (150, pages / 151),
        ] {
            for &dirty in states {
                let mut over = 0;
                for Timed {
                    phase,
                    cycles,
                    terms,
                } in timed(&config, &scattered(count, stride), dirty)
                {
                    let bound: u64 = terms.iter().map(|(_, cost)| cost).sum();
                    over += cycles.saturating_sub(bound);
                    assert!(
                        over <= fixed,
                        "{preset} {changes:?}: the {phase} of {count} {dirty:?} at stride {stride} took {cycles} of {terms:?} and {fixed}"
                    );
                    for (name, cost) in terms.into_iter().filter(|(_, cost)| *cost > 0) {
                        let share = (cycles as f64 - (bound - cost + fixed) as f64) / cost as f64;
                        let most = needed.entry(name).or_insert(share);
                        *most = share.max(*most);
                    }
                }
            }
        }
    }
    println!("{needed:?}");
    needed
}

#[test]
fn no_phase_takes_longer_than_its_own_costs_and_none_of_those_could_be_halved() {
    let needed = shares_needed(
        "jass",
        &MACHINES,
        &[Dirty::Dram, Dirty::Lines, Dirty::Pages],
    );
    for name in ["group", "word", "nak", "gathered", "map"] {
        assert!(needed[name] > 0.5, "{name}: {needed:?}");
    }
}

const LOGGED: [Dirty; 4] = [Dirty::Dram, Dirty::Dense, Dirty::Lines, Dirty::Pages];

#[test]
fn a_log_keeps_to_its_own_costs_and_a_dense_page_needs_most_of_them() {
    let needed = shares_needed("jass-log", &[MACHINES[1], MACHINES[3]], &LOGGED);
    assert!(needed["group"] > 0.5, "{needed:?}");
}

#[test]
#[ignore = "takes minutes"]
fn a_log_keeps_to_its_own_costs_on_every_machine() {
    shares_needed("jass-log", &MACHINES, &LOGGED);
}

#[test]
fn pages_side_by_side_cost_what_the_device_takes() {
    let config = config("paper", &[]);
    let walk = timed(&config, &scattered(2000, 1), Dirty::Dram).remove(0);
    let bound: u64 = walk.terms.iter().map(|(_, cost)| cost).sum();
    assert!(walk.cycles * 100 > bound * 90, "{} of {bound}", walk.cycles);
    assert_eq!(Costs::of(&config).group, config.nvm.write_interval);
}

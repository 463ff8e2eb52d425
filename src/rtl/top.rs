//! All the blocks, joined.

use super::cache::scrubber::Scrubber;
use super::cache::snapshot::Snapshot;
use super::control::controller::{Controller, Costs};
use super::control::guard::Guard;
use super::control::load::Load;
use super::control::tally::Tally;
use super::memory::{DRIVEN, log, memory};
use super::noc::network::{network, network_with_endpoints};
use crate::config::{CacheConfig, Config, Tile};
use crate::hdl::structure::Structure;
use crate::units::{PAGE_LINES, PageAddr};

/// What the ports of the network and of the memory side start with.
pub(crate) const NETWORK: &str = "noc";
pub(crate) const MEMORY: &str = "memory";

/// The checkpointing hardware of a whole machine.
pub fn top(config: &Config) -> Structure {
    top_around(network(&config.noc, config.node(Tile::Memory)), config)
}

/// The same with an endpoint at every node and a view of the table's load, which is what the
/// simulator runs.
pub(crate) fn simulated(config: &Config) -> Structure {
    let network = network_with_endpoints(&config.noc, config.node(Tile::Memory));
    let mut top = top_around(network, config);
    top.export("load", "new_load.units");
    top
}

fn top_around(network: Structure, config: &Config) -> Structure {
    let mut top = Structure::new(
        "Top",
        "The checkpointing hardware of a whole machine: the network, each cache's snapshot logic and\n\
         scrubber, the controller and the memory side. Cores, cache arrays, DRAM and NVM are outside.",
    );
    let costs = Costs::of(config);
    top.add("controller", Controller::new(&costs));
    top.add("network", network);
    top.add("memory_side", memory(config));
    top.connect("controller.token", "network.token");
    top.connect("controller.flushed", "network.flushed");
    for table in ["new", "old"] {
        let load = format!("{table}_load");
        top.add(&load, Load::new(costs.weights));
        top.connect(&format!("{load}.hard"), "controller.memory.gather");
        for count in ["pages", "pairs", "words"] {
            top.connect(
                &format!("{load}.{count}"),
                &format!("memory_side.{table}_{count}"),
            );
        }
        top.connect(
            &format!("{load}.units"),
            &format!("controller.memory.{table}_pages"),
        );
    }
    let guarded = config.keeps_log();
    if guarded {
        top.add("guard", Guard::new(&costs));
    } else {
        top.connect("controller.memory.gather", "memory_side.gather");
    }
    for port in [
        "caches_done",
        "walk_step",
        "speculate",
        "period",
        "forced",
        "epoch_number",
        "scheduled",
        "touched",
        "committed",
    ] {
        top.connect(
            &format!("controller.memory.{port}"),
            &format!("memory_side.{port}"),
        );
    }
    top.connect(
        "memory_side.epoch",
        &format!("network.node[{}].epoch", config.node(Tile::Memory)),
    );

    let depth = config
        .cores
        .max(config.llc_tiles)
        .max(2)
        .next_power_of_two()
        .ilog2()
        .div_ceil(Tally::FAN_IN.ilog2());
    let l2 = add_level(
        &mut top,
        config,
        "l2",
        &config.l2,
        (0..config.cores).map(Tile::Core),
        depth,
    );
    let llc = add_level(
        &mut top,
        config,
        "llc",
        &config.llc,
        (0..config.llc_tiles).map(Tile::Llc),
        depth,
    );
    top.connect("controller.regions", &format!("{l2}.regions"));
    if guarded {
        join_guard(&mut top, &l2, &llc);
    }

    for port in [
        "bus",
        "irq",
        "request",
        "direct_regions",
        "hold",
        "allowed",
        "freeze",
        "stage",
        "cause",
        "target",
    ] {
        top.export(port, &format!("{}.{port}", leader(config, port)));
    }
    top.export("l2_work", &format!("{l2}.work"));
    top.export("llc_work", &format!("{llc}.work"));
    top.export("noc.node", "network.node");
    let of_log: &[&str] = if guarded {
        &["log_dram", "slot_took"]
    } else {
        &[]
    };
    for port in DRIVEN.iter().chain(&["phase", "new_pages"]).chain(of_log) {
        top.export(&format!("{MEMORY}.{port}"), &format!("memory_side.{port}"));
    }
    top
}

/// The block that has one of the controller's ports. A guard stands in front of three of them.
fn leader(config: &Config, port: &str) -> &'static str {
    match port {
        "request" | "direct_regions" | "hold" if config.keeps_log() => "guard",
        _ => "controller",
    }
}

/// Wires the guard to the controller, the memory side and the roots of the two tallies.
fn join_guard(top: &mut Structure, l2: &str, llc: &str) {
    top.connect("guard.l2_work", &format!("{l2}.work"));
    top.connect("guard.llc_work", &format!("{llc}.work"));
    for port in ["stage", "hold", "allowed", "request", "direct_regions"] {
        top.connect(
            &format!("guard.controller.{port}"),
            &format!("controller.{port}"),
        );
    }
    for port in ["gather", "speculate"] {
        top.connect(
            &format!("guard.controller.{port}"),
            &format!("controller.memory.{port}"),
        );
    }
    for port in ["new_pages", "old_pages", "gather"] {
        top.connect(
            &format!("guard.memory.{port}"),
            &format!("memory_side.{port}"),
        );
    }
    for port in log::GUARDED {
        top.connect(
            &format!("guard.memory.{port}"),
            &format!("memory_side.log_{port}"),
        );
    }
    top.export("log_is_short", "guard.memory.is_short");
}

/// The network with no token, for a scheme that has no other RTL.
pub(crate) fn network_alone(config: &Config) -> Structure {
    let mut top = Structure::new("Top", "The network alone.");
    top.add(
        "network",
        network_with_endpoints(&config.noc, config.node(Tile::Memory)),
    );
    top.tie("network.token", 0);
    top.export("noc.node", "network.node");
    top
}

/// The highest region of memory that a core can store to.
pub fn last_region(config: &Config) -> u64 {
    PageAddr::of(config.memory.size - 1).0 >> 10
}

/// The snapshot logic and the scrubber of one cache.
pub fn cache_unit(cache: &CacheConfig, last_region: u64) -> Structure {
    let mut unit = Structure::new(
        "CacheUnit",
        "The snapshot logic and the scrubber of one cache.",
    );
    unit.add(
        "snapshot",
        Snapshot::new(cache.sets / PAGE_LINES, cache.ways, last_region),
    );
    unit.add(
        "scrubber",
        Scrubber::new(cache.sets / PAGE_LINES, cache.ways),
    );
    for port in ["visit", "lines", "dirty", "work", "sweeping"] {
        unit.connect(&format!("snapshot.{port}"), &format!("scrubber.{port}"));
    }
    for port in [
        "epoch", "hold", "allowed", "ask", "verdict", "ack", "aged", "work", "regions",
    ] {
        unit.export(port, &format!("snapshot.{port}"));
    }
    for port in [
        "epoch",
        "sweep",
        "step",
        "granularity",
        "hurry",
        "clean",
        "cooling",
        "rush",
        "scrub",
        "swept",
    ] {
        unit.export(port, &format!("scrubber.{port}"));
    }
    unit
}

/// Adds the caches of one level under a tally `depth` deep. Returns the name of its root.
fn add_level(
    top: &mut Structure,
    config: &Config,
    level: &str,
    cache: &CacheConfig,
    tiles: impl Iterator<Item = Tile>,
    depth: u32,
) -> String {
    // Only cores store.
    let last_region = if level == "l2" {
        last_region(config)
    } else {
        0
    };
    let (tiles, cache) = (Vec::from_iter(tiles), *cache);
    let mut children =
        Vec::from_iter((0..tiles.len()).map(|index| format!("{level}_unit[{index}]")));
    top.add_alike(children.clone(), move || cache_unit(&cache, last_region));
    for (index, (name, tile)) in children.iter().zip(tiles).enumerate() {
        let wires = [
            (
                "epoch",
                format!("network.node[{}].epoch", config.node(tile)),
            ),
            ("sweep", format!("controller.{level}.sweep")),
            ("cooling", format!("controller.{level}.cooling")),
            ("clean", "controller.clean".into()),
            ("rush", "controller.rush".into()),
            ("step", "controller.scrub_step".into()),
            ("granularity", "controller.scrub_granularity".into()),
            ("hurry", "controller.hurry".into()),
            ("hold", format!("{}.hold", leader(config, "hold"))),
            ("allowed", "controller.allowed".into()),
        ];
        wires
            .iter()
            .for_each(|(port, source)| top.connect(&format!("{name}.{port}"), source));
        for port in ["ask", "verdict", "ack", "scrub", "aged", "swept"] {
            top.export(
                &format!("{level}[{index}].{port}"),
                &format!("{name}.{port}"),
            );
        }
    }
    let mut nodes = 0..;
    for _ in 0..depth {
        let join = |(children, index): (&[String], usize)| {
            let name = format!("{level}_tally[{index}]");
            top.add(&name, Tally::new(children.len()));
            for (place, child) in children.iter().enumerate() {
                for (input, output) in [
                    ("even", "work[0]"),
                    ("odd", "work[1]"),
                    ("swept", "swept"),
                    ("regions", "regions"),
                ] {
                    top.connect(
                        &format!("{name}.child_{input}[{place}]"),
                        &format!("{child}.{output}"),
                    );
                }
            }
            name
        };
        children = children
            .chunks(Tally::FAN_IN)
            .zip(&mut nodes)
            .map(join)
            .collect();
    }
    let root = children.swap_remove(0);
    top.connect(&format!("controller.{level}_work"), &format!("{root}.work"));
    top.connect(
        &format!("controller.{level}.swept"),
        &format!("{root}.swept"),
    );
    root
}

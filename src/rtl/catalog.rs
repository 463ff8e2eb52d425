//! The blocks that can be generated, synthesised or run alone.

use super::noc::endpoint::Endpoint;
use anyhow::Result;

use super::bus::{AxiLite, Wishbone};
use super::cache::scrubber::Scrubber;
use super::cache::snapshot::Snapshot;
use super::control::controller::{Controller, Costs};
use super::control::guard::Guard;
use super::memory::committer::Committer;
use super::memory::log::{logger::Logger, merger::Merger, packer::Packer, replayer::Replayer};
use super::memory::memory;
use super::memory::predictor::Predictor;
use super::memory::restorer::Restorer;
use super::memory::scheduler::Scheduler;
use super::memory::walker::Walker;
use super::noc::network::network;
use super::noc::router::router;
use super::ram::ram;
use super::top::{cache_unit, last_region, top};
use crate::config::{Config, Tile, unknown};
use crate::format::layout::Layout;
use crate::format::log::LogLayout;
use crate::hdl::describe::Hardware;
use crate::units::PAGE_LINES;

/// A block under the name that `--block` takes.
pub struct Entry {
    /// The stem of its Verilog module.
    pub name: &'static str,
    /// Whether it only joins other blocks of the catalog.
    pub is_assembly: bool,
    /// Makes it as the machine has it.
    pub build: fn(&Config) -> Box<dyn Hardware>,
}

const fn block(name: &'static str, build: fn(&Config) -> Box<dyn Hardware>) -> Entry {
    Entry {
        name,
        is_assembly: false,
        build,
    }
}

const fn assembly(name: &'static str, build: fn(&Config) -> Box<dyn Hardware>) -> Entry {
    Entry {
        name,
        is_assembly: true,
        build,
    }
}

fn layout(config: &Config) -> Layout {
    Layout::of(config)
}

fn log(config: &Config) -> LogLayout {
    layout(config).with_log(config.log)
}

/// Every block.
#[rustfmt::skip]
pub const CATALOG: &[Entry] = &[
    block("router", |c| Box::new(router(&c.noc))),
    block("endpoint", |_| Box::new(Endpoint::default())),
    block("snapshot", |c| Box::new(Snapshot::new(c.l2.sets / PAGE_LINES, c.l2.ways, last_region(c)))),
    block("scrubber", |c| Box::new(Scrubber::new(c.l2.sets / PAGE_LINES, c.l2.ways))),
    block("controller", |c| Box::new(Controller::new(&Costs::of(c)))),
    block("walker", |c| Box::new(Walker::new(layout(c)))),
    block("predictor", |c| Box::new(Predictor::new(layout(c), c.memory.paper_predictor))),
    block("scheduler", |c| Box::new(Scheduler::new(layout(c), c.memory.scheduler_pages))),
    block("committer", |c| Box::new(Committer::new(layout(c)))),
    block("restorer", |c| Box::new(Restorer::new(layout(c)))),
    block("logger", |c| Box::new(Logger::new(log(c)))),
    block("packer", |c| Box::new(Packer::new(log(c)))),
    block("merger", |c| Box::new(Merger::new(log(c)))),
    block("guard", |c| Box::new(Guard::new(&Costs::of(c)))),
    block("replayer", |c| Box::new(Replayer::new(log(c)))),
    block("wishbone", |_| Box::new(Wishbone::default())),
    block("axi_lite", |_| Box::new(AxiLite::default())),
    block("ram", |c| Box::new(ram(&c.ram))),
    assembly("top", |c| Box::new(top(c))),
    assembly("cache_unit", |c| Box::new(cache_unit(&c.l2, last_region(c)))),
    assembly("network", |c| Box::new(network(&c.noc, c.node(Tile::Memory)))),
    assembly("memory", |c| Box::new(memory(c))),
];

/// Looks a block up, or suggests the nearest name.
pub fn find(name: &str) -> Result<&'static Entry> {
    let found = CATALOG.iter().find(|entry| entry.name == name);
    found.ok_or_else(|| unknown("block", name, CATALOG.iter().map(|entry| entry.name)))
}

/// The names, for a flag's help.
pub fn help() -> String {
    let names: Vec<_> = CATALOG.iter().map(|entry| entry.name).collect();
    format!(
        "A block: one of {}. Repeat it for several",
        names.join(", ")
    )
}

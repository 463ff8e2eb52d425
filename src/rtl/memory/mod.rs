//! The memory side: walker, predictor, scheduler and committer. It needs no router.

pub(super) mod checksum;
pub mod committer;
mod costs;
pub(crate) mod log;
mod piece_cache;
pub mod predictor;
pub mod restorer;
pub mod scheduler;
pub mod walker;

pub use super::ports::*;
pub(crate) use costs::Costs;

use crate::config::Config;
use crate::format::layout::Layout;
use crate::hdl::prelude::*;
use committer::Committer;
use predictor::Predictor;
use scheduler::Scheduler;
use walker::Walker;

/// The interfaces that face the caches, the DRAM and the NVM, and not the controller.
pub(crate) const DRIVEN: [&str; 9] = [
    "write",
    "line",
    "suggest",
    "took",
    "data_dram",
    "table_dram",
    "map_dram",
    "nvm_read",
    "nvm_write",
];

/// What the memory side is doing about a checkpoint.
#[describe(hardware)]
#[derive(LogicState, Copy, Clone, Debug, PartialEq, Eq)]
pub enum Phase {
    /// None is open.
    Idle,
    /// Old lines and pages go to the scheduler.
    Walk,
    /// The scheduler writes its last entries.
    Drain,
    /// The map blocks are written.
    Maps,
    /// The root is written.
    Root,
}

/// Names the phase from the epoch that each block has reached.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
struct Progress {
    /// The walker's running epoch.
    pub running: Signal<In, Bit>,
    /// From the walker.
    pub walked: Signal<In, Bit>,
    /// From the scheduler.
    pub drained: Signal<In, Bit>,
    /// From the committer.
    pub rooting: Signal<In, Bit>,
    /// From the committer.
    pub committed: Signal<In, Bit>,
    /// What the memory side is doing about a checkpoint.
    pub phase: Signal<Out, Phase>,
}

impl Logic for Progress {
    #[hdl_gen]
    fn update(&mut self) {
        if self.committed.val() == self.running.val() {
            self.phase.next = Phase::Idle;
        } else if self.walked.val() != self.running.val() {
            self.phase.next = Phase::Walk;
        } else if self.drained.val() != self.running.val() {
            self.phase.next = Phase::Drain;
        } else if self.rooting.val() {
            self.phase.next = Phase::Root;
        } else {
            self.phase.next = Phase::Maps;
        }
    }
}

/// The memory side of a machine.
pub fn memory(config: &Config) -> Structure {
    let memory = config.memory;
    let layout = Layout::of(config);
    memory_of(layout, memory.scheduler_pages, memory.paper_predictor)
}

/// The memory side for any size of memory, however small.
pub(crate) fn memory_of(
    layout: Layout,
    scheduler_pages: usize,
    paper_predictor: bool,
) -> Structure {
    let dram_ports = layout.log().map_or("three", |_| "four");
    let mut memory = Structure::new(
        "Memory",
        &format!(
            "The memory side: takes written lines with their epochs, keeps them in DRAM, and\n\
         checkpoints each epoch to the NVM. Its {dram_ports} DRAM ports use separate addresses."
        ),
    );
    memory.add("walker", Walker::new(layout));
    memory.add("predictor", Predictor::new(layout, paper_predictor));
    memory.add("scheduler", Scheduler::new(layout, scheduler_pages));
    memory.add("committer", Committer::new(layout));
    memory.add("progress", Progress::default());
    for (one, other) in [
        ("walker.predictor", "predictor.walker"),
        ("walker.running", "predictor.epoch"),
        ("walker.open", "predictor.open"),
        ("walker.room", "scheduler.room"),
        ("walker.committed", "committer.committed"),
        ("scheduler.slot", "committer.slot"),
        ("scheduler.nvm_write", "committer.pages"),
        ("scheduler.drained", "committer.drained"),
        ("progress.running", "walker.running"),
        ("progress.walked", "walker.walked"),
        ("progress.drained", "scheduler.drained"),
        ("progress.rooting", "committer.rooting"),
        ("progress.committed", "committer.committed"),
    ] {
        memory.connect(one, other);
    }
    // The blocks that take the lines, read and write the pages, and write the NVM.
    let (lines, data_dram, writer) = match layout.log() {
        Some(log) => {
            log::join(&mut memory, log);
            ("logger", "logger.data_dram", "merger")
        }
        None => {
            memory.connect("walker.order", "scheduler.order");
            memory.connect("walker.walked", "scheduler.walked");
            ("scheduler", "scheduler.dram", "committer")
        }
    };
    let ports: [(&str, &[&str]); 10] = [
        ("walker", &["epoch", "caches_done", "gather", "walk_step"]),
        (
            "walker",
            &["new_pages", "old_pages", "new_maps", "old_maps", "write"],
        ),
        (
            "walker",
            &["new_pairs", "old_pairs", "new_words", "old_words"],
        ),
        ("predictor", &["speculate", "period", "forced", "suggest"]),
        ("scheduler", &["scheduled"]),
        (lines, &["line", "took"]),
        ("scheduler", &["nvm_read"]),
        ("committer", &["epoch_number", "committed", "touched"]),
        (writer, &["nvm_write"]),
        ("progress", &["phase"]),
    ];
    for (child, names) in ports {
        for name in names {
            memory.export(name, &format!("{child}.{name}"));
        }
    }
    memory.export("data_dram", data_dram);
    memory.export("table_dram", "walker.dram");
    memory.export("map_dram", "committer.dram");
    if layout.log().is_some() {
        log::export(&mut memory);
    }
    memory
}

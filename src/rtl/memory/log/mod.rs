//! What `jass-log` adds to the memory side: a log of changed words beside the slots.

mod costs;
pub mod logger;
pub mod merger;
pub mod packer;
mod ports;
pub mod replayer;

use crate::format::log::LogLayout;
use crate::hdl::prelude::*;
use logger::Logger;
use merger::Merger;
use packer::Packer;

/// The ports that join it to the guard, without their `log_`.
pub(crate) const GUARDED: [&str; 5] = ["free", "folding", "regions", "is_short", "may_fold"];

/// Puts the logger between the walker and the scheduler, and the merger after the committer.
pub(super) fn join(memory: &mut Structure, log: LogLayout) {
    memory.add("logger", Logger::new(log));
    memory.add("packer", Packer::new(log));
    memory.add("merger", Merger::new(log));
    for (one, other) in [
        ("logger.order", "walker.order"),
        ("logger.open", "walker.open"),
        ("logger.walked", "walker.walked"),
        ("logger.closed", "scheduler.walked"),
        ("logger.room", "scheduler.room"),
        ("logger.copy", "scheduler.order"),
        ("logger.copies", "scheduler.dram"),
        ("logger.committed", "committer.committed"),
        ("logger.pack", "packer.pack"),
        ("merger.tail", "logger.tail"),
        ("merger.head", "packer.pack.head"),
        ("merger.log", "packer.nvm_write"),
        ("merger.slots", "committer.nvm_write"),
    ] {
        memory.connect(one, other);
    }
    memory.tie("scheduler.line", 0);
}

/// Makes the ports that only this memory side has.
pub(super) fn export(memory: &mut Structure) {
    memory.export("epoch_number", "merger.epoch_number");
    memory.export("log_dram", "logger.dram");
    memory.export("slot_took", "scheduler.took");
    for port in GUARDED {
        memory.export(&format!("log_{port}"), &format!("logger.{port}"));
    }
}

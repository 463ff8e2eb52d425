//! `jass_ram`: to the system round it, a RAM that remembers.
//!
//! It writes the memory side's layout, but shares none of its blocks. Those take whole lines, keep
//! their tables in DRAM and overlap many pages, which a soft CPU with a serial NVM has no use for.

mod bus;
mod directory;
mod header;
mod mover;
mod plan;
mod ports;
mod registers;
mod sequencer;
mod switch;
#[cfg(test)]
mod tests;
mod tracker;
mod transfer;

pub(crate) use header::header;
pub(crate) use plan::{HANDLER_CYCLES, HANDLER_PAGES, Plan};

use super::bus::{AxiLite, Wishbone};
use crate::config::{Bus, RamConfig};
use crate::hdl::prelude::*;
use bus::{AxiFront, AxiMaster, BlockRam, Halver, Spi, WishboneFront, WishboneMaster};

const WISHBONE: [&str; 9] = [
    "cyc", "stb", "we", "adr", "sel", "dat_w", "dat_r", "ack", "err",
];

/// The core, with the ports that `config` chooses.
pub(crate) fn ram(config: &RamConfig) -> Structure {
    let plan = Plan::of(config);
    let mut ram = Structure::new(
        "Ram",
        "A RAM that remembers. It checkpoints its contents to an NVM while the system runs on, and\n\
         restores the last checkpoint after a reset.",
    );
    ram.add("tracker", tracker::Tracker::new(&plan));
    ram.add("mover", mover::Mover::new(&plan));
    ram.add("directory", directory::Directory::new(&plan));
    ram.add("transfer", transfer::Transfer::new(&plan));
    ram.add("switch", switch::Switch::default());
    ram.add("sequencer", sequencer::Sequencer::new(&plan));
    ram.add("control", registers::Control::new());
    for (one, other) in [
        ("tracker.through", "mover.through"),
        ("tracker.start", "mover.start"),
        ("tracker.operation", "mover.operation"),
        ("tracker.from", "mover.from"),
        ("tracker.to", "mover.to"),
        ("tracker.mover_idle", "mover.idle"),
        ("tracker.booting", "sequencer.booting"),
        ("tracker.restore_page", "sequencer.node"),
        ("sequencer.tracker", "tracker"),
        ("sequencer.directory", "directory"),
        ("sequencer.transfer", "transfer"),
        ("sequencer.node", "directory.node"),
        ("sequencer.mover_idle", "mover.idle"),
        ("sequencer.mover_refused", "mover.refused"),
        ("sequencer.read_valid", "transfer.outgoing.valid"),
        ("sequencer.read_word", "transfer.outgoing.data"),
        ("switch.is_root", "sequencer.is_root"),
        ("switch.is_map", "sequencer.is_map"),
        ("switch.root_word", "sequencer.root_word"),
        ("switch.from_page", "mover.outgoing"),
        ("switch.to_page", "mover.incoming"),
        ("switch.from_map", "directory.outgoing"),
        ("switch.to_map", "directory.incoming"),
        ("switch.from_nvm", "transfer.outgoing"),
        ("switch.to_nvm", "transfer.incoming"),
        ("control.sequencer", "sequencer"),
        ("control.trigger", "tracker.trigger"),
        ("control.busy", "tracker.busy"),
    ] {
        ram.connect(one, other);
    }
    ram.export("ram_ready", "sequencer.ram_ready");
    ram.export("power_fail", "control.power_fail");
    ram.export("irq", "control.irq");
    ram.export("cpu_reset", "sequencer.booting");
    add_front(&mut ram, config);
    add_registers(&mut ram, config);

    if config.back == Bus::Block {
        ram.add("back_end", BlockRam::new(plan.ram_bytes()));
    } else {
        add_master(&mut ram, "back", config.back, config.back_base);
    }
    ram.connect("mover.ram", "back_end.words");
    if config.nvm == Bus::Spi {
        ram.add("nvm_end", Spi::new(config));
        ram.connect("transfer.last", "nvm_end.last");
        export_each(
            &mut ram,
            "spi",
            "nvm_end.",
            &["cs_n", "sck", "mosi", "miso"],
        );
    } else {
        add_master(&mut ram, "nvm", config.nvm, config.nvm_base);
    }
    ram.connect("transfer.nvm", "nvm_end.words");
    ram
}

/// Makes the port `name.signal` of each of the `signals` that follow `stem`.
fn export_each(ram: &mut Structure, name: &str, stem: &str, signals: &[&str]) {
    for signal in signals {
        ram.export(&format!("{name}.{signal}"), &format!("{stem}{signal}"));
    }
}

fn add_front(ram: &mut Structure, config: &RamConfig) {
    match (config.front, config.wide_front) {
        (Bus::Axi4, false) => ram.add("slave", AxiFront::<32, 4>::new()),
        (Bus::Axi4, true) => ram.add("slave", AxiFront::<64, 8>::new()),
        (_, false) => ram.add("slave", WishboneFront::<32, 4>::default()),
        (_, true) => ram.add("slave", WishboneFront::<64, 8>::default()),
    }
    if config.wide_front {
        ram.add("halver", Halver::default());
        ram.connect("slave.words", "halver.wide");
        ram.connect("halver.words", "tracker.front");
    } else {
        ram.connect("slave.words", "tracker.front");
    }
    if config.front == Bus::Axi4 {
        ram.export("front", "slave.axi");
    } else {
        export_each(ram, "front", "slave.", &WISHBONE);
    }
}

fn add_registers(ram: &mut Structure, config: &RamConfig) {
    if config.front == Bus::Axi4 {
        ram.add("bridge", AxiLite::default());
        ram.export("registers", "bridge.s_axi");
    } else {
        ram.add("bridge", Wishbone::default());
        export_each(ram, "registers", "bridge.wb_", &WISHBONE);
    }
    ram.connect("bridge.bus", "control.bus");
}

fn add_master(ram: &mut Structure, name: &str, bus: Bus, base: u64) {
    let child = format!("{name}_end");
    if bus == Bus::Axi4 {
        ram.add(&child, AxiMaster::new(name, base));
        ram.export(name, &format!("{child}.axi"));
    } else {
        ram.add(&child, WishboneMaster::new(name, base));
        export_each(ram, name, &format!("{child}."), &WISHBONE);
    }
}

//! Notices that the machine has stopped for good, and says what waits for what.

use super::Breakdown;
use crate::config::Tile;
use crate::machine::Machine;
use crate::machine::tile::State;
use crate::scheme::hooks::Scheme;
use crate::units::Cycle;

/// Lines of a report, past which the rest is counted.
const MOST_LINES: usize = 40;

#[derive(Default)]
pub struct Watchdog {
    /// When a checkpoint last moved on or the NVM was last written, and what showed it.
    since: Cycle,
    progress: (u64, u64),
}

impl Watchdog {
    /// Fails if something has waited, with no checkpoint moving on, for longer than anything takes.
    pub fn look(
        &mut self,
        machine: &Machine,
        scheme: &dyn Scheme,
        nvm_bytes: u64,
    ) -> Result<(), Breakdown> {
        let (now, progress) = (machine.now(), (machine.checkpoints.steps(), nvm_bytes));
        if std::mem::replace(&mut self.progress, progress) != progress {
            self.since = now;
        }
        let patience = patience(machine);
        if now - self.since < patience {
            return Ok(());
        }
        let stuck = |state| match state {
            State::Stalled(since) | State::Frozen(since) => since + patience < now,
            State::Running(_) | State::Sleeping(..) => false,
        };
        let parked =
            |state| matches!(state, State::Sleeping(since, Cycle::NEVER) if since + patience < now);
        let states = || machine.core_tiles.iter().map(|tile| tile.state);
        if machine.checkpoints.open().is_empty() && !states().any(stuck) && !states().all(parked) {
            return Ok(());
        }
        let mut lines = waits(machine, scheme);
        let more = lines.len().saturating_sub(MOST_LINES);
        lines.truncate(MOST_LINES);
        lines.extend((more > 0).then(|| format!("and {more} more")));
        Err(Breakdown(format!(
            "deadlock at cycle {now}: nothing has moved on for {patience} cycles\n  {}",
            lines.join("\n  ")
        )))
    }
}

/// Longer than a paced sweep, a step of the walk, or a queue of the slowest accesses.
fn patience(machine: &Machine) -> u64 {
    let config = &machine.config;
    let targets = machine.checkpoints.open().iter().map(|open| open.target);
    let paced = targets.fold(machine.latency(), u64::max);
    let access = config.noc.jitter
        + config.dram.miss_latency
        + config.llc.latency
        + config.directory_latency
        + config.nvm.read_latency
        + config.nvm.write_latency;
    let lines = config.cores * config.l2.sets * config.l2.ways
        + config.llc_tiles * config.llc.sets * config.llc.ways;
    2 * paced + (512 << 10) + 1000 * access + lines as u64 * (16 + config.noc.jitter)
}

fn waits(machine: &Machine, scheme: &dyn Scheme) -> Vec<String> {
    let mut lines = Vec::new();
    for open in machine.checkpoints.open() {
        let phase = open.phase();
        lines.push(format!(
            "the checkpoint of epoch {}, started at cycle {}, is in phase {phase}",
            open.epoch, open.start
        ));
    }
    lines.extend(scheme.waits(machine));
    let mut add = |tile: Tile, waits: Vec<String>| {
        lines.extend(waits.iter().map(|what| format!("{tile} waits for {what}")))
    };
    for (core, tile) in machine.core_tiles.iter().enumerate() {
        let own = match tile.state {
            State::Frozen(_) => Some("the scheme to let it run".to_string()),
            State::Sleeping(_, Cycle::NEVER) => Some("an interrupt".to_string()),
            _ => None,
        };
        add(
            Tile::Core(core),
            own.into_iter().chain(tile.l2.waits()).collect(),
        );
    }
    machine
        .llc
        .iter()
        .for_each(|llc| add(llc.bank.tile, llc.waits()));
    for cache in machine.caches() {
        let pushes = machine.bank(cache).pushes.len();
        add(
            cache,
            (pushes > 0)
                .then(|| format!("{pushes} pushes to be acknowledged"))
                .into_iter()
                .collect(),
        );
    }
    add(Tile::Directory, machine.directory.waits());
    lines.extend(machine.fabric.network.interface.waits());
    lines
}

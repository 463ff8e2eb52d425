//! The protocol's invariants, checked on everything that the machine shows. They are numbered as
//! in docs/protocol.md. The ninth and the tenth are about power cuts, and are in [`super::cuts`].
//! The eleventh is in [`super::promises`].

use super::oracle::Oracle;
use super::persistence::Persistence;
use super::promises::Promises;
use crate::config::Tile;
use crate::machine::fabric::observation::Observation;
use crate::scheme::hooks::{Design, Protocol};
use crate::sim::Simulation;
use crate::units::{Cycle, Epoch, LINE_BYTES, LineAddr};
use anyhow::{Result, bail, ensure};
use rustc_hash::FxHashMap;

/// The numbers of the invariants that apply to a scheme. The fourth, and the sixth to the eighth,
/// are about JASS's own flush, tables and slots.
pub fn applying_to(design: &dyn Design) -> Vec<u8> {
    match design.protocol() {
        _ if !design.checkpoints() => vec![1, 3, 9],
        Protocol::Jass => (1..=11).collect(),
        Protocol::Sweeps | Protocol::Unknown => vec![1, 2, 3, 5, 9, 10, 11],
    }
}

/// Full epoch numbers and versions of lines, which the machine itself does not keep.
pub struct Invariants {
    pub oracle: Oracle,
    /// Present under JASS.
    pub persistence: Option<Persistence>,
    core_epochs: Vec<Epoch>,
    /// The version in each push that has not arrived.
    pushes: FxHashMap<(Tile, LineAddr), u64>,
    /// The last version of each line to reach the LLC, and memory.
    arrived: [FxHashMap<LineAddr, u64>; 2],
    /// The last epoch that the RTL has flushed, and that each cache has swept.
    flushed: Option<Epoch>,
    swept: FxHashMap<Tile, Epoch>,
    promises: Promises,
}

impl Invariants {
    /// For a machine that has just booted with the oracle's memory.
    pub fn new(oracle: Oracle, simulation: &mut Simulation) -> Result<Invariants> {
        simulation.machine.fabric.observer.watch();
        let is_jass = simulation.design.protocol() == Protocol::Jass;
        Ok(Invariants {
            core_epochs: vec![oracle.committed.next(); simulation.machine.config.cores],
            oracle,
            persistence: is_jass.then(|| Persistence::new(simulation)).transpose()?,
            pushes: FxHashMap::default(),
            arrived: Default::default(),
            flushed: None,
            swept: FxHashMap::default(),
            promises: Promises::new(simulation),
        })
    }

    /// Runs the machine until a cycle or its end, and checks all that it does.
    pub fn run(&mut self, simulation: &mut Simulation, until: Cycle) -> Result<()> {
        while simulation.now() < until && !simulation.has_ended() {
            // A broken invariant is nearer to the cause than the breakdown that may follow it.
            let ran = simulation.run(until);
            let observations = simulation
                .machine
                .fabric
                .observer
                .observations()
                .map(std::mem::take);
            observations
                .into_iter()
                .flatten()
                .try_for_each(|observation| self.see(observation, simulation))?;
            ran?;
            self.promises.look(simulation)?;
        }
        Ok(())
    }

    #[inline]
    fn see(&mut self, observation: Observation, simulation: &mut Simulation) -> Result<()> {
        match observation {
            Observation::Loaded {
                core,
                size,
                address,
                value,
            } => {
                let (line, mut expected) = (self.oracle.line(LineAddr::of(address)), [0; 8]);
                expected[..size.into()]
                    .copy_from_slice(&line.bytes[address as usize % LINE_BYTES..][..size.into()]);
                let expected = u64::from_le_bytes(expected);
                ensure!(
                    value == expected,
                    "invariant 1: core {core} loaded {value:#x} from {address:#x}, which holds {expected:#x}"
                );
                self.check_access(core, address, line.epoch)
            }
            Observation::Stored {
                core,
                size,
                address,
                value,
            } => {
                let written = self.oracle.store(
                    address,
                    &value.to_le_bytes()[..size.into()],
                    self.core_epochs[usize::from(core)],
                );
                self.check_access(core, address, written)
            }
            _ => self.see_protocol(observation, simulation),
        }
    }

    fn check_access(&self, core: u16, address: u64, written: Epoch) -> Result<()> {
        let epoch = self.core_epochs[usize::from(core)];
        ensure!(
            written <= epoch,
            "invariant 2: core {core}, in epoch {epoch}, used {address:#x}, which was written in epoch {written}"
        );
        Ok(())
    }

    fn see_protocol(
        &mut self,
        observation: Observation,
        simulation: &mut Simulation,
    ) -> Result<()> {
        match observation {
            Observation::Advanced {
                core,
                epoch,
                ref record,
            } => {
                let left = std::mem::replace(&mut self.core_epochs[core], epoch);
                record
                    .iter()
                    .for_each(|(page, bytes)| self.oracle.store_page(*page, bytes, left));
            }
            Observation::Consumed { at, epoch, behind } => {
                ensure!(
                    behind >= 0,
                    "invariant 2: {at}, in epoch {epoch}, took a message of a later epoch"
                );
                ensure!(
                    behind <= 1,
                    "invariant 5: {at}, in epoch {epoch}, took a message {behind} epochs old"
                );
                let sent = Epoch(epoch.0 - behind as u64);
                ensure!(
                    Some(sent) > self.flushed,
                    "invariant 4: {at} took a message of epoch {sent} after that epoch's flush had ended"
                );
            }
            Observation::Pushed { from, line } => {
                let version = match from {
                    Tile::Core(_) => self.oracle.line(line).version,
                    _ => self.arrived[0].get(&line).copied().unwrap_or(0),
                };
                ensure!(
                    self.pushes.insert((from, line), version).is_none(),
                    "invariant 3: {from} has two pushes of {line} under way"
                );
            }
            Observation::Arrived {
                at,
                from,
                line,
                tag,
            } => {
                if let Some(version) = self.pushes.remove(&(from, line)) {
                    let before =
                        self.arrived[usize::from(at == Tile::Memory)].insert(line, version);
                    ensure!(
                        before <= Some(version),
                        "invariant 3: an older version of {line} reached {at} after a newer one"
                    );
                }
                for cache in [at, from] {
                    let late = self.swept.get(&cache).is_some_and(|swept| tag <= *swept);
                    ensure!(
                        !late,
                        "invariant 4: {line} of epoch {tag} reached {at} after {cache} was done with that epoch"
                    );
                }
            }
            Observation::Recorded {
                core,
                ref registers,
            } => {
                let [live, restored] = &**registers;
                ensure!(
                    live.len() == restored.len(),
                    "invariant 9: the record of core {core} does not restore"
                );
                if let Some(((name, held), (_, kept))) =
                    live.iter().zip(restored).find(|(a, b)| a != b)
                {
                    bail!(
                        "invariant 9: core {core} had {held:#x} in {name}, but its record restores {kept:#x}"
                    );
                }
            }
            Observation::Flushed(epoch) => {
                self.flushed = Some(epoch);
                let behind = simulation
                    .machine
                    .fabric
                    .network
                    .epochs()
                    .iter()
                    .position(|node| *node <= epoch);
                behind.map_or(Ok(()), |node| {
                    bail!(
                        "invariant 5: the flush of epoch {epoch} ended before node {node} flipped"
                    )
                })?;
            }
            Observation::Swept(cache, epoch) => {
                self.swept.insert(cache, epoch);
                check_no_old_data(simulation, cache, epoch, "invariant 4")?;
            }
            Observation::Committed(epoch) => self.see_commit(epoch, simulation)?,
            _ => {}
        }
        self.promises.see(&observation, simulation)?;
        (self.persistence.iter_mut())
            .try_for_each(|persistence| persistence.see(&observation, simulation))
    }

    fn see_commit(&mut self, epoch: Epoch, simulation: &Simulation) -> Result<()> {
        self.oracle.committed = epoch;
        let (machine, lagging) = (
            &simulation.machine,
            self.core_epochs.iter().position(|core| *core <= epoch),
        );
        lagging.map_or(Ok(()), |core| {
            bail!("invariant 5: epoch {epoch} committed before core {core} had left it")
        })?;
        if simulation.design.protocol() == Protocol::Unknown {
            return Ok(());
        }
        machine
            .caches()
            .try_for_each(|cache| check_no_old_data(simulation, cache, epoch, "invariant 5"))
    }
}

fn check_no_old_data(
    simulation: &Simulation,
    cache: Tile,
    epoch: Epoch,
    invariant: &str,
) -> Result<()> {
    let bank = simulation.machine.bank(cache);
    if let Some((_, line, tag)) = bank.array.dirty_lines().find(|(_, _, tag)| *tag <= epoch) {
        bail!("{invariant}: {cache} still holds {line}, dirty from epoch {tag}");
    }
    // A rival counts a push as done when it reaches memory, before its acknowledgement is back.
    ensure!(
        simulation.design.protocol() != Protocol::Jass
            || bank.pushes.iter().all(|tag| *tag > epoch),
        "{invariant}: {cache} still has a push of epoch {epoch} under way"
    );
    Ok(())
}

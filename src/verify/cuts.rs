//! One power cut: the recovery from what it leaves, and the run that resumes from there.

use super::invariants::Invariants;
use super::oracle::Difference;
use crate::engine::Engine;
use crate::format::media::Media;
use crate::format::record::record_address;
use crate::machine::Machine;
use crate::scheme::hooks::Design;
use crate::scheme::jass::recovery::{Recovery, Restored};
use crate::scheme::shadow;
use crate::sim::{Plan, Simulation};
use crate::sparse::SparseMemory;
use crate::units::{Cycle, Epoch, LineAddr};
use crate::workload::{Captured, Ending};
use anyhow::{Context, Result, bail, ensure};

/// The run with no cut, which a resumed one must end like.
pub struct Reference {
    pub ending: Ending,
    /// `None` for a program whose output depends on its threads' timing.
    pub output: Option<Captured>,
    pub cycles: u64,
    pub longest_checkpoint: u64,
}

/// Runs the plain reader on the media as a cut would leave it now, and holds the result against
/// the oracle. Returns a digest of that media too.
pub fn check(simulation: &mut Simulation, invariants: &Invariants, seed: u64) -> (u64, Result<()>) {
    let cut = simulation.scheme.nvm().cut(seed);
    let checked = recover(&simulation.machine, &*simulation.design, &cut, invariants);
    (cut.digest(), checked)
}

fn recover(
    machine: &Machine,
    design: &dyn Design,
    cut: &dyn Media,
    invariants: &Invariants,
) -> Result<()> {
    let checkpoint = design
        .recover(&machine.config, cut)
        .context("invariant 9: recovery failed")?;
    let (epoch, committed) = (checkpoint.epoch(), machine.committed());
    ensure!(
        epoch >= committed,
        "invariant 9: recovery found epoch {epoch}, though epoch {committed} had committed"
    );
    let newest = match &invariants.persistence {
        Some(persistence) => Epoch(committed.0 + u64::from(persistence.root_issued)),
        None => machine
            .checkpoints
            .open()
            .back()
            .map_or(committed, |open| open.epoch),
    };
    ensure!(
        epoch <= newest,
        "invariant 9: recovery found epoch {epoch}, which cannot have committed"
    );
    let difference = invariants
        .oracle
        .compare(&*checkpoint)
        .context("invariant 9: recovery failed")?;
    let Some(Difference {
        address,
        found,
        expected,
    }) = difference
    else {
        return Ok(());
    };
    let owner = (0..machine.config.cores)
        .rfind(|core| machine.is_record(LineAddr::of(address)) && record_address(*core) <= address);
    let place = owner
        .map(|core| format!(", in the registers of core {core},"))
        .unwrap_or_default();
    bail!(
        "invariant 9: in recovered epoch {epoch}, the first wrong address is {address:#x}{place} with {found:#04x} for {expected:#04x}"
    )
}

/// Runs the restorer on the same media, sometimes through a power cut of its own, and holds what it
/// leaves in DRAM against the plain reader's.
pub fn restore(
    recovery: &mut Recovery,
    simulation: &mut Simulation,
    seed: u64,
) -> Result<Restored> {
    let (config, cut) = (
        &simulation.machine.config,
        simulation.scheme.nvm().cut(seed),
    );
    let mut random = fastrand::Rng::with_seed(!seed);
    let restored = (|| {
        if random.u8(..4) == 0 {
            // Some come among the roots, and the others anywhere in a recovery like the last.
            let early = config.nvm.read_latency << random.u32(..10);
            let longest = early.max(recovery.last_cycles() * random.u64(..2));
            recovery.run(&cut, None, Cycle(random.u64(..longest)))?;
        }
        recovery.restore(&cut)
    })()
    .context("invariant 9: recovery in hardware failed")?;
    let (found, expected) = (restored.epoch, shadow::recover(config, &cut)?.epoch());
    ensure!(
        found == expected,
        "invariant 9: the restorer found epoch {found}, and the plain reader {expected}"
    );
    let expected = shadow::dram(config, &cut)?;
    let differs = |one: &SparseMemory, other: &SparseMemory| {
        let mut pages = one.pages().into_iter();
        pages
            .find(|(page, bytes)| *bytes != other.page(*page).unwrap_or(&[0; _]))
            .map(|(page, _)| page)
    };
    match differs(&expected, &restored.dram).or_else(|| differs(&restored.dram, &expected)) {
        Some(page) => bail!(
            "invariant 9: in recovered epoch {found}, the restorer and the plain reader differ in page {page}"
        ),
        None => Ok(restored),
    }
}

/// Boots a second machine from a cut and runs it to the end, under every check, through `crashes`
/// more cuts.
pub fn resume(
    plan: &Plan,
    mut recovery: Option<&mut Recovery>,
    from: (&mut Simulation, &Invariants),
    seed: u64,
    crashes: u32,
    reference: &Reference,
) -> Result<()> {
    let (before, invariants) = from;
    let mut host = before.host.clone();
    host.lose_power();
    let restored = recovery
        .as_deref_mut()
        .map(|recovery| restore(recovery, before, seed))
        .transpose()?;
    let engine = Engine::new(plan.engine, plan.design.hardware(&plan.config))?;
    let nvm = before.scheme.nvm().after_cut(seed);
    let mut simulation = Simulation::boot_from(restored, engine, plan, nvm, host)?;
    let mut invariants = Invariants::new(
        invariants.oracle.rolled_back(simulation.recovered),
        &mut simulation,
    )?;
    let limit = Cycle(20 * reference.cycles + 10 * plan.config.checkpoint.latency);
    if crashes > 0 {
        // The second crash comes in or near the first checkpoint after the recovery.
        let (mut random, stride) = (
            fastrand::Rng::with_seed(seed),
            reference.longest_checkpoint / 4 + 1,
        );
        while simulation.machine.checkpoints.steps() == 0
            && !simulation.has_ended()
            && simulation.now() < limit
        {
            let until = simulation.now() + stride;
            invariants.run(&mut simulation, until)?;
        }
        let until = simulation.now() + random.u64(..4 * stride);
        invariants.run(&mut simulation, until)?;
        let (seed, now) = (random.u64(..), simulation.now());
        let (_, checked) = check(&mut simulation, &invariants, seed);
        return checked
            .and_then(|()| {
                resume(
                    plan,
                    recovery,
                    (&mut simulation, &invariants),
                    seed,
                    crashes - 1,
                    reference,
                )
            })
            .with_context(|| format!("after a second cut, {now} cycles later"));
    }
    invariants.run(&mut simulation, limit)?;
    let Some(ending) = simulation.host.ending() else {
        bail!("invariant 10: the resumed program has not ended after {limit} cycles")
    };
    let (status, expected) = (ending.status, reference.ending.status);
    ensure!(
        status == expected,
        "invariant 10: the resumed program exited with status {status}, not {expected}"
    );
    let same = reference
        .output
        .as_ref()
        .is_none_or(|output| *output == simulation.host.captured());
    ensure!(
        same,
        "invariant 10: the resumed program's output differs from that of the run with no cut (if it depends on timing, pass --racy)"
    );
    Ok(())
}

//! Cuts the power at many cycles of one run, and checks every recovery.
//!
//! The program runs twice. The first run finds the phases to aim at and the answer to expect. The
//! second repeats it cycle for cycle, and is cut. A cut does not disturb it: recovery reads
//! a view of the media in which each write in flight is lost, torn or complete.

mod aim;
mod cuts;
mod invariants;
mod oracle;
mod persistence;
mod promises;
#[cfg(test)]
mod tests;

use crate::sim::{Plan, Simulation};
use crate::units::Cycle;
use crate::workload::Program;
use anyhow::Result;
use cuts::Reference;
use invariants::Invariants;
use oracle::Oracle;
use rustc_hash::FxHashSet;
use serde::Serialize;
use std::collections::BTreeMap;

/// Failures that are described. The rest are only counted.
const MOST_DESCRIBED: usize = 10;

/// One cut in so many is recovered by the restorer too, if the scheme has one.
const CUTS_TO_A_RESTORE: usize = 20;

/// What to try.
#[derive(Clone, Copy, Debug)]
pub struct Trial {
    pub cuts: u64,
    /// How many of the cuts are resumed to the end. About half of those crash a second time.
    pub resumes: u64,
    /// Make every cut at this cycle, each tearing the writes in flight differently.
    pub only_at: Option<Cycle>,
    pub max_cycles: Cycle,
    /// The program's output may depend on timing, so only its exit status is compared.
    pub racy: bool,
}

#[derive(Debug, Serialize)]
pub struct Failure {
    pub cycle: u64,
    pub what: String,
    /// The flags that show it again.
    pub flags: String,
}

/// What was tried and found.
#[derive(Debug, Default, Serialize)]
pub struct Findings {
    pub cuts: u64,
    pub failures: u64,
    pub cuts_by_phase: BTreeMap<&'static str, u64>,
    /// Cuts that left the NVM in a state in which no other did.
    pub distinct_states: u64,
    /// Cuts between a fold of the log and the commit that frees its records.
    pub cuts_in_folds: u64,
    /// Cuts that the restorer recovered.
    pub rtl_recoveries: u64,
    /// The numbers of the invariants that apply to the scheme.
    pub invariants: Vec<u8>,
    pub resumes: u64,
    pub second_crashes: u64,
    pub cycles: u64,
    pub committed_epoch: u64,
    /// `None` if the program did not end.
    pub exit_status: Option<u8>,
    pub first_failures: Vec<Failure>,
}

impl Findings {
    fn fail(&mut self, cycle: Cycle, error: anyhow::Error, flags: String) {
        self.failures += 1;
        if self.first_failures.len() < MOST_DESCRIBED {
            self.first_failures.push(Failure {
                cycle: cycle.0,
                what: format!("{error:#}"),
                flags,
            });
        }
    }
}

/// What a run with no cut tells.
struct ReferenceRun {
    /// The cycle of each cut, in order.
    cycles: Vec<Cycle>,
    /// The places in `cycles` of those to resume.
    resumed: FxHashSet<usize>,
    /// `None` if the program did not end.
    reference: Option<Reference>,
}

/// The machine at power-on with its output captured, and the checks on it.
fn boot(plan: &Plan, program: &Program) -> Result<(Simulation, Invariants)> {
    let mut host = program.host.clone();
    host.capture();
    let mut simulation = Simulation::boot(plan, plan.format(&program.memory), host)?;
    let invariants = Invariants::new(Oracle::new(&program.memory), &mut simulation)?;
    Ok((simulation, invariants))
}

fn run_uncut(plan: &Plan, program: &Program, trial: Trial) -> Result<ReferenceRun> {
    let (mut run, mut invariants) = boot(plan, program)?;
    // This run is checked too, since a program that has lost data may never end. It stops at a
    // fault, and the second run finds the same one after the cuts that come before it.
    _ = invariants.run(&mut run, trial.max_cycles);
    let mut random = fastrand::Rng::with_seed(plan.config.seed);
    let cycles = match trial.only_at {
        Some(cycle) => vec![cycle.min(run.now()); trial.cuts as usize],
        None => {
            let flights = invariants.persistence.as_ref().map(|seen| &seen.flights);
            aim::aim(&run, flights, trial.cuts, &mut random)
        }
    };
    run.host.check()?;
    let reference = run.host.ending().map(|ending| Reference {
        ending: ending.clone(),
        output: (!trial.racy).then(|| run.host.captured()),
        cycles: run.now().0,
        longest_checkpoint: run
            .history
            .checkpoints()
            .map(|checkpoint| checkpoint.commit - checkpoint.start)
            .max()
            .unwrap_or(0),
    });
    let mut resumed: Vec<usize> = (0..cycles.len()).collect();
    random.shuffle(&mut resumed);
    resumed.truncate(usize::from(plan.design.checkpoints()) * trial.resumes as usize);
    Ok(ReferenceRun {
        cycles,
        resumed: resumed.into_iter().collect(),
        reference,
    })
}

/// Verifies a program. `progress` hears how many cuts are done.
pub fn verify(
    plan: &Plan,
    program: &Program,
    trial: Trial,
    mut progress: impl FnMut(u64),
) -> Result<Findings> {
    let ReferenceRun {
        cycles,
        resumed,
        reference,
    } = run_uncut(plan, program, trial)?;
    let (mut simulation, mut invariants) = boot(plan, program)?;
    let (mut findings, mut states) = (Findings::default(), FxHashSet::default());
    let (mut recovery, mut tear) = (plan.recovery()?, 0);
    findings.invariants = invariants::applying_to(&*plan.design);
    for (index, &cycle) in cycles.iter().chain([&trial.max_cycles]).enumerate() {
        if let Err(error) = invariants.run(&mut simulation, cycle) {
            findings.fail(
                simulation.now(),
                error,
                format!("--cuts 0 --max-cycles {}", simulation.now() + 1),
            );
            break;
        }
        if index == cycles.len() {
            break;
        }
        progress(index as u64);
        tear = if index > 0 && cycles[index - 1] == cycle {
            tear + 1
        } else {
            0
        };
        let seed = simulation.cut_seed().wrapping_add(tear << 40);
        findings.cuts += 1;
        let persistence = invariants.persistence.as_ref();
        findings.cuts_in_folds += u64::from(persistence.is_some_and(|seen| seen.is_folding));
        *findings
            .cuts_by_phase
            .entry(simulation.machine.checkpoints.current_phase())
            .or_default() += 1;
        let (state, mut checked) = cuts::check(&mut simulation, &invariants, seed);
        states.insert(state);
        let (cuts, resumes) = (tear + 1, resumed.contains(&index));
        let reference = reference.as_ref().filter(|_| resumes);
        // A failure's own command makes all its cuts at one cycle, and the last of them must recur.
        let is_chosen = index % CUTS_TO_A_RESTORE == 0 || trial.only_at.is_some();
        if let Some(recovery) = recovery.as_mut().filter(|_| checked.is_ok()) {
            findings.rtl_recoveries += u64::from(is_chosen || reference.is_some());
            if is_chosen && reference.is_none() {
                checked = cuts::restore(recovery, &mut simulation, seed).map(drop);
            }
        }
        let flags = |rest| format!("--power-cut {cycle} --cuts {cuts} {rest}");
        if let Err(error) = checked {
            // The run need not go on past the cut, and may never end.
            let rest = format!("--resumes 0 --max-cycles {cycle}");
            findings.fail(cycle, error, flags(rest));
        } else if let Some(reference) = reference {
            let crashes = u32::from(fastrand::Rng::with_seed(seed).bool());
            findings.resumes += 1;
            findings.second_crashes += u64::from(crashes);
            let from = (&mut simulation, &invariants);
            if let Err(error) =
                cuts::resume(plan, recovery.as_mut(), from, seed, crashes, reference)
            {
                let rest = format!("--resumes {cuts}");
                findings.fail(cycle, error.context("after resuming"), flags(rest));
            }
        }
    }
    findings.distinct_states = states.len() as u64;
    findings.cycles = simulation.now().0;
    findings.committed_epoch = simulation.machine.committed().0;
    findings.exit_status = simulation.host.ending().map(|ending| ending.status);
    Ok(findings)
}

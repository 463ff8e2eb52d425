//! Times only samples of a run, and estimates the whole.
//!
//! The beginning and the end are timed, since they are like nothing between them. The rest is cut into
//! *strata* of instructions, and each has one sample at a random place. A sample is a machine that
//! boots with warm caches, takes some checkpoints to settle, and is then measured over whole epochs.

mod clock;
mod estimate;
mod gap;

pub use estimate::{Estimate, SampleResults};

use super::results::{Outcome, Results};
use super::span::{Progress, Span};
use super::{Plan, Simulation};
use crate::machine::counters::Counter;
use anyhow::Result;
use clock::Clock;
use estimate::Piece;
use gap::Gap;

/// The checkpoints of a sample: those that fill the scheme's tables, and those that are measured.
const SETTLING: u64 = 2;
const MEASURED: u64 = 5;
/// An end that takes more checkpoints than this was not as near as it seemed, and is a sample.
const ENDING: u64 = 3 * MEASURED;
/// An epoch counts as at least this many cycles, so that a burst of checkpoints makes no sample.
const SHORTEST_EPOCH: u64 = 10_000;
/// A stratum is this many times as long as its sample, and at least this part of the run so far.
const SAMPLES_LONG: u64 = 13;
const PARTS: u64 = 16;
/// A run is sampled only if it has room for this many, with gaps as long as they are.
const FEWEST_SAMPLES: u64 = 4;
/// An end that is within this many samples' lengths is found beforehand, and the strata fit it.
const HORIZON: u64 = 30;
/// Cycles between looks at Ctrl-C.
const STRIDE: u64 = 1 << 16;

/// What sampling made of a run.
pub enum Sampled {
    /// The machine, which has been timed without a break and should be to its end.
    TooShort(Box<Simulation>),
    /// With the cause, if the program ended in a fault.
    Estimated(Box<Results>, Option<String>),
}

/// Runs a booted machine to the end of its span. `show` hears of the samples and the instructions so far.
pub fn run(
    mut simulation: Simulation,
    plan: &Plan,
    span: Span,
    mut show: impl FnMut(usize, u64),
) -> Result<Sampled> {
    simulation.progress = Progress::new(span);
    if !time(&mut simulation, SETTLING + MEASURED)? {
        return Ok(Sampled::TooShort(Box::new(simulation)));
    }
    let (mut done, most) = (retired(&mut simulation), span.most.unwrap_or(u64::MAX));
    let (mut length, mut gap) = (sample_length(&mut simulation), Gap::new(plan, span));
    let horizon = (HORIZON * length).min(most - done);
    let (ahead, _) = gap.look_ahead(&simulation, horizon)?;
    if ahead < FEWEST_SAMPLES * 2 * length {
        return Ok(Sampled::TooShort(Box::new(simulation)));
    }
    let has_end = ahead < horizon || ahead == most - done;
    let longest = if has_end {
        ahead / FEWEST_SAMPLES
    } else {
        u64::MAX
    };

    let results = |simulation: &mut Simulation| {
        let outcome = outcome(simulation, span);
        Results::of(simulation, plan.engine, outcome)
    };
    let mut pieces = vec![Piece::new(results(&mut simulation)?, done, None)];
    let (mut random, mut boundary) = (fastrand::Rng::with_seed(plan.config.seed), done);
    let mut timed = (done, simulation.now().0);
    let mut clock = Clock::new(done);
    loop {
        show(pieces.len() - 1, done);
        let stratum = (SAMPLES_LONG * length).min(longest).max(boundary / PARTS);
        let place = boundary + random.u64(..=stratum.saturating_sub(length));
        let landing = gap.cross(simulation, place.min(most) - done, length)?;
        clock.join(done, landing.clock);
        (simulation, done) = (landing.simulation, done + landing.instructions);
        // A trace's cores never idle, and looking ahead would read it again from its start.
        if simulation.host.trace().is_none() {
            clock.join(done, gap.look_ahead(&simulation, 2 * length)?.1);
        }
        simulation.progress = Progress::new(Span {
            most: span.most.map(|most| most.saturating_sub(done)),
            ..span
        });
        simulation.progress.over = done >= most || gap.is_past_region(&simulation.host);

        let mut is_whole = time(&mut simulation, SETTLING)?;
        if is_whole {
            simulation.begin_measuring();
            is_whole = time(
                &mut simulation,
                if landing.is_last { ENDING } else { MEASURED },
            )?;
        }
        let instructions = retired(&mut simulation);
        done += instructions;
        timed = (timed.0 + instructions, timed.1 + simulation.now().0);
        let share = done.max(boundary + stratum) - boundary;
        let measured = results(&mut simulation)?;
        pieces.push(Piece::new(
            measured,
            done,
            is_whole.then_some([boundary, boundary + share]),
        ));
        if !is_whole {
            let whole = estimate::whole(pieces, &clock, done, timed);
            let fault = (simulation.host.ending()).and_then(|ending| ending.fault.clone());
            return Ok(Sampled::Estimated(Box::new(whole), fault));
        }
        (boundary, length) = (boundary + share, sample_length(&mut simulation));
    }
}

fn retired(simulation: &mut Simulation) -> u64 {
    simulation.counts()[Counter::Instructions]
}

/// The instructions that the next sample may be expected to take.
fn sample_length(simulation: &mut Simulation) -> u64 {
    // A start-up on one core may have held the first epochs back.
    let (now, mut commits) = (simulation.now(), simulation.history.commits.iter().rev());
    let last = commits
        .next()
        .map_or(0, |last| last.counts[Counter::Instructions]);
    let before = commits.find(|earlier| earlier.counts[Counter::Instructions] > 0);
    let cycles = before.map_or(now.0, |before| now - before.checkpoint.commit);
    let at_last_pace = last as f64 * now.0 as f64 / cycles.max(SHORTEST_EPOCH) as f64;
    retired(simulation).max(at_last_pace as u64).max(1)
}

fn has_stopped(simulation: &Simulation) -> bool {
    simulation.has_ended() || simulation.progress.over || simulation.host.is_interrupted()
}

fn outcome(simulation: &Simulation, span: Span) -> Outcome {
    match simulation.host.ending() {
        Some(_) => Outcome::Exited,
        None if span.region && simulation.host.region() == Some(false) => Outcome::RegionEnd,
        None if simulation.progress.over => Outcome::MaxInstructions,
        None => Outcome::PowerCut,
    }
}

/// Times so many epochs, to the cycle of the last one's commit. False if the run stops first.
fn time(simulation: &mut Simulation, epochs: u64) -> Result<bool> {
    let (machine, commits) = (&simulation.machine, simulation.history.commits.len());
    let checkpoints = simulation.design.checkpoints();
    let epoch = match checkpoints {
        true => 0,
        false => machine.epoch_cycles().unwrap_or(machine.latency()),
    };
    let earliest = machine.now() + epochs * epoch.max(SHORTEST_EPOCH);
    simulation.progress.pauses_at_commits = true;
    while !has_stopped(simulation) {
        let before = simulation.history.commits.len();
        let ran = simulation.run(simulation.now() + STRIDE);
        // A wait for input that Ctrl-C has ended is no failure.
        if !simulation.host.is_interrupted() {
            ran.and_then(|()| simulation.host.check())?;
        }
        let after = simulation.history.commits.len();
        let is_whole = !checkpoints || after > before && after >= commits + epochs as usize;
        if is_whole && simulation.now() >= earliest && !simulation.host.exiting() {
            break;
        }
    }
    simulation.progress.pauses_at_commits = false;
    Ok(!has_stopped(simulation))
}

//! `jass run --sample`.

use super::drive::{self, Interrupt, Orders};
use super::output;
use crate::report::summary;
use crate::sim::results::Results;
use crate::sim::sample::{self, SampleResults, Sampled};
use crate::sim::{Plan, Simulation};
use anyhow::Result;
use std::process::ExitCode;
use std::time::Instant;

/// As [`drive::drive`], but times only samples.
pub fn drive(
    simulation: Simulation,
    plan: &Plan,
    orders: Orders,
    interrupt: Interrupt,
    subject: &str,
    describe: impl FnOnce(&mut Results),
) -> Result<ExitCode> {
    let bar = drive::progress_bar(None, orders.quiet || simulation.host.is_interactive());
    let started = Instant::now();
    let sampled = sample::run(simulation, plan, orders.span, |samples, instructions| {
        let samples = output::counted(samples as u64, "sample");
        let instructions = summary::count(instructions as f64);
        bar.set_message(format!("{samples} in {instructions} instructions"));
    })?;
    drop(bar);
    let describe = |results: &mut Results| {
        results.host_seconds = started.elapsed().as_secs_f64();
        describe(results);
    };
    match sampled {
        Sampled::Estimated(mut results, fault) => {
            fault.inspect(|fault| output::note(format_args!("jass: {fault}")));
            describe(&mut results);
            drive::report(&results, &orders, &interrupt, subject)
        }
        Sampled::TooShort(simulation) => {
            if interrupt.status().is_none() {
                output::note("jass: the run is too short to sample, so it is timed whole");
            }
            drive::go_on(*simulation, orders, interrupt, subject, |results| {
                results.sample = Some(SampleResults::exact(results));
                describe(results);
            })
        }
    }
}

//! `jass verify`.

use super::flags::span;
use super::{drive, output, run};
use crate::config::quantity::parse_count;
use crate::report;
use crate::scheme::Schemes;
use crate::sim::Simulation;
use crate::sim::results::{SCHEMA, build_digest, config_json};
use crate::sim::span::Progress;
use crate::verify::{self, Findings, Trial};
use anyhow::{Context, Result, ensure};
use serde_json::json;
use std::process::ExitCode;

const MOST_CUTS: u64 = 100_000_000;
/// The flags that a failure's own flags replace, each of which takes a value.
const REPLACED: [&str; 5] = [
    "--cuts",
    "--resumes",
    "--power-cut",
    "--max-cycles",
    "--json",
];

/// Cut the power at many cycles of a run, and check every recovery against an oracle
#[derive(clap::Args)]
#[command(
    mut_args = hide_if_refused,
    after_help = "With --power-cut, every cut is at that cycle and tears the writes in flight differently.
The program's output is compared, not printed, and its files are not written.

Example:
  jass verify --preset tiny --cuts 10k --resumes 20"
)]
pub struct Args {
    /// How many cuts, spread evenly over the phases of a checkpoint
    #[arg(
        long,
        value_name = "N",
        default_value = "1000",
        allow_hyphen_values = true
    )]
    cuts: String,
    /// How many of them to resume to the end, about half of those through a second crash
    #[arg(
        long,
        value_name = "N",
        default_value = "4",
        allow_hyphen_values = true
    )]
    resumes: String,
    /// The program's output depends on its threads' timing: compare only its exit status
    #[arg(long)]
    racy: bool,
    #[command(flatten)]
    run: run::Args,
}

/// Keeps the flags of `run` that this command refuses out of its help.
fn hide_if_refused(flag: clap::Arg) -> clap::Arg {
    let name = flag.get_id().as_str();
    let is_refused = matches!(name, "nvm" | "force" | "sample") || name.starts_with("wave");
    flag.hide(is_refused)
}

pub fn run(args: Args, schemes: &Schemes) -> Result<ExitCode> {
    let (cuts, resumes) = (
        parse_count(&args.cuts).context("--cuts")?,
        parse_count(&args.resumes).context("--resumes")?,
    );
    ensure!(
        cuts <= MOST_CUTS,
        "--cuts {cuts} is above the limit of {MOST_CUTS}"
    );
    ensure!(
        args.run.run.nvm.is_none(),
        "verify keeps no image: to get that of one cut, use jass run --nvm IMAGE --power-cut T"
    );
    ensure!(
        args.run.run.wave.wave.is_none(),
        "verify records no waveform: to see one cut, use jass run --wave FILE --power-cut T"
    );
    ensure!(
        !args.run.sample,
        "verify times every cycle, so it takes no --sample"
    );
    let (plan, mut program, mut orders) = args.run.prepare(schemes)?;
    program.host.capture();
    let skipped = span::skip(
        orders.skip,
        &plan.config,
        &mut program.memory,
        &mut program.host,
        None,
    )?;
    (orders.beginning).finish(&plan.config, &mut program, skipped)?;
    if orders.span.most.is_some() || orders.span.region {
        let mut run = Simulation::boot(&plan, plan.format(&program.memory), program.host.clone())?;
        run.progress = Progress::new(orders.span);
        run.run(orders.max_cycles)?;
        orders.max_cycles = run.now();
    }
    let trial = Trial {
        cuts,
        resumes,
        only_at: orders.power_cut,
        max_cycles: orders.max_cycles,
        racy: args.racy,
    };
    let bar = drive::progress_bar(Some(cuts), args.run.run.quiet);
    let findings = verify::verify(&plan, &program, trial, |done| bar.set_position(done))?;
    drop(bar);

    for failure in &findings.first_failures {
        output::note(format_args!(
            "jass: at cycle {}, {}\n  {}",
            failure.cycle,
            failure.what,
            command(&failure.flags, args.run.job.words.len())
        ));
    }
    if !args.run.run.quiet {
        let mut lines = summary(&findings);
        let trace = program.host.trace();
        lines.extend(trace.map(|trace| ("trace", format!("read as {}", trace.formats()))));
        output::table(&lines);
    }
    if let Some(file) = &orders.report {
        let failures = findings.first_failures.iter();
        let failures = failures.map(|failure| {
            (
                "failure",
                format!("at cycle {}, {}", failure.cycle, failure.what),
            )
        });
        let lines = summary(&findings).into_iter().chain(failures);
        file.write(&report::run::verification(
            &orders.beginning.subject,
            lines,
            &findings.cuts_by_phase,
        ))?;
    }
    if let Some(file) = &orders.json {
        let mut json = json!({
            "schema": SCHEMA, "build": build_digest(), "inputs": { "program": program.digest },
            "trace_format": program.host.trace().map(|trace| trace.formats()),
            "engine": plan.engine.to_string(), "scheme": plan.design.name(), "config": config_json(&plan.config)?,
        });
        if let (Some(json), serde_json::Value::Object(findings)) =
            (json.as_object_mut(), serde_json::to_value(&findings)?)
        {
            json.extend(findings);
        }
        file.write_json(&json)?;
    }
    Ok(ExitCode::from(u8::from(findings.failures > 0)))
}

fn summary(findings: &Findings) -> Vec<(&'static str, String)> {
    let phases: Vec<_> = findings
        .cuts_by_phase
        .iter()
        .map(|(phase, cuts)| format!("{phase} {cuts}"))
        .collect();
    let invariants = Vec::from_iter(findings.invariants.iter().map(u8::to_string));
    let ending = findings.exit_status.map_or("stopped".into(), |status| {
        format!("exited with status {status}")
    });
    vec![
        (
            "run",
            format!(
                "{ending} after {} cycles and {}",
                findings.cycles,
                output::counted(findings.committed_epoch, "checkpoint")
            ),
        ),
        (
            "cuts",
            format!(
                "{}, which left {} distinct states of the NVM",
                findings.cuts, findings.distinct_states
            ),
        ),
        ("by phase", phases.join(", ")),
        (
            "in hardware",
            format!(
                "{} of them recovered by the restorer too",
                findings.rtl_recoveries
            ),
        ),
        (
            "invariants",
            format!(
                "{} apply to this scheme, and were checked",
                invariants.join(", ")
            ),
        ),
        (
            "resumed",
            format!(
                "{} to the end, {} of them through a second crash",
                findings.resumes, findings.second_crashes
            ),
        ),
        ("failures", findings.failures.to_string()),
    ]
}

/// This command again, with `flags`. Its last `program_words` words are the program's.
fn command(flags: &str, program_words: usize) -> String {
    let words: Vec<_> = std::env::args_os()
        .map(|word| word.to_string_lossy().into_owned())
        .collect();
    let (ours, program) = words.split_at(words.len().saturating_sub(program_words));
    let (mut ours, mut kept) = (ours.iter(), Vec::new());
    while let Some(word) = ours.next() {
        match word.split_once('=') {
            Some((flag, _)) if REPLACED.contains(&flag) => {}
            _ if REPLACED.contains(&word.as_str()) => _ = ours.next(),
            _ => kept.push(output::quoted(word)),
        }
    }
    kept.insert(kept.len().min(2), flags.into());
    kept.extend(program.iter().map(|word| output::quoted(word)));
    kept.join(" ")
}

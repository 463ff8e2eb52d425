//! `jass sweep`.

use super::drive::{Interrupt, progress_bar};
use super::flags::setup::Setup;
use super::output::{self, Destination};
use super::slurm;
use crate::config::unknown;
use crate::report::sweep::Report;
use crate::scheme::Schemes;
use crate::sweep::paper::{self, Size};
use crate::sweep::{Fate, Folder, Plan, Point, SCHEME, Sweep};
use anyhow::{Context, Result, ensure};
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Mutex;

/// Run a grid of programs and settings on all cores, and write a table, plots and a report
#[derive(clap::Args)]
#[command(
    after_help = "Run it again to go on after an interruption: only points that are missing, that failed, or whose
build or inputs changed are run. The configuration flags override the plan's values. Exits 1 if a
point failed.

A plan:
  programs = [\"sort\", { path = \"solver\", args = [\"input.txt\"], dir = \"inputs\" }]
  [grid]
  scheme = [\"jass\", \"nvoverlay\"]
  l2.size = [\"256KiB\", \"1MiB\"]

Examples:
  jass sweep paper --out paper
  jass sweep plan.toml --out study --slurm 40 && sbatch study/sweep.sbatch"
)]
pub struct Args {
    /// A TOML file, or `paper` for the paper's experiments
    plan: PathBuf,
    /// The folder for results.csv, report.html, plots/ and points/
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// For `paper`: how large; the default is quick, or full with --programs
    #[arg(long, ignore_case = true)]
    size: Option<Size>,
    /// For `paper`: a plan that lists the programs to run
    #[arg(long, value_name = "FILE")]
    programs: Option<PathBuf>,
    /// Only this one of the plan's named grids; give it again for more
    #[arg(long, value_name = "NAME")]
    grid: Vec<String>,
    /// The scheme that plots are normalised to; the default is the plan's, or its first
    #[arg(long, value_name = "S")]
    baseline: Option<String>,
    /// Points to run at a time; the default is one for each core
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZero<u16>>,
    /// Run only part I of N, counting from 1
    #[arg(long, value_name = "I/N", value_parser = parse_shard, group = "mode")]
    shard: Option<(usize, usize)>,
    /// Run nothing: gather the points in --out and in these folders, and write the results
    #[arg(long, value_name = "DIR", num_args = 0.., group = "mode")]
    merge: Option<Vec<PathBuf>>,
    /// Run nothing: write DIR/sweep.sbatch, a Slurm array job of N shards
    #[arg(long, value_name = "N", group = "mode")]
    slurm: Option<NonZero<u16>>,
    /// Print only failures
    #[arg(long, short)]
    quiet: bool,
    #[command(flatten)]
    setup: Setup,
}

fn parse_shard(text: &str) -> Result<(usize, usize)> {
    let parts = text
        .split_once('/')
        .and_then(|(part, parts)| Some((part.trim().parse().ok()?, parts.trim().parse().ok()?)));
    parts
        .filter(|(part, parts)| (1..=*parts).contains(part))
        .context("write it like 2/8, with the first number from 1 to the second")
}

impl Args {
    fn is_paper(&self) -> bool {
        self.plan == Path::new("paper")
    }

    /// Checks the plan and every point of it, and writes nothing.
    fn sweep(&mut self, schemes: &Schemes) -> Result<Sweep> {
        let mut plan = if self.is_paper() {
            let own = self.programs.as_deref().map(Plan::read).transpose()?;
            let usual = if own.is_some() {
                Size::Full
            } else {
                Size::Quick
            };
            paper::plan(self.size.unwrap_or(usual), own)?
        } else {
            ensure!(
                self.size.is_none() && self.programs.is_none(),
                "--size and --programs go with `jass sweep paper` only"
            );
            Plan::read(&self.plan)?
        };
        plan.keep_only(&self.grid)?;
        plan.preset = self.setup.preset.take().or(plan.preset);
        let sweep = Sweep::new(plan, |settings| {
            let config = self.setup.config_from(settings)?;
            schemes.choose(&config).map(|_| config)
        });
        let mut sweep = sweep.with_context(|| self.plan.display().to_string())?;
        let mut used: Vec<_> = sweep
            .points
            .iter()
            .map(|point| point.value(SCHEME))
            .collect();
        used.sort();
        used.dedup();
        let asked = self
            .baseline
            .as_ref()
            .map(|name| name.trim().to_lowercase());
        let planned = sweep.plan.baseline.clone().filter(|_| !self.is_paper());
        if let Some(name) = asked
            .clone()
            .or(planned)
            .filter(|name| !used.contains(name))
        {
            return Err(unknown("baseline", &name, used.iter().map(String::as_str)));
        }
        sweep.plan.baseline = asked.or(sweep.plan.baseline);
        Ok(sweep)
    }
}

pub fn run(mut args: Args, schemes: &Schemes) -> Result<ExitCode> {
    let sweep = args.sweep(schemes)?;
    for other in args.merge.iter().flatten() {
        let is_sweep = other.join("points").is_dir();
        ensure!(
            is_sweep,
            "--merge {}: no sweep has run there",
            other.display()
        );
    }
    let folder = Folder::open(&args.out, &sweep)?;
    if let Some(shards) = args.slurm {
        return slurm::write(&args.out, shards.get(), args.jobs.map(NonZero::get));
    }
    let interrupt = Interrupt::catch()?;
    let (part, parts) = args.shard.unwrap_or((1, 1));
    let share = || sweep.points.iter().skip(part - 1).step_by(parts);
    match &args.merge {
        Some(others) => {
            for other in others {
                share().try_for_each(|point| folder.adopt(point, other))?;
            }
        }
        None => run_points(&args, &sweep, &folder, share().collect(), &interrupt)?,
    }

    let lock = folder.lock()?;
    let report = Report::new(&sweep, &folder, args.is_paper());
    std::fs::create_dir_all(args.out.join("plots"))?;
    for (name, bytes) in report.files()? {
        Destination::new("--out", &args.out.join(name), &[])?.write(&bytes)?;
    }
    drop(lock);
    if !args.quiet {
        let mut lines = report.summary();
        lines.push(("report", args.out.join("report.html").display().to_string()));
        output::table(&lines);
    }
    let is_whole = share().all(|point| matches!(folder.fate(point), Fate::Done(_)));
    Ok(ExitCode::from(
        interrupt.status().unwrap_or(u8::from(!is_whole)),
    ))
}

fn run_points(
    args: &Args,
    sweep: &Sweep,
    folder: &Folder,
    mut points: Vec<&Point>,
    interrupt: &Interrupt,
) -> Result<()> {
    let all = points.len();
    points.retain(|point| !matches!(folder.fate(point), Fate::Done(_)));
    let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
    let jobs = args.jobs.map_or(cores, |jobs| jobs.get().into());
    if !args.quiet {
        let (left, done) = (
            output::counted(points.len() as u64, "point"),
            all - points.len(),
        );
        output::note(format_args!(
            "{left} to run, {jobs} at a time; {done} already done"
        ));
    }
    let (bar, total) = (
        progress_bar(Some(points.len() as u64), args.quiet),
        points.len(),
    );
    let (queue, stop) = (Mutex::new(points.into_iter()), || {
        interrupt.status().is_some()
    });
    let next = || queue.lock().ok()?.next().filter(|_| !stop());
    let work = || -> Result<()> {
        while let Some(point) = next() {
            let (name, place) = (sweep.describe(point), args.out.join(folder.place(point)));
            bar.set_message(name.clone());
            let fate = folder.run(point, &stop);
            bar.inc(1);
            let news = match fate.with_context(|| format!("cannot run in {}", place.display()))? {
                Fate::Failed(cause) => format!("{name} failed, in {}: {cause}", place.display()),
                // Without a terminal, as in a batch job's log, each point gets a line.
                Fate::Done(_) if bar.is_hidden() && !args.quiet => name,
                _ => continue,
            };
            let finished = bar.position();
            bar.suspend(|| output::note(format_args!("[{finished}/{total}] {news}")));
        }
        Ok(())
    };
    std::thread::scope(|scope| {
        let workers: Vec<_> = (0..jobs.min(total)).map(|_| scope.spawn(work)).collect();
        workers
            .into_iter()
            .try_for_each(|worker| worker.join().expect("a worker panicked"))
    })
}

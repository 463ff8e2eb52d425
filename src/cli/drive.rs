//! What `run` and `resume` share: when to stop, the progress bar, and the results.

use super::flags::span::SpanArgs;
use super::flags::start::Beginning;
use super::flags::wave::{Wave, WaveFlags};
use super::output::{self, Destination};
use crate::config::Config;
use crate::config::quantity::Time;
use crate::debug::{self, gdb};
use crate::engine::{Engine, EngineKind};
use crate::format::image::refuse_existing;
use crate::report::{self, summary};
use crate::sim::fast_forward::Skip;
use crate::sim::results::{Outcome, Results};
use crate::sim::span::{Progress, Span};
use crate::sim::{Plan, Simulation};
use crate::units::Cycle;
use crate::workload::Host;
use anyhow::{Context, Result, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGPIPE, SIGTERM};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

/// The host time between looks at the clock, the progress bar and Ctrl-C.
const SLICE: Duration = Duration::from_millis(50);

#[derive(clap::Args)]
#[command(next_help_heading = "Simulation")]
pub struct RunArgs {
    /// What evaluates the RTL; results are identical
    #[arg(
        long,
        value_name = "E",
        value_enum,
        default_value_t,
        ignore_case = true
    )]
    pub engine: EngineKind,
    /// Keep the NVM in this file
    #[arg(long, value_name = "IMAGE")]
    pub nvm: Option<PathBuf>,
    /// Replace the --nvm file if it exists
    #[arg(long, requires = "nvm")]
    pub force: bool,
    /// Lose all volatile state at this simulated time, such as 3ms or 1.5M (cycles), and stop
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    power_cut: Option<String>,
    /// Stop at this simulated time
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    max_cycles: Option<String>,
    /// Write the results to this file
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
    /// Write one self-contained HTML page of the run
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Wait for GDB on this port of 127.0.0.1; 0 picks a free one
    #[arg(long, value_name = "PORT")]
    gdb: Option<u16>,
    /// Print no summary and no progress bar
    #[arg(long, short)]
    pub quiet: bool,
    #[command(flatten)]
    pub span: SpanArgs,
    #[command(flatten)]
    pub wave: WaveFlags,
}

/// [`RunArgs`], checked against the machine and the file system.
pub struct Orders {
    pub power_cut: Option<Cycle>,
    pub max_cycles: Cycle,
    pub beginning: Beginning,
    pub skip: Skip,
    pub span: Span,
    pub json: Option<Destination>,
    pub report: Option<Destination>,
    wave: Option<Wave>,
    debugger: Option<gdb::Listener>,
    /// The image that the run keeps, and the flags that a resume of it must be given.
    image: Option<PathBuf>,
    pub resume_flags: Vec<String>,
    engine: EngineKind,
    pub quiet: bool,
}

impl Orders {
    /// The engine, which records the waveform if there is one.
    pub fn engine(&mut self, plan: &Plan) -> Result<Engine> {
        match &mut self.wave {
            Some(wave) => wave.engine(plan),
            None => plan.engine(),
        }
    }

    /// The flag and the path of each file that the command replaces, the image aside.
    pub fn outputs(&self) -> impl Iterator<Item = (&'static str, &Path)> {
        let wave = self.wave.iter().map(|wave| &wave.destination);
        let results = self.json.iter().chain(&self.report).chain(wave);
        (results.chain(&self.beginning.destination)).filter_map(Destination::replaced)
    }

    /// Tells a program's host of the files that the command writes.
    pub fn reserve_files(&self, host: &mut Host) {
        for (flag, path) in self.outputs() {
            host.reserve(flag, path);
        }
        if let Some(image) = &self.image {
            host.reserve("the image", image);
            host.expect_resume();
        }
    }

    /// Refuses a debugger that would have nothing to debug.
    pub fn check_debugger(&self, host: &Host) -> Result<()> {
        ensure!(
            self.debugger.is_none() || host.trace().is_none(),
            "--gdb needs a program: a trace has no registers"
        );
        Ok(())
    }

    /// Lets a debugger, if there is one, run the machine. Gives the cycle at which the run stops.
    fn debug(&mut self, simulation: &mut Simulation) -> Result<Cycle> {
        let stop = self.max_cycles.min(self.power_cut.unwrap_or(Cycle::NEVER));
        let Some(listener) = self.debugger.take() else {
            return Ok(stop);
        };
        let address = listener.address()?;
        output::note(format_args!("jass: waiting for GDB on {address}"));
        match listener.serve(simulation, stop)? {
            gdb::Left::Running => {}
            gdb::Left::Lost(error) => output::note(format_args!(
                "jass: the debugger is lost, and the run goes on: {error}"
            )),
            gdb::Left::Killed => return Ok(*self.power_cut.insert(simulation.now())),
        }
        Ok(stop)
    }

    /// The line of a summary that says how to resume.
    fn way_on(&self) -> (&'static str, String) {
        let Some(image) = &self.image else {
            let advice = "nothing was kept: run with --nvm IMAGE, and then jass resume IMAGE";
            return ("to go on", advice.into());
        };
        let image = image.to_string_lossy();
        let image = format!("{}{image}", if image.starts_with('-') { "./" } else { "" });
        let words = std::iter::once(&image).chain(&self.resume_flags);
        let words: Vec<_> = words.map(|word| output::quoted(word)).collect();
        ("to go on", format!("jass resume {}", words.join(" ")))
    }
}

impl RunArgs {
    /// `inputs` are the files that the command reads, which it must not write over. `image` is the
    /// one that the run keeps.
    pub fn check(
        &self,
        config: &Config,
        inputs: &[PathBuf],
        image: Option<&Path>,
    ) -> Result<Orders> {
        let time = |flag: &'static str, text: &Option<String>| -> Result<Option<Cycle>> {
            let time = text.as_deref().map(Time::parse).transpose().context(flag)?;
            Ok(time.map(|time| Cycle(time.cycles(config.core.frequency))))
        };
        let mut taken: Vec<_> = inputs.iter().map(PathBuf::as_path).collect();
        if let Some(image) = self.nvm.as_deref() {
            ensure!(
                Destination::new("--nvm", image, &taken)?
                    .replaced()
                    .is_some(),
                "cannot write --nvm {}: it is not a regular file",
                image.display()
            );
        }
        taken.extend(image);
        let (skip, span) = self.span.check()?;
        let mut written: Vec<_> = taken.iter().copied().chain(self.json.as_deref()).collect();
        let report = self.report.as_deref();
        let report = report
            .map(|path| Destination::new("--report", path, &written))
            .transpose()?;
        written.extend(self.report.as_deref());
        Ok(Orders {
            report,
            beginning: Beginning::default(),
            skip,
            span,
            power_cut: time("--power-cut", &self.power_cut)?,
            max_cycles: time("--max-cycles", &self.max_cycles)?.unwrap_or(Cycle::NEVER),
            json: self
                .json
                .as_deref()
                .map(|path| Destination::new("--json", path, &taken))
                .transpose()?,
            wave: self.wave.check(config, &written)?,
            debugger: self.gdb.map(gdb::Listener::bind).transpose()?,
            image: image.map(PathBuf::from),
            resume_flags: match self.engine == EngineKind::default() {
                true => Vec::new(),
                false => vec!["--engine".into(), self.engine.to_string()],
            },
            engine: self.engine,
            quiet: self.quiet,
        })
    }

    /// Refuses a `--nvm` that cannot become a new image, before any output or waveform is written.
    pub fn check_new_image(&self) -> Result<()> {
        (self.nvm.as_deref().filter(|_| !self.force)).map_or(Ok(()), refuse_existing)
    }
}

/// Notes the first Ctrl-C or request to terminate. A second ends the process at once.
pub struct Interrupt {
    signal: Arc<AtomicUsize>,
    noted: Arc<AtomicBool>,
}

impl Interrupt {
    pub fn catch() -> Result<Interrupt> {
        let (signal, noted) = (
            Arc::new(AtomicUsize::new(0)),
            Arc::new(AtomicBool::new(false)),
        );
        for number in [SIGINT, SIGTERM] {
            signal_hook::flag::register_conditional_default(number, noted.clone())?;
            signal_hook::flag::register(number, noted.clone())?;
            signal_hook::flag::register_usize(number, signal.clone(), number as usize)?;
        }
        Ok(Interrupt { signal, noted })
    }

    /// The same, and tells a program's host of it.
    pub fn catch_for(host: &mut Host) -> Result<Interrupt> {
        let interrupt = Interrupt::catch()?;
        host.give_up_when(interrupt.noted.clone());
        Ok(interrupt)
    }

    /// The exit status for the signal, if one has come.
    pub fn status(&self) -> Option<u8> {
        Some(self.signal.load(Ordering::Relaxed) as u8)
            .filter(|signal| *signal != 0)
            .map(|signal| 128 + signal)
    }
}

/// A bar toward `length`, or a spinner. It shows on a terminal only.
pub fn progress_bar(length: Option<u64>, quiet: bool) -> ProgressBar {
    let (bar, template) = match length {
        _ if quiet => return ProgressBar::hidden(),
        Some(length) => (
            ProgressBar::new(length),
            "{bar:24} {percent:>3}%  {wide_msg}",
        ),
        None => (ProgressBar::new_spinner(), "{spinner} {wide_msg}"),
    };
    let style = ProgressStyle::with_template(template).expect("the template is sound");
    bar.with_style(style)
        .with_finish(indicatif::ProgressFinish::AndClear)
}

/// Runs a booted machine to its stop, and reports. `describe` adds what only the command knows.
pub fn drive(
    mut simulation: Simulation,
    orders: Orders,
    interrupt: Interrupt,
    subject: &str,
    describe: impl FnOnce(&mut Results),
) -> Result<ExitCode> {
    simulation.progress = Progress::new(orders.span);
    go_on(simulation, orders, interrupt, subject, describe)
}

/// The same, for a machine that is already on its way through its span.
pub fn go_on(
    mut simulation: Simulation,
    mut orders: Orders,
    interrupt: Interrupt,
    subject: &str,
    describe: impl FnOnce(&mut Results),
) -> Result<ExitCode> {
    let started = Instant::now();
    let stop = orders.debug(&mut simulation)?;
    let bar = progress_bar(
        (stop != Cycle::NEVER).then_some(stop.0),
        orders.quiet || simulation.host.is_interactive(),
    );
    let mut stride = 64;
    while simulation.now() < stop
        && !simulation.has_ended()
        && !simulation.progress.over
        && interrupt.status().is_none()
    {
        let slice = Instant::now();
        let ran = simulation.run(stop.min(simulation.now() + stride));
        if let Err(error) = ran.and_then(|()| simulation.host.check()) {
            // The waveform of a breakdown shows its cause. A host that failed may need that file.
            if simulation.host.check().is_ok() || interrupt.status().is_some() {
                orders.wave.take().map(Wave::keep).transpose()?;
            }
            // A wait for input was given up in mid-cycle, so the image stays as it was last saved.
            let Some(status) = interrupt.status() else {
                return Err(error);
            };
            drop(bar);
            output::note(format_args!("jass: {error:#}"));
            output::table(&[orders.way_on()]);
            return Ok(status.into());
        }
        stride = if slice.elapsed() < SLICE {
            stride * 2
        } else {
            stride / 2
        }
        .clamp(64, 1 << 22);
        let (now, machine) = (simulation.now().0, &simulation.machine);
        bar.set_position(now);
        bar.set_message(format!(
            "{} simulated, epoch {} committed",
            summary::time(machine.config.seconds(now)),
            machine.committed()
        ));
    }
    let host_seconds = started.elapsed().as_secs_f64();
    drop(bar);
    simulation.machine.engine.finish()?;
    orders.wave.take().map(Wave::keep).transpose()?;

    let outcome = match simulation.host.ending() {
        Some(_) => Outcome::Exited,
        None if orders.span.region && simulation.host.region() == Some(false) => Outcome::RegionEnd,
        None if simulation.progress.over => Outcome::MaxInstructions,
        None if interrupt.status().is_none() && orders.power_cut != Some(stop) => {
            Outcome::MaxCycles
        }
        None => Outcome::PowerCut,
    };
    if outcome != Outcome::Exited {
        simulation.cut_power()?;
    }
    if let Some(fault) = simulation
        .host
        .ending()
        .and_then(|ending| ending.fault.as_ref())
    {
        output::note(format_args!("jass: {fault}"));
        for caller in debug::backtrace(&simulation) {
            output::note(format_args!("  {caller}"));
        }
    }
    let mut results = Results {
        host_seconds,
        ..Results::of(&mut simulation, orders.engine, outcome)?
    };
    describe(&mut results);
    if results.warmup_instructions < orders.span.warmup {
        output::note(format_args!(
            "jass: the run ended inside its warm-up, so the results are those of all of it"
        ));
    }
    report(&results, &orders, &interrupt, subject)
}

/// Prints the summary, writes the files, and gives the exit status.
pub fn report(
    results: &Results,
    orders: &Orders,
    interrupt: &Interrupt,
    subject: &str,
) -> Result<ExitCode> {
    let can_resume = results.outcome != Outcome::Exited && results.sample.is_none();
    // A program whose output pipe has closed ends in silence, as it would on Linux.
    if !orders.quiet && results.exit_status != Some(128 + SIGPIPE as u8) {
        let mut lines = summary::lines(results);
        lines.extend(can_resume.then(|| orders.way_on()));
        output::table(&lines);
    } else if can_resume && interrupt.status().is_some() {
        output::table(&[orders.way_on()]);
    }
    orders
        .json
        .iter()
        .try_for_each(|json| json.write_json(results))?;
    if let Some(file) = &orders.report {
        file.write(&report::run::page(results, subject))?;
    }
    Ok(ExitCode::from(
        results.exit_status.or(interrupt.status()).unwrap_or(0),
    ))
}

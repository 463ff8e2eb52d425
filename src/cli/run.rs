//! `jass run`.

use super::drive::{self, Interrupt, Orders, RunArgs};
use super::flags::job::JobArgs;
use super::flags::setup::Setup;
use super::flags::span;
use super::flags::start::{Beginning, StartArgs};
use super::keeper::Keeper;
use super::sample;
use crate::machine::Machine;
use crate::scheme::Schemes;
use crate::sim::results::Results;
use crate::sim::{Plan, Simulation};
use crate::workload::Program;
use crate::workload::trace::Trace;
use anyhow::Result;
use std::path::PathBuf;
use std::process::ExitCode;

/// Run a program on the simulated machine, taking checkpoints as it goes
#[derive(clap::Args)]
#[command(after_help = "Examples:
  jass run
  jass run --latency 500us --epoch 1ms --json out.json ./solver input.txt
  jass run --kernel linux/Image --root linux/root /bin/uname -a
  jass run --fast-forward 10M --save-start sort.start && jass run --start sort.start --scheme picl
  jass run --nvm run.nvm --power-cut 3ms && jass resume run.nvm")]
pub struct Args {
    #[command(flatten)]
    pub job: JobArgs,
    #[command(flatten)]
    setup: Setup,
    #[command(flatten)]
    pub run: RunArgs,
    #[command(flatten)]
    start: StartArgs,
    /// Time only samples of the run, and estimate the whole
    #[arg(long, help_heading = "Measurement", conflicts_with_all = ["nvm", "power_cut", "max_cycles", "warmup", "wave", "gdb"])]
    pub sample: bool,
}

impl Args {
    /// Checks and reads everything, and writes nothing.
    pub fn prepare(&self, schemes: &Schemes) -> Result<(Plan, Program, Orders)> {
        let (start, mut config) = self.start.read(&self.setup)?;
        // A run that is kept may be resumed, and then needs the rest of its trace.
        let is_kept = self.run.nvm.is_some() || self.start.is_used();
        let reach = self.run.span.reach()?.filter(|_| !is_kept);
        let (preset, quiet) = (self.setup.preset.as_deref(), self.run.quiet);
        let trace = self
            .job
            .trace
            .read(reach, &mut config, preset, schemes, quiet)?;
        let design = schemes.choose(&config)?;
        let traces = trace.iter().flat_map(Trace::paths);
        let inputs = self.setup.config.iter().cloned().chain(traces);
        let mut inputs: Vec<_> = inputs
            .chain(self.start.start.clone())
            .chain(self.job.files())
            .chain(self.job.linux.files(&self.job.words))
            .collect();
        let mut beginning = Beginning::default();
        let started = match start {
            Some(start) => {
                beginning.subject = start.label.subject.clone();
                beginning.instructions = start.label.instructions;
                let named = (self.job.is_given()).then(|| self.job.load(&config, trace.clone()));
                let named = named.transpose()?.map(|program| program.digest);
                let program = self.start.load(start, &self.job, named)?;
                inputs.extend(program.host.files_used());
                Some(program)
            }
            None => {
                beginning.subject = self.job.subject();
                None
            }
        };
        let mut orders = self.run.check(&config, &inputs, self.run.nvm.as_deref())?;
        orders.skip.to_program = self.job.linux()?.is_some_and(|linux| linux.skips_boot());
        if let Some(Program { host, .. }) = &started {
            orders.skip.to_program &= !host.has_started();
            orders.skip.to_region &= host.region().is_none();
        }
        let others = inputs.iter().chain(&self.run.nvm).map(PathBuf::as_path);
        let others = Vec::from_iter(others.chain(orders.outputs().map(|(_, path)| path)));
        beginning.destination = self.start.destination(orders.skip, &others)?;
        orders.beginning = beginning;
        self.run.check_new_image()?;
        let mut program = started.map_or_else(|| self.job.load(&config, trace), Ok)?;
        if self.start.save_start.is_some() {
            program.host.keep_transcript();
        }
        orders.reserve_files(&mut program.host);
        orders.check_debugger(&program.host)?;
        span::check_region(orders.skip, &program.host)?;
        Ok((
            Plan {
                config,
                design,
                engine: self.run.engine,
            },
            program,
            orders,
        ))
    }
}

pub fn run(args: Args, schemes: &Schemes) -> Result<ExitCode> {
    let (plan, mut program, mut orders) = args.prepare(schemes)?;
    Machine::check_room(&plan.config)?;
    let engine = orders.engine(&plan)?;
    let (memory, host) = (&mut program.memory, &mut program.host);
    let interrupt = Interrupt::catch_for(host)?;
    let (nvm, skipped) = match &args.run.nvm {
        Some(image) => {
            Keeper::new(&plan, image, args.run.force).start(orders.skip, memory, host)?
        }
        None => {
            let skipped = span::skip(orders.skip, &plan.config, memory, host, None)?;
            (plan.format(memory), skipped)
        }
    };
    let skipped = (orders.beginning).finish(&plan.config, &mut program, skipped)?;
    drop(program.memory);
    let simulation = Simulation::boot_on(engine, &plan, nvm, program.host)?;
    let subject = orders.beginning.subject.clone();
    let describe = |results: &mut Results| {
        results.fast_forwarded_instructions = skipped;
        results.inputs.insert("program".into(), program.digest);
    };
    match args.sample {
        true => sample::drive(simulation, &plan, orders, interrupt, &subject, describe),
        false => drive::drive(simulation, orders, interrupt, &subject, describe),
    }
}

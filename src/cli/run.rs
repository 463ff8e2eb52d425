//! `jass run`.

use super::drive::{self, Interrupt, Orders, RunArgs};
use super::flags::job::JobArgs;
use super::flags::setup::Setup;
use super::flags::span;
use super::keeper::Keeper;
use crate::machine::Machine;
use crate::scheme::Schemes;
use crate::sim::{Plan, Simulation};
use crate::workload::Program;
use crate::workload::trace::Trace;
use anyhow::Result;
use std::process::ExitCode;

/// Run a program on the simulated machine, taking checkpoints as it goes
#[derive(clap::Args)]
#[command(after_help = "Examples:
  jass run
  jass run --latency 500us --epoch 1ms --json out.json ./solver input.txt
  jass run --kernel linux/Image --root linux/root /bin/uname -a
  jass run --nvm run.nvm --power-cut 3ms && jass resume run.nvm")]
pub struct Args {
    #[command(flatten)]
    pub job: JobArgs,
    #[command(flatten)]
    setup: Setup,
    #[command(flatten)]
    pub run: RunArgs,
}

impl Args {
    /// Checks and reads everything, and writes nothing.
    pub fn prepare(&self, schemes: &Schemes) -> Result<(Plan, Program, Orders)> {
        let mut config = self.setup.config()?;
        // A run that is kept may be resumed, and then needs the rest of its trace.
        let reach = self.run.span.reach()?.filter(|_| self.run.nvm.is_none());
        let (preset, quiet) = (self.setup.preset.as_deref(), self.run.quiet);
        let trace = self
            .job
            .trace
            .read(reach, &mut config, preset, schemes, quiet)?;
        let design = schemes.choose(&config)?;
        let traces = trace.iter().flat_map(Trace::paths);
        let inputs = self.setup.config.iter().cloned().chain(traces);
        let inputs: Vec<_> = inputs
            .chain(self.job.files())
            .chain(self.job.linux.files(&self.job.words))
            .collect();
        let mut orders = self.run.check(&config, &inputs, self.run.nvm.as_deref())?;
        orders.skip.to_program = self.job.linux()?.is_some_and(|linux| linux.skips_boot());
        self.run.check_new_image()?;
        let mut program = self.job.load(&config, trace)?;
        orders.reserve_files(&mut program.host);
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
    let (
        plan,
        Program {
            mut memory,
            mut host,
            digest,
        },
        mut orders,
    ) = args.prepare(schemes)?;
    Machine::check_room(&plan.config)?;
    let engine = orders.engine(&plan)?;
    let interrupt = Interrupt::catch_for(&mut host)?;
    let (nvm, skipped) = match &args.run.nvm {
        Some(image) => {
            Keeper::new(&plan, image, args.run.force).start(orders.skip, memory, &mut host)?
        }
        None => {
            let skipped = span::skip(orders.skip, &plan.config, &mut memory, &mut host, None)?;
            let nvm = plan.format(&memory);
            drop(memory);
            (nvm, skipped)
        }
    };
    let simulation = Simulation::boot_on(engine, &plan, nvm, host)?;
    drive::drive(
        simulation,
        orders,
        interrupt,
        &args.job.subject(),
        |results| {
            results.fast_forwarded_instructions = skipped;
            results.inputs.insert("program".into(), digest);
        },
    )
}

//! `jass resume`.

use super::drive::{self, Interrupt, RunArgs};
use super::flags::recover::{self, RecoverArgs};
use super::flags::setup::Setup;
use super::flags::span;
use super::inspect::{config_of, recoverable};
use super::keeper::{Keeper, device_of};
use crate::file::same_file;
use crate::format::image::Saved;
use crate::scheme::Schemes;
use crate::sim::fast_forward::Skip;
use crate::sim::{Plan, Simulation};
use crate::workload::Host;
use anyhow::{Context, Result, ensure};
use std::path::PathBuf;
use std::process::ExitCode;

/// The keys that a checkpoint depends on. The rest of the machine may differ after a resume.
const FIXED_KEYS: [&str; 3] = ["cores", "memory.size", "checkpoint.scheme"];
/// Those that it also depends on if it has a log.
const LOG_KEYS: [&str; 2] = ["log.size", "log.roots"];

/// Recover from an NVM image alone, and run on
#[derive(clap::Args)]
#[command(
    after_help = "The machine is the one that wrote the image, with the changes that the flags make. With --nvm,
the run goes on in a copy and IMAGE stays as it is. Times count from the recovery.

Example:
  jass resume run.nvm"
)]
pub struct Args {
    /// A file that `jass run --nvm` wrote
    image: PathBuf,
    /// The program's working directory, if it is no longer where it was
    #[arg(long, value_name = "DIR")]
    dir: Option<PathBuf>,
    #[command(flatten)]
    recover: RecoverArgs,
    #[command(flatten)]
    setup: Setup,
    #[command(flatten)]
    run: RunArgs,
}

pub fn run(args: Args, schemes: &Schemes) -> Result<ExitCode> {
    let copy = args
        .run
        .nvm
        .as_deref()
        .filter(|copy| !same_file(copy, &args.image));
    let saved = if copy.is_some() {
        Saved::read(&args.image)?
    } else {
        Saved::open(&args.image)?
    };
    let unusable = || format!("cannot use the image {}", args.image.display());
    let before = config_of(&saved).with_context(unusable)?;
    let config = args.setup.config_from(before.settings().as_preset())?;
    let cannot_resume = || format!("cannot resume {}", args.image.display());
    let mut host = Host::resume(&saved.host, args.dir.as_deref()).with_context(cannot_resume)?;
    // A program's kernel keeps its clocks and its deadlines in cycles.
    let clock = host.trace().is_none().then_some("core.frequency");
    let log = LOG_KEYS.into_iter().filter(|_| before.keeps_log());
    for key in FIXED_KEYS.into_iter().chain(clock).chain(log) {
        let (was, is) = (before.settings().value(key), config.settings().value(key));
        ensure!(
            was == is,
            "{} was written with {key} = {was}, and cannot resume with {is}",
            args.image.display()
        );
    }
    let plan = Plan {
        design: schemes.choose(&config)?,
        config,
        engine: args.run.engine,
    };
    let mut inputs = [args.setup.config.clone(), host.files_used()].concat();
    inputs.extend(copy.map(|_| args.image.clone()));
    let image = copy.unwrap_or(&args.image);
    let mut orders = args.run.check(&plan.config, &inputs, Some(image))?;
    orders.reserve_files(&mut host);
    orders.check_debugger(&host)?;
    orders.resume_flags.extend(args.recover.words());
    orders.resume_flags.extend(args.setup.words());
    if let Some(dir) = &args.dir {
        (orders.resume_flags).extend(["--dir".into(), dir.display().to_string()]);
    }
    if copy.is_some() {
        args.run.check_new_image()?;
    }

    let (recovered, _) = recoverable(&saved, &plan.config, &*plan.design).with_context(unusable)?;
    span::check_region(orders.skip, &host)?;
    let mut restored = args
        .recover
        .restore(&plan, &saved.blocks)
        .with_context(unusable)?;
    let restore_cycles = restored.as_ref().map(|restored| restored.cycles);
    let engine = orders.engine(&plan)?;
    let interrupt = Interrupt::catch_for(&mut host)?;
    let keeper = Keeper::new(&plan, image, copy.is_none() || args.run.force);
    let (nvm, skipped) = if orders.skip != Skip::default() {
        // The state that a fast-forward reaches is checkpoint 0 of a new image.
        let mut memory = recover::memory(restored.take(), &plan, &saved.blocks)?;
        let mut keeper = keeper.after(saved);
        host.deliver(memory.reader(), |record| keeper.append(record))?;
        keeper.start(orders.skip, &mut memory, &mut host)?
    } else if copy.is_some() {
        (keeper.after(saved).copy(&mut host)?, 0)
    } else {
        (device_of(&plan, saved), 0)
    };
    let simulation =
        Simulation::boot_from(restored, engine, &plan, nvm, host).with_context(cannot_resume)?;
    drive::drive(
        simulation,
        orders,
        interrupt,
        &args.image.to_string_lossy(),
        |results| {
            results.fast_forwarded_instructions = skipped;
            results.resumed_from_epoch = Some(recovered.0);
            recover::describe(restore_cycles, &plan, results);
        },
    )
}

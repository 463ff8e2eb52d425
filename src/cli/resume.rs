//! `jass resume`.

use super::drive::{self, Interrupt, RunArgs};
use super::flags::recover::{self, RecoverArgs};
use super::flags::setup::Setup;
use super::flags::span;
use super::inspect::{config_of, recoverable};
use crate::engine::Engine;
use crate::format::image::Saved;
use crate::machine::nvm::Nvm;
use crate::scheme::Schemes;
use crate::sim::fast_forward::Skip;
use crate::sim::{Plan, Simulation};

use crate::workload::Host;
use anyhow::{Context, Result, ensure};
use std::path::PathBuf;
use std::process::ExitCode;

/// The keys that a checkpoint depends on. The rest of the machine may differ after a resume.
const FIXED_KEYS: [&str; 3] = ["cores", "memory.size", "checkpoint.scheme"];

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
        .filter(|copy| copy.canonicalize().ok() != args.image.canonicalize().ok());
    let saved = if copy.is_some() {
        Saved::read(&args.image)?
    } else {
        Saved::open(&args.image)?
    };
    let unusable = || format!("cannot use the image {}", args.image.display());
    let before = config_of(&saved).with_context(unusable)?;
    let config = args.setup.config_from(before.settings().clone())?;
    for key in FIXED_KEYS {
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
    let mut inputs: Vec<_> = args.setup.config.iter().map(PathBuf::as_path).collect();
    inputs.extend((copy.is_some() || args.run.nvm.is_none()).then_some(args.image.as_path()));
    let orders = args.run.check(&plan.config, &inputs)?;
    if copy.is_some() {
        args.run.check_new_image()?;
    }

    let (recovered, _) = recoverable(&saved, &plan.config, &*plan.design).with_context(unusable)?;
    let mut host = Host::resume(&saved.host, args.dir.as_deref())
        .with_context(|| format!("cannot resume {}", args.image.display()))?;
    span::check_region(orders.skip, &host)?;
    let mut restored = args
        .recover
        .restore(&plan, &saved.blocks)
        .with_context(unusable)?;
    let restore_cycles = restored.as_ref().map(|restored| restored.cycles);
    let engine = Engine::recording(
        plan.engine,
        plan.design.hardware(&plan.config),
        orders.wave.clone(),
    )?;
    let interrupt = Interrupt::catch_for(&mut host)?;
    let (mut journal, mut skipped) = (saved.host.clone(), 0);
    let mut image = copy.map(|copy| (copy, args.run.force));
    let mut nvm = if orders.skip == Skip::default() {
        Nvm::resume(plan.config.nvm, saved)
    } else {
        // The state that a fast-forward reaches is checkpoint 0 of a new image.
        let mut memory = recover::memory(restored.take(), &plan, &saved.blocks)?;
        let mut keep = |record: &[u8]| {
            journal.push(record.to_vec());
            Ok(())
        };
        host.deliver(memory.reader(), &mut keep)?;
        skipped = span::skip(orders.skip, &plan.config, &mut memory, &mut host)?;
        host.flush(keep)?;

        drop(saved);
        image.get_or_insert((&args.image, true));
        plan.format(&memory)
    };
    if let Some((image, force)) = image {
        nvm.keep_in(image, force, &plan.config.to_toml(), &journal)?;
    }
    let simulation = Simulation::boot_from(restored, engine, &plan, nvm, host)
        .with_context(|| format!("cannot resume {}", args.image.display()))?;
    drive::drive(
        simulation,
        orders,
        interrupt,
        &args.image.to_string_lossy(),
        copy.or(Some(&args.image)),
        |results| {
            results.fast_forwarded_instructions = skipped;
            results.resumed_from_epoch = Some(recovered.0);
            recover::describe(restore_cycles, &plan, results);
        },
    )
}

//! `--recover`: what rebuilds memory from an image.

use crate::format::media::Media;
use crate::scheme::jass::recovery::{Recovery, Restored};
use crate::sim::Plan;
use crate::sim::results::{RecoveredBy, Results};
use crate::sparse::SparseMemory;
use anyhow::{Result, ensure};

#[derive(clap::Args)]
pub struct RecoverArgs {
    /// What recovers the checkpoint [default: rtl, where the scheme has a restorer]
    #[arg(long, value_name = "BY", value_enum, ignore_case = true)]
    recover: Option<RecoveredBy>,
}

impl RecoverArgs {
    /// The flag as it would be typed, unless it asks for what happens anyway.
    pub fn words(&self) -> Vec<String> {
        match self.recover {
            Some(RecoveredBy::Software) => vec!["--recover".into(), "software".into()],
            _ => Vec::new(),
        }
    }

    /// Runs the restorer, unless the plain reader is to recover.
    pub fn restore(&self, plan: &Plan, media: &dyn Media) -> Result<Option<Restored>> {
        if self.recover == Some(RecoveredBy::Software) {
            return Ok(None);
        }
        let recovery = plan.recovery()?;
        ensure!(
            recovery.is_some() || self.recover.is_none(),
            "--recover rtl: the scheme {} has no restorer, so use --recover software",
            plan.design.name()
        );
        recovery
            .map(|mut recovery| recovery.restore(media))
            .transpose()
    }
}

/// The program's memory: from the restorer's DRAM if it has run, and else from the media.
pub fn memory(restored: Option<Restored>, plan: &Plan, media: &dyn Media) -> Result<SparseMemory> {
    let mut memory = SparseMemory::default();
    let mut keep = |page, bytes: &_| *memory.page_mut(page) = *bytes;
    match restored {
        Some(Restored { dram, .. }) => (dram.pages().into_iter())
            .filter(|(page, _)| page.address() < plan.config.memory.size)
            .for_each(|(page, bytes)| keep(page, bytes)),
        None => plan
            .design
            .recover(&plan.config, media)?
            .visit_pages(&mut keep)?,
    }
    Ok(memory)
}

/// Notes in the results what recovered. `cycles` are the restorer's, if it ran.
pub fn describe(cycles: Option<u64>, plan: &Plan, results: &mut Results) {
    results.recovered_by = Some(cycles.map_or(RecoveredBy::Software, |_| RecoveredBy::Rtl));
    results.restore_cycles = cycles;
    results.clearing_cycles = cycles.map(|_| Recovery::clearing_cycles(&plan.config));
}

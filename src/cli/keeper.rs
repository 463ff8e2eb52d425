//! Makes the image of `run` and `resume`, and keeps it true through a fast-forward.

use super::flags::span;
use crate::format::image::{Saved, Sieve};
use crate::machine::nvm::Nvm;
use crate::sim::Plan;
use crate::sim::fast_forward::Skip;
use crate::sparse::SparseMemory;
use crate::workload::{Host, bytes_freed, sift};
use anyhow::Result;
use std::path::Path;

const SIEVE: Sieve = Sieve { bytes_freed, sift };

/// An image that is about to be made, or made anew.
pub struct Keeper<'a> {
    plan: &'a Plan,
    path: &'a Path,
    may_replace: bool,
    /// All the host's records so far.
    journal: Vec<Vec<u8>>,
    /// The device of the image that a resume would use if the process died now.
    last: Option<Nvm>,
}

/// The device of an image, which it goes on writing to if that was opened to write.
pub fn device_of(plan: &Plan, saved: Saved) -> Nvm {
    let mut nvm = Nvm::resume(plan.config.nvm, saved);
    nvm.serve_host(SIEVE);
    nvm
}

impl<'a> Keeper<'a> {
    pub fn new(plan: &'a Plan, path: &'a Path, may_replace: bool) -> Keeper<'a> {
        Keeper {
            plan,
            path,
            may_replace,
            journal: Vec::new(),
            last: None,
        }
    }

    /// The same, going on from an earlier image.
    pub fn after(self, mut saved: Saved) -> Keeper<'a> {
        Keeper {
            journal: std::mem::take(&mut saved.host),
            last: Some(device_of(self.plan, saved)),
            ..self
        }
    }

    /// Adds a record of something that has left.
    pub fn append(&mut self, record: &[u8]) -> Result<()> {
        self.journal.push(record.into());
        (self.last.iter_mut()).try_for_each(|nvm| nvm.append_host(record))
    }

    /// Makes the image, from the earlier one's device or else with `memory` as checkpoint 0.
    fn keep(&mut self, memory: Option<&SparseMemory>, host: &mut Host) -> Result<Nvm> {
        host.flush(|record| {
            self.journal.push(record.into());
            Ok(())
        })?;
        sift(&mut self.journal);
        let fresh = memory.map(|memory| self.plan.format(memory));
        // The earlier image is unlocked here, so that it can be replaced.
        let device = fresh.or(self.last.take());
        let mut nvm = device.expect("there is a memory or an earlier image");
        let config = self.plan.config.to_toml();
        nvm.keep_in(self.path, self.may_replace, &config, &self.journal)?;
        nvm.serve_host(SIEVE);
        self.may_replace = true;
        Ok(nvm)
    }

    /// Copies the earlier image.
    pub fn copy(mut self, host: &mut Host) -> Result<Nvm> {
        self.keep(None, host)
    }

    /// Fast-forwards. Gives the device whose checkpoint 0 is the state reached, and the instructions run.
    pub fn start(
        mut self,
        skip: Skip,
        memory: &mut SparseMemory,
        host: &mut Host,
    ) -> Result<(Nvm, u64)> {
        let config = &self.plan.config;
        let mut save = |memory: &SparseMemory, host: &mut Host| {
            self.last = Some(self.keep(Some(memory), host)?);
            host.deliver_backlog(|record| self.append(record))
        };
        let skipped = span::skip(skip, config, memory, host, Some(&mut save))?;
        Ok((self.keep(Some(memory), host)?, skipped))
    }
}

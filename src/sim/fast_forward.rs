//! Runs the start of a program untimed, and leaves a state that the timed machine boots from.

use crate::config::Config;
use crate::cpu::flat::Flat;
use crate::machine::tile::keep_settings;
use crate::sparse::SparseMemory;
use crate::workload::Host;
use anyhow::{Result, ensure};

/// How far to go.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Skip {
    /// First, up to where the program begins its region of interest.
    pub to_region: bool,
    pub instructions: u64,
}

impl Skip {
    /// Moves `memory`, with its core records, and `host` on. Output leaves at once. Gives the
    /// instructions run, which are fewer than were asked for if the program ends.
    pub fn run(self, config: &Config, memory: &mut SparseMemory, host: &mut Host) -> Result<u64> {
        if self == Skip::default() {
            return Ok(0);
        }
        host.set_direct(true);
        let mut machine = Flat::new(config, memory, host.clone())?;
        let mut end = None;
        while machine.host().ending().is_none() && !machine.host().is_interrupted() {
            if !self.to_region || machine.host().region() == Some(true) {
                end.get_or_insert(machine.instructions.saturating_add(self.instructions));
            }
            let left = end.unwrap_or(u64::MAX).saturating_sub(machine.instructions);
            if left == 0 {
                break;
            }
            ensure!(machine.step(left), "every core sleeps for good");
        }
        *memory = machine.snapshot();
        keep_settings(memory, config.cores, &machine.take_register_writes());
        *host = machine.host().clone();
        host.set_direct(false);
        Ok(machine.instructions)
    }
}

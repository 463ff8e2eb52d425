//! Runs the start of a program untimed, and leaves a state that the timed machine boots from.

use crate::config::Config;
use crate::cpu::flat::Flat;
use crate::machine::tile::keep_settings;
use crate::sparse::SparseMemory;
use crate::workload::Host;
use anyhow::{Result, ensure};
use std::time::{Duration, Instant};

/// Output waits for an image at least this long, and long enough that saving takes a tenth of the time.
const SHORTEST_WAIT: Duration = Duration::from_millis(100);
const RUNNING_FOR_SAVING: u32 = 9;

/// Puts a state in an image, and then delivers the host's backlog.
pub type Save<'a> = &'a mut dyn FnMut(&SparseMemory, &mut Host) -> Result<()>;

/// Memory as a timed machine boots from it. `settings` gathers the writes to the controller's registers.
pub fn state_of(machine: &mut Flat, cores: usize, settings: &mut Vec<(u8, u32)>) -> SparseMemory {
    let mut memory = machine.snapshot();
    settings.extend(machine.take_register_writes());
    keep_settings(&mut memory, cores, settings);
    memory
}

/// How far to go.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Skip {
    /// First, through the boot of Linux.
    pub to_program: bool,
    /// Then up to where the program begins its region of interest.
    pub to_region: bool,
    pub instructions: u64,
}

impl Skip {
    /// Moves `memory`, with its core records, and `host` on. Gives the instructions run, which are
    /// fewer than were asked for if the program ends. Output leaves at once, or else through `save`.
    pub fn run(
        self,
        config: &Config,
        memory: &mut SparseMemory,
        host: &mut Host,
        mut save: Option<Save>,
    ) -> Result<u64> {
        if self == Skip::default() {
            return Ok(0);
        }
        host.set_direct(true);
        host.hold_back(save.is_some());
        let mut machine = Flat::new(config, memory, host.clone())?;
        *memory = SparseMemory::default();
        let mut settings = Vec::new();
        let mut state_of = |machine: &mut Flat| state_of(machine, config.cores, &mut settings);
        let (mut end, mut next_save) = (None, Instant::now() + SHORTEST_WAIT);
        while machine.host().ending().is_none() && !machine.host().is_interrupted() {
            let has_booted = !self.to_program || machine.host().has_started();
            if has_booted && (!self.to_region || machine.host().region() == Some(true)) {
                end.get_or_insert(machine.instructions.saturating_add(self.instructions));
            }
            let left = end.unwrap_or(u64::MAX).saturating_sub(machine.instructions);
            if left == 0 {
                break;
            }
            ensure!(machine.step(left), "every core sleeps for good");
            if let Some(save) = &mut save
                && machine.host().has_backlog()
                && (machine.host().backlog_is_due() || Instant::now() >= next_save)
            {
                let began = Instant::now();
                save(&state_of(&mut machine), machine.host())?;
                next_save =
                    Instant::now() + SHORTEST_WAIT.max(began.elapsed() * RUNNING_FOR_SAVING);
            }
        }
        *memory = state_of(&mut machine);
        *host = machine.host().clone();
        if let Some(save) = save.filter(|_| host.has_backlog()) {
            save(memory, host)?;
        }
        host.hold_back(false);
        host.set_direct(false);
        Ok(machine.instructions)
    }
}

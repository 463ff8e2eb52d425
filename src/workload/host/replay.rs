//! What the cores of a replay tell each other through the host, which costs them no memory access.

use super::abi::{call, word};
use super::{Ending, Host};
use crate::format::record::record_address;
use anyhow::{Result, bail};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

/// The word of a core's record that holds, once it has finished, how many cores have a share.
pub const FINISHED_WORD: usize = 4;

/// What a core can tell the host. `cores` counts those that have a share.
pub enum News {
    /// It cannot read its trace.
    Failure,
    /// It has replayed its share. The answer is 1 if every core has.
    Finished { core: usize, cores: usize },
    /// Other cores must wait for it from this stamp of a process on.
    Horizon {
        core: usize,
        space: usize,
        stamp: u64,
    },
    /// It wants to go on. The answer is 1 if it must still wait for another core.
    Ready {
        core: usize,
        cores: usize,
        space: usize,
        stamp: u64,
    },
}

impl News {
    /// The registers of the host call.
    pub fn registers(self) -> [u64; 8] {
        let (kind, core, cores, space, stamp) = match self {
            News::Failure => (0, 0, 0, 0, 0),
            News::Finished { core, cores } => (1, core, cores, 0, 0),
            News::Horizon { core, space, stamp } => (2, core, 0, space, stamp),
            News::Ready {
                core,
                cores,
                space,
                stamp,
            } => (3, core, cores, space, stamp),
        };
        [
            call::REPLAY,
            kind,
            core as u64,
            cores as u64,
            space as u64,
            stamp,
            0,
            0,
        ]
    }
}

/// How far the cores have come. A power cut loses it, and then they tell it again.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Progress {
    finished: FxHashSet<u64>,
    /// By process and core.
    horizons: FxHashMap<u64, FxHashMap<u64, u64>>,
}

const END: Ending = Ending {
    status: 0,
    fault: None,
    pc: None,
};

impl Host {
    pub(super) fn hear(
        &mut self,
        [_, kind, core, cores, space, stamp, ..]: [u64; 8],
    ) -> Result<bool> {
        let Progress { finished, horizons } = &mut self.conversation.progress;
        let horizons = horizons.entry(space).or_default();
        match kind {
            1 => {
                finished.insert(core);
                self.exiting = finished.len() as u64 == cores;
                if self.exiting && self.direct {
                    self.stop(END);
                }
                Ok(self.exiting)
            }
            2 => Ok(horizons.insert(core, stamp).is_some()),
            3 => Ok((0..cores).any(|other| {
                let horizon = horizons.get(&other).copied().unwrap_or(0);
                other != core
                    && !finished.contains(&other)
                    && horizon <= stamp
                    && horizon != u64::MAX
            })),
            _ => {
                self.trace().map(|trace| trace.check()).transpose()?;
                bail!("the trace can no longer be read")
            }
        }
    }

    /// Ends the run if a checkpoint holds every core as finished. `read` reads its memory.
    pub(super) fn end_replay(
        &mut self,
        mut read: impl FnMut(u64, &mut [u8]) -> Result<()>,
    ) -> Result<()> {
        let mut core = 0;
        loop {
            let mut start = [0; 8 * (FINISHED_WORD + 1)];
            read(record_address(core), &mut start)?;
            core += 1;
            match word(&start, FINISHED_WORD) {
                0 => return Ok(()),
                cores if cores <= core as u64 => break,
                _ => {}
            }
        }
        self.stop(END);
        Ok(())
    }
}

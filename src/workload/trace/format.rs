//! The trace formats, and the steps that all of them are read into.

use crate::units::Line;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

/// Where a trace's accesses enter the machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
pub enum Level {
    /// At a core, and through its caches
    Core,
    /// At the memory controller, a line at a time
    Memory,
}

/// Whether several files see the same memory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Spaces {
    /// They are threads of one process
    #[default]
    Shared,
    /// Each is a process, and no two share a page
    Separate,
}

/// The layout of a trace file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
pub enum Format {
    /// valgrind --tool=lackey --trace-mem=yes
    Lackey,
    /// Pin's pinatrace tool
    #[value(alias = "pin")]
    Pinatrace,
    /// Dinero's din: 0|1|2 HEX_ADDRESS
    #[value(alias = "din")]
    Dinero,
    /// Ramulator's memory trace: 0xADDRESS [R|W]
    #[value(alias = "ramulator")]
    RamulatorMemory,
    /// The CPU trace of Ramulator 1 and 2: INSTRUCTIONS READ [WRITEBACK]
    RamulatorCpu,
    /// Ramulator's trace for its own caches: INSTRUCTIONS ADDRESS R|W
    RamulatorUnfiltered,
    /// Ramulator 2's LD|ST ADDRESS
    Ramulator2,
    /// DRAMsim3: 0xADDRESS READ|WRITE CYCLE
    Dramsim3,
    /// DRAMSys: CYCLE: [(BYTES)] read|write 0xADDRESS [0xDATA]
    Dramsys,
    /// NVMain, version 0 or 1
    Nvmain,
    /// The text of drmemtrace's view tool
    DrmemtraceView,
    /// drmemtrace's 12-byte records
    Drmemtrace,
    /// ChampSim's 64-byte records
    Champsim,
    /// ChampSim's 96-byte CloudSuite records
    ChampsimCloudsuite,
}

impl Format {
    /// The bytes in a record, or `None` for text.
    pub(super) fn record_bytes(self) -> Option<usize> {
        match self {
            Format::Drmemtrace => Some(12),
            Format::Champsim => Some(64),
            Format::ChampsimCloudsuite => Some(96),
            _ => None,
        }
    }

    /// The formats of memory simulators hold what caches have already filtered.
    pub fn level(self) -> Level {
        use Format::*;
        match self {
            RamulatorMemory | RamulatorCpu | Ramulator2 | Dramsim3 | Dramsys | Nvmain => {
                Level::Memory
            }
            _ => Level::Core,
        }
    }
}

impl std::fmt::Display for Format {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let value = clap::ValueEnum::to_possible_value(self).ok_or(std::fmt::Error)?;
        f.write_str(value.get_name())
    }
}

/// A load or a store.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Access {
    pub store: bool,
    pub address: u64,
    pub size: u64,
    /// What a store of a whole line writes, if the trace says.
    pub data: Option<Box<Line>>,
}

/// What a step's last instruction does beside its access, if the trace says. Register 0 is none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Uses {
    pub sources: [u8; 4],
    pub results: [u8; 4],
    /// The address of a branch, and whether it was taken.
    pub branch: Option<(u64, bool)>,
}

/// Some instructions of one thread, and the access of the last, if it makes one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Step {
    pub thread: u64,
    pub instructions: u64,
    /// Those before the access, with no time in memory.
    pub cycles: u64,
    /// The last of the stamps by which drmemtrace orders threads, or zero.
    pub stamp: u64,
    pub access: Option<Access>,
    pub uses: Uses,
}

/// Collects the steps of a line or a record, and holds what carries over to the next.
#[derive(Default)]
pub struct Steps {
    pub ready: VecDeque<Step>,
    pub thread: u64,
    /// The last time in cycles.
    pub clock: Option<u64>,
    /// See [`Step::stamp`].
    pub stamp: u64,
    /// The file must not end here.
    pub unfinished: bool,
}

impl Steps {
    /// Instructions of one cycle each.
    pub fn work(&mut self, instructions: u64) {
        self.ready.push_back(Step {
            thread: self.thread,
            instructions,
            cycles: instructions,
            stamp: self.stamp,
            ..Step::default()
        });
    }

    /// An access by the last instruction.
    pub fn access(&mut self, store: bool, address: u64, size: u64) -> &mut Access {
        if self.ready.back().is_none_or(|step| step.access.is_some()) {
            self.work(0);
        }
        let last = self.ready.len() - 1;
        self.ready[last].access.insert(Access {
            store,
            address,
            size,
            data: None,
        })
    }

    /// An access whose size is not given: the aligned `size` bytes that hold its address.
    pub fn aligned(&mut self, store: bool, address: u64, size: u64) -> &mut Access {
        self.access(store, address & !(size - 1), size)
    }

    /// One instruction at a time in cycles. The first such time is zero.
    pub fn work_at(&mut self, cycle: u64) {
        let before = self.clock.unwrap_or(cycle);
        self.clock = Some(cycle.max(before));
        self.ready.push_back(Step {
            thread: self.thread,
            instructions: 1,
            cycles: cycle.saturating_sub(before),
            ..Step::default()
        });
    }

    /// Takes a stamp that orders threads. Within a file, time does not run back.
    pub fn stamped(&mut self, stamp: u64) {
        self.stamp = self.stamp.max(stamp);
    }
}

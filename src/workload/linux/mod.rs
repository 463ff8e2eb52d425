//! Lays out physical memory for an unmodified Linux. All of it is checkpoint 0, so an image needs none
//! of these files again.
//!
//! | address | holds |
//! |---|---|
//! | `0x1000` | the output queue's header, and `struct boot` of `guest/linux/firmware/firmware.h` |
//! | `0x1_0000` | core records |
//! | `0x5_0000` | the firmware, and from `0x8_0000` a stack for each core |
//! | 1 MiB | the queue's ring |
//! | 2 MiB | all that Linux sees: its kernel, the device tree, the initramfs, and free memory |

mod archive;
pub mod fetch;
mod image;
mod root;
mod tree;

pub use root::{check_program, digest_of_root};

use super::elf::Executable;
use super::host::{Host, QUEUE_HEADER};
use super::{Job, Program};
use crate::config::quantity::show_bytes;
use crate::config::{Config, Event};
use crate::digest::digest;
use crate::sparse::SparseMemory;
use anyhow::{Context, Result, ensure};
use std::io::IsTerminal;
use std::path::{Path, PathBuf};

/// Both are built from `guest/linux`.
pub(super) const FIRMWARE: &[u8] = include_bytes!("../../../guest/bin/firmware.elf");
pub(super) const JASSCTL: &[u8] = include_bytes!("../../../guest/bin/jassctl.elf");

const MIB: u64 = 1 << 20;
const BOOT: u64 = 0x1040;
const RING: u64 = MIB;
const RAM: u64 = 2 * MIB;
/// The room for the device tree. Linux maps it as one large page.
const TREE_BYTES: u64 = 2 * MIB;
/// The least that any kernel needs to work in, beside its table of pages.
const WORKING_BYTES: u64 = 4 * MIB;
const MOST_CORES: usize = 64;
/// Under Sv39, Linux can map a little less than 128 GiB.
const MOST_MEMORY: u64 = 120 << 30;
const LONGEST_COMMAND_LINE: usize = 1023;

/// A panic must end the run, the seed is to be trusted, and no device needs bounce buffers.
const COMMAND_LINE: &str =
    "console=ttyS0,4000000 earlycon panic=-1 random.trust_bootloader=on swiotlb=noforce";
/// Self-tests, tracing and certificates take most of a stock kernel's boot, and no run needs them.
const SHORTCUTS: &str = "cryptomgr.notests initcall_blacklist=check_unaligned_access_all_cpus,\
    ftrace_check_for_weak_functions,trace_eval_init,tracer_init_tracefs,load_system_certificate_list,\
    jent_mod_init,init_kprobe_trace,dh_init";

/// A kernel, and what it runs.
#[derive(Clone, Debug, Default)]
pub struct Linux {
    pub kernel: PathBuf,
    pub initrd: Option<PathBuf>,
    /// With this or a built-in program, jass makes the initramfs and its own process 1 runs the job.
    pub root: Option<PathBuf>,
    pub built_in: Option<String>,
    /// More words for the kernel's command line.
    pub append: Vec<String>,
    /// What is copied out of the root when the program has ended.
    pub copies: Vec<String>,
    pub times_boot: bool,
}

impl Linux {
    fn runs_job(&self) -> bool {
        self.root.is_some() || self.built_in.is_some()
    }

    /// Whether the run is fast-forwarded until its program starts.
    pub fn skips_boot(&self) -> bool {
        self.runs_job() && !self.times_boot
    }
}

/// Refuses a file that is no kernel for these cores.
pub fn check_kernel(path: &Path) -> Result<()> {
    image::read(path).map(drop)
}

fn check_machine(config: &Config) -> Result<()> {
    let value = |key| config.settings().value(key);
    ensure!(
        config.cores <= MOST_CORES,
        "cores = {}, but Linux runs on at most {MOST_CORES} here",
        config.cores
    );
    ensure!(
        config.core.frequency <= u64::from(u32::MAX),
        "core.frequency = {} is above 4.29GHz, the fastest timer that Linux takes",
        value("core.frequency")
    );
    ensure!(
        config.memory.size <= MOST_MEMORY,
        "memory.size = {} is above {}, the most that Linux can map on these cores",
        value("memory.size"),
        show_bytes(MOST_MEMORY)
    );
    Ok(())
}

fn read_initrd(path: &Path, most: u64) -> Result<Vec<u8>> {
    let metadata = path.metadata()?;
    ensure!(!metadata.is_dir(), "it is a folder: give that with --root");
    ensure!(metadata.is_file(), "it is not a regular file");
    ensure!(metadata.len() > 0, "it is empty");
    ensure!(
        metadata.len() <= most,
        "it does not fit beside the kernel: raise memory.size"
    );
    Ok(std::fs::read(path)?)
}

pub(super) fn load(linux: &Linux, job: &Job, config: &Config) -> Result<Program> {
    check_machine(config)?;
    let kernel = image::read(&linux.kernel)?;
    let size = config.memory.size;
    let tree_at = (RAM + kernel.size).next_multiple_of(TREE_BYTES);
    let initrd_at = tree_at + TREE_BYTES;
    // Linux keeps 64 bytes for each page of 4 KiB.
    let room = size
        .checked_sub(initrd_at + size / 64 + WORKING_BYTES)
        .with_context(|| {
            format!(
                "the kernel {} does not fit in memory.size = {}",
                linux.kernel.display(),
                show_bytes(size)
            )
        })?;

    let has_terminal = std::io::stdin().is_terminal() && std::io::stdout().is_terminal();
    let is_interactive = has_terminal && job.args.is_empty() && linux.built_in.is_none();
    let initrd = match &linux.initrd {
        Some(path) => read_initrd(path, room)
            .with_context(|| format!("cannot use --initrd {}", path.display()))?,
        None if linux.runs_job() => root::archive(linux, job, room, has_terminal, is_interactive)?,
        None => Vec::new(),
    };
    let initrd_range = initrd_at..initrd_at + initrd.len() as u64;

    // Linux fills the archive with a pattern as it frees it, and checkpoint 0 would hold all of that.
    // Where memory is plentiful it keeps the archive instead, and the firmware clears it.
    let clears_archive = linux.skips_boot() && initrd.len() as u64 <= room / 8;
    // The level comes first, since the early console starts to print as soon as it is named.
    let mut words = Vec::from_iter(linux.runs_job().then_some("loglevel=1 rdinit=/.jass/init"));
    words.extend([COMMAND_LINE, SHORTCUTS]);
    words.extend(clears_archive.then_some("retain_initrd"));
    words.extend(linux.append.iter().map(String::as_str));
    let command_line = words.join(" ");
    ensure!(
        command_line.len() <= LONGEST_COMMAND_LINE,
        "--append is {} bytes too long for the kernel's command line",
        command_line.len() - LONGEST_COMMAND_LINE
    );

    let mut memory = SparseMemory::default();
    for segment in Executable::parse(FIRMWARE)?.segments {
        memory.write(segment.address, segment.bytes);
    }
    let event = match config.checkpoint.event {
        Event::None => 0,
        Event::Io => 1,
        Event::Syscall => 2,
    };
    let boot = [
        event,
        config.cores as u64,
        config.core.frequency,
        size,
        RAM,
        tree_at,
        initrd_at,
        if clears_archive { initrd_range.end } else { 0 },
        if linux.runs_job() { 2 } else { 1 },
        is_interactive.into(),
        // A stock kernel sets its timer after a tenth of this.
        1_000_000_000 + size / 8,
    ];
    memory.write(
        QUEUE_HEADER,
        [0, RING, RAM - RING].map(u64::to_le_bytes).as_flattened(),
    );
    memory.write(BOOT, boot.map(u64::to_le_bytes).as_flattened());
    memory.write(RAM, &kernel.bytes);
    memory.write(
        tree_at,
        &tree::describe(config, RAM..size, initrd_range, &command_line)?,
    );
    memory.write(initrd_at, &initrd);
    Ok(Program {
        memory,
        digest: digest(
            format!(
                "{} {} {command_line}",
                digest(&kernel.bytes),
                digest(&initrd)
            )
            .as_bytes(),
        ),
        host: Host::for_linux(&job.dir, is_interactive)?,
    })
}

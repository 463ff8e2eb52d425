//! The flags that boot an unmodified Linux.

use crate::workload::linux::Linux;
use anyhow::{Result, ensure};
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(next_help_heading = "Linux")]
pub struct LinuxArgs {
    /// Boot this RISC-V Linux, plain or compressed; `jass linux fetch` gets one
    #[arg(long, value_name = "IMAGE", conflicts_with = "trace")]
    kernel: Option<PathBuf>,
    /// Its files. PROGRAM is then a path in this folder, and with none a shell runs
    #[arg(long, value_name = "DIR", requires = "kernel")]
    root: Option<PathBuf>,
    /// An initramfs of your own instead, whose console is standard input and output
    #[arg(long, value_name = "FILE", requires = "kernel", conflicts_with_all = ["root", "workload", "copy_out"])]
    initrd: Option<PathBuf>,
    /// More words for the kernel's command line
    #[arg(
        long,
        value_name = "TEXT",
        requires = "kernel",
        allow_hyphen_values = true
    )]
    append: Vec<String>,
    /// When the program ends, copy this file or folder of the root into --dir
    #[arg(long, value_name = "PATH", requires = "root")]
    copy_out: Vec<String>,
    /// Time the boot too. Otherwise a run with --root is fast-forwarded until PROGRAM starts
    #[arg(long, requires = "kernel")]
    time_boot: bool,
}

impl LinuxArgs {
    /// What to boot, if anything. `words` are the program and its arguments.
    pub fn linux(&self, workload: Option<&str>, words: &[String]) -> Result<Option<Linux>> {
        let Some(kernel) = self.kernel.clone() else {
            return Ok(None);
        };
        ensure!(
            words.is_empty() || self.root.is_some() || workload.is_some(),
            "under --kernel, {} must be in a folder that --root names. For a program in an --initrd, use --append rdinit=PATH",
            words[0]
        );
        Ok(Some(Linux {
            kernel,
            initrd: self.initrd.clone(),
            root: self.root.clone(),
            built_in: workload.map(String::from),
            append: self.append.clone(),
            copies: self.copy_out.clone(),
            times_boot: self.time_boot,
        }))
    }

    pub fn kernel(&self) -> Option<&PathBuf> {
        self.kernel.as_ref()
    }

    /// The files that the command line names: those that boot, and those of `words` that are in the root.
    pub fn files(&self, words: &[String]) -> Vec<PathBuf> {
        let in_root = |word: &String| Some(self.root.as_ref()?.join(word.trim_start_matches('/')));
        let named = words
            .iter()
            .filter_map(in_root)
            .filter(|path| path.is_file());
        self.kernel
            .iter()
            .chain(&self.initrd)
            .cloned()
            .chain(named)
            .collect()
    }
}

//! The keys with which a program of a plan runs under Linux.

use crate::workload::linux::{check_kernel, check_program, digest_of_root};
use anyhow::{Result, ensure};
use std::ffi::OsString;
use std::path::PathBuf;

#[derive(Clone, Debug, Default)]
pub struct Boot {
    pub kernel: Option<PathBuf>,
    pub initrd: Option<PathBuf>,
    pub root: Option<PathBuf>,
    pub append: Vec<String>,
    pub copy_out: Vec<String>,
    pub time_boot: bool,
    /// The program in the root.
    pub path: Option<String>,
    root_digest: Option<String>,
}

impl Boot {
    /// Checks the keys and their files together. `search` is the program's own `PATH`.
    pub fn finish(&mut self, has_workload: bool, search: Option<&str>) -> Result<()> {
        let Some(kernel) = &self.kernel else {
            let is_bare = self.initrd.is_none() && self.root.is_none() && self.append.is_empty();
            ensure!(
                is_bare && self.copy_out.is_empty() && !self.time_boot,
                "root, initrd, append, copy_out and time_boot need a kernel"
            );
            return Ok(());
        };
        let has_job = has_workload || self.path.is_some();
        ensure!(
            self.initrd.is_none() || self.root.is_none() && !has_job,
            "an initrd goes with no root, path or workload"
        );
        ensure!(
            self.root.is_some() || self.path.is_none() && self.copy_out.is_empty(),
            "under a kernel, path and copy_out need a root"
        );
        check_kernel(kernel)?;
        if let Some(root) = &self.root {
            if !has_workload {
                check_program(root, self.path.as_deref().unwrap_or("/bin/sh"), search)?;
            }
            self.root_digest = Some(digest_of_root(root)?);
        }
        Ok(())
    }

    /// Whether Linux's boot is fast-forwarded.
    pub fn is_skipped(&self, has_workload: bool) -> bool {
        self.kernel.is_some() && !self.time_boot && (has_workload || self.root.is_some())
    }

    /// The files that it reads, beside the root.
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.kernel.iter().chain(&self.initrd)
    }

    /// All that it is but the places of its files.
    pub fn identity(&self) -> String {
        let Boot {
            append,
            copy_out,
            time_boot,
            path,
            root_digest,
            ..
        } = self;
        let identity = self
            .kernel
            .as_ref()
            .map(|_| format!("{:?}", (append, copy_out, time_boot, path, root_digest)));
        identity.unwrap_or_default()
    }

    /// Its flags of `jass run`.
    pub fn words(&self) -> Vec<OsString> {
        let mut words = Vec::new();
        for (flag, path) in [
            ("--kernel", &self.kernel),
            ("--initrd", &self.initrd),
            ("--root", &self.root),
        ] {
            words.extend(path.iter().flat_map(|path| [flag.into(), path.into()]));
        }
        for (flag, values) in [("--append", &self.append), ("--copy-out", &self.copy_out)] {
            words.extend(values.iter().map(|value| format!("{flag}={value}").into()));
        }
        words.extend(self.time_boot.then(|| "--time-boot".into()));
        words
    }
}

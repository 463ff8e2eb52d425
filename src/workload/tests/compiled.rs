//! Compiles the programs of `guest/tests`, and runs them under qemu.

use super::guest;
use crate::workload::{Job, Source};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use tempfile::{TempDir, tempdir};

/// A program of `guest/tests`, compiled.
pub struct Compiled(TempDir);

impl Compiled {
    pub fn new(source: &str, flags: &[&str]) -> Compiled {
        let compiled = Compiled(tempdir().unwrap());
        let cpp = source.ends_with(".cpp");
        let status = Command::new(format!(
            "riscv64-linux-gnu-{}",
            if cpp { "g++" } else { "gcc" }
        ))
        .args(["-O1", "-w", "-pthread", "-I"])
        .args([guest("include"), guest("tests").join(source)])
        .args(flags)
        .args(["-lm", "-o"])
        .arg(compiled.path())
        .status();
        assert!(status.expect("the cross compiler is installed").success());
        compiled
    }

    /// A Go program, which is static by itself.
    pub fn go(source: &str) -> Compiled {
        let compiled = Compiled(tempdir().unwrap());
        let mut go = Command::new("go");
        go.envs([
            ("GOOS", "linux"),
            ("GOARCH", "riscv64"),
            ("CGO_ENABLED", "0"),
        ]);
        go.args(["build", "-o"]).arg(compiled.path());
        let status = go.arg(guest("tests").join(source)).status();
        assert!(status.expect("Go is installed").success());
        compiled
    }

    pub fn path(&self) -> PathBuf {
        self.0.path().join("program")
    }

    pub fn job(&self, dir: &Path, args: &[&str]) -> Job {
        Job {
            source: Source::Elf(self.path()),
            env: vec!["GREETING=hello".into()],
            dir: dir.into(),
            ..Job::built_in("", args)
        }
    }

    /// The exit status and standard output under qemu.
    pub fn under_qemu(&self, dir: &Path, args: &[&str], input: &[u8]) -> (u8, String) {
        let mut qemu = Command::new("qemu-riscv64");
        qemu.arg(self.path())
            .args(args)
            .env("GREETING", "hello")
            .current_dir(dir);
        let child = qemu.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut child = child.expect("qemu-user is installed");
        child.stdin.take().unwrap().write_all(input).unwrap();
        let output = child.wait_with_output().unwrap();
        (output.status.code().unwrap() as u8, text(&output.stdout))
    }
}

pub fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into()
}

pub fn cases() -> Compiled {
    Compiled::new("cases.c", &["-static"])
}

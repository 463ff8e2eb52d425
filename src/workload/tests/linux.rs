//! Programs built with the stock compiler and C library.

use super::{Bench, cores, guest};
use crate::config::Config;
use crate::workload::{Host, Job, Source, load};
use std::collections::BTreeMap;
use std::fs;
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

/// Every file under a folder, with its contents.
fn tree(dir: &Path) -> BTreeMap<PathBuf, String> {
    let mut files = BTreeMap::new();
    for entry in dir.read_dir().unwrap().map(Result::unwrap) {
        let name = PathBuf::from(entry.file_name());
        if entry.path().is_dir() {
            files.extend(
                tree(&entry.path())
                    .into_iter()
                    .map(|(p, c)| (name.join(p), c)),
            );
        }
        files.insert(name, text(&fs::read(entry.path()).unwrap_or_default()));
    }
    files
}

fn folder_with_input() -> TempDir {
    let dir = tempdir().unwrap();
    fs::write(dir.path().join("input.txt"), "given\n").unwrap();
    dir
}

/// As a new process does, from the journal alone.
pub fn resume(bench: &mut Bench) {
    bench.reboot(Host::resume(&bench.journal, None).unwrap());
}

#[test]
fn pthreads_print_what_qemu_prints_through_power_cuts() {
    let (program, dir) = (
        Compiled::new("pthreads.c", &["-static"]),
        tempdir().unwrap(),
    );
    let (_, expected) = program.under_qemu(dir.path(), &["5", "3"], b"");
    for count in [1, 2, 8] {
        let mut bench = Bench::captured(&program.job(dir.path(), &["5", "3"]), &cores(count));
        assert_eq!(
            bench.finish_through_cuts(1, 4000, Bench::cut_power).status,
            0
        );
        let output = bench.machine.host().captured();
        assert_eq!(text(&output.stdout), expected);
        assert_eq!(text(&output.files["rounds.txt"]) + "done\n", expected);
    }
}

#[test]
fn cpp_openmp_maps_signals_and_pipes_work_as_under_qemu() {
    let (program, dir) = (
        Compiled::new("linux.cpp", &["-static", "-fopenmp"]),
        tempdir().unwrap(),
    );
    let expected = program.under_qemu(dir.path(), &["two words"], b"");
    assert_eq!(expected.0, 7);
    for count in [1, 4] {
        let mut bench = Bench::captured(&program.job(dir.path(), &["two words"]), &cores(count));
        let ending = bench.finish_through_cuts(2, 100_000, Bench::cut_power);
        let output = bench.machine.host().captured();
        assert_eq!((ending.fault, text(&output.stderr)), (None, String::new()));
        assert_eq!((ending.status, text(&output.stdout)), expected);
    }
}

#[test]
fn files_end_as_under_qemu_through_any_number_of_resumes() {
    let (program, reference) = (Compiled::new("files.c", &["-static"]), folder_with_input());
    let input = b"one\na line longer than the buffer\nno newline";
    let expected = program.under_qemu(reference.path(), &[], input);
    assert_eq!(expected.0, 0);

    let dir = folder_with_input();
    let mut bench = Bench::captured(&program.job(dir.path(), &[]), &cores(2));
    bench.machine.host().give_input(input);
    let ending = bench.finish_through_cuts(0, 3000, Bench::cut_power);
    let output = bench.machine.host().captured();
    assert_eq!(
        (ending.status, text(&output.stdout)),
        expected,
        "{}",
        text(&output.stderr)
    );
    assert_eq!(tree(dir.path()), tree(folder_with_input().path()));

    for (seed, spacing) in [(1, 700), (2, 3000), (3, 20_000), (4, 10_000_000)] {
        let dir = folder_with_input();
        let mut bench = Bench::new(&program.job(dir.path(), &[]), &cores(1));
        assert_eq!(bench.finish_through_cuts(seed, spacing, resume).status, 0);
        assert_eq!(tree(dir.path()), tree(reference.path()), "seed {seed}");
    }
}

#[test]
fn a_host_killed_at_any_record_of_a_delivery_delivers_the_same_files() {
    let (program, reference) = (Compiled::new("files.c", &["-static"]), folder_with_input());
    program.under_qemu(reference.path(), &[], b"");
    for (records, keeps_last) in (0..).flat_map(|records| [(records, false), (records, true)]) {
        let dir = folder_with_input();
        let mut bench = Bench::new(&program.job(dir.path(), &[]), &cores(1));
        while bench.machine.take_register_writes().is_empty() {
            bench.machine.step(u64::MAX);
        }
        bench.deliver();
        bench.committed = bench.machine.snapshot();
        let limit = bench.journal.len() + records;
        let read = |address, bytes: &mut [u8]| bench.committed.read(address, bytes);
        let sink = |record: &[u8]| {
            let alive = bench.journal.len() < limit;
            bench
                .journal
                .extend((alive || keeps_last).then(|| record.to_vec()));
            anyhow::ensure!(alive, "killed");
            Ok(())
        };
        let survived = bench.machine.host().deliver(read, sink).is_ok();
        resume(&mut bench);
        assert_eq!(tree(dir.path()), tree(reference.path()), "record {records}");
        if survived {
            return assert!(records > 100);
        }
    }
}

fn cases() -> Compiled {
    Compiled::new("cases.c", &["-static"])
}

#[test]
fn a_fault_ends_with_its_signal_cause_and_symbol() {
    let (program, dir) = (cases(), tempdir().unwrap());
    let config = Config::preset("tiny", &[("memory.size", "32MiB")]).unwrap();
    for (case, status, cause, symbol) in [
        (
            "null",
            139,
            "null pointer: store to address 0x0 at pc 0x",
            " in store_to_null+",
        ),
        ("illegal", 132, "illegal instruction", " in run_illegal+0x0"),
        ("overflow", 139, "stack overflow", " in recurse+"),
        ("thread-overflow", 139, "stack overflow", " in recurse+"),
        (
            "deadlock",
            137,
            "deadlock: every thread is blocked",
            "futex",
        ),
        ("abort", 134, "aborted (SIGABRT)", "pthread_kill"),
        ("exhaust", 137, "out of memory", "malloc"),
    ] {
        let (ending, _) = Bench::captured(&program.job(dir.path(), &[case]), &config).finish();
        let fault = ending.fault.unwrap();
        assert_eq!(ending.status, status, "{fault}");
        assert!(
            fault.starts_with(cause) && fault.contains(symbol),
            "{fault}"
        );
    }
}

#[test]
fn an_unknown_call_is_named_once() {
    let (program, dir) = (cases(), tempdir().unwrap());
    let (ending, output) =
        Bench::captured(&program.job(dir.path(), &["unknown"]), &cores(1)).finish();
    assert_eq!(ending.status, 0);
    let line = |call| format!("jass: system call {call} is not supported, and returns ENOSYS\n");
    let expected = line("999") + &line("220 (clone for a new process)");
    assert_eq!(text(&output.stderr), expected);
}

#[test]
fn a_write_larger_than_the_queue_arrives_whole() {
    let (program, dir) = (cases(), tempdir().unwrap());
    let config = Config::preset("tiny", &[("memory.size", "2MiB")]).unwrap();
    let mut bench = Bench::captured(&program.job(dir.path(), &["flood"]), &config);
    assert_eq!(
        bench
            .finish_through_cuts(5, 300_000, Bench::cut_power)
            .status,
        0
    );
    let expected: Vec<_> = (0..1u64 << 16).flat_map(u64::to_le_bytes).collect();
    assert!(bench.machine.host().captured().stdout == expected);
}

#[test]
fn no_path_leads_out_of_the_folder() {
    let (program, outer) = (cases(), tempdir().unwrap());
    let (dir, secret) = (outer.path().join("inner"), outer.path().join("secret"));
    fs::create_dir(&dir).unwrap();
    for file in [&secret, &dir.join("own")] {
        fs::write(file, "text").unwrap();
    }
    for (name, target) in [
        ("out", "../secret"),
        ("up", ".."),
        ("dangling", "../new"),
        ("in", "own"),
    ] {
        std::os::unix::fs::symlink(target, dir.join(name)).unwrap();
    }
    let own = dir.canonicalize().unwrap().join("own");
    let paths = [
        secret.to_str().unwrap(),
        "out",
        "up/secret",
        "dangling",
        "../secret",
        "in",
        own.to_str().unwrap(),
    ];
    let job = program.job(&dir, &[&["paths"], &paths[..]].concat());
    let (_, output) = Bench::captured(&job, &cores(1)).finish();
    assert_eq!(text(&output.stdout), "00 00 00 00 01 11 11 ");
    assert_eq!(output.files.keys().collect::<Vec<_>>(), ["secret"]);
}

/// Runs the case that sets CL and ES, reads, writes and takes a checkpoint, up to after that.
fn checkpointed(program: &Compiled, dir: &Path) -> Bench {
    let mut bench = Bench::new(&program.job(dir, &["header", "input.txt"]), &cores(2));
    while !bench.registers.contains(&(4, 3)) {
        assert!(!dir.join("written").exists());
        bench.run(100, 100);
    }
    assert_eq!(fs::read(dir.join("written")).unwrap(), b"saved");
    bench
}

#[test]
fn the_header_sets_latency_and_epoch_and_takes_a_checkpoint() {
    let (program, dir) = (cases(), folder_with_input());
    let bench = checkpointed(&program, dir.path());
    assert_eq!(bench.registers, [(2, 120000), (3, 240000), (4, 3)]);
}

#[test]
fn a_changed_file_is_refused_by_name() {
    let (program, dir) = (cases(), folder_with_input());
    let bench = checkpointed(&program, dir.path());
    let refusal = || format!("{:#}", Host::resume(&bench.journal, None).err().unwrap());
    fs::write(dir.path().join("written"), "s").unwrap();
    assert!(refusal().ends_with("/written has 1 bytes, but the program had written 5"));
    fs::write(dir.path().join("input.txt"), "other\n").unwrap();
    assert!(refusal().ends_with("/input.txt has changed since the program read it"));
}

#[test]
fn the_event_trigger_fires_on_the_chosen_calls() {
    let (program, dir) = (cases(), tempdir().unwrap());
    for (event, case, fires) in [
        ("io", "unknown", false),
        ("io", "flood", true),
        ("syscall", "unknown", true),
        ("none", "flood", false),
    ] {
        let config = Config::preset("paper", &[("checkpoint.event", event)]).unwrap();
        let mut bench = Bench::captured(&program.job(dir.path(), &[case]), &config);
        bench.finish();
        assert_eq!(bench.registers.contains(&(4, 2)), fires, "{event} {case}");
    }
}

#[test]
fn a_dynamic_program_is_refused_with_the_line_that_mends_it() {
    let (program, dir) = (Compiled::new("cases.c", &[]), tempdir().unwrap());
    let error = format!(
        "{:#}",
        load(&program.job(dir.path(), &[]), &cores(1))
            .err()
            .unwrap()
    );
    assert!(error.ends_with(
        "program: this program is dynamically linked; build it with: riscv64-linux-gnu-gcc -O2 -static -pthread program.c"
    ));
}

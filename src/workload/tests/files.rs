//! A program's files, through power cuts and through a host that is killed.

use super::compiled::{Compiled, cases, text};
use super::{Bench, cores, resume};
use crate::workload::Host;
use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use tempfile::{TempDir, tempdir};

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
        let read = bench.committed.reader();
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
    fs::write(dir.path().join("written"), "saved!").unwrap();
    assert!(refusal().ends_with("/written has 6 bytes, but the program had written 5"));
    for other in ["saves", "sveda", "\0\0\0\0\0"] {
        fs::write(dir.path().join("written"), other).unwrap();
        assert!(refusal().ends_with("/written has changed since the program wrote it"));
    }
    fs::write(dir.path().join("written"), "saved").unwrap();
    assert!(Host::resume(&bench.journal, None).is_ok());
    fs::write(dir.path().join("input.txt"), "other\n").unwrap();
    assert!(refusal().ends_with("/input.txt has changed since the program opened it"));
}

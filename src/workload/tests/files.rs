//! A program's files, through power cuts and through a host that is killed.

use super::compiled::{Compiled, cases, text};
use super::{Bench, cores, resume};
use crate::config::Config;
use crate::workload::{Host, sift};
use anyhow::Context;
use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use tempfile::{TempDir, tempdir};

/// Every file under a folder, with its mode, its count of names and its contents.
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
        let (found, bytes) = (entry.metadata().unwrap(), fs::read(entry.path()));
        let contents = text(&bytes.unwrap_or_default());
        files.insert(
            name,
            format!("{:o} {} {contents}", found.mode(), found.nlink()),
        );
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

/// Delivers as a host that is killed after some records, and then resumes.
fn kill_and_resume(bench: &mut Bench) {
    let seed = bench.machine.instructions;
    let (mut records, keeps_last) = (seed / 2 % 40, seed.is_multiple_of(2));
    bench.deliver();
    bench.committed = bench.machine.snapshot();
    let sink = |record: &[u8]| {
        (bench.journal).extend((records > 0 || keeps_last).then(|| record.to_vec()));
        records = records.checked_sub(1).context("killed")?;
        Ok(())
    };
    _ = bench.machine.host().deliver(bench.committed.reader(), sink);
    sift(&mut bench.journal);
    resume(bench);
}

#[test]
fn random_reads_writes_maps_links_and_renames_end_as_under_qemu_through_cuts_and_kills() {
    let program = Compiled::new("shuffle.c", &["-static"]);
    let seeds = std::env::var("SEEDS").map_or(16, |count| count.parse().unwrap());
    for seed in 0..seeds {
        let [reference, dir] = [(); 2].map(|()| {
            let dir = tempdir().unwrap();
            fs::write(dir.path().join("a"), "given\n".repeat(1000)).unwrap();
            fs::hard_link(dir.path().join("a"), dir.path().join("b")).unwrap();
            dir
        });
        let args = [&seed.to_string(), "1000"];
        assert_eq!(program.under_qemu(reference.path(), &args, b"").0, 0);
        let mut bench = Bench::new(&program.job(dir.path(), &args), &cores(1));
        let ending = bench.finish_through_cuts(seed, 150_000, |bench| {
            [Bench::cut_power, resume, kill_and_resume][bench.machine.instructions as usize % 3](
                bench,
            )
        });
        assert_eq!(ending.status, 0, "seed {seed}");
        let [ours, expected] = [dir, reference].map(|dir| tree(dir.path()));
        assert_eq!(
            ours[Path::new("log")],
            expected[Path::new("log")],
            "seed {seed}"
        );
        assert!(ours == expected, "seed {seed}");
    }
}

#[test]
fn private_maps_bus_errors_rings_links_and_modes_are_as_under_qemu() {
    let program = Compiled::new("maps.c", &["-static"]);
    let [reference, dir] = [(); 2].map(|()| tempdir().unwrap());
    assert_eq!(program.under_qemu(reference.path(), &[], b"").0, 0);
    let mut bench = Bench::new(&program.job(dir.path(), &[]), &cores(2));
    assert_eq!(bench.finish_through_cuts(1, 5000, resume).status, 0);
    assert_eq!(tree(dir.path()), tree(reference.path()));
}

#[test]
fn a_map_may_be_larger_than_memory() {
    let (program, dir) = (cases(), tempdir().unwrap());
    let config = Config::preset("tiny", &[("memory.size", "2MiB")]).unwrap();
    let (ending, output) =
        Bench::captured(&program.job(dir.path(), &["large-map"]), &config).finish();
    assert_eq!((ending.status, output.files["large"].len()), (0, 4 << 20));
    for (page, bytes) in output.files["large"].chunks(4096).enumerate() {
        assert_eq!(usize::from(bytes[0]), 2 + page % 2 * 2, "page {page}");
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

//! Replaying traces.

use super::traces::{drmemtrace, write};
use super::{Bench, cores, resume};
use crate::config::Config;
use crate::workload::trace::{Level, Options, Scan};
use crate::workload::{Host, Job, Source, load};
use std::path::PathBuf;
use tempfile::tempdir;

fn job(paths: &[PathBuf], level: Option<Level>) -> Job {
    Job {
        source: Source::Trace(
            Scan::of(
                paths,
                Options {
                    level,
                    ..Options::default()
                },
            )
            .unwrap()
            .trace,
        ),
        ..Job::built_in("", &[])
    }
}

/// The pages that a trace's stores have changed.
fn written(bench: &Bench) -> Vec<(u64, [u8; 256])> {
    let pages = bench
        .committed
        .pages()
        .into_iter()
        .map(|(page, bytes)| (page.address(), *bytes));
    pages
        .filter(|(address, bytes)| *address >= 1 << 20 && *bytes != [0; _])
        .collect()
}

#[test]
fn a_replay_through_power_cuts_leaves_the_same_memory() {
    let dir = tempdir().unwrap();
    let file = |name: u64| {
        let line = |i: u64| {
            format!(
                "0x4: W {:#x} 20\n0x8: R 0x40; TID: {}\n",
                (name * 3 + (i + 2) % 3) * 4096 + i * 7,
                i % 3
            )
        };
        write(
            dir.path(),
            &name.to_string(),
            (1..300).map(line).collect::<String>().as_bytes(),
        )
    };
    for level in [Level::Core, Level::Memory] {
        let job = job(&[file(1), file(2)], Some(level));
        let mut plain = Bench::new(&job, &cores(4));
        assert_eq!(plain.finish().0.status, 0);
        assert_eq!(plain.machine.instructions, 4 * 299);
        let mut cut = Bench::new(&job, &cores(4));
        assert_eq!(cut.finish_through_cuts(1, 60, resume).status, 0);
        assert!(
            written(&cut) == written(&plain) && written(&cut).len() > 40,
            "{level:?}"
        );
    }
}

#[test]
fn a_value_in_the_trace_is_the_value_stored() {
    let dir = tempdir().unwrap();
    let data: String = (0..64).map(|byte| format!("{byte:02x}")).collect();
    let path = write(dir.path(), "t", format!("5 W 0x100 {data} 0\n").as_bytes());
    let mut bench = Bench::new(&job(&[path], None), &cores(2));
    bench.finish();
    let expected = std::array::from_fn(|at| if at < 64 { at as u8 } else { 0 });
    assert_eq!(written(&bench), [(0x10_0100, expected)]);
}

#[test]
fn the_last_byte_of_a_dramsys_number_is_stored_first() {
    let dir = tempdir().unwrap();
    let data: String = (0..128).rev().map(|byte| format!("{byte:02x}")).collect();
    let path = write(
        dir.path(),
        "t",
        format!("5: (128) write 0x100 0x{data}\n").as_bytes(),
    );
    let mut bench = Bench::new(&job(&[path], None), &cores(2));
    bench.finish();
    let expected = std::array::from_fn(|at| if at < 128 { at as u8 } else { 0 });
    assert_eq!(written(&bench), [(0x10_0100, expected)]);
}

/// Three threads store to one word, the last of them far sooner than the others if nothing holds it
/// back. Memory must end as if the last had run alone.
#[test]
fn stamps_order_threads_on_any_number_of_cores_and_through_cuts() {
    let dir = tempdir().unwrap();
    let thread = |name: &str, stamps: &[u64], work: usize, stores: bool| {
        let mut records = vec![(25, 0, 7), (22, 4, 1)];
        for &stamp in stamps {
            records.push((28, 2, stamp));
            records.extend(vec![(10, 4, 0x400); work]);
            records.push((u16::from(stores), 8, 0x100));
        }
        records.push((26, 0, 0));
        write(dir.path(), name, &drmemtrace(&records))
    };
    let files = |stores| {
        [
            thread("c", &[90], 1, true),
            thread("a", &[10, 30, 50], 9000, stores),
            thread("b", &[20, 40], 15_000, stores),
        ]
    };
    for count in [1, 2, 3] {
        let mut alone = Bench::new(&job(&files(false), None), &cores(count));
        alone.finish();
        let job = job(&files(true), None);
        let (mut whole, mut cut) = (
            Bench::new(&job, &cores(count)),
            Bench::new(&job, &cores(count)),
        );
        whole.finish();
        cut.finish_through_cuts(1, 3000, resume);
        assert!(
            written(&alone).len() == 1 && written(&whole) == written(&alone),
            "{count}"
        );
        assert!(written(&cut) == written(&alone), "{count}");
    }
}

#[test]
fn a_trace_beyond_memory_or_changed_since_the_checkpoint_is_refused() {
    let dir = tempdir().unwrap();
    let path = write(dir.path(), "t", b"0x40 W\n0x20000000 R\n0x80 R\n");
    let job = job(std::slice::from_ref(&path), None);
    let error = load(&job, &Config::preset("tiny", &[]).unwrap())
        .err()
        .unwrap()
        .to_string();
    assert!(error.ends_with(
        "/t: line 2: address 0x20000000 is out of range: set memory.size to 1024MiB or more"
    ));
    let bench = Bench::new(&job, &cores(1));
    std::fs::write(&path, "0x40 R\n").unwrap();
    assert!(
        Host::resume(&bench.journal, None)
            .err()
            .unwrap()
            .to_string()
            .ends_with("/t has changed")
    );
}

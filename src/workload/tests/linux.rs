//! Programs built with the stock compiler and C library.

use super::compiled::{Compiled, cases, text};
use super::{Bench, cores};
use crate::config::Config;
use crate::workload::load;
use tempfile::tempdir;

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

/// Runs a program that checks itself, with power cuts up to `spacing` instructions apart.
fn passes(program: &Compiled, args: &[&str], config: &Config, spacing: u64) {
    let dir = tempdir().unwrap();
    let mut bench = Bench::captured(&program.job(dir.path(), args), config);
    let ending = bench.finish_through_cuts(3, spacing, Bench::cut_power);
    let output = bench.machine.host().captured();
    assert_eq!((ending.fault, text(&output.stderr)), (None, String::new()));
    assert_eq!((ending.status, text(&output.stdout)), (0, "done\n".into()));
}

/// A machine on which a millisecond passes quickly.
fn slow(cores: &str) -> Config {
    Config::preset("tiny", &[("cores", cores), ("core.frequency", "20MHz")]).unwrap()
}

#[test]
fn signals_timers_clocks_and_mutexes_work_as_under_qemu() {
    let program = Compiled::new("signals.c", &["-static"]);
    assert_eq!(program.under_qemu(".".as_ref(), &[], b"").0, 0);
    for cores in ["1", "3"] {
        passes(&program, &["robust"], &slow(cores), 20_000);
    }
}

#[test]
fn select_epoll_and_event_descriptors_work_as_under_qemu() {
    let program = Compiled::new("events.c", &["-static"]);
    assert_eq!(program.under_qemu(".".as_ref(), &[], b"").0, 0);
    for cores in ["1", "2"] {
        passes(&program, &[], &slow(cores), 3000);
    }
}

#[test]
fn stacks_threads_affinity_and_proc_are_as_linux_has_them() {
    passes(
        &Compiled::new("process.c", &["-static"]),
        &[],
        &cores(3),
        40_000_000,
    );
}

#[test]
fn goroutines_print_what_qemu_prints_through_power_cuts() {
    let (program, dir) = (Compiled::go("goroutines.go"), tempdir().unwrap());
    let expected = program.under_qemu(dir.path(), &[], b"");
    assert!(expected.1.ends_with("done\n"));
    let mut bench = Bench::captured(&program.job(dir.path(), &[]), &slow("3"));
    let ending = bench.finish_through_cuts(4, 500_000, Bench::cut_power);
    let output = bench.machine.host().captured();
    assert_eq!(text(&output.stderr), "");
    assert_eq!((ending.status, text(&output.stdout)), expected);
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

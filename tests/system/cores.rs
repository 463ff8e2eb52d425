//! The out-of-order core against loops whose times are known, and what a run says of its cycles.

use crate::programs::folder_with;
use crate::support::{Folder, number};
use serde_json::Value;
use std::collections::BTreeMap;

const OUT_OF_ORDER: &str = "--set core.model=out-of-order";
/// Every miss of the loops hits the one LLC tile, and so takes the same time.
const EVEN: &str = "--scheme none --set cores=1 --set llc.tiles=1 --set l2.size=8KiB";

/// What guest/tests/timing.c measured of one loop.
struct Timed {
    cycles: f64,
    ipc: f64,
    round: f64,
}

fn time(folder: &Folder, flags: &str, loops: &str) -> (BTreeMap<String, Timed>, Value) {
    let passes = if loops == "random_branch" { 1 } else { 4 };
    let (printed, results) =
        folder.results(&format!("run {EVEN} {flags} ./timing {passes} {loops}"));
    let timed = printed.lines().map(|line| {
        let (name, figures) = line.split_once(' ').unwrap();
        let figures = Vec::from_iter(figures.split(' ').map(|n| n.parse::<f64>().unwrap()));
        let (cycles, ipc, round) = (figures[0], figures[1] / figures[0], figures[0] / figures[2]);
        (name.into(), Timed { cycles, ipc, round })
    });
    (timed.collect(), results)
}

#[track_caller]
fn assert_near(what: &str, ours: f64, known: f64) {
    println!("| {what} | {ours:.3} | {known:.3} |");
    assert!(
        (ours / known - 1.0).abs() <= 0.02,
        "{what}: {ours} for {known}"
    );
}

#[test]
fn calibration_of_loops_that_never_miss_is_within_a_fiftieth() {
    let known = [
        ("dependent_adds", 1.0),
        ("dependent_multiplies", 1.0 / 3.0),
        ("dependent_loads", 0.25),
        ("independent_adds", 4.0),
        ("independent_loads", 2.0),
    ];
    let loops = known.map(|(name, _)| name).join(" ");
    let (timed, _) = time(&folder_with("timing"), OUT_OF_ORDER, &loops);
    for (name, ipc) in known {
        assert_near(&format!("{name}, IPC"), timed[name].ipc, ipc);
    }
}

#[test]
fn calibration_of_overlapping_misses_is_within_a_fiftieth() {
    let (folder, slow) = (folder_with("timing"), "--set directory.latency=2000");
    // The in-order core gives the time of one miss.
    let miss = time(&folder, slow, "chains_1").0["chains_1"].round;
    let known = [
        ("chains_1", 1.0),
        ("chains_4", 1.0),
        ("chains_10", 1.0),
        ("chains_20", 2.0),
        ("load_in_16", 0.125),
        ("load_in_32", 0.25),
        ("load_in_64", 0.5),
        ("load_in_128", 1.0),
        ("fenced_stores", 1.0),
    ];
    let loops = known.map(|(name, _)| name).join(" ");
    let (timed, _) = time(&folder, &format!("{OUT_OF_ORDER} {slow}"), &loops);
    for (name, misses) in known {
        assert_near(
            &format!("{name}, misses a round"),
            timed[name].round / miss,
            misses,
        );
    }
    let flags = format!("{OUT_OF_ORDER} {slow} --set l2.misses=2");
    let round = time(&folder, &flags, "chains_4").0["chains_4"].round;
    assert_near("chains_4 with 2 MSHRs", round / miss, 2.0);
}

#[test]
fn calibration_of_stores_that_miss_is_within_a_fiftieth() {
    let flags = format!("{OUT_OF_ORDER} --set directory.latency=250");
    let (timed, _) = time(&folder_with("timing"), &flags, "store_in_256");
    assert_near("store_in_256, IPC", timed["store_in_256"].ipc, 4.0);
}

#[test]
fn calibration_of_a_mispredict_is_within_a_fiftieth() {
    let folder = folder_with("timing");
    let [short, long] = [14, 24].map(|redirect| {
        let flags = format!("{OUT_OF_ORDER} --set core.redirect_latency={redirect}");
        let (timed, results) = time(&folder, &flags, "random_branch");
        let mispredicts = number(&results, "/counters/mispredicts") as f64;
        assert_near("random_branch, mispredicts", mispredicts, 200_000.0);
        timed["random_branch"].cycles
    });
    assert_near("cycles more for each", (long - short) / 200_000.0, 10.0);
}

/// Triad's rate in GB/s, from empty caches.
fn triad(folder: &Folder, flags: &str, threads: u64, elements: u64) -> f64 {
    let (printed, results) = folder.results(&format!(
        "run --scheme none --roi {flags} ./triad {threads} {}",
        elements / threads
    ));
    assert_eq!(number(&results, "/exit_status"), 0);
    let (cycles, bytes) = printed.trim().split_once(' ').unwrap();
    let rate = 3.2 * bytes.parse::<f64>().unwrap() / cycles.parse::<f64>().unwrap();
    println!("triad on {threads} threads with {flags:?}: {rate:.1} GB/s");
    rate
}

#[test]
fn triad_reaches_five_gigabytes_a_second_on_one_thread_and_twelve_on_eight() {
    // A small LLC, so that a short run also writes its results back to memory.
    let (folder, flags) = (
        folder_with("triad"),
        format!("{OUT_OF_ORDER} --set llc.size=32KiB --set l2.size=32KiB"),
    );
    assert!(triad(&folder, &flags, 1, 100_000) >= 5.0);
    assert!(triad(&folder, &flags, 8, 200_000) >= 12.0);
}

#[test]
#[ignore = "takes a minute"]
fn triad_reaches_those_rates_on_arrays_of_three_times_the_papers_caches() {
    let folder = folder_with("triad");
    for (threads, least) in [(1, 5.0), (8, 12.0)] {
        let [in_order, ours] =
            ["", OUT_OF_ORDER].map(|model| triad(&folder, model, threads, 2_400_000));
        assert!(ours >= least && ours > in_order);
    }
}

#[test]
fn litmus_tests_race_and_show_no_outcome_that_rvwmo_forbids() {
    let folder = folder_with("litmus");
    let flags = "--preset tiny --set cores=4 --set noc.jitter=20 --latency 200k";
    let (printed, results) = folder.results(&format!("run {flags} {OUT_OF_ORDER} ./litmus 200"));
    assert!(number(&results, "/counters/refused_misses") > 0);
    // Each test, the outcome that is forbidden, and how many others a real race shows.
    let tests = [
        ("mp", 0b10, 3),
        ("sb", 0b00, 3),
        ("iriw", 0b1010, 8),
        ("lrsc", 0b11, 2),
    ];
    assert_eq!(printed.lines().count(), tests.len(), "{printed}");
    for (line, (name, forbidden, least)) in printed.lines().zip(tests) {
        let outcomes = line.strip_prefix(name).unwrap().split_whitespace();
        let outcomes = Vec::from_iter(outcomes.map(|outcome| outcome.parse::<u8>().unwrap()));
        assert!(
            !outcomes.contains(&forbidden) && outcomes.len() >= least,
            "{line}"
        );
    }
}

/// A ChampSim record of an instruction that sets one register from another, and may load.
fn champsim(result: u8, source: u8, load: u64) -> [u8; 64] {
    let mut record = [0; 64];
    (record[1], record[10], record[12]) = (4, result, source);
    record[32..40].copy_from_slice(&load.to_le_bytes());
    record
}

#[test]
fn a_champsim_traces_registers_decide_what_overlaps() {
    let folder = Folder::new();
    let cycles = |flags: &str, count: u64, record: &dyn Fn(u64) -> [u8; 64]| {
        folder.write("a.champsim", Vec::from_iter((1..=count).flat_map(record)));
        let (_, results) = folder.results(&format!("run {EVEN} {flags} --trace a.champsim"));
        number(&results, "/cycles") as f64 / count as f64
    };
    // A trace must have an access, so the first instruction loads.
    let [dependent, independent] = [1, 2].map(|source| {
        let record = |n| champsim(1, source, if n == 1 { 64 } else { 0 });
        cycles(OUT_OF_ORDER, 100_000, &record)
    });
    assert_near("dependent instructions", dependent, 1.0);
    assert_near("independent instructions", independent, 0.25);
    let slow = "--set directory.latency=10000";
    let miss = cycles(slow, 1000, &|n| champsim(1, 1, 64 * n));
    let [chained, free] = [1, 2].map(|source| {
        let flags = format!("{OUT_OF_ORDER} {slow}");
        cycles(&flags, 1000, &|n| champsim(1, source, 64 * n))
    });
    assert_near("chained misses", chained / miss, 1.0);
    assert_near("independent misses", free / miss, 0.1);
}

#[test]
fn a_store_that_issues_late_keeps_no_other_core_or_checkpoint_waiting() {
    const LINE: u64 = 0x1_0000;
    let folder = Folder::new();
    let chain = |loads| std::iter::repeat_n(champsim(1, 1, 64), loads);
    let mut store = champsim(0, 1, 0);
    store[16..24].copy_from_slice(&LINE.to_le_bytes());
    // The first core owns the line from the start, and the second wants it long before the store.
    let owner = [champsim(2, 0, LINE)]
        .into_iter()
        .chain(chain(900))
        .chain([store]);
    let reader = chain(20).chain([champsim(2, 1, LINE)]);
    folder.write("0.champsim", Vec::from_iter(owner.flatten()));
    folder.write("1.champsim", Vec::from_iter(reader.flatten()));
    let sizes = "--set core.window=1024 --set core.loads=1024 --set l1.latency=200";
    let (_, results) = folder.results(&format!(
        "run --preset tiny {OUT_OF_ORDER} {sizes} --epoch 20k --trace 0.champsim --trace 1.champsim"
    ));
    let took = |field| number(&results, &format!("/checkpoints/0/{field}_cycles"));
    assert!(number(&results, "/cycles") > 180_000 && took("latency") <= took("target"));
}

/// A cause's share of the first core's cycles, once every core's parts are seen to add up.
fn share(results: &Value, cause: &str) -> f64 {
    let cycles = number(results, "/cycles");
    let mut ipc = 0.0;
    for core in results["cores"].as_array().unwrap() {
        let parts = core["cycle_breakdown"].as_object().unwrap().values();
        assert_eq!(
            parts.map(|part| part.as_u64().unwrap()).sum::<u64>(),
            cycles
        );
        ipc += core["ipc"].as_f64().unwrap();
    }
    let expected = number(results, "/instructions") as f64 / cycles as f64;
    assert!(
        (ipc - expected).abs() < 1e-9 && (results["ipc"].as_f64().unwrap() - expected).abs() < 1e-9
    );
    number(results, &format!("/cores/0/cycle_breakdown/{cause}")) as f64 / cycles as f64
}

#[test]
fn a_loops_cycles_go_to_what_holds_it_up() {
    let folder = folder_with("timing");
    for (model, name, cause, known) in [
        ("", "dependent_multiplies", "dependence", 2.0 / 3.0),
        ("", "dependent_loads", "l1", 0.75),
        ("", "independent_adds", "retiring", 1.0),
        (
            OUT_OF_ORDER,
            "dependent_multiplies",
            "dependence",
            11.0 / 12.0,
        ),
        (OUT_OF_ORDER, "dependent_loads", "l1", 15.0 / 16.0),
        (OUT_OF_ORDER, "independent_adds", "retiring", 1.0),
    ] {
        // The measured span lies inside the loop, and ends in mid-burst.
        let flags = format!("{model} --roi --warmup 30k --max-instructions 200k");
        let (_, results) = folder.results(&format!("run {EVEN} {flags} ./timing 20 {name}"));
        let ours = share(&results, cause);
        assert!((ours - known).abs() < 0.05, "{name} {model}: {ours}");
    }
    for model in ["", OUT_OF_ORDER] {
        // The first ten passes find their lines in memory, and the others in the LLC.
        for (passes, name, cause) in [
            (10, "chains_10", "memory"),
            (200, "chains_10", "llc"),
            (80, "fenced_stores", "store_buffer"),
        ] {
            let flags = format!("{EVEN} {model} --roi --max-instructions {}", 200 * passes);
            let (_, results) = folder.results(&format!("run {flags} ./timing 999 {name}"));
            assert!(
                share(&results, cause) > 0.6,
                "{name} {model}: {}",
                results["cores"]
            );
        }
    }
}

#[test]
fn the_schemes_stalls_and_a_cores_sleep_show_in_the_breakdown_the_summary_and_the_report() {
    let folder = Folder::new();
    for model in ["", OUT_OF_ORDER] {
        let ran = folder.jass(&format!(
            "run --preset tiny {model} --set nvm.write_interval=2000 --latency 400k --json r.json --report r.html --workload adversary pages=1024 passes=1 threads=1"
        ));
        let results: Value = serde_json::from_slice(&folder.read("r.json")).unwrap();
        let held =
            number(&results, "/cores/0/stall_cycles") as f64 / number(&results, "/cycles") as f64;
        let ours = share(&results, "scheme");
        assert!(
            held > 0.1 && (ours / held - 1.0).abs() < 0.2,
            "{ours} for {held}"
        );
        assert!(
            10 * number(&results, "/cores/1/cycle_breakdown/sleep")
                > 9 * number(&results, "/cycles")
        );
        let summary = ran.succeeded().stderr;
        assert!(
            summary.contains("IPC 0.") && summary.contains("% sleep"),
            "{summary}"
        );
        assert!(
            String::from_utf8(folder.read("r.html"))
                .unwrap()
                .contains("store_buffer")
        );
    }
}

#[test]
fn a_smaller_tlb_walks_the_page_table_more_often() {
    let folder = folder_with("timing");
    // The passes go four times round sixty pages. A walk reads three entries.
    let [small, large] = [16, 1024].map(|entries| {
        let flags = format!("{EVEN} --set core.tlb={entries} --roi");
        let (_, results) = folder.results(&format!("run {flags} ./timing 40 chains_20"));
        number(&results, "/counters/loads")
    });
    assert!(small >= large + 3 * 3 * 60, "{small} and {large}");
}

#[test]
fn every_scheme_recovers_with_out_of_order_cores() {
    let folder = Folder::new();
    for scheme in ["nvoverlay", "picl", "thynvm", "none"] {
        let (_, findings) = folder.results(&format!(
            "verify --preset tiny {OUT_OF_ORDER} --set cores=3 --scheme {scheme} --epoch 20k --cuts 200 --resumes 1 --workload kv keys=128 steps=120 think=2"
        ));
        assert_eq!(number(&findings, "/failures"), 0, "{scheme}");
    }
}

//! Traces from the command line, through the cores and straight into the memory controller.

use crate::support::{Folder, JASS, number};

/// Requests in Ramulator's form, three in four of them writes, over 1 MiB.
fn requests(count: u64) -> String {
    let mut random = fastrand::Rng::with_seed(1);
    let line = |i| {
        format!(
            "{:#x} {}\n",
            random.u64(..1 << 14) * 64,
            if i % 4 == 0 { 'R' } else { 'W' }
        )
    };
    (0..count).map(line).collect()
}

#[test]
fn a_trace_resumes_to_the_same_state_and_verifies_at_either_level() {
    let folder = Folder::new();
    folder.write("t", requests(1200));
    for (level, stores) in [("memory", 900), ("core", 8 * 900)] {
        let flags = format!("--preset tiny --trace t --trace-level {level}");
        let (_, whole) = folder.results(&format!("run {flags}"));
        assert_eq!(number(&whole, "/counters/stores"), stores);
        assert_eq!(number(&whole, "/counters/l2_misses") > 100, level == "core");
        for checkpoint in whole["checkpoints"].as_array().unwrap() {
            assert!(number(checkpoint, "/latency_cycles") <= number(checkpoint, "/target_cycles"));
        }

        let cut = number(&whole, "/checkpoints/0/commit_cycle") + 1000;
        folder.results(&format!("run {flags} --nvm {level}.nvm --power-cut {cut}"));
        let (_, resumed) = folder.results(&format!("resume {level}.nvm"));
        assert_eq!(number(&resumed, "/resumed_from_epoch"), 1);
        assert_eq!(resumed["state_hash"], whole["state_hash"]);
        folder
            .jass(&format!("verify {flags} --cuts 100 --resumes 2"))
            .succeeded();
    }
}

#[test]
fn every_scheme_recovers_a_trace_that_enters_at_memory() {
    let folder = Folder::new();
    folder.write("t", requests(1200));
    for scheme in ["jass-log", "jass-aggr", "nvoverlay", "picl", "thynvm"] {
        let flags = "--preset tiny --epoch 20k --trace t --cuts 100 --resumes 1";
        folder
            .jass(&format!("verify --scheme {scheme} {flags}"))
            .succeeded();
    }
}

#[test]
fn each_file_goes_to_a_core_of_its_own() {
    let folder = Folder::new();
    folder.write("a", " L 40,8\n S 48,8\n");
    folder.write("b", "I  10,4\n M 7ffc00001000,4\n L 40,8\n L 80,8\n");
    let (_, json) = folder.results("run --trace a --trace b");
    assert_eq!(
        [0, 1].map(|core| number(&json, &format!("/cores/{core}/stored_bytes"))),
        [8, 4]
    );
    assert_eq!(json["config"]["memory"]["size"], "128TiB");

    let ran = folder.jass("run --set memory.size=1GiB --trace b");
    assert_eq!(ran.status, 2);
    assert!(
        ran.stderr
            .contains("b: line 2: address 0x7ffc00001000 is out of range")
    );
}

#[test]
fn a_trace_of_reads_stores_nothing_and_its_format_is_named() {
    let folder = Folder::new();
    folder.write("t", "0x40 R\n0x80\n0xc0 R\n");
    for scheme in ["jass", "picl", "none"] {
        let (_, json) = folder.results(&format!("run --preset tiny --scheme {scheme} --trace t"));
        assert_eq!(
            ["/counters/loads", "/stored_bytes"].map(|field| number(&json, field)),
            [3, 0]
        );
        assert!(json["write_amplification"].is_null());
        assert_eq!(json["trace_format"], "ramulator-memory");
    }
    let summary = folder
        .jass("run --preset tiny --trace t")
        .succeeded()
        .stderr;
    assert!(summary.contains("read as ramulator-memory"), "{summary}");
}

#[test]
fn pages_stay_apart_however_high_their_addresses_and_in_separate_processes() {
    let folder = Folder::new();
    let stores =
        |pages: &[u64]| String::from_iter(pages.iter().map(|page| format!(" S {page:x},8\n")));
    folder.write("stack", stores(&[0x60_0000, 0x7fff_ffff_e100]));
    folder.write(
        "kernel",
        stores(&[0x20_0000, 0xffff_0000_0020_0000, u64::MAX - 7]),
    );
    // The second store lies across two regions.
    folder.write("low", stores(&[0x100, 0x3f_fffc]));
    for (flags, pages) in [
        ("--trace stack", 2),
        ("--trace kernel", 3),
        ("--trace low --trace low", 3),
        ("--trace low --trace low --trace-spaces separate", 6),
        (
            "--trace kernel --trace low --trace kernel --trace-spaces separate",
            9,
        ),
    ] {
        let (_, json) = folder.results(&format!("run --preset tiny --epoch off {flags}"));
        assert_eq!(number(&json, "/nvm/floor_bytes"), 256 * pages, "{flags}");
    }
}

#[test]
fn threads_run_side_by_side_only_where_their_stamps_overlap() {
    let folder = Folder::new();
    let cycles = |stamps: [[u64; 2]; 2]| {
        let mut stretches = Vec::from_iter(
            (1..)
                .zip(stamps)
                .flat_map(|(thread, stamps)| stamps.map(|stamp| (stamp, thread))),
        );
        stretches.sort();
        let text = stretches.iter().map(|(stamp, thread)| {
            format!("1 1: T{thread} <marker: timestamp {stamp}>\n")
                + &format!("1 1: T{thread} ifetch 4 byte(s) @ 0x400\n").repeat(5000)
                + &format!("1 1: T{thread} write 8 byte(s) @ 0x{thread}000 by PC 0x400\n")
        });
        folder.write("t", String::from_iter(text));
        number(
            &folder.results("run --preset tiny --epoch off --trace t").1,
            "/exit_cycle",
        ) / 5000
    };
    assert_eq!(cycles([[10, 30], [10, 30]]), 2);
    assert_eq!(cycles([[10, 30], [20, 40]]), 3);
    assert_eq!(cycles([[10, 20], [30, 40]]), 4);
}

#[test]
fn an_array_beyond_slurms_usual_limit_comes_with_a_warning() {
    let folder = Folder::new();
    folder.write("plan.toml", "programs = [\"hot\"]");
    for (shards, warns) in [(1000, false), (1001, true)] {
        let ran = folder.jass(&format!("sweep plan.toml --out study --slurm {shards}"));
        assert_eq!(ran.succeeded().stderr.contains("MaxArraySize"), warns);
    }
}

#[test]
fn memory_stays_flat_on_a_trace_ten_times_longer() {
    let folder = Folder::new();
    let [short, long] = [1, 10].map(|times| {
        folder.write(
            "t",
            "I  401000,4\n S 7000,8\n L 9008,8\n".repeat(100_000 * times),
        );
        let ran = folder
            .tool("time", &format!("-f %M {JASS} run --quiet --trace t"))
            .succeeded();
        ran.stderr.trim().parse::<u64>().unwrap()
    });
    assert!(long < short + 2048, "{short} KiB, and then {long} KiB");
}

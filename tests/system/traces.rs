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
        assert_eq!(number(&whole, "/counters/stores"), stores + 1);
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
    for scheme in ["jass-aggr", "nvoverlay", "picl", "thynvm"] {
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
    // Each core also stores a word to say that it has finished.
    assert_eq!(
        [0, 1].map(|core| number(&json, &format!("/cores/{core}/stored_bytes"))),
        [8 + 8, 4 + 8]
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

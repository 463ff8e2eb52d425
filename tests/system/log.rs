//! `jass-log` as users meet it: what it saves, its worst cases, and its images.

use crate::bound::least_latency;
use crate::support::{Folder, number};
use serde_json::Value;

const TINY: &str = "--preset tiny --latency 400k --epoch 40k";

fn media_bytes(results: &Value) -> f64 {
    (number(results, "/nvm/data_bytes") + number(results, "/nvm/metadata_bytes")) as f64
}

#[test]
fn a_word_a_page_costs_a_tenth_and_dense_pages_at_most_a_tenth_more() {
    let folder = Folder::new();
    let run = |scheme, words| {
        let program = format!("scribble pages=1000 words={words} passes=2");
        folder
            .results(&format!(
                "run {TINY} --epoch 200k --scheme {scheme} --workload {program}"
            ))
            .1
    };
    let [sparse, dense] = [1, 32].map(|words| [run("jass-log", words), run("jass", words)]);
    assert!(media_bytes(&sparse[0]) < 0.1 * media_bytes(&sparse[1]));
    assert!(media_bytes(&dense[0]) < 1.1 * media_bytes(&dense[1]));
    // A header, a line's codes and two words, for each of the 2,000 stores.
    assert!((32_000..48_000).contains(&number(&sparse[0], "/nvm/log_bytes")));
    assert_eq!(number(&sparse[0], "/nvm/folded_bytes"), 0);
    assert_eq!(number(&sparse[1], "/nvm/log_bytes"), 0);
}

#[test]
fn no_checkpoint_is_late_at_the_least_latency_with_dense_pages_single_words_or_a_full_log() {
    let (folder, machine) = (
        Folder::new(),
        "--preset tiny --scheme jass-log --set log.size=128KiB",
    );
    let least = least_latency(&folder, machine).unwrap();
    for (program, folds) in [
        ("pages=300 words=32 passes=2", false),
        ("pages=2000 words=1 passes=2", false),
        ("pages=700 words=25 passes=2", true),
    ] {
        let flags = format!("{machine} --latency {least} --epoch {}", 3 * least);
        let (_, results) = folder.results(&format!("run {flags} --workload scribble {program}"));
        for checkpoint in results["checkpoints"].as_array().unwrap() {
            assert!(number(checkpoint, "/latency_cycles") <= least, "{program}");
        }
        assert!(number(&results, "/counters/stall_cycles") > 0);
        assert_eq!(
            number(&results, "/nvm/folded_bytes") > 0,
            folds,
            "{program}"
        );
    }
}

#[test]
fn a_run_whose_log_wraps_ends_alike_through_cuts_and_its_log_cannot_be_resized() {
    let folder = Folder::new();
    let run = format!("run {TINY} --scheme jass-log --set log.size=128KiB");
    let program = "--workload scribble pages=300 words=20 passes=6";
    let (whole, results) = folder.results(&format!("{run} {program}"));
    assert!(number(&results, "/nvm/log_bytes") > 256 << 10);
    let cut = format!("--power-cut {}", number(&results, "/cycles") / 4);
    let first = folder.jass(&format!("{run} --nvm run.nvm {cut} {program}"));
    for key in ["log.size=256KiB", "log.roots=16"] {
        let refused = folder.jass(&format!("resume run.nvm --set {key}"));
        assert!(
            refused.status == 2 && refused.stderr.contains("was written with log."),
            "{}",
            refused.stderr
        );
    }
    assert!(
        folder
            .jass("inspect run.nvm")
            .succeeded()
            .stdout
            .contains("scheme jass-log")
    );
    let mut output = first.stdout;
    for (by, cut) in [("rtl", &*cut), ("software", &cut), ("rtl", "")] {
        let resume = format!("resume run.nvm --recover {by} --set log.dense=200 {cut}");
        assert_eq!(output, "");
        output += &folder.jass(&resume).succeeded().stdout;
    }
    assert_eq!(output, whole);
}

#[test]
fn a_log_that_cannot_work_is_refused_with_the_rule() {
    for (setting, message) in [
        (
            "log.size=128KiB",
            "log.size = 128KiB is too small for this machine: the least is 256KiB",
        ),
        ("log.size=3MiB", "log.size = 3MiB is not a power of two"),
        ("log.roots=3", "log.roots = 3 is not a power of two"),
    ] {
        let ran = Folder::new().jass(&format!("run --scheme jass-log --set {setting}"));
        assert!(
            ran.status == 2 && ran.stderr.contains(message),
            "{}",
            ran.stderr
        );
    }
}

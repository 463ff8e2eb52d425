//! The schemes that JASS is measured against: write counts that follow from their rules, and cuts.

use crate::support::{Folder, number};
use serde_json::Value;

const SCHEMES: [&str; 3] = ["nvoverlay", "picl", "thynvm"];
const LINE: u64 = 64;
const BLOCK: u64 = 256;
const FRAME: u64 = 4096;
/// Long enough for any of these epochs' stores, and for their checkpoints.
const EPOCH: u64 = 400_000;

/// Replays stores to whole lines on one core, each list in an epoch of its own. The trace's end
/// stores to one more line, in a last epoch.
fn replay(flags: &str, epochs: &[Vec<u64>]) -> Value {
    let mut trace = String::new();
    for addresses in epochs {
        trace.extend(
            addresses
                .iter()
                .map(|address| format!("0 {address} {address}\n")),
        );
        trace += &format!("{EPOCH} 0\n");
    }
    let folder = Folder::new();
    folder.write("stores", trace);
    let machine = format!("--preset tiny --set cores=1 --set picl.log=1MiB --epoch {EPOCH}");
    let source = "--trace stores --trace-format ramulator-cpu --trace-level core";
    folder.results(&format!("run {machine} {flags} {source}")).1
}

fn strided(count: u64, stride: u64) -> Vec<u64> {
    (0..count).map(|index| index * stride).collect()
}

/// A counter of an epoch's checkpoint, from the commit before it.
fn counted(results: &Value, epoch: usize, counter: &str) -> u64 {
    let counters = &results["checkpoints"][epoch - 1]["counters"];
    counters[counter].as_u64().unwrap_or(0)
}

/// What the first epoch asks of the device for these stores, beyond what it does for those.
fn extra_request(scheme: &str, these: Vec<u64>, those: Vec<u64>) -> u64 {
    let request = |stores| {
        let results = replay(&format!("--scheme {scheme}"), &[stores, vec![]]);
        counted(&results, 1, "nvm_requested_bytes")
    };
    request(these) - request(those)
}

#[test]
fn nvoverlay_packs_four_scattered_lines_into_a_block_in_every_epoch() {
    let lines = strided(40, FRAME + LINE);
    let results = replay("--scheme nvoverlay", &[lines.clone(), lines]);
    assert_eq!(
        [1, 2].map(|epoch| counted(&results, epoch, "nvm_data_bytes")),
        [10 * BLOCK; 2]
    );
}

#[test]
fn nvoverlays_pages_share_no_block_and_a_line_keeps_its_slot_for_an_epoch() {
    let data = |flags: &str, lines: Vec<u64>| {
        let flags = format!("--scheme nvoverlay --set nvoverlay.layout=pages {flags}");
        counted(&replay(&flags, &[lines, vec![]]), 1, "nvm_data_bytes")
    };
    assert_eq!(data("", strided(40, FRAME + LINE)), 40 * BLOCK);
    assert_eq!(data("", strided(10, 2 * LINE)), 3 * BLOCK);
    let passes = strided(128, LINE).repeat(3);
    assert_eq!(data("--set nvoverlay.buffer=0", passes), 128 * LINE);
}

#[test]
fn nvoverlay_with_no_buffer_sends_each_version_and_recovers_in_either_layout() {
    let requests = |buffer| {
        let flags = format!(
            "--scheme nvoverlay --set nvoverlay.layout=pages --set nvoverlay.buffer={buffer}"
        );
        let results = replay(&flags, &[strided(128, LINE).repeat(3), vec![]]);
        counted(&results, 1, "nvm_write_requests")
    };
    assert_eq!(requests("0") - requests("16KiB"), 2 * 128);
    for (layout, buffer, trial) in [("pages", "0", 0), ("pages", "1KiB", 2), ("packed", "0", 3)] {
        let flags = format!("--set nvoverlay.layout={layout} --set nvoverlay.buffer={buffer}");
        let flags = format!("--preset tiny --scheme nvoverlay {flags} --cuts 500 --resumes 2");
        let (_, findings) = Folder::new().results(&format!("verify {flags} {}", TRIALS[trial]));
        let found = ["/cuts", "/failures"].map(|path| number(&findings, path));
        assert_eq!(found, [500, 0], "{flags}");
    }
}

#[test]
fn nvoverlay_asks_for_a_line_its_word_and_a_word_for_each_new_node() {
    let (lines, leaves, listed_blocks) = (64, 1, 16);
    assert_eq!(
        extra_request("nvoverlay", strided(128, LINE), strided(64, LINE)),
        lines * (LINE + 8) + leaves * 8 + listed_blocks * 4
    );
}

#[test]
fn nvoverlays_buffer_absorbs_what_the_l2_evicts_again_and_again() {
    let passes = [strided(128, LINE).repeat(3)];
    let data = |buffer| {
        let flags =
            format!("--scheme nvoverlay --set nvm.buffer=256B --set nvoverlay.buffer={buffer}");
        counted(&replay(&flags, &passes), 1, "nvm_data_bytes")
    };
    assert_eq!(data("16KiB"), 128 * LINE);
    assert_eq!(data("64B"), 3 * 128 * LINE);
}

#[test]
fn picl_logs_a_line_once_an_epoch_and_writes_it_in_place() {
    let (lines, bursts) = (28, 1);
    assert_eq!(
        extra_request("picl", strided(56, LINE).repeat(3), strided(28, LINE)),
        lines * (8 + LINE + LINE) + bursts * 8
    );
    let data = |stride| {
        counted(
            &replay("--scheme picl", &[strided(32, stride), vec![]]),
            1,
            "nvm_data_bytes",
        )
    };
    assert_eq!(
        [data(LINE), data(BLOCK + LINE)].map(|bytes| bytes / BLOCK),
        [8, 32]
    );
}

#[test]
fn picl_does_not_write_in_place_what_is_stored_to_again_before_its_scan() {
    let lines = strided(32, BLOCK + LINE);
    let results = replay(
        "--scheme picl --latency 400k",
        &[lines.clone(), lines, vec![], vec![]],
    );
    assert_eq!(
        [1, 2].map(|epoch| counted(&results, epoch, "nvm_data_bytes")),
        [0, 32 * BLOCK]
    );
}

#[test]
fn a_full_undo_log_ends_the_epoch() {
    let results = replay("--scheme picl --set picl.log=32KiB", &[strided(600, LINE)]);
    assert_eq!(results["checkpoints"][0]["trigger"], "budget");
}

#[test]
fn thynvm_asks_for_a_sparse_line_and_its_entry() {
    let stride = FRAME + LINE;
    assert_eq!(
        extra_request("thynvm", strided(30, stride), strided(10, stride)),
        20 * (LINE + 8)
    );
}

#[test]
fn thynvm_writes_a_page_whole_after_22_writes_and_takes_it_home_when_it_cools() {
    let data = |first: u64| {
        let epochs = [strided(first, LINE), vec![63 * LINE], vec![], vec![]];
        let results = replay("--scheme thynvm --set nvm.buffer=256B", &epochs);
        [2, 3, 4].map(|epoch| counted(&results, epoch, "nvm_data_bytes"))
    };
    assert_eq!(data(21), [BLOCK, 0, 0]);
    assert_eq!(data(22), [FRAME, FRAME, 0]);
}

#[test]
fn a_full_block_table_ends_thynvms_epoch() {
    let results = replay("--scheme thynvm", &[strided(600, BLOCK + LINE)]);
    assert_eq!(results["checkpoints"][0]["trigger"], "budget");
}

/// Stress programs, with what makes each a different trial.
const TRIALS: [&str; 5] = [
    "--epoch 6k --latency 4k --set noc.jitter=40 --workload migrate lines=6 steps=300",
    "--epoch 150stores --set cores=3 --workload atomics counters=5 steps=600",
    "--epoch 9k --set llc.size=4KiB --workload evict frames=24 steps=900",
    "--epoch 300stores --set noc.jitter=15 --workload flood lines=200 rounds=4",
    "--epoch 5k --set thynvm.blocks=8 --workload triggers rounds=3 steps=60",
];

#[test]
fn each_baseline_passes_ten_thousand_cuts() {
    let folder = Folder::new();
    for scheme in SCHEMES {
        for trial in TRIALS {
            let flags = format!("--preset tiny --scheme {scheme} --cuts 2000 --resumes 4");
            let (_, findings) = folder.results(&format!("verify {flags} {trial}"));
            let found = ["/cuts", "/failures", "/exit_status"].map(|path| number(&findings, path));
            assert_eq!(found, [2000, 0, 0], "{scheme} {trial}");
            assert!(
                number(&findings, "/committed_epoch") >= 5,
                "{scheme} {trial}"
            );
        }
    }
}

#[test]
fn each_baseline_resumes_from_its_image_and_reuses_its_room() {
    let folder = Folder::new();
    let program = "--workload hot pages=8 steps=120000";
    let answer = folder
        .jass(&format!("run --preset tiny --scheme none {program}"))
        .succeeded();
    for scheme in SCHEMES {
        let flags = format!("--preset tiny --scheme {scheme} --epoch 5k --nvm {scheme}");
        folder
            .jass(&format!("run {flags} --power-cut 600k {program}"))
            .succeeded();
        let (_, early) = folder.results(&format!("inspect {scheme}"));
        assert_eq!(
            folder.jass(&format!("resume {scheme}")).succeeded().stdout,
            answer.stdout
        );
        let (_, late) = folder.results(&format!("inspect {scheme}"));
        let grown = |path| number(&late, path) - number(&early, path);
        assert!(grown("/committed_epoch") > 100, "{scheme}");
        assert!(grown("/blocks") < 100, "{scheme}: {early} {late}");
    }
}

//! Wear and energy, worked out again from each device's published figures.

use crate::support::{Folder, number};
use serde_json::Value;

const PCM: &str = "--preset tiny --set nvm.device=pcm --latency 200k --epoch 200k";
const PROGRAM: &str = "--workload hot pages=4 steps=100000";

#[track_caller]
fn assert_near(results: &Value, path: &str, expected: f64) {
    let found = results.pointer(path).and_then(Value::as_f64);
    let is_near = found.is_some_and(|found| (found / expected - 1.0).abs() < 1e-9);
    assert!(is_near, "{path} is {found:?}, and not {expected}");
}

fn seconds(results: &Value) -> f64 {
    number(results, "/cycles") as f64 / 3.2e9
}

#[test]
fn lifetime_and_energy_follow_from_the_counts_under_every_scheme() {
    for scheme in ["jass", "nvoverlay", "picl", "thynvm"] {
        let (_, run) = Folder::new().results(&format!("run {PCM} --scheme {scheme} {PROGRAM}"));
        let nvm = |name| number(&run, &format!("/nvm/{name}")) as f64;
        let count = |name| number(&run, &format!("/counters/{name}")) as f64;
        let blocks = (nvm("data_bytes") + nvm("metadata_bytes")) / 256.0;
        assert!(nvm("write_requests") >= blocks, "{scheme}");
        let life = 1e8 * seconds(&run);
        assert_near(
            &run,
            "/nvm/lifetime_seconds",
            life / nvm("hottest_block_writes"),
        );
        let device = 2.0 * f64::from(1 << 30);
        assert_near(
            &run,
            "/nvm/levelled_lifetime_seconds",
            life * device / blocks,
        );

        let per_bit = 16.82 * blocks + 2.47 * count("nvm_media_reads") + 0.93 * count("nvm_reads");
        let picojoules = 2048.0 * per_bit + 8.0 * 1.02 * nvm("requested_bytes");
        assert_near(&run, "/energy_joules/nvm", picojoules / 1e12);
        if scheme == "picl" {
            assert!(run["energy_joules"]["dram"].is_null() && count("nvm_media_reads") > 0.0);
            continue;
        }
        // The tiny DRAM refreshes each of its two ranks once in 3,714 cycles.
        let refreshes = 2.0 * (number(&run, "/cycles") / 3714) as f64;
        let lines = 3.0 * count("dram_reads") + 2.7 * count("dram_writes");
        let nanojoules = 9.9 * count("dram_activations") + lines + 376.0 * refreshes;
        assert_near(
            &run,
            "/energy_joules/dram",
            nanojoules / 1e9 + 0.54 * seconds(&run),
        );
    }
}

#[test]
fn lifetime_leaves_out_the_wear_of_a_warm_up_and_of_an_earlier_run() {
    let folder = Folder::new();
    let (_, warmed) = folder.results(&format!("run {PCM} --warmup 1.2M {PROGRAM}"));
    folder.results(&format!("run {PCM} --nvm image --power-cut 900k {PROGRAM}"));
    let (_, resumed) = folder.results("resume image");
    for run in [warmed, resumed] {
        let writes = 1e8 * seconds(&run) / run["nvm"]["lifetime_seconds"].as_f64().unwrap();
        let ever = number(&run, "/nvm/hottest_block_writes") as f64;
        assert!((1.0..ever).contains(&writes.round()), "{writes} of {ever}");
    }
}

#[test]
fn what_is_unknown_or_never_wears_is_null() {
    let (_, run) =
        Folder::new().results("run --preset tiny --scheme none --workload hot steps=100");
    assert!(run["nvm"]["lifetime_seconds"].is_null() && run["energy_joules"]["nvm"].is_null());
    assert!(run["energy_joules"]["dram"].as_f64().unwrap() > 0.0);
}

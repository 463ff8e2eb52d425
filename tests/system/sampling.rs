//! `--sample`.

use crate::starts::outcome;
use crate::support::{Folder, number};
use serde_json::Value;

/// About 130 epochs.
const MACHINE: &str = "--preset tiny --latency 80k --epoch 20k";
const JOB: &str = "--workload swaps items=512 steps=20000 think=4";

fn real(json: &Value, path: &str) -> f64 {
    json.pointer(path).and_then(Value::as_f64).expect(path)
}

#[test]
fn the_estimates_are_near_the_whole_runs_figures() {
    let folder = Folder::new();
    let (expected, whole) = folder.results(&format!("run {MACHINE} {JOB}"));
    let (output, json) = folder.results(&format!("run --sample {MACHINE} {JOB}"));
    assert_eq!((output, &json["outcome"]), (expected, &whole["outcome"]));
    assert!(number(&json, "/sample/samples") >= 3);
    assert!(2 * number(&json, "/sample/timed_cycles") < number(&whole, "/cycles"));
    let ipc = real(&whole, "/instructions") / real(&whole, "/cycles");
    let amplification = real(&whole, "/write_amplification");
    for (name, truth) in [("ipc", ipc), ("write_amplification", amplification)] {
        let [low, mean, high] =
            ["low", "mean", "high"].map(|part| real(&json, &format!("/sample/{name}/{part}")));
        assert!(low < mean && mean < high, "{name}");
        assert!((mean / truth - 1.0).abs() < 0.05, "{name}: {mean}, {truth}");
    }
    let parts = json["cores"][1]["cycle_breakdown"].as_object().unwrap();
    let sum: u64 = parts.values().filter_map(Value::as_u64).sum();
    assert_eq!(sum, number(&json, "/cycles"));
    for total in [
        "/ipc",
        "/cores/1/ipc",
        "/cycles",
        "/nvm/data_bytes",
        "/counters/l2_misses",
    ] {
        let error = real(&json, total) / real(&whole, total) - 1.0;
        assert!(error.abs() < 0.05, "{total}: {error}");
    }
}

#[test]
fn a_sampled_program_prints_all_its_output_once_under_every_scheme() {
    let folder = Folder::new();
    let job = "--workload triggers rounds=150 steps=400";
    let expected = folder.jass(&format!("run --preset tiny --fast-forward 1G {job}"));
    let others = ["jass --set core.model=out-of-order"];
    for scheme in "nvoverlay picl thynvm none".split(' ').chain(others) {
        let (output, json) =
            folder.results(&format!("run --sample {MACHINE} --scheme {scheme} {job}"));
        assert_eq!(output, expected.stdout, "{scheme}");
        assert!(number(&json, "/sample/samples") >= 2, "{scheme}");
    }
}

#[test]
fn a_short_run_is_timed_whole_and_says_so() {
    let folder = Folder::new();
    let run = format!("{MACHINE} --scheme picl --max-instructions 200k {JOB}");
    let (_, mut json) = outcome(&folder, &format!("run --sample {run}"));
    let sample = json
        .as_object_mut()
        .unwrap()
        .shift_remove("sample")
        .unwrap();
    assert_eq!(json, outcome(&folder, &format!("run {run}")).1);
    assert!(number(&json, "/committed_epoch") > 7 && sample["timed_whole"] == true);
    assert_eq!(
        sample["write_amplification"]["low"],
        json["write_amplification"]
    );
    let said = folder.jass("run -q --preset tiny --sample --workload hot steps=10");
    assert!(said.stderr.contains("too short to sample"));
    for other in ["run --nvm image", "run --power-cut 1ms", "verify"] {
        assert_eq!(folder.jass(&format!("{other} --sample")).status, 2);
    }
}

#[test]
fn a_sweep_samples_a_trace_up_to_its_limit() {
    let folder = Folder::new();
    let step = |n: u64| format!("I 400000,4\n S {:x},8\n", 0x10_0000 + n * 64 % 0x2000);
    folder.write("trace", String::from_iter((0..60_000).map(step)));
    folder.write(
        "plan.toml",
        "preset = 'tiny'\nsample = true\nset = { scheme = 'none', epoch = '10k' }
        programs = [{ trace = 'trace', max_instructions = '55k' }]",
    );
    folder.jass("sweep plan.toml --out out").succeeded();
    let point = folder
        .path("out/points")
        .read_dir()
        .unwrap()
        .next()
        .unwrap();
    let json = std::fs::read(point.unwrap().path().join("results.json")).unwrap();
    let json: Value = serde_json::from_slice(&json).unwrap();
    assert_eq!(json["outcome"], "max_instructions");
    assert!(number(&json, "/instructions").abs_diff(55_000) < 10);
    assert!(number(&json, "/sample/samples") >= 2);
}

//! The whole loop: a program runs on the RTL, loses power, and resumes from its image.

use crate::support::{Folder, number};
use serde_json::Value;

const SMALL: &str = "--preset tiny --epoch 20k --workload kv keys=64 steps=300";

fn checkpoints(results: &Value) -> &[Value] {
    results["checkpoints"].as_array().unwrap()
}

/// Cuts a run once between two checkpoints and once inside one, and resumes each in a new process.
fn survives_both_cuts(folder: &Folder, job: &str, expected: &str) {
    let (output, whole) = folder.results(&format!("run {job}"));
    assert_eq!(output, expected);
    assert!(checkpoints(&whole).len() >= 3, "{whole}");
    let second = &checkpoints(&whole)[1];
    let (start, commit) = (
        number(second, "/start_cycle"),
        number(second, "/commit_cycle"),
    );
    for (cut, epoch) in [(commit + 50, 2), (start + (commit - start) * 3 / 4, 1)] {
        let (before, results) = folder.results(&format!(
            "run --nvm cut.nvm --force --power-cut {cut} {job}"
        ));
        assert_eq!(
            (&results["outcome"], number(&results, "/cycles")),
            (&"power_cut".into(), cut)
        );
        let (after, results) = folder.results("resume cut.nvm");
        assert_eq!(
            (&results["outcome"], number(&results, "/resumed_from_epoch")),
            (&"exited".into(), epoch)
        );
        assert_eq!(number(&results, "/checkpoints/0/epoch"), epoch + 1);
        assert_eq!(before + &after, expected);
    }
    assert_eq!(folder.results("resume cut.nvm").0, "", "output leaves once");
}

#[test]
fn glibc_pthread_program_gives_qemus_answer_through_power_cuts_on_the_papers_machine() {
    let folder = crate::programs::folder_with("pthreads");
    let expected = folder.tool("qemu-riscv64", "./pthreads").succeeded().stdout;
    survives_both_cuts(&folder, "--epoch 100us ./pthreads", &expected);
}

#[test]
fn built_in_program_survives_power_cuts_under_both_bounds() {
    let folder = Folder::new();
    let expected = folder.results(&format!("run --scheme none {SMALL}")).0;
    assert!(expected.contains("is right"));
    survives_both_cuts(&folder, SMALL, &expected);
    survives_both_cuts(
        &folder,
        &format!("--set checkpoint.bound=paper {SMALL}"),
        &expected,
    );
}

#[test]
fn resume_may_change_the_machine_and_go_on_in_a_copy() {
    let folder = Folder::new();
    let expected = folder.results(&format!("run {SMALL}")).0;
    folder.results(&format!("run --nvm first.nvm --power-cut 70k {SMALL}"));
    let image = folder.read("first.nvm");
    let (_, results) = folder.results(
        "resume first.nvm --nvm second.nvm --set llc.tiles=3 --latency 1M --max-cycles 50k",
    );
    assert_eq!(
        (
            &results["outcome"],
            number(&results, "/checkpoints/0/target_cycles")
        ),
        (&"max_cycles".into(), 1_000_000)
    );
    assert_eq!(folder.read("first.nvm"), image);
    let (output, last) = folder.results("resume second.nvm");
    assert_eq!(
        (output, &last["resumed_from_epoch"]),
        (expected, &results["committed_epoch"])
    );
}

#[test]
fn same_command_gives_the_same_json_and_so_does_the_reference_engine() {
    let folder = Folder::new();
    let run = |engine: &str| {
        let (_, mut results) = folder.results(&format!(
            "run --engine {engine} --preset tiny --epoch 1500 --max-cycles 6000 --workload hot"
        ));
        assert_eq!(results["engine"].take(), engine);
        results["host_seconds"].take();
        results
    };
    let compiled = run("compiled");
    assert!(!checkpoints(&compiled).is_empty());
    assert_eq!(compiled, run("compiled"));
    assert_eq!(compiled, run("rust-hdl"));
}

#[test]
fn figures_follow_their_definitions() {
    let folder = Folder::new();
    let (_, results) = folder.results(&format!("run {SMALL}"));
    let [data, metadata, floor, stored] = [
        "/nvm/data_bytes",
        "/nvm/metadata_bytes",
        "/nvm/floor_bytes",
        "/stored_bytes",
    ]
    .map(|path| number(&results, path));
    let amplification = results["write_amplification"].as_f64().unwrap();
    assert!((amplification * stored as f64 - (data + metadata) as f64).abs() < 1e-3);
    assert!(floor > 0 && floor <= data && data % 256 == 0 && metadata > 0);
    let by_cause: u64 = ["walk", "pull", "nak", "speculative"]
        .map(|cause| number(&results, &format!("/counters/{cause}_writes")))
        .iter()
        .sum();
    assert_eq!(by_cause * 256, data);
    for (checkpoint, epoch) in checkpoints(&results).iter().zip(1..) {
        let phases: u64 = checkpoint["phases"]
            .as_array()
            .unwrap()
            .iter()
            .map(|phase| number(phase, "/cycles"))
            .sum();
        let latency = number(checkpoint, "/commit_cycle") - number(checkpoint, "/start_cycle");
        assert_eq!(
            [
                number(checkpoint, "/epoch"),
                number(checkpoint, "/latency_cycles"),
                phases
            ],
            [epoch, latency, latency]
        );
    }
    assert_eq!(checkpoints(&results).last().unwrap()["trigger"], "exit");
    assert!(number(&results, "/exit_cycle") < number(&results, "/cycles"));

    let (_, early) = folder.results("run --preset tiny --max-cycles 5");
    assert_eq!(
        [&early["write_amplification"], &early["exit_cycle"]],
        [&Value::Null; 2]
    );
}

#[test]
fn each_trigger_starts_checkpoints_under_its_own_name() {
    let folder = Folder::new();
    let cases = [
        ("--epoch 10k", "timer"),
        ("--epoch 200stores", "stores"),
        ("--epoch off --set checkpoint.remote=9k", "remote"),
        ("--epoch off --set checkpoint.event=syscall", "event"),
    ];
    for (flags, trigger) in cases {
        let (_, results) = folder.results(&format!(
            "run --preset tiny {flags} --workload hot steps=2000"
        ));
        let (last, others) = checkpoints(&results).split_last().unwrap();
        assert!(
            !others.is_empty()
                && others
                    .iter()
                    .all(|checkpoint| checkpoint["trigger"] == trigger),
            "{flags}: {others:?}"
        );
        assert!(last["trigger"] == "exit" || last["trigger"] == trigger);
    }
}

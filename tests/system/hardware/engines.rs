use std::fs;

use crate::support::Folder;
use serde_json::Value;

use super::{command, refusal, run};

/// A short run that commits, and records a window that holds its first flip.
const RUN: &str = "jass run --preset tiny --workload atomics --set noc.flit_words=1 --epoch 2k --max-cycles 7k \
    --wave-from 1990 --wave-for 60";

#[test]
fn run_through_a_commit_gives_the_same_json_and_waveform_on_every_engine() {
    let folder = Folder::new();
    let outcome = |engine: &str| {
        run(
            &folder,
            &format!("{RUN} --engine {engine} --json run.json --wave run.vcd"),
        );
        let mut json: Value =
            serde_json::from_slice(&fs::read(folder.path("run.json")).unwrap()).unwrap();
        assert_eq!(json["engine"].take(), engine);
        json["host_seconds"].take();
        (json, fs::read_to_string(folder.path("run.vcd")).unwrap())
    };
    let (json, wave) = outcome("compiled");
    assert!(!json["checkpoints"].as_array().unwrap().is_empty());
    let code = wave
        .lines()
        .find_map(|line| line.strip_suffix(" token $end")?.rsplit(' ').next())
        .unwrap();
    assert!(
        [0, 1]
            .iter()
            .all(|value| wave.contains(&format!("\n{value}{code}\n"))),
        "the token does not change"
    );
    assert!(
        wave.contains("$scope module scrubber $end")
            && wave.contains("\n#2049000\n")
            && !wave.contains("\n#2050000\n")
    );
    for engine in ["rust-hdl", "verilator"] {
        let other = outcome(engine);
        assert_eq!(other.0, json, "{engine}");
        assert!(other.1 == wave, "the waveform differs on {engine}");
    }
}

#[test]
fn fst_holds_the_same_changes_as_vcd() {
    let folder = Folder::new();
    for file in ["run.vcd", "run.fst"] {
        run(
            &folder,
            &format!("{RUN} --wave {file} --wave-scope controller"),
        );
    }
    let summary = |text: &str| {
        let count = |mark| text.matches(mark).count();
        // An FST file opens with every signal unknown.
        [
            count(" token "),
            count("$var "),
            count("\n#"),
            count("\nb") - count("\nbx"),
        ]
    };
    let written = fs::read_to_string(folder.path("run.vcd")).unwrap();
    assert!(!written.contains("scrubber"));
    assert_eq!(summary(&run(&folder, "fst2vcd run.fst")), summary(&written));
}

#[test]
fn bad_waveform_flags_are_refused_and_write_nothing() {
    let folder = Folder::new();
    for (flags, message) in [
        ("--wave run.txt", "must end in .vcd or .fst"),
        (
            "--wave run.vcd --wave-scope nowhere",
            "the outermost are controller",
        ),
        ("--wave run.vcd --wave-for 0", "less than one cycle"),
        (
            "--wave run.vcd --json run.vcd",
            "uses that file for something else",
        ),
        ("--wave missing/run.vcd", "its folder does not exist"),
    ] {
        let said = refusal(&mut command(
            &folder,
            &format!("jass run --preset tiny {flags}"),
        ));
        assert!(said.contains(message), "{said}");
        assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 0);
    }
}

//! `--save-start` and `--start`, alone and in sweeps.

use crate::programs::folder_with;
use crate::support::{Folder, JASS, Ran, number};
use serde_json::Value;
use std::fs::File;

const JOB: &str = "--workload kv keys=64 steps=300";

/// What a run prints and measures, but for the host's time.
pub fn outcome(folder: &Folder, arguments: &str) -> (String, Value) {
    let (output, mut json) = folder.results(arguments);
    json["host_seconds"] = Value::Null;
    (output, json)
}

#[test]
fn a_start_gives_the_results_of_its_fast_forward_under_every_scheme() {
    let folder = Folder::new();
    let forward = format!("--preset tiny --fast-forward 40k {JOB}");
    let saving = outcome(&folder, &format!("run --save-start s {forward}"));
    assert_eq!(saving, outcome(&folder, &format!("run {forward}")));
    assert!(number(&saving.1, "/instructions") > 10_000);
    for scheme in "jass jass-aggr nvoverlay picl thynvm none".split(' ') {
        let machine = format!("run --scheme {scheme} --set l2.ways=2");
        assert_eq!(
            outcome(&folder, &format!("{machine} --preset tiny --start s")),
            outcome(&folder, &format!("{machine} {forward}"))
        );
    }
    let verify = format!("verify --preset tiny --cuts 20 --resumes 1 --start s {JOB}");
    folder.jass(&verify).succeeded();
}

#[test]
fn a_start_repeats_the_output_the_files_and_the_input_of_its_fast_forward() {
    let folder = folder_with("files");
    folder.write("typed", "a line of input\n".repeat(40));
    let run = |dir: &str, arguments: &str| {
        std::fs::create_dir_all(folder.path(dir)).unwrap();
        folder.write(&format!("{dir}/input.txt"), "given\n");
        let mut command = folder.command(JASS);
        let line = format!("run -q --preset tiny --scheme picl --dir {dir} --json j {arguments}");
        command.args(line.split_whitespace());
        command.stdin(File::open(folder.path("typed")).unwrap());
        let ran = Ran::from(command.output().unwrap()).succeeded();
        let mut json: Value = serde_json::from_slice(&folder.read("j")).unwrap();
        json["host_seconds"] = Value::Null;
        (ran.stdout, json)
    };
    let (_, whole) = run("whole", "--fast-forward 1G ./files");
    let length = number(&whole, "/fast_forwarded_instructions");
    for fifth in 1..5 {
        let (first, second) = (format!("first{fifth}"), format!("second{fifth}"));
        let span = format!("--fast-forward {}", length * fifth / 5);
        let most = "--max-instructions 20k";
        let expected = run(&first, &format!("{most} {span} --save-start s ./files"));
        let image = if fifth % 2 == 0 {
            "--force --nvm image"
        } else {
            ""
        };
        assert_eq!(run(&second, &format!("{most} {image} --start s")), expected);
        folder
            .tool("diff", &format!("-r {first} {second}"))
            .succeeded();
    }
    folder.jass("resume --fast-forward 1G image").succeeded();
    folder.tool("diff", "-r whole second4").succeeded();
}

#[test]
fn a_start_that_is_damaged_or_does_not_fit_is_refused() {
    let folder = Folder::new();
    let save = "run --preset tiny --max-cycles 1 --fast-forward";
    let line = format!("{save} 9k --save-start s --nvm image {JOB}");
    folder.jass(&line).succeeded();
    let whole = folder.read("s");
    let flipped = |at: usize| {
        let mut bytes = whole.clone();
        bytes[at] ^= 2;
        bytes
    };
    let refused = |arguments: &str, cause: &str| {
        let ran = folder.jass(arguments);
        assert!(
            ran.status == 2 && ran.stderr.contains(cause),
            "{}",
            ran.stderr
        );
    };
    for (bytes, cause) in [
        (Vec::new(), "the file is empty"),
        (flipped(0), "not a start file"),
        (flipped(8), "format version 3"),
        (flipped(13), "checksum is wrong"),
        (flipped(whole.len() / 2), "checksum is wrong"),
        (whole[..12].to_vec(), "cut short"),
        (whole[..whole.len() - 1].to_vec(), "cut short"),
        ([&whole[..], b"x"].concat(), "damaged"),
        (folder.read("image"), "it is an NVM image"),
    ] {
        folder.write("bad", bytes);
        refused("run --start bad", cause);
    }
    refused("run --start s --set cores=4", "saved with cores = 2");
    refused("run --start s --workload sort", "another program");
    refused("run --start s --json s", "uses that file");
    refused(
        "run --start s --fast-forward 1 --save-start s",
        "uses that file",
    );
    refused("run --save-start new", "give --fast-forward");
    folder.write("notes", "mine");
    folder.tool("mkfifo", "pipe").succeeded();
    for name in ["notes", "pipe"] {
        refused(
            &format!("{save} 9k --save-start {name} {JOB}"),
            "it exists, and is not a start",
        );
    }
    assert_eq!(folder.read("notes"), b"mine");
    refused(
        &format!("{save} 1G --save-start new {JOB}"),
        "nothing to keep",
    );
    assert!(folder.read("s") == whole && !folder.path("new").exists());
}

#[test]
fn a_sweep_makes_one_start_for_the_points_that_can_share_it() {
    let folder = Folder::new();
    folder.write(
        "plan.toml",
        "preset = 'tiny'\nfast_forward = '40k'\ngrid = { scheme = ['none', 'picl'], seed = [1, 2] }
        programs = [{ workload = 'kv', args = 'keys=64 steps=300' }]",
    );
    folder.jass("sweep plan.toml --out out").succeeded();
    assert_eq!(folder.path("out/starts").read_dir().unwrap().count(), 2);
    let by_hand = format!("run --preset tiny --scheme picl --seed 2 --fast-forward 40k {JOB}");
    let expected = outcome(&folder, &by_hand);
    let points = folder.path("out/points").read_dir().unwrap().map(|point| {
        let read = |name| std::fs::read_to_string(point.as_ref().unwrap().path().join(name));
        let mut json: Value = serde_json::from_str(&read("results.json").unwrap()).unwrap();
        json["host_seconds"] = Value::Null;
        (read("stdout.txt").unwrap(), json)
    });
    assert_eq!(points.filter(|point| *point == expected).count(), 1);
}

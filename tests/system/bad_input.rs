//! Bad input exits 2 with one message that names the cause, and changes no file.

use crate::support::{Folder, JASS};
use std::collections::BTreeMap;

#[rustfmt::skip]
const CASES: &[(&str, &str)] = &[
    ("run --preset huge", "unknown preset \"huge\""),
    ("run --set l2.way=4", "l2.ways"),
    ("run --set l2.ways=3", "l2.ways = 3 does not divide l2.size = 256KiB"),
    ("run --set cores", "key=value"),
    ("run --set cores=100000", "256"),
    ("run --latency fast", "--latency"),
    ("run --latency -1ms", "--latency"),
    ("run --latency 1us", "the least is"),
    ("run --epoch 0", "checkpoint.epoch"),
    ("run --scheme jazz", "unknown scheme \"jazz\""),
    ("run --power-cut soon", "--power-cut"),
    ("run --config missing.toml", "missing.toml"),
    ("run --config broken.toml", "broken.toml:2"),
    ("run --workload sorting", "sorting"),
    ("run --workload sort --cuts=3", "--cuts"),
    ("run --workload sort keys=8 --json out.json", "before the workload's arguments"),
    ("run --env HOME", "NAME=VALUE"),
    ("run --dir nowhere", "nowhere"),
    ("run missing", "missing"),
    ("run --nvm new.nvm --json out.json notes.txt", "notes.txt"),
    ("run --preset tiny --nvm notes.txt", "--force"),
    ("run --preset tiny --nvm new.nvm --json nowhere/out.json", "nowhere/out.json"),
    ("run --preset tiny --nvm new.nvm --json new.nvm", "something else"),
    ("run --config good.toml --json good.toml", "something else"),
    ("run --config good.toml --nvm good.toml --force", "something else"),
    ("run --json .", "folder"),
    ("resume missing.nvm", "missing.nvm"),
    ("resume notes.txt", "notes.txt"),
    ("resume good.nvm --set cores=3", "cores = 2"),
    ("resume good.nvm --scheme none", "checkpoint.scheme"),
    ("resume good.nvm --json good.nvm", "something else"),
    ("resume good.nvm --nvm notes.txt", "--force"),
    ("verify --cuts many", "--cuts"),
    ("verify --cuts 1e15", "limit"),
    ("verify --nvm new.nvm", "keeps no image"),
    ("verify --wave old.vcd", "records no waveform"),
    ("run --preset tiny --wave old.vcd --nvm notes.txt", "--force"),
    ("run --preset tiny --wave old.vcd --nvm /dev/null --force", "not a regular file"),
    ("run --preset tiny --wave old.vcd --roi --trace one.trace", "--roi needs a program"),
    ("resume good.nvm --wave old.vcd --nvm notes.txt", "--force"),
    ("run --preset tiny --json new/", "names a folder"),
    ("gen --scheme jazz --out rtl", "unknown scheme \"jazz\""),
    ("run --set llc.size=256MiB --latency 20ms --nvm new.nvm", "MiB of this host's memory"),
    ("run sort", "--workload sort"),
    ("config --latency 1us", "the least is"),
];

fn files(folder: &Folder) -> BTreeMap<String, Vec<u8>> {
    let names = std::fs::read_dir(folder.path("."))
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    names
        .map(|name| (name.clone(), folder.read(&name)))
        .collect()
}

#[test]
fn bad_input_is_refused_by_its_cause_under_a_cap_on_memory_and_time() {
    let folder = Folder::new();
    folder.write("notes.txt", "not a program, and not an image\n");
    folder.write("broken.toml", "cores = 2\nl2.size = = 4\n");
    folder.write("good.toml", "cores = 2\n");
    folder.write("old.vcd", "the waveform of an earlier run\n");
    folder.write("one.trace", " S 1000,8\n");
    folder
        .jass("run --preset tiny --nvm good.nvm --power-cut 100")
        .succeeded();
    let before = files(&folder);
    for (arguments, cause) in CASES {
        let ran = folder.tool(
            "prlimit",
            &format!("--as=1000000000 --cpu=20 {JASS} {arguments}"),
        );
        assert_eq!(
            (ran.status, ran.stdout.as_str()),
            (2, ""),
            "{arguments}: {}",
            ran.stderr
        );
        assert!(ran.stderr.contains(cause), "{arguments}: {}", ran.stderr);
        assert!(files(&folder) == before, "{arguments} changed a file");
    }
}

#[test]
fn a_link_that_leads_nowhere_is_not_replaced_by_results() {
    let folder = Folder::new();
    std::os::unix::fs::symlink("gone/out.json", folder.path("link")).unwrap();
    let ran = folder.jass("run --preset tiny --max-cycles 1 --json link");
    assert!(ran.stderr.contains("leads nowhere"), "{}", ran.stderr);
    assert!(ran.status == 2 && folder.path("link").is_symlink());
}

#[test]
fn the_help_offers_only_what_the_command_takes() {
    let folder = Folder::new();
    let help = folder.jass("verify --help").succeeded().stdout;
    assert!(help.contains("--trace") && !help.contains("--wave") && !help.contains("--nvm"));
    let help = folder.jass("run --help").succeeded().stdout;
    let scope = help
        .split_whitespace()
        .find(|word| word.ends_with(".walker"));
    let flags = format!("--wave w.vcd --wave-scope {}", scope.unwrap());
    folder
        .jass(&format!("run --preset tiny --max-cycles 1 {flags}"))
        .succeeded();
}

#[test]
fn printed_configuration_reads_back_as_itself() {
    let folder = Folder::new();
    let printed = folder
        .jass("config --preset tiny --set cores=5 --epoch 3Mstores --latency 0.1ms")
        .succeeded()
        .stdout;
    folder.write("machine.toml", &printed);
    assert_eq!(
        folder
            .jass("config --config machine.toml")
            .succeeded()
            .stdout,
        printed
    );
    assert!(printed.contains("cores = 5"));
}

#[test]
fn closed_pipe_ends_a_command_in_silence() {
    let folder = Folder::new();
    for arguments in [
        "config",
        "workloads",
        "completions bash",
        "run --preset tiny --workload hot steps=10",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = folder
            .command(JASS)
            .args(arguments.split(' '))
            .stdout(writer)
            .output()
            .unwrap();
        assert_eq!(
            (
                output.status.code(),
                String::from_utf8_lossy(&output.stderr).as_ref()
            ),
            (Some(141), ""),
            "{arguments}"
        );
    }
}

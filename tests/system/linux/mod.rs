//! Debian's own kernel and packages, which `jass linux fetch` gets once into the target folder.

mod campaign;
mod refusals;
mod running;

use crate::support::{Folder, JASS, Ran, number};
use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

/// A small machine, since Linux takes time for each page and each core that it has.
const MACHINE: &str = "--set cores=2 --set memory.size=256MiB";

/// A folder that a command makes, unless an earlier run of the tests has.
fn kept(name: &str, command: &mut Command, more: &[&str]) -> PathBuf {
    let place = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    if !place.join("Image").exists() {
        Ran::from(command.arg(&place).args(more).output().unwrap()).succeeded();
    }
    place
}

fn fetched(name: &str, packages: &[&str]) -> PathBuf {
    kept(name, Command::new(JASS).args(["linux", "fetch"]), packages)
}

/// A folder with its own `Image` and `root`.
fn with_linux_from(place: &Path) -> Folder {
    let folder = Folder::new();
    let mut copy = folder.command("cp");
    copy.arg("-a")
        .args([place.join("Image"), place.join("root")]);
    assert!(copy.arg(".").status().unwrap().success());
    folder
}

fn with_linux() -> Folder {
    static PLACE: OnceLock<PathBuf> = OnceLock::new();
    with_linux_from(PLACE.get_or_init(|| fetched("linux", &[])))
}

/// Runs a line of the host's shell, in which `jass` is the command under test.
fn shell(folder: &Folder, line: &str) -> Ran {
    let line = format!("jass() {{ \"$0\" \"$@\"; }}; {line}");
    folder
        .command("bash")
        .args(["-c", &line, JASS])
        .output()
        .unwrap()
        .into()
}

/// Runs a program, and resumes it after each cut until it ends. The kernel and the root are deleted
/// at the first cut. Gives all that it printed, and each run's results.
fn through_cuts(
    folder: &Folder,
    words: &str,
    mut next_cut: impl FnMut() -> String,
) -> (String, Vec<Value>) {
    let (mut output, mut runs) = (String::new(), Vec::<Value>::new());
    let mut command = (
        "run",
        format!("--nvm run.nvm --kernel Image --root root {words}"),
    );
    while runs
        .last()
        .is_none_or(|results| results["outcome"] != "exited")
    {
        assert!(runs.len() < 5000, "it does not end");
        let (verb, rest) = &command;
        let line = format!(
            "jass {verb} -q --json results.json --power-cut {} {rest}",
            next_cut()
        );
        output += &shell(folder, &line).succeeded().stdout;
        runs.push(serde_json::from_slice(&folder.read("results.json")).unwrap());
        folder.tool("rm", "-rf Image root").succeeded();
        command = ("resume", "run.nvm".into());
    }
    for checkpoint in runs
        .iter()
        .flat_map(|run| run["checkpoints"].as_array().unwrap())
    {
        assert!(number(checkpoint, "/latency_cycles") <= number(checkpoint, "/target_cycles"));
    }
    (output, runs)
}

/// Several processes side by side, in which `$RUN` comes before each program.
const PIPELINES: &str = "for n in 1 2; do
    ($RUN seq $n 7 300 | $RUN sort -r | $RUN md5sum >$OUT/sum$n) &
done
echo started; wait; $RUN cat $OUT/sum1; $RUN sleep 0.002; $RUN cat $OUT/sum2
";

/// Puts [`PIPELINES`] in the root as `/job`, and gives what it prints with each program under qemu.
fn pipelines(folder: &Folder) -> String {
    folder.write("root/job", PIPELINES);
    let expected = shell(
        folder,
        "OUT=. RUN='qemu-riscv64 -L root root/bin/busybox' sh root/job",
    );
    let expected = expected.succeeded().stdout;
    assert_eq!(expected.lines().count(), 3);
    expected
}

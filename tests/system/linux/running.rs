//! Programs on the stock kernel.

use super::{MACHINE, shell, with_linux};
use crate::starts::outcome;
use crate::support::{JASS, blocks, number, repository};
use serde_json::Value;

const BOOT: &str = "--kernel Image --root root";

#[test]
fn tutorial_takes_pipelines_through_two_cuts_once_their_files_are_gone() {
    let page = std::fs::read_to_string(repository().join("docs/tutorial-linux.md")).unwrap();
    let (folder, steps) = (with_linux(), Vec::from_iter(blocks(&page, "sh")));
    // The tests fetch Linux once. Each run also leaves its results, which the page has no use for.
    assert_eq!(steps[0], "jass linux fetch linux\n");
    let start = "set -e; mkdir linux; mv Image root linux
        jass() { \"$0\" $1 --json $((++runs)).json \"${@:2}\"; }\n";
    shell(&folder, &(start.to_string() + &steps[1..].concat())).succeeded();
    assert_eq!(
        folder
            .read("output.txt")
            .split(|byte| *byte == b'\n')
            .count(),
        4
    );
    let runs: [Value; 3] =
        [1, 2, 3].map(|run| serde_json::from_slice(&folder.read(&format!("{run}.json"))).unwrap());
    assert_eq!(
        runs.each_ref().map(|run| &run["outcome"]),
        ["power_cut", "power_cut", "exited"]
    );
    assert!(number(&runs[0], "/fast_forwarded_instructions") > 50_000_000);
    for checkpoint in runs
        .iter()
        .flat_map(|run| run["checkpoints"].as_array().unwrap())
    {
        assert!(number(checkpoint, "/latency_cycles") <= number(checkpoint, "/target_cycles"));
    }
    folder.jass("inspect run.nvm").succeeded();
}

#[test]
fn a_program_has_our_streams_and_status_and_its_files_come_out() {
    let folder = with_linux();
    // More than the output queue holds, and every byte.
    let mut random = fastrand::Rng::with_seed(1);
    let input = Vec::from_iter((0..1_500_000).map(|_| random.u8(..)));
    folder.write("input", &input);
    folder.write(
        "root/job",
        "mkdir -p /out/sub; tee /out/sub/all; : >/out/empty; echo $WORD $(nproc) >&2; exit 7",
    );
    folder.tool("gzip", "-1 Image").succeeded();
    let flags =
        "-q --fast-forward 10G --kernel Image.gz --root root --env WORD=cores --copy-out /out";
    let ran = shell(
        &folder,
        &format!("cat input | jass run {MACHINE} {flags} sh /job >output"),
    );
    assert_eq!(
        (ran.status, ran.stderr.lines().next()),
        (7, Some("cores 2"))
    );
    assert!(folder.read("output") == input && folder.read("out/sub/all") == input);
    assert_eq!(folder.read("out/empty"), b"");
}

#[test]
fn jassctl_marks_a_region_and_sets_and_takes_checkpoints() {
    let folder = with_linux();
    let script =
        "jassctl roi-begin; jassctl epoch 0; jassctl latency 2M; jassctl latency 9 || echo refused
        jassctl checkpoint; jassctl roi-end; sleep 9";
    folder.write("root/job", script);
    let run = format!("run {MACHINE} {BOOT} --roi --save-start booted sh /job");
    let (output, json) = outcome(&folder, &run);
    let again = outcome(&folder, "run --start booted --roi");
    assert_eq!((&output, &json), (&again.0, &again.1));
    assert_eq!(
        (&*output, &json["outcome"]),
        ("refused\n", &Value::from("region_end"))
    );
    let last = json["checkpoints"].as_array().unwrap().last().unwrap();
    assert_eq!(
        (&last["trigger"], number(last, "/target_cycles")),
        (&Value::from("request"), 2_000_000)
    );
}

#[test]
fn verify_finds_no_fault_under_a_real_kernel() {
    let folder = with_linux();
    folder.write("root/job", "echo one; echo two");
    let flags = "--cuts 60 --resumes 1 --latency 400us --epoch 300us";
    let (_, json) = folder.results(&format!("verify {MACHINE} {flags} {BOOT} sh /job"));
    assert_eq!(
        ["/cuts", "/failures", "/exit_status"].map(|field| number(&json, field)),
        [60, 0, 0]
    );
    assert!(number(&json, "/committed_epoch") > 3);
}

#[test]
fn a_sweep_runs_a_program_under_linux_and_another_scheme() {
    let folder = with_linux();
    let plan = "kernel = 'Image'\nroot = 'root'\nprogram = [{ path = '/bin/uname', args = '-sm' }]\nset.scheme = 'picl'";
    folder.write("plan.toml", plan);
    folder
        .jass(&format!("sweep plan.toml --out study {MACHINE}"))
        .succeeded();
    assert_eq!(
        shell(&folder, "cat study/points/*/stdout.txt").stdout,
        "Linux riscv64\n"
    );
}

#[test]
fn an_initramfs_of_ones_own_has_the_console() {
    let folder = with_linux();
    folder.write(
        "root/init",
        "#!/bin/sh\nread line; echo \"got $line\"; sleep 0.1; poweroff -f\n",
    );
    let pack = "chmod +x root/init; (cd root; find . | cpio --quiet -oH newc) >initrd";
    let run = "--fast-forward 10G --kernel Image --initrd initrd --append quiet";
    let ran = shell(
        &folder,
        &format!("{pack}; echo hello | jass run {MACHINE} {run}"),
    )
    .succeeded();
    assert!(
        ran.stdout.contains("\ngot hello\n") && ran.stdout.ends_with("Power down\n"),
        "{}",
        ran.stdout
    );
}

#[test]
fn a_shell_works_in_a_terminal_and_leaves_it_as_it_was() {
    let folder = with_linux();
    let typist = repository().join("tests/system/linux/typist.py");
    let mut command = folder.command("python3");
    command
        .arg(typist)
        .args([JASS, "run", "-q", "--fast-forward", "1000G"]);
    let ran = command
        .args(format!("{MACHINE} {BOOT}").split(' '))
        .output();
    crate::support::Ran::from(ran.unwrap()).succeeded();
}

//! Nothing is lost, doubled or written over, whatever befalls the command.

use crate::programs::folder_with;
use crate::support::{Folder, JASS, Ran, number};
use std::fs;
use std::process::Stdio;
use std::time::Duration;

const LINES: &str = "1\n2\n3\n4\n5\n";

/// Runs a line of bash, in which `jass` is the command.
fn shell(folder: &Folder, line: &str) -> Ran {
    let script = format!("jass() {{ \"$0\" \"$@\"; }}; {line}");
    let output = folder.command("bash").args(["-c", &script, JASS]).output();
    output.unwrap().into()
}

#[track_caller]
fn refused(ran: Ran, cause: &str) {
    assert!(
        ran.status == 2 && ran.stderr.contains(cause),
        "{}: {}",
        ran.status,
        ran.stderr
    );
}

#[test]
fn a_kill_in_a_fast_forward_doubles_nothing() {
    let folder = folder_with("cases");
    let first = "run --preset tiny --nvm run.nvm --power-cut 1000 ./cases lines 1000 300000000";
    folder.results(first);
    let mut resume = folder.command(JASS);
    resume.args(["resume", "run.nvm", "--fast-forward", "100G"]);
    let mut resume = resume.stdout(Stdio::piped()).spawn().unwrap();
    while fs::read(folder.path("log")).unwrap_or_default() != LINES.as_bytes() {
        std::thread::sleep(Duration::from_millis(5));
    }
    std::thread::sleep(Duration::from_millis(100));
    resume.kill().unwrap();
    let killed = Ran::from(resume.wait_with_output().unwrap());
    let rest = folder.results("resume run.nvm --fast-forward 100G").0;
    assert_eq!(killed.stdout + &rest, LINES);
    assert_eq!(folder.read("log"), LINES.as_bytes());
}

#[test]
fn random_file_calls_end_as_under_qemu_through_real_cuts_and_kills() {
    let (folder, mut random) = (folder_with("shuffle"), fastrand::Rng::with_seed(1));
    let prepare = "mkdir qemu jass; for d in qemu jass; do seq 2000 >$d/a; ln $d/a $d/b; done";
    shell(
        &folder,
        &format!("{prepare}; cd qemu; qemu-riscv64 ../shuffle 1 6000"),
    )
    .succeeded();
    folder.results("run --preset tiny --dir jass --nvm run.nvm --power-cut 300k ./shuffle 1 6000");
    for round in 0..12 {
        let flags = ["--power-cut 300k", "--fast-forward 500k --power-cut 100k"][round % 2];
        let mut resume = folder.command(JASS);
        resume.args(format!("resume --quiet run.nvm {flags}").split(' '));
        let mut resume = resume.stderr(Stdio::piped()).spawn().unwrap();
        // The kill comes a moment after the files have begun to change.
        let log = || fs::metadata(folder.path("jass/log")).map_or(0, |log| log.len());
        let before = log();
        while log() == before && resume.try_wait().unwrap().is_none() {
            std::thread::sleep(Duration::from_micros(200));
        }
        std::thread::sleep(Duration::from_micros(random.u64(..3000)));
        if round % 3 != 0 {
            resume.kill().unwrap();
        }
        assert_eq!(Ran::from(resume.wait_with_output().unwrap()).stderr, "");
    }
    folder.results("resume run.nvm --fast-forward 1G");
    folder.tool("diff", "-r qemu jass").succeeded();
}

#[test]
fn output_that_a_closed_pipe_or_a_full_disk_refused_is_printed_by_resume() {
    let folder = folder_with("cases");
    let closed = "rm -f pipe; mkfifo pipe; exec 3<>pipe 4>pipe 3<&-";
    for flags in ["", "--fast-forward 1G"] {
        let run =
            format!("jass run -q --preset tiny --nvm run.nvm --force {flags} ./cases lines 0 0");
        assert_eq!(shell(&folder, &format!("{closed}; {run} >&4")).status, 141);
        assert_eq!(folder.results("resume run.nvm").0, LINES, "{flags}");
        // The limit leaves room for one line and a half, and then either fails a write or kills.
        for trap in ["trap '' XFSZ;", ""] {
            let full = format!("truncate -s $((16 * 2**20 - 3)) out; {trap} ulimit -c 0 -f 16384");
            assert_ne!(shell(&folder, &format!("{full}; {run} >>out")).status, 0);
            let rest = shell(&folder, "tail -c 3 out; jass resume run.nvm").succeeded();
            assert_eq!(rest.stdout, LINES, "{flags} {trap}");
        }
    }
}

#[test]
fn no_result_is_written_over_a_file_that_the_command_needs_under_any_name() {
    let folder = folder_with("cases");
    let (ours, programs) = ("for something else", "the program uses that file");
    let setup = "echo ' S 1000,8' >one.trace; echo given >in.vcd; ln cases same.vcd; ln one.trace same.trace
        mkdir traces; cp one.trace traces; cp cases cases.kept
        jass run --preset tiny --power-cut 100 --nvm program.nvm --env INPUT=in.vcd ./cases read
        jass run --preset tiny --power-cut 1 --nvm trace.nvm --trace one.trace";
    shell(&folder, setup).succeeded();
    for (line, cause) in [
        ("run --wave same.vcd ./cases", ours),
        ("run --nvm same.vcd --force ./cases", ours),
        ("run --json same.trace --trace one.trace", ours),
        ("run --report traces/one.trace --trace traces", ours),
        ("run --nvm in.vcd --force ./cases header in.vcd", ours),
        (
            "run --wave in.vcd --env INPUT=in.vcd ./cases read",
            programs,
        ),
        ("run --json log ./cases lines 0 0", programs),
        (
            "verify --json in.vcd --env INPUT=in.vcd ./cases read",
            programs,
        ),
        ("run --json in.vcd <in.vcd", "is standard input"),
        ("run --report in.vcd >>in.vcd", "is standard output"),
        ("resume --json same.vcd program.nvm", ours),
        ("resume --report in.vcd program.nvm", programs),
        ("resume --report same.trace trace.nvm", ours),
    ] {
        let line = line.replacen(' ', " --preset tiny ", 1);
        refused(shell(&folder, &format!("jass {line}")), cause);
    }
    refused(
        shell(&folder, "jass inspect --json in.vcd program.nvm >>in.vcd"),
        "is standard output",
    );
    assert_eq!(folder.read("in.vcd"), b"given\n");
    shell(
        &folder,
        "cmp cases cases.kept && cmp one.trace traces/one.trace",
    )
    .succeeded();
    let both = "jass run --preset tiny --json /dev/stdout ./cases lines 0 0 >both; cat both";
    assert!(
        shell(&folder, both)
            .stdout
            .starts_with(&format!("{LINES}{{"))
    );
}

#[test]
fn the_printed_command_keeps_the_flags_and_a_missing_folder_asks_for_one() {
    let folder = folder_with("cases");
    let run = "mkdir gone 'new place'
        jass run --preset tiny --dir gone --nvm run.nvm --power-cut 1000 ./cases lines 20000 0
        rmdir gone; jass resume run.nvm --power-cut 60k";
    shell(&folder, run).succeeded();
    refused(
        folder.jass("resume run.nvm"),
        "has gone: say where it is now with --dir",
    );
    refused(
        folder.jass("resume run.nvm --set core.frequency=1GHz"),
        "core.frequency",
    );
    let flags = "--set l2.ways=2 --latency 95000 --dir 'new place'";
    let ran = shell(
        &folder,
        &format!("jass resume {flags} run.nvm --power-cut 1000"),
    )
    .succeeded();
    let command = format!("jass resume run.nvm {flags}\n");
    assert!(ran.stderr.ends_with(&command), "{}", ran.stderr);
    assert_eq!(shell(&folder, &command).succeeded().stdout, LINES);
    assert_eq!(folder.read("new place/log"), LINES.as_bytes());
}

#[test]
fn an_image_gives_back_the_room_of_temporary_files() {
    let folder = folder_with("cases");
    folder.results("run --preset tiny --nvm run.nvm --fast-forward 1G ./cases temporaries 0");
    let blocks = number(&folder.results("inspect run.nvm").1, "/blocks") as usize;
    assert!(folder.read("run.nvm").len() < 300 * blocks + (64 << 10));
}

#[test]
fn standard_input_that_is_a_file_can_be_sought_and_mapped_through_a_cut() {
    let folder = folder_with("cases");
    folder.write("typed", "abcdefghijklmnop");
    let run = "jass run --preset tiny --nvm run.nvm --power-cut 300k ./cases backwards <typed";
    assert_eq!(shell(&folder, run).succeeded().stdout, "");
    assert_eq!(folder.results("resume run.nvm").0, "ponmlkjihgfedcba");
}

#[test]
fn the_stack_grows_as_far_as_its_flag_allows() {
    let folder = folder_with("cases");
    let status = |flags| folder.jass(&format!("run --preset tiny {flags}")).status;
    assert_eq!(status("./cases deep 9"), 139);
    assert_eq!(status("--stack 1GiB ./cases deep 1000"), 0);
    assert_eq!(status("--stack 1GiB ./cases deep 1025"), 139);
    assert_eq!(status("--stack 1KiB ./cases deep 1"), 2);
}

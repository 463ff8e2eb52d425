//! Programs from the command line: streams, files, faults, and the part that is measured.

use crate::support::{Folder, JASS, Ran, number, repository};
use std::fs::File;
use std::io::{Read, Write};
use std::process::Stdio;

/// A folder with a program of `guest/tests` in it, compiled.
pub fn folder_with(program: &str) -> Folder {
    let (folder, guest) = (Folder::new(), repository().join("guest"));
    let mut compiler = folder.command("riscv64-linux-gnu-gcc");
    compiler.args(["-O2", "-w", "-static", "-pthread", "-o", program, "-I"]);
    compiler.args([
        guest.join("include"),
        guest.join(format!("tests/{program}.c")),
    ]);
    Ran::from(
        compiler
            .arg("-lm")
            .output()
            .expect(".ci/install installs it"),
    )
    .succeeded();
    folder
}

/// Runs a command with the file `typed` as its standard input.
fn with_input(folder: &Folder, program: &str, arguments: &str) -> Ran {
    let mut command = folder.command(program);
    command
        .args(arguments.split(' '))
        .stdin(File::open(folder.path("typed")).unwrap());
    Ran::from(command.output().unwrap()).succeeded()
}

#[test]
fn files_and_standard_input_come_through_many_power_cuts_as_under_qemu() {
    let folder = folder_with("files");
    folder.write("typed", "a line of input\n".repeat(40));
    for dir in ["qemu", "jass"] {
        std::fs::create_dir(folder.path(dir)).unwrap();
        folder.write(&format!("{dir}/input.txt"), "given\n");
    }
    let expected = with_input(&folder, "env", "-C qemu qemu-riscv64 ../files").stdout;

    let first = "run --preset tiny --dir jass --nvm run.nvm --power-cut 250k ./files";
    let (mut ran, mut printed, mut resumes) = (with_input(&folder, JASS, first), String::new(), 0);
    while ran.stderr.contains("power cut") {
        printed += &ran.stdout;
        ran = folder.jass("resume run.nvm --power-cut 330k").succeeded();
        resumes += 1;
    }
    assert!(resumes >= 4, "{resumes}");
    assert_eq!(printed + &ran.stdout, expected);
    folder.tool("diff", "-r qemu jass").succeeded();
}

#[test]
fn with_no_checkpoints_a_program_that_has_written_files_cannot_resume() {
    let folder = folder_with("pthreads");
    folder.results("run --preset tiny --scheme none --nvm run.nvm --power-cut 200k ./pthreads");
    let ran = folder.jass("resume run.nvm");
    assert_eq!(ran.status, 2);
    assert!(
        ran.stderr
            .contains("older than output that has already left"),
        "{}",
        ran.stderr
    );
}

#[test]
fn a_prompt_appears_before_the_program_waits_for_a_terminal() {
    let folder = folder_with("cases");
    let mut script = folder.command("script");
    let command = format!("{JASS} run --preset tiny --epoch off --quiet ./cases prompt");
    script.args(["--quiet", "--return", "--command", &command, "/dev/null"]);
    let mut child = script
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut prompt = [0; 6];
    child
        .stdout
        .as_mut()
        .unwrap()
        .read_exact(&mut prompt)
        .unwrap();
    assert_eq!(&prompt, b"name? ");
    child.stdin.as_mut().unwrap().write_all(b"Ada\n").unwrap();
    let ran = Ran::from(child.wait_with_output().unwrap()).succeeded();
    assert!(ran.stdout.contains("hello, Ada"), "{}", ran.stdout);
}

#[test]
fn a_fault_exits_with_its_signal_and_names_the_function() {
    let ran = folder_with("cases").jass("run --preset tiny --quiet ./cases null");
    assert_eq!(ran.status, 139);
    assert!(
        ran.stderr
            .starts_with("jass: null pointer: store to address 0x0 at pc 0x")
    );
    assert!(
        ran.stderr.contains(" in store_to_null+0x"),
        "{}",
        ran.stderr
    );
}

#[test]
fn a_program_sets_its_own_latency_even_while_it_is_fast_forwarded() {
    let folder = folder_with("cases");
    folder.write("input.txt", "given");
    for flags in ["", "--fast-forward 100k"] {
        let (_, json) = folder.results(&format!(
            "run --preset tiny {flags} ./cases header input.txt"
        ));
        let last = json["checkpoints"].as_array().unwrap().last().unwrap();
        assert_eq!(number(last, "/target_cycles"), 120_000, "{flags}");
    }
}

const HOT: &str = "--workload hot steps=20k";

#[test]
fn a_fast_forward_changes_no_answer_and_its_state_survives_a_power_cut() {
    let folder = Folder::new();
    let (answer, whole) = folder.results(&format!("run --preset tiny {HOT}"));
    let flags = "--preset tiny --fast-forward 150k --nvm run.nvm --power-cut 1000";
    let (_, cut) = folder.results(&format!("run {flags} {HOT}"));
    assert_eq!(number(&cut, "/fast_forwarded_instructions"), 150_000);

    let (again, rest) = folder.results("resume run.nvm --fast-forward 100k");
    assert_eq!(again, answer);
    let left = number(&whole, "/instructions") - 250_000;
    assert!(number(&rest, "/instructions").abs_diff(left) < 5000);
    assert!(number(&rest, "/nvm/exit_bytes") > 0);
    folder
        .jass(&format!(
            "verify --preset tiny --cuts 50 --fast-forward 150k {HOT}"
        ))
        .succeeded();
}

#[test]
fn a_fast_forward_past_the_end_runs_the_program_and_says_so() {
    let ran = Folder::new()
        .jass(&format!("run --preset tiny --fast-forward 1G {HOT}"))
        .succeeded();
    assert!(ran.stdout.ends_with(" is right\n"));
    assert!(ran.stderr.starts_with("jass: nothing was timed"));
}

#[test]
fn a_warm_up_is_left_out_and_any_scheme_stops_at_the_same_instruction() {
    let folder = Folder::new();
    for scheme in ["jass", "none"] {
        let run = |flags| {
            folder
                .results(&format!(
                    "run --preset tiny --scheme {scheme} {flags} {HOT}"
                ))
                .1
        };
        let json = run("--warmup 250k --max-instructions 100k");
        assert_eq!(json["outcome"], "max_instructions");
        assert_eq!(number(&json, "/warmup_instructions"), 250_000);
        assert_eq!(number(&json, "/instructions"), 100_000);
        // One store of eight bytes in every twenty instructions.
        assert!(number(&json, "/stored_bytes").abs_diff(40_000) < 2000);
        let unwarmed = number(&run("--max-instructions 350k"), "/cycles");
        assert!(
            unwarmed.abs_diff(number(&json, "/cycles") + number(&json, "/warmup_cycles")) < 200
        );
    }
}

#[test]
fn the_region_of_interest_alone_is_timed() {
    let (_, json) = folder_with("cases").results("run --preset tiny --roi ./cases region");
    assert_eq!(json["outcome"], "region_end");
    // The region counts to 20,000, after a count to 300,000.
    let each = number(&json, "/fast_forwarded_instructions") / 300_000;
    assert_eq!(number(&json, "/instructions") / 20_000, each);
}

#[test]
fn a_sleep_ends_although_the_power_never_lasts_as_long() {
    let folder = folder_with("cases");
    for scheme in ["jass", "picl"] {
        let flags = format!("--preset tiny --scheme {scheme} --epoch 100us --nvm {scheme}.nvm");
        let first = format!("run {flags} --power-cut 500us ./cases sleep 2000");
        let (mut printed, mut resumes) = (folder.results(&first).0, 0);
        while printed.is_empty() && resumes < 10 {
            let again = format!("resume {scheme}.nvm --power-cut 500us");
            (printed, resumes) = (folder.results(&again).0, resumes + 1);
        }
        assert_eq!(printed, "awake\n", "{scheme}");
        assert!(resumes >= 4, "{scheme} slept only {resumes} times 500us");
    }
}

#[test]
fn remote_requests_at_every_cycle_still_let_the_program_end() {
    let run = "run --preset tiny --set checkpoint.remote=1 --workload hot steps=20";
    assert!(Folder::new().results(run).0.ends_with(" is right\n"));
}

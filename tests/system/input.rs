//! Standard input that is a pipe, through a power cut and through Ctrl-C.

use crate::programs::folder_with;
use crate::support::{Folder, JASS, Ran};
use std::io::{Read, Write};
use std::process::{Child, Stdio};

const ECHO: &str = "--quiet --preset tiny --nvm run.nvm --force ./cases echo";

/// Starts the command on a pipe that holds `text` and is still open.
fn start(folder: &Folder, arguments: &str, text: &str) -> Child {
    let mut command = folder.command(JASS);
    command.args(arguments.split(' ')).stdin(Stdio::piped());
    let mut run = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    // A command that is over before it is fed has closed the pipe.
    _ = run.stdin.as_mut().unwrap().write_all(text.as_bytes());
    run
}

fn piped(folder: &Folder, arguments: &str, text: &str) -> Ran {
    start(folder, arguments, text)
        .wait_with_output()
        .unwrap()
        .into()
}

#[test]
fn piped_input_must_be_given_to_resume_again_from_its_start() {
    let (folder, text) = (folder_with("cases"), "one\ntwo\nthree\n");
    for (cut, has_read) in [("100", false), ("250k", true)] {
        let mut printed = piped(&folder, &format!("run --power-cut {cut} {ECHO}"), text)
            .succeeded()
            .stdout;
        assert_eq!(!printed.is_empty(), has_read);
        let mut refusals = vec![folder.jass("resume run.nvm")];
        for other in ["", "one\n", "three\n", "uno\ntwo\nthree\n"]
            .iter()
            .filter(|_| has_read)
        {
            refusals.push(piped(&folder, "resume run.nvm", other));
        }
        for ran in refusals {
            assert_eq!(ran.status, 2, "{}", ran.stderr);
            assert!(
                ran.stderr
                    .ends_with("give resume the same input as the run had, from its start\n")
            );
            printed += &ran.stdout;
        }
        assert_eq!(
            printed + &piped(&folder, "resume run.nvm", text).succeeded().stdout,
            text
        );
    }
}

#[test]
fn a_run_that_had_no_input_has_none_after_a_resume() {
    let folder = folder_with("cases");
    folder
        .jass(&format!("run --power-cut 100 {ECHO}"))
        .succeeded();
    assert_eq!(
        piped(&folder, "resume run.nvm", "one\n").succeeded().stdout,
        ""
    );
}

#[test]
fn ctrl_c_ends_a_wait_for_input_and_is_not_taken_for_the_end_of_it() {
    let folder = folder_with("cases");
    for stops_the_writer in [false, true] {
        let mut run = start(&folder, &format!("run {ECHO}"), "one\n");
        run.stdout
            .as_mut()
            .unwrap()
            .read_exact(&mut [0; 4])
            .unwrap();
        std::thread::sleep(std::time::Duration::from_millis(500));
        folder.interrupt(&run);
        let _writer = run.stdin.take().filter(|_| !stops_the_writer);
        let ran = Ran::from(run.wait_with_output().unwrap());
        assert_eq!(ran.status, 130, "{}", ran.stderr);
        assert!(
            ran.stderr.ends_with("to go on  jass resume run.nvm\n"),
            "{}",
            ran.stderr
        );
        assert_eq!(
            piped(&folder, "resume run.nvm", "one\ntwo\n")
                .succeeded()
                .stdout,
            "two\n"
        );
    }
}

//! A fault's backtrace, and `--gdb` under the real gdb-multiarch.

use crate::support::{Folder, JASS, Ran, number, repository};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, ChildStderr, Stdio};

/// A folder with guest/tests/debugged.c in it, compiled with these flags.
fn compiled(flags: &str) -> Folder {
    let (folder, guest) = (Folder::new(), repository().join("guest"));
    let mut compiler = folder.command("riscv64-linux-gnu-gcc");
    compiler
        .args(flags.split(' '))
        .args(["-static", "-pthread", "-o", "debugged", "-I"]);
    compiler.args([guest.join("include"), guest.join("tests/debugged.c")]);
    Ran::from(compiler.output().expect(".ci/install installs it")).succeeded();
    folder
}

#[track_caller]
fn assert_in_order(text: &str, parts: &[&str]) {
    parts.iter().fold(text, |rest, part| {
        let found = rest.split_once(part);
        found
            .unwrap_or_else(|| panic!("no {part:?} at its place in:\n{text}"))
            .1
    });
}

#[test]
fn a_fault_lists_its_callers_with_or_without_tables_for_unwinding() {
    let calls = [
        "null pointer: load from address 0x0 at pc 0x",
        " in compare+0x",
        "\n  called from 0x",
        "qsort",
        " in large_frame+0x",
        " in moving_frame+0x",
        " in descend+0x",
        ", 5 times\n",
        " in main+0x",
        " in __libc_start_main",
    ];
    for (flags, how) in [
        ("-O0", "--set core.model=out-of-order"),
        ("-O2", "--scheme none"),
        ("-O2", "--fast-forward 1M"),
        ("-O2 -fasynchronous-unwind-tables", "--nvm run.nvm"),
    ] {
        let folder = compiled(flags);
        let ran = folder.jass(&format!("run --preset tiny --quiet {how} ./debugged fault"));
        assert_eq!(ran.status, 139);
        assert_in_order(&ran.stderr, &calls);
        if how.contains("run.nvm") {
            assert_eq!(folder.jass("resume --quiet run.nvm").stderr, ran.stderr);
            let ran = folder.jass("run --preset tiny --quiet ./debugged jump");
            assert_in_order(
                &ran.stderr,
                &["jump to address 0x0", "\n  called from", " in main+"],
            );
        }
    }
}

#[test]
fn a_deadlock_lists_the_callers_of_its_oldest_thread() {
    let ran = crate::programs::folder_with("cases").jass("run --preset tiny -q ./cases deadlock");
    assert_in_order(&ran.stderr, &["deadlock", "pthread_clockjoin", " in main+"]);
}

/// A simulator that waits for a debugger.
struct Waiting {
    child: Child,
    errors: BufReader<ChildStderr>,
    address: String,
}

impl Waiting {
    fn start(folder: &Folder, command: &str, rest: &str) -> Waiting {
        let mut jass = folder.command(JASS);
        jass.args([command, "--gdb", "0"]).args(rest.split(' '));
        let child = jass.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        let mut child = child.unwrap();
        let (mut errors, mut line) = (BufReader::new(child.stderr.take().unwrap()), String::new());
        errors.read_line(&mut line).unwrap();
        let address = line.trim().rsplit(' ').next().unwrap().to_string();
        assert!(address.starts_with("127.0.0.1:"), "{line}");
        Waiting {
            child,
            errors,
            address,
        }
    }

    /// Gives what GDB printed, and what the simulator did.
    fn debug(self, folder: &Folder, commands: &[&str]) -> (String, Ran) {
        let script = format!("target remote {}\n{}", self.address, commands.join("\n"));
        let mut gdb = folder.command("sh");
        gdb.args([
            "-c",
            "timeout 120 gdb-multiarch -nx -batch \"$@\" debugged 2>&1",
            "sh",
        ]);
        gdb.args(script.lines().flat_map(|line| ["-ex", line]));
        let gdb = Ran::from(gdb.output().unwrap());
        if gdb.status > 1 {
            folder.interrupt(&self.child);
            panic!(
                "gdb-multiarch, which .ci/install installs, failed: {}",
                gdb.stdout
            );
        }
        (gdb.stdout, self.finish())
    }

    fn finish(mut self) -> Ran {
        let mut stderr = String::new();
        self.errors.read_to_string(&mut stderr).unwrap();
        let ran = Ran::from(self.child.wait_with_output().unwrap());
        Ran { stderr, ..ran }
    }
}

#[test]
fn gdb_has_threads_breakpoints_watchpoints_steps_and_floating_point_on_both_cores() {
    let folder = compiled("-O1 -g");
    for model in ["in-order", "out-of-order"] {
        let flags = format!("--preset tiny --set core.model={model} ./debugged");
        let (said, ran) = Waiting::start(&folder, "run", &flags).debug(
            &folder,
            &[
                "output total",
                "break scale if thread == 4",
                "continue",
                "info threads",
                "print $fa0.double",
                "set $fa0.double = 25",
                "set var total = 1",
                "set $before = $pc",
                "stepi",
                "print $pc - $before",
                "delete",
                "watch total if total > 5",
                "continue",
                "backtrace",
                "delete",
                "rwatch total",
                "continue",
                "delete",
                "continue",
            ],
        );
        let parts = [
            "in _start ()\n0Breakpoint 1 at",
            "Thread 2 hit Breakpoint 1, scale (value=value@entry=2.5",
            "(core 0",
            "(core 1) ",
            "$1 = 2.5\n",
            "Cannot access memory",
            "$2 = 4\n",
            "Old value = 5\nNew value = 105\n",
            "add (amount=100)",
            " in main ",
            "Value = 105\n",
            "exited with code 03",
        ];
        assert_in_order(&said, &parts);
        assert_eq!((ran.status, &*ran.stdout), (3, "total 105\n"));
    }
}

#[test]
fn a_kill_is_a_power_cut_and_gdb_attaches_to_the_resumed_run() {
    let folder = compiled("-O1 -g");
    let flags = "--preset tiny --nvm run.nvm ./debugged";
    let commands = ["break add if amount == 10", "continue", "kill"];
    let (said, ran) = Waiting::start(&folder, "run", flags).debug(&folder, &commands);
    assert_in_order(&said, &["add (amount=10)", "killed]"]);
    assert!(ran.succeeded().stderr.contains("power cut"));
    let commands = ["print total", "break add", "continue", "detach"];
    let (said, ran) = Waiting::start(&folder, "resume", "run.nvm").debug(&folder, &commands);
    assert_in_order(&said, &["$1 = 5\n", "add (amount=10)", "detached"]);
    assert_eq!((ran.status, &*ran.stdout), (3, "total 15\n"));
}

#[test]
fn gdb_stops_at_a_fault_and_its_reads_change_no_result() {
    let folder = compiled("-O1 -g");
    let flags = "--preset tiny --set cores=1 --json r.json ./debugged fault";
    let results = |commands: &[&str]| {
        let (said, ran) = Waiting::start(&folder, "run", flags).debug(&folder, commands);
        assert_eq!(ran.status, 139);
        let results: serde_json::Value = serde_json::from_slice(&folder.read("r.json")).unwrap();
        (
            said,
            (number(&results, "/cycles"), results["counters"].clone()),
        )
    };
    let (said, read) = results(&["x/400gx main", "continue", "backtrace", "continue"]);
    assert_in_order(
        &said,
        &[
            "signal SIGSEGV",
            "#0 ",
            "compare (",
            "depth@entry=5",
            "terminated with signal SIGSEGV",
        ],
    );
    assert_eq!(read, results(&["detach"]).1);
}

#[test]
fn a_port_in_use_and_a_trace_are_refused_and_a_bad_client_is_dropped() {
    let (folder, taken) = (Folder::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let port = taken.local_addr().unwrap().port();
    folder.write("a.trace", "0x400: W 0x1000\n");
    for (flags, message) in [
        (
            format!("--gdb {port}"),
            "--gdb: cannot listen on 127.0.0.1:",
        ),
        ("--gdb 0 --trace a.trace".into(), "--gdb needs a program"),
    ] {
        let ran = folder.jass(&format!("run --preset tiny --nvm run.nvm {flags}"));
        assert!(
            ran.status == 2 && ran.stderr.contains(message),
            "{}",
            ran.stderr
        );
        assert!(!folder.path("run.nvm").exists());
    }
    let program = "--preset tiny --workload hot steps=100";
    let waiting = Waiting::start(&folder, "run", program);
    let mut client = TcpStream::connect(&waiting.address).unwrap();
    client.write_all(b"$no packet#00").unwrap();
    assert!(
        waiting
            .finish()
            .succeeded()
            .stderr
            .contains("the debugger is lost")
    );
    let waiting = Waiting::start(&folder, "run", program);
    folder.interrupt(&waiting.child);
    assert_eq!(waiting.finish().status, 130);
}

//! Runs the command in a folder of its own.

use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};

pub const JASS: &str = env!("CARGO_BIN_EXE_jass");

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// A page's fenced blocks in a language.
pub fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    let fenced = page.split("```").skip(1).step_by(2);
    fenced.filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

/// An empty folder, which is removed with this.
pub struct Folder(tempfile::TempDir);

/// What a command left.
pub struct Ran {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Ran {
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Ran {
            status: output.status.code().unwrap_or(-1),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }
}

impl Ran {
    #[track_caller]
    pub fn succeeded(self) -> Ran {
        assert_eq!(self.status, 0, "{}{}", self.stdout, self.stderr);
        self
    }
}

impl Folder {
    pub fn new() -> Folder {
        Folder(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// A command that runs here, with nothing on its standard input.
    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).stdin(Stdio::null());
        command
    }

    /// Runs a tool that `.ci/install` provides. Its arguments are split at spaces.
    pub fn tool(&self, program: &str, arguments: &str) -> Ran {
        let output = self
            .command(program)
            .args(arguments.split_whitespace())
            .output();
        output
            .unwrap_or_else(|error| {
                panic!("cannot run {program}, which .ci/install installs: {error}")
            })
            .into()
    }

    pub fn jass(&self, arguments: &str) -> Ran {
        self.tool(JASS, arguments)
    }

    /// Runs a command that must succeed, and returns its output and its JSON.
    #[track_caller]
    pub fn results(&self, arguments: &str) -> (String, Value) {
        let (command, rest) = arguments.split_once(' ').unwrap_or((arguments, ""));
        let ran = self.jass(&format!("{command} --json results.json {rest}"));
        assert_eq!(
            ran.status, 0,
            "jass {arguments}\n{}{}",
            ran.stdout, ran.stderr
        );
        (
            ran.stdout,
            serde_json::from_slice(&self.read("results.json")).unwrap(),
        )
    }

    /// Sends a process what Ctrl-C does.
    pub fn interrupt(&self, process: &Child) {
        let script = format!("kill -INT {}", process.id());
        assert!(
            self.command("sh")
                .args(["-c", &script])
                .status()
                .unwrap()
                .success()
        );
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }
}

/// A field that must be a whole number, by a path such as `/nvm/data_bytes`.
#[track_caller]
pub fn number(json: &Value, path: &str) -> u64 {
    json.pointer(path)
        .and_then(Value::as_u64)
        .unwrap_or_else(|| panic!("{path} is no whole number"))
}

//! The host's side of a program's input and output.
//!
//! The kernel queues each change to the outside world in simulated memory. The host *sees* a change
//! at once, so that the program can read it back, but *delivers* it only from a committed
//! checkpoint. What the host must remember through a power cut is in a journal, kept in the image.

mod abi;
mod backlog;
mod calls;
mod delivery;
mod ending;
mod files;
mod input;
pub mod replay;
mod sieve;
mod start;

pub use abi::QUEUE_HEADER;
pub use ending::Ending;
pub use input::is_null as has_no_input;
pub use sieve::{bytes_freed, sift};

use super::trace::Trace;
use abi::{Entry, Kind};
use anyhow::{Context, Result, bail};
use backlog::Backlog;
use calls::Conversation;
use files::Files;
use input::Input;
use serde::{Deserialize, Serialize};
use sieve::Unflushed;
use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Takes a record, which is in the image on return.
type Journal<'a> = &'a mut dyn FnMut(Entry) -> Result<()>;

/// Where a run's files are.
#[derive(Clone, Serialize, Deserialize)]
struct Origin {
    dir: OsString,
    /// The executable and its digest, for the symbol of a fault.
    program: Option<(OsString, String)>,
    /// What the cores replay, if they run no program.
    trace: Option<Trace>,
    /// Standard input is a file or a pipe, which a resume must be given again.
    #[serde(default)]
    redirected: bool,
    /// The user's terminal is the guest's own, key by key.
    #[serde(default)]
    interactive: bool,
}

/// All that a program has delivered to a host that captures its output.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Captured {
    pub stdout: Vec<u8>,
    pub stderr: Vec<u8>,
    /// The contents of each file that it wrote, by path.
    pub files: BTreeMap<String, Vec<u8>>,
}

/// The world outside the machine.
#[derive(Clone)]
pub struct Host {
    origin: Origin,
    files: Files,
    input: Input,
    conversation: Conversation,
    /// Positions in the queue: seen, delivered, and delivered as the journal has it.
    seen: u64,
    delivered: u64,
    settled: u64,
    /// The bytes of the next entry that have been printed, though the rest could not be.
    printed: usize,
    unflushed: Unflushed,
    backlog: Backlog,
    direct: bool,
    /// The journal is kept, so output that cannot leave now can leave later.
    is_kept: bool,
    /// Standard output and standard error, if they are kept here.
    captured: Option<[Vec<u8>; 2]>,
    exiting: bool,
    ending: Option<Ending>,
    region: Option<bool>,
    has_started: bool,
    has_read_input: bool,
    /// The records that a start file needs, while one is to be saved.
    transcript: Option<Vec<Vec<u8>>>,
    /// What went wrong inside a host call, which cannot fail.
    failure: Option<String>,
    interrupted: Arc<AtomicBool>,
}

fn absolute(path: &Path) -> OsString {
    path.canonicalize().unwrap_or(path.into()).into_os_string()
}

impl Host {
    pub(super) fn new(
        dir: &Path,
        program: Option<(&Path, &str)>,
        trace: Option<Trace>,
    ) -> Result<Host> {
        Host::begin(dir, program, trace, false)
    }

    /// The host of an unmodified Linux, whose files are all in its memory.
    pub(super) fn for_linux(dir: &Path, interactive: bool) -> Result<Host> {
        Host::begin(dir, None, None, interactive)
    }

    fn begin(
        dir: &Path,
        program: Option<(&Path, &str)>,
        trace: Option<Trace>,
        interactive: bool,
    ) -> Result<Host> {
        let origin = Origin {
            dir: absolute(dir),
            program: program.map(|(path, digest)| (absolute(path), digest.into())),
            trace,
            redirected: input::is_redirected(),
            interactive,
        };
        Host::begin_at(origin, dir)
    }

    fn begin_at(origin: Origin, dir: &Path) -> Result<Host> {
        let start = Entry::new(Kind::Start, 0, 0, serde_json::to_vec(&origin)?);
        let mut host = Host::at(origin, Some(dir))?;
        host.unflushed.push(&start);
        host.input.look_ahead();
        Ok(host)
    }

    fn at(origin: Origin, dir: Option<&Path>) -> Result<Host> {
        let first_dir = Path::new(&origin.dir);
        Ok(Host {
            files: Files::new(dir, first_dir)?,
            input: Input::new(origin.redirected),
            origin,
            conversation: Conversation::default(),
            seen: 0,
            delivered: 0,
            settled: 0,
            printed: 0,
            unflushed: Unflushed::default(),
            backlog: Backlog::default(),
            is_kept: false,
            direct: false,
            captured: None,
            exiting: false,
            ending: None,
            region: None,
            has_started: false,
            has_read_input: false,
            transcript: None,
            failure: None,
            interrupted: Arc::default(),
        })
    }

    /// The host that a journal describes, in `dir` or else where it first ran. Refuses if a file
    /// that the program depends on has changed. It changes no file.
    pub fn resume(records: &[Vec<u8>], dir: Option<&Path>) -> Result<Host> {
        const DAMAGED: &str = "the image's journal of input and output is damaged";
        let records = records.iter().map(|record| Entry::decode(record));
        let records = records.collect::<Result<Vec<_>>>().context(DAMAGED)?;
        let (start, records) = records.split_first().context(DAMAGED)?;
        let mut host = Host::at(serde_json::from_slice(&start.bytes).context(DAMAGED)?, dir)?;
        let settled = (records.iter()).rposition(|record| record.kind == Kind::Delivered);
        for (index, record) in records.iter().enumerate() {
            if Some(index) > settled && record.kind.changes_names() {
                host.files.doubt_names();
            }
            match record.kind {
                Kind::Delivered => (host.delivered, host.printed) = (record.number, 0),
                Kind::Printed => host.printed = record.subject as usize,
                Kind::Queued => host.backlog.replay(record).context(DAMAGED)?,
                Kind::Input => host.input.replay(record),
                Kind::End => host.end(record),
                Kind::Start | Kind::Print | Kind::Mark | Kind::UnknownCall => bail!(DAMAGED),
                _ => host.files.replay(record).context(DAMAGED)?,
            }
        }
        host.settled = host.delivered;
        host.lose_power();
        if host.ending.is_none() {
            host.files.check()?;
            host.trace().map(|trace| trace.check()).transpose()?;
        }
        Ok(host)
    }

    /// Forgets all that has not been delivered, as a power cut does.
    pub fn lose_power(&mut self) {
        self.files.forget_undelivered();
        self.conversation = Conversation::default();
        self.seen = self.delivered;
        self.exiting = self.ending.is_some();
    }

    /// Whether output leaves at once, with no checkpoint.
    pub fn set_direct(&mut self, direct: bool) {
        self.direct = direct;
    }

    /// Notes that an image keeps the journal.
    pub fn expect_resume(&mut self) {
        self.is_kept = true;
    }

    /// Stops the program if it touches a file that the command writes for one of its flags.
    pub fn reserve(&mut self, flag: &'static str, path: &Path) {
        self.files.reserve(flag, path);
    }

    /// The executable or the traces, and each file that the program has read or written.
    pub fn files_used(&self) -> Vec<PathBuf> {
        let program = self.origin.program.iter().map(|(path, _)| path.into());
        let traces = self.trace().into_iter().flat_map(Trace::paths);
        program.chain(traces).chain(self.files.used()).collect()
    }

    /// From now on, keeps output here and changes no file.
    pub fn capture(&mut self) {
        self.captured.get_or_insert_default();
        self.files.protect();
    }

    /// A copy for a trial run. It changes nothing outside, and waits for nobody to type.
    pub fn understudy(&self) -> Host {
        let mut host = self.clone();
        host.capture();
        host.input = self.input.untyped();
        host
    }

    /// What has been delivered since [`Host::capture`].
    pub fn captured(&self) -> Captured {
        let [stdout, stderr] = self.captured.clone().unwrap_or_default();
        Captured {
            stdout,
            stderr,
            files: self.files.held(),
        }
    }

    /// Gives the program these bytes in place of the process's standard input.
    #[cfg(test)]
    pub fn give_input(&mut self, bytes: &[u8]) {
        self.input = Input::given(bytes);
    }

    /// Once this flag is set, a wait for standard input fails and a fast-forward ends.
    pub fn give_up_when(&mut self, interrupted: Arc<AtomicBool>) {
        self.interrupted = interrupted;
    }

    /// Whether the user has asked for the run to stop.
    pub fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::SeqCst)
    }

    /// Fails if a host call did. The program has then been stopped, and has not ended by itself.
    pub fn check(&self) -> Result<()> {
        self.failure
            .iter()
            .try_for_each(|failure| bail!("{failure}"))
    }

    /// Whether the program has called exit, or has faulted.
    pub fn exiting(&self) -> bool {
        self.exiting
    }

    /// How the program ended, once that has been delivered.
    pub fn ending(&self) -> Option<&Ending> {
        self.ending.as_ref()
    }

    /// Whether the program is inside its region of interest, if it has marked one.
    pub fn region(&self) -> Option<bool> {
        self.region
    }

    /// Whether Linux has come as far as starting its program.
    pub fn has_started(&self) -> bool {
        self.has_started
    }

    /// Whether the guest has the user's terminal to itself.
    pub fn is_interactive(&self) -> bool {
        self.origin.interactive
    }

    /// The path and the SHA-256 of each file that the program has read.
    pub fn inputs(&self) -> Vec<(String, String)> {
        let traces = self.trace().into_iter().flat_map(|trace| trace.inputs());
        traces.chain(self.files.inputs()).collect()
    }

    /// What the cores replay, if they run no program.
    pub fn trace(&self) -> Option<&Trace> {
        self.origin.trace.as_ref()
    }
}

//! A sweep's folder: it runs each point in a process and a folder of its own, and remembers it.
//!
//! A point's record is written last and whole, with a digest of all that its result depends on.
//! So a sweep may stop at any moment, and any number of them may share the folder.

mod start;

use super::figures::Figures;
use super::inputs::{MARK, Tree, remove_unchanged};
use super::points::{Point, Sweep};
use crate::digest::digest;
use crate::sim::results::{Results, build_digest};
use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::time::Duration;

const RECORD: &str = "point.json";
const RESULTS: &str = "results.json";
const ERRORS: &str = "stderr.txt";
/// The time between looks at a running point.
const POLL: Duration = Duration::from_millis(10);

/// What has become of a point.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Fate {
    Pending,
    Done(Box<Figures>),
    Failed(String),
}

#[derive(Serialize, Deserialize)]
struct Record {
    fingerprint: String,
    fate: Fate,
}

pub struct Folder<'a> {
    root: PathBuf,
    sweep: &'a Sweep,
    /// For each program, the digest of itself and its inputs, and what its points copy.
    programs: Vec<(String, Option<Tree>)>,
}

impl<'a> Folder<'a> {
    /// Makes the folder if it is new, and reads every input.
    pub fn open(root: &Path, sweep: &'a Sweep) -> Result<Folder<'a>> {
        let create = || {
            ensure!(root.is_dir() || !root.exists(), "it is not a folder");
            for name in ["results.csv", "report.html", "plots", "points", "starts"] {
                ensure!(
                    !root.join(name).exists() || root.join(MARK).exists(),
                    "it holds a {name} that no sweep wrote"
                );
            }
            fs::create_dir_all(root)?;
            let root = root.canonicalize()?;
            let inputs = sweep
                .plan
                .programs
                .iter()
                .flat_map(|program| program.inputs());
            ensure!(
                inputs
                    .flat_map(|input| input.canonicalize())
                    .all(|input| input != root),
                "it is also a program's input"
            );
            File::options()
                .append(true)
                .create(true)
                .open(root.join(MARK))?;
            Ok(root)
        };
        let root = create().with_context(|| format!("cannot use --out {}", root.display()))?;
        let list = |path: &PathBuf| Tree::list(path, sweep.plan.path.as_deref());
        let mut programs = Vec::new();
        for program in &sweep.plan.programs {
            let digests = program.inputs().map(|input| list(input)?.digest());
            let digests = digests.collect::<Result<Vec<_>>>()?;
            let identity = format!("{} {digests:?}", program.identity());
            programs.push((identity, program.dir.as_ref().map(list).transpose()?));
        }
        Ok(Folder {
            root,
            sweep,
            programs,
        })
    }

    /// Keeps other sweeps from writing the folder's summary until the result is dropped.
    pub fn lock(&self) -> Result<File> {
        let mark = File::options().append(true).open(self.root.join(MARK))?;
        // A cluster's file system may have no locks. Each file is still written whole.
        _ = mark.lock();
        Ok(mark)
    }

    /// A point's own folder, from the sweep's.
    pub fn place(&self, point: &Point) -> PathBuf {
        Path::new("points").join(self.name(point, &point.config.to_toml()))
    }

    /// A folder's name, from a point's program and the settings that matter.
    fn name(&self, point: &Point, settings: &str) -> String {
        let name = &self.sweep.plan.programs[point.program].name;
        let plain = name.chars().filter(char::is_ascii_alphanumeric).take(24);
        let key = digest(format!("{name:?} {settings}").as_bytes());
        format!("{}_{}", String::from_iter(plain), &key[..16])
    }

    /// A point that another build ran, or that had other inputs, is still to be run.
    pub fn fate(&self, point: &Point) -> Fate {
        self.fate_in(&self.root, point)
    }

    /// Takes a point from another folder of the same sweep, unless it is done here.
    pub fn adopt(&self, point: &Point, other: &Path) -> Result<()> {
        let (ours, theirs) = (self.fate(point), self.fate_in(other, point));
        if let (Fate::Pending, Fate::Failed(_)) | (Fate::Pending | Fate::Failed(_), Fate::Done(_)) =
            (ours, &theirs)
        {
            let place = self.place(point);
            Tree::list(&other.join(&place), None)?.copy_to(&self.root.join(place))?;
        }
        Ok(())
    }

    /// Runs a point, unless it is done. It stays pending if `stop` comes true first.
    pub fn run(&self, point: &Point, stop: &(impl Fn() -> bool + ?Sized)) -> Result<Fate> {
        let folder = self.root.join(self.place(point));
        let Some(errors) = claim(&folder, stop)? else {
            return Ok(Fate::Pending);
        };
        if let done @ Fate::Done(_) = self.fate(point) {
            return Ok(done);
        }
        let program = &self.sweep.plan.programs[point.program];
        let mut words = vec!["--json".into(), RESULTS.into()];
        match self.start(point, stop)? {
            Some(start) => {
                words.extend(["--start".into(), start.into()]);
                words.extend(program.flags(|option| option != "fast_forward"));
            }
            None => words.extend([program.flags(|_| true), program.words()].concat()),
        }
        let copies = self.prepare(point, &folder)?;
        let Some(status) = finish(self.command(point, &folder)?.args(words), &errors, stop)? else {
            return Ok(Fate::Pending);
        };
        remove_unchanged(&copies)?;
        let record = Record {
            fingerprint: self.fingerprint(point),
            fate: match figures(status, &folder) {
                Ok(figures) => Fate::Done(Box::new(figures)),
                Err(error) => Fate::Failed(format!("{error:#}")),
            },
        };
        let draft = folder.join("point.draft");
        fs::write(&draft, serde_json::to_vec_pretty(&record)?)?;
        fs::rename(draft, folder.join(RECORD))?;
        Ok(record.fate)
    }

    /// Clears away any earlier run. Returns the copies of the program's inputs.
    fn prepare(&self, point: &Point, folder: &Path) -> Result<Vec<PathBuf>> {
        let work = folder.join("work");
        for file in [RECORD, RESULTS].map(|name| folder.join(name)) {
            if file.exists() {
                fs::remove_file(file)?;
            }
        }
        if work.exists() {
            fs::remove_dir_all(&work)?;
        }
        fs::create_dir(&work)?;
        fs::write(folder.join("config.toml"), point.config.to_toml())?;
        let tree = self.programs[point.program].1.as_ref();
        tree.map_or(Ok(Vec::new()), |tree| tree.copy_to(&work))
    }

    fn command(&self, point: &Point, folder: &Path) -> Result<Command> {
        let (plan, mut command) = (&self.sweep.plan, Command::new(std::env::current_exe()?));
        let program = &plan.programs[point.program];
        let stdin = program.stdin.as_ref().map(File::open).transpose()?;
        command
            .current_dir(folder)
            .args(["run", "--quiet", "--config=config.toml", "--dir=work"])
            .args(
                plan.preset
                    .iter()
                    .map(|preset| format!("--preset={preset}")),
            )
            .stdin(stdin.map_or(Stdio::null(), Stdio::from))
            .stdout(File::create(folder.join("stdout.txt"))?);
        Ok(command)
    }

    fn fingerprint(&self, point: &Point) -> String {
        let (program, config) = (&self.programs[point.program].0, point.config.to_toml());
        digest(format!("{} {program} {config}", build_digest()).as_bytes())
    }

    fn fate_in(&self, root: &Path, point: &Point) -> Fate {
        let bytes = fs::read(root.join(self.place(point)).join(RECORD)).unwrap_or_default();
        match serde_json::from_slice::<Record>(&bytes) {
            Ok(record) if record.fingerprint == self.fingerprint(point) => record.fate,
            _ => Fate::Pending,
        }
    }
}

/// Waits until no other run uses a folder, and gives its file of errors. None if `stop` comes first.
fn claim(folder: &Path, stop: &(impl Fn() -> bool + ?Sized)) -> Result<Option<File>> {
    fs::create_dir_all(folder)?;
    // The run inherits the lock with this file, and holds it even if the sweep is killed.
    let errors = File::options()
        .append(true)
        .create(true)
        .open(folder.join(ERRORS))?;
    while let Err(TryLockError::WouldBlock) = errors.try_lock() {
        if stop() {
            return Ok(None);
        }
        std::thread::sleep(POLL);
    }
    Ok(Some(errors))
}

/// Runs a command to its end, or until `stop` comes true.
fn finish(
    command: &mut Command,
    errors: &File,
    stop: &(impl Fn() -> bool + ?Sized),
) -> Result<Option<ExitStatus>> {
    if stop() {
        return Ok(None);
    }
    errors.set_len(0)?;
    let mut child = command.stderr(errors.try_clone()?).spawn()?;
    loop {
        let ended = child.try_wait()?;
        if stop() {
            child.kill()?;
            child.wait()?;
            return Ok(None);
        }
        if ended.is_some() {
            return Ok(ended);
        }
        std::thread::sleep(POLL);
    }
}

/// What a run that has ended measured, or why it failed.
fn figures(status: ExitStatus, folder: &Path) -> Result<Figures> {
    if !status.success() {
        let errors = fs::read(folder.join(ERRORS))?;
        let errors = String::from_utf8_lossy(&errors);
        let ours = errors.lines().rfind(|line| line.starts_with("jass: "));
        let cause = ours
            .or(errors.lines().next_back())
            .unwrap_or("it gave no cause");
        anyhow::bail!("{status}: {}", String::from_iter(cause.chars().take(300)));
    }
    let results: Results = serde_json::from_slice(&fs::read(folder.join(RESULTS))?)?;
    ensure!(
        results.build == build_digest(),
        "jass was replaced during the sweep"
    );
    Ok(Figures::of(&results))
}

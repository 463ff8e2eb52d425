//! The first reading of a trace, which checks it and finds what the replay must know beforehand.

use super::packing::{MOST_REGIONS, Touched};
use super::reader::Reader;
use super::{BASE, File, Format, Level, Spaces, Trace, detect};
use crate::digest::digest_of_file;
use anyhow::{Context, Result, bail, ensure};
use std::path::{Path, PathBuf};

const ADDRESSES: u64 = 1 << 48;
const MOST_THREADS: usize = 4096;
const MOST_FILES: usize = 512;

/// How to read a trace.
#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    pub format: Option<Format>,
    pub level: Option<Level>,
    pub spaces: Spaces,
    /// Read each file only as far as this many instructions of all its threads.
    pub most: Option<u64>,
}

/// How much a trace holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub instructions: u64,
    pub loads: u64,
    pub stores: u64,
}

/// A trace that has been read through.
#[derive(Clone, Debug)]
pub struct Scan {
    pub trace: Trace,
    pub counts: Counts,
    touched: Touched,
}

/// The files that a path names: itself, or the traces in a folder, as drmemtrace leaves them.
fn files_at(path: &Path) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.into()]);
    }
    let paths = path.read_dir()?.map(|entry| Ok(entry?.path()));
    let mut paths = paths.collect::<Result<Vec<_>>>()?;
    let name = |path: &PathBuf| {
        path.file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned()
    };
    paths.retain(|path| {
        path.is_file() && name(path).contains(".trace") && !name(path).starts_with("._")
    });
    paths.sort();
    match &paths[..] {
        [_, ..] => Ok(paths),
        _ if path.join("trace").is_dir() => files_at(&path.join("trace")),
        _ if path.join("raw").is_dir() => {
            bail!("this has only drmemtrace's raw files: convert them with drraw2trace")
        }
        _ if path.join("window.0000").is_dir() => {
            bail!("this trace has windows: name one, such as trace/window.0000")
        }
        _ => bail!("this folder has no file with .trace in its name"),
    }
}

impl Scan {
    pub fn of(paths: &[PathBuf], options: Options) -> Result<Scan> {
        let mut scan = Scan {
            trace: Trace {
                files: Vec::new(),
                level: Level::Core,
                seed: 0,
                highest: (0, String::new()),
                packing: None,
            },
            counts: Counts::default(),
            touched: Touched::default(),
        };
        for given in paths {
            let files = files_at(given).with_context(|| given.display().to_string())?;
            for (index, path) in files.iter().enumerate() {
                ensure!(
                    scan.trace.files.len() < MOST_FILES,
                    "a trace has at most {MOST_FILES} files"
                );
                scan.add(path, index > 0, options)
                    .with_context(|| path.display().to_string())?;
            }
        }
        let trace = &mut scan.trace;
        let first = trace.files.first().context("no trace file is given")?;
        trace.level = options.level.unwrap_or(first.format.level());
        ensure!(
            options.level.is_some()
                || (trace.files.iter()).all(|file| file.format.level() == trace.level),
            "some of these traces enter at a core and some at memory: choose with --trace-level"
        );
        ensure!(
            scan.counts.loads + scan.counts.stores > 0,
            "{}: the trace has no load and no store",
            paths[0].display()
        );
        if trace.highest.0 > ADDRESSES - BASE || trace.files.iter().any(|file| file.space > 0) {
            scan.trace = scan
                .packed()
                .with_context(|| paths[0].display().to_string())?;
        }
        Ok(scan)
    }

    /// The trace with its addresses packed together.
    pub fn packed(&self) -> Result<Trace> {
        let packing = self.touched.pack().with_context(|| {
            format!("the addresses are scattered over more than {MOST_REGIONS} regions of 2MiB")
        })?;
        Ok(Trace {
            highest: (
                packing.bytes,
                "even packed together, the trace's memory".into(),
            ),
            packing: Some(packing),
            ..self.trace.clone()
        })
    }

    /// Reads one more file. `is_sibling` says that the one before came from the same folder.
    fn add(&mut self, path: &Path, is_sibling: bool, options: Options) -> Result<()> {
        let format = options.format.map_or_else(|| detect::format_of(path), Ok)?;
        let is_thread =
            options.spaces == Spaces::Shared || is_sibling && format == Format::Drmemtrace;
        let before = self.trace.files.last();
        let space = before.map_or(0, |file| file.space + usize::from(!is_thread));

        let mut reader = Reader::open(path, format)?;
        let (mut steps, mut threads, mut thread) = (0, Vec::new(), None);
        let (mut fetched, mut units, mut unit) = (0u64, 0, 0);
        let (mut highest, mut first_stamp) = (None, None);
        let instructions = |fetched, units| if fetched > 0 { fetched } else { units };
        while instructions(fetched, units) <= options.most.unwrap_or(u64::MAX)
            && let Some(step) = reader.next_step()?
        {
            steps += 1;
            fetched += step.instructions;
            units += u64::from(std::mem::replace(&mut unit, reader.units) != reader.units);
            first_stamp = first_stamp.or((step.stamp > 0).then_some(step.stamp));
            if thread.replace(step.thread) != Some(step.thread) && !threads.contains(&step.thread) {
                threads.push(step.thread);
                let fits = threads.len() <= MOST_THREADS;
                ensure!(fits, "{}: more than {MOST_THREADS} threads", reader.place());
            }
            let Some(access) = step.access else { continue };
            self.counts.stores += u64::from(access.store);
            self.counts.loads += u64::from(!access.store);
            let place = || format!("{}: address {:#x}", reader.place(), access.address);
            let last = access.address.checked_add(access.size - 1);
            let last = last.with_context(|| format!("{} runs past the last address", place()))?;
            self.touched.note(space, access.address, last);
            if last >= self.trace.highest.0 {
                self.trace.highest.0 = last.saturating_add(1);
                highest = Some(place());
            }
        }
        ensure!(steps > 0, "the trace is empty");
        self.counts.instructions += instructions(fetched, units);
        if let Some(place) = highest {
            self.trace.highest.1 = format!("{}: {place}", path.display());
        }
        self.trace.files.push(File {
            path: path.canonicalize()?.into(),
            digest: digest_of_file(path)?,
            format,
            steps,
            threads,
            space,
            fetchless: fetched == 0,
            first_stamp,
        });
        Ok(())
    }
}

//! The initramfs of `--root`: the user's folder, jass's process 1, and the job that it runs.

use super::archive::Archive;
use super::{JASSCTL, Linux};
use crate::digest::digest;
use crate::workload::host::has_no_input;
use crate::workload::{Job, built_in, elf};
use anyhow::{Context, Result, bail, ensure};
use object::LittleEndian;
use object::elf::FileHeader64;
use object::read::elf::{FileHeader, ProgramHeader};
use std::os::unix::fs::PermissionsExt;
use std::path::{Component, Path, PathBuf};

const PATH: &str = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin:/.jass";
const SHELL: &str = "/bin/sh";
const MOST_LINKS: usize = 40;
/// A root of old files starts its clock here, in 2020, rather than at its newest file.
const EARLIEST_CLOCK: u32 = 1_577_836_800;

const FOLDER: u32 = 0o040_755;
const PROGRAM: u32 = 0o100_755;
const DATA: u32 = 0o100_644;
const LINK: u32 = 0o120_777;
const CONSOLE: u32 = 0o020_600;

/// Where a path of the guest leads on the host. No link leads out of the root.
pub(super) fn resolve(root: &Path, path: &Path) -> Option<PathBuf> {
    let (mut inside, mut rest, mut links) = (PathBuf::new(), path.to_path_buf(), 0);
    loop {
        let mut parts = rest.components();
        let mut link = PathBuf::new();
        match parts.next() {
            None => return Some(root.join(inside)),
            Some(Component::RootDir) => inside.clear(),
            Some(Component::ParentDir) => _ = inside.pop(),
            Some(Component::Normal(name)) => {
                let place = root.join(&inside).join(name);
                if place.symlink_metadata().ok()?.is_symlink() {
                    links += 1;
                    link = place.read_link().ok().filter(|_| links <= MOST_LINKS)?;
                } else {
                    inside.push(name);
                }
            }
            Some(_) => {}
        }
        rest = link.join(parts.as_path());
    }
}

/// The program that Linux starts in order to run this one, if there is one.
fn interpreter(bytes: &[u8]) -> Option<&[u8]> {
    if let Some(script) = bytes.strip_prefix(b"#!") {
        let line = script.split(|&byte| byte == b'\n').next()?;
        return line
            .split(|byte| matches!(byte, b' ' | b'\t'))
            .find(|word| !word.is_empty());
    }
    let headers = FileHeader64::<LittleEndian>::parse(bytes)
        .ok()?
        .program_headers(LittleEndian, bytes)
        .ok()?;
    headers
        .iter()
        .find_map(|header| header.interpreter(LittleEndian, bytes).ok()?)
}

/// Refuses what Linux could not start. `depth` counts the interpreters so far.
fn check_runs(root: &Path, path: &str, depth: usize) -> Result<()> {
    let place =
        resolve(root, path.as_ref()).with_context(|| format!("there is no {path} in it"))?;
    let bytes = elf::read(&place)?;
    let mode = place.metadata()?.permissions().mode();
    ensure!(
        mode & 0o111 != 0,
        "{path} is not executable: run chmod +x on it"
    );
    if let Some(fault) = elf::foreign(&bytes).filter(|_| !bytes.starts_with(b"#!")) {
        bail!("{path} {fault}");
    }
    let Some(interpreter) = interpreter(&bytes).map(String::from_utf8_lossy) else {
        return Ok(());
    };
    ensure!(
        !interpreter.ends_with('\r'),
        "{path} has Windows line ends, which Linux takes for part of its first line"
    );
    ensure!(depth < 5, "{path} is its own interpreter");
    check_runs(root, &interpreter, depth + 1).with_context(|| format!("{path} needs {interpreter}"))
}

/// The guest's path of a program that can run in a root. A bare name is looked for as a shell would.
pub fn check_program(root: &Path, name: &str, search: Option<&str>) -> Result<String> {
    let check = || {
        ensure!(
            root.metadata()?.is_dir(),
            "it is not a folder: give an archive with --initrd"
        );
        if matches!(name, "jassctl" | "/.jass/jassctl") {
            return Ok("/.jass/jassctl".into());
        }
        let folders = search
            .unwrap_or(PATH)
            .split(':')
            .chain([""])
            .filter(|_| !name.contains('/'));
        let mut paths = folders.map(|folder| format!("{folder}/{name}"));
        let found =
            paths.find(|path| resolve(root, path.as_ref()).is_some_and(|place| place.is_file()));
        let path = found.unwrap_or(name.into());
        check_runs(root, &path, 0).map(|()| path)
    };
    check().with_context(|| format!("cannot use the root {}", root.display()))
}

/// A digest of all that Linux would see of a folder.
pub fn digest_of_root(root: &Path) -> Result<String> {
    let mut archive = Archive::default();
    ensure!(
        archive.add_folder(root, super::MOST_MEMORY / 2)?,
        "{} is too large",
        root.display()
    );
    Ok(digest(&archive.finish()))
}

/// The file that `guest/linux/jassctl/init.c` reads: some words, three lists, and their texts.
fn job_file(head: [u64; 4], path: &str, lists: [&[String]; 3]) -> Vec<u8> {
    let mut words = Vec::from_iter(head.into_iter().chain([0; 4]));
    let texts_at = 8 * (words.len() + lists.iter().map(|list| list.len() + 1).sum::<usize>());
    let mut texts = Vec::new();
    let mut keep = |text: &str| {
        let at = texts_at + texts.len();
        texts.extend(text.bytes().chain([0]));
        at as u64
    };
    words[head.len()] = keep(path);
    for (index, list) in lists.iter().enumerate() {
        words[head.len() + 1 + index] = 8 * words.len() as u64;
        words.extend(list.iter().map(|text| keep(text)).chain([0]));
    }
    words
        .into_iter()
        .flat_map(u64::to_le_bytes)
        .chain(texts)
        .collect()
}

/// The user's variables, and the usual ones that those do not replace.
fn environment(job: &Job, is_interactive: bool) -> Vec<String> {
    let terminal = std::env::var("TERM").ok().filter(|_| is_interactive);
    let usual = [format!("PATH={PATH}"), "HOME=/root".into()]
        .into_iter()
        .chain(terminal.map(|name| format!("TERM={name}")));
    let is_given = |usual: &String| {
        job.env
            .iter()
            .any(|given| given.split('=').next() == usual.split('=').next())
    };
    usual
        .filter(|usual| !is_given(usual))
        .chain(job.env.iter().cloned())
        .collect()
}

/// `room` must hold both the archive and its files, which may take at most half of it.
pub fn archive(
    linux: &Linux,
    job: &Job,
    room: u64,
    has_terminal: bool,
    is_interactive: bool,
) -> Result<Vec<u8>> {
    for copy in &linux.copies {
        ensure!(
            Path::new(copy).file_name().is_some() && !copy.ends_with("/."),
            "--copy-out {copy} has no name to give its copy"
        );
    }
    let mut archive = Archive::default();
    archive.add("dev", FOLDER, &[]);
    archive.add_device("dev/console", CONSOLE, [5, 1]);
    archive.add(".jass", FOLDER, &[]);
    archive.add(".jass/jassctl", PROGRAM, JASSCTL);
    archive.add(".jass/init", LINK, b"jassctl");

    let (mut arguments, environment) = (job.args.clone(), environment(job, is_interactive));
    let path = match (&linux.built_in, &linux.root) {
        (None, Some(root)) => {
            arguments.extend(job.args.is_empty().then(|| SHELL.into()));
            let search = environment
                .iter()
                .find_map(|variable| variable.strip_prefix("PATH="));
            check_program(root, &arguments[0], search)?
        }
        (name, _) => {
            let program = built_in::named(name.as_deref().unwrap_or_default())?;
            archive.add(format!(".jass/{}", program.name), PROGRAM, program.binary);
            arguments.insert(0, program.name.into());
            format!("/.jass/{}", program.name)
        }
    };
    if let Some(root) = &linux.root {
        ensure!(
            archive.add_folder(root, room / 2)?,
            "the root {} does not fit: its files may take {}MiB, half of the memory beside the kernel. Raise memory.size",
            root.display(),
            room >> 21
        );
    }

    let streams = match (has_terminal, is_interactive) {
        (false, _) => has_no_input().into(),
        (true, false) => 2,
        (true, true) => 3,
    };
    let window = rustix::termios::tcgetwinsize(std::io::stdout())
        .ok()
        .filter(|_| is_interactive);
    let window = window.map_or(0, |window| {
        u64::from(window.ws_col) << 16 | u64::from(window.ws_row)
    });
    let clock = archive.newest.max(EARLIEST_CLOCK) + 1;
    let file = job_file(
        [streams, window, clock.into(), 0],
        &path,
        [&arguments, &environment, &linux.copies],
    );
    archive.add(".jass/job", DATA, &file);
    Ok(archive.finish())
}

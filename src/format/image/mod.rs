//! The image file: a log of written blocks, with the configuration and the host's records.
//!
//! A save appends its records and then rewrites the header, which is one small write. So the file
//! holds either all of a save or none, whenever the process dies or the disk fills, and any fault
//! within what the header names is damage. The log is compacted when half of it is dead.

mod format;

pub use format::{Damage, IMAGE_VERSION};

use super::media::Blocks;
use crate::units::Epoch;
use anyhow::{Context, Result, anyhow, bail, ensure};
use format::{Header, Record};
use rustc_hash::FxHashSet;
use std::fs::{self, File, TryLockError};
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

/// Dead bytes that are not worth a compaction.
const SLACK: u64 = 64 << 10;
/// The host's records are sifted once they have doubled and grown by this much more.
const SIFTING_SLACK: u64 = 1 << 20;
/// Bytes kept ready after the log, so that a full disk still takes the record of what has just left.
const RESERVE: usize = 512;
/// Bytes moved by one system call.
const CHUNK: usize = 256 << 10;

/// All that an image holds.
pub struct Saved {
    /// The machine's configuration, as TOML.
    pub config: String,
    /// The host's records, oldest first.
    pub host: Vec<Vec<u8>>,
    /// The media.
    pub blocks: Blocks,
    /// The last epoch known to have committed. A power cut may have let the next one in too.
    pub committed: Epoch,
    pub image: Option<Image>,
}

impl Saved {
    /// Reads and checks an image that nothing is writing.
    pub fn read(path: &Path) -> Result<Saved> {
        Saved::load(path, false).with_context(|| format!("cannot use the image {}", path.display()))
    }

    /// Reads and checks an image, and locks it so that a device can go on writing to it.
    pub fn open(path: &Path) -> Result<Saved> {
        Saved::load(path, true).with_context(|| format!("cannot use the image {}", path.display()))
    }

    fn load(path: &Path, write: bool) -> Result<Saved> {
        let file = open_locked(path, write)?;
        let header = Header::read(&file, file.metadata()?.len())?;
        let (mut configs, mut host, mut blocks) = (Vec::new(), Vec::new(), Blocks::default());
        let mut kept = header.length;
        Record::read_all(Cursor::reader(&file, header.start), &header, |record| {
            match record {
                Record::Config(text) => configs.push(text.to_owned()),
                Record::Host(bytes) => host.push(bytes.to_vec()),
                Record::Block(number, block) => {
                    kept -= Record::BLOCK_BYTES;
                    blocks.update(number, |held| held.clone_from(block));
                }
            }
            Ok(())
        })
        .map_err(Damage)?;
        let [config] = <[String; 1]>::try_from(configs)
            .map_err(|all| Damage(anyhow!("it has {} configurations, not one", all.len())))?;
        Ok(Saved {
            config,
            host,
            blocks,
            committed: header.committed,
            image: write.then(|| Image {
                path: path.to_owned(),
                file,
                header,
                kept,
                sifted: 0,
                sieve: None,
                reserved_to: 0,
                changed: FxHashSet::default(),
            }),
        })
    }
}

/// How the host's records die, which only the host knows.
#[derive(Clone, Copy)]
pub struct Sieve {
    /// About how many bytes of earlier records a new one makes pointless.
    pub bytes_freed: fn(&[u8]) -> u64,
    /// Drops all the pointless records.
    pub sift: fn(&mut Vec<Vec<u8>>),
}

/// An image that this process has locked for writing.
pub struct Image {
    path: PathBuf,
    file: File,
    header: Header,
    /// Bytes of the records that are not blocks, now and after the last compaction.
    kept: u64,
    sifted: u64,
    sieve: Option<Sieve>,
    /// The end of the bytes that have been written ahead of the log.
    reserved_to: u64,
    /// Blocks that differ from the file.
    changed: FxHashSet<u64>,
}

/// Refuses a path for a new image if something is there.
pub fn refuse_existing(path: &Path) -> Result<()> {
    ensure!(
        fs::symlink_metadata(path).is_err(),
        "cannot create the image {}: it exists: resume it, or replace it with --force",
        path.display()
    );
    Ok(())
}

impl Image {
    /// Writes a whole image beside `path`, and then gives it that name.
    pub fn create(
        path: &Path,
        force: bool,
        config: &str,
        host: &[Vec<u8>],
        blocks: &Blocks,
        committed: Epoch,
    ) -> Result<Image> {
        if !force {
            refuse_existing(path)?;
        }
        let create = || {
            let exists = fs::symlink_metadata(path).is_ok();
            // Held until the new file has its name, so that no run starts on the old one.
            let replaced = exists.then(|| open_locked(path, true)).transpose()?;
            let target = if exists {
                fs::canonicalize(path)?
            } else {
                std::path::absolute(path)?
            };
            let folder = target.parent().context("it is not a file")?;
            ensure!(folder.is_dir(), "there is no folder {}", folder.display());
            let draft = crate::file::draft(&target)?;
            draft.as_file().try_lock()?;

            let mut header = Header::empty(Header::BYTES, committed);
            let mut out = Cursor::writer(draft.as_file(), header.start)?;
            Record::Config(config).write(&mut out, &mut header)?;
            for record in host {
                Record::Host(record).write(&mut out, &mut header)?;
            }
            let kept = header.length;
            write_blocks(
                out,
                &mut header,
                blocks,
                blocks.iter().map(|(number, _)| number),
            )?;
            draft.as_file().write_all_at(&header.encode(), 0)?;
            let file = match replaced {
                Some(_) => draft.persist(&target),
                None => draft.persist_noclobber(&target),
            };
            Ok(Image {
                path: path.to_owned(),
                file: file.map_err(|failure| failure.error)?,
                header,
                kept,
                sifted: kept,
                sieve: None,
                reserved_to: 0,
                changed: FxHashSet::default(),
            })
        };
        create().with_context(|| format!("cannot create the image {}", path.display()))
    }

    /// From now on, drops the host's pointless records and keeps room for its next one.
    pub fn serve_host(&mut self, sieve: Sieve) {
        self.sieve = Some(sieve);
    }

    pub fn note_change(&mut self, block: u64) {
        self.changed.insert(block);
    }

    /// Brings the file up to date, with one more host record if one is given.
    pub fn save(&mut self, blocks: &Blocks, committed: Epoch, host: Option<&[u8]>) -> Result<()> {
        let before = self.header.committed;
        self.append(blocks, committed, host).with_context(|| {
            let path = self.path.display();
            format!("cannot write the image {path}, which still resumes from epoch {before}")
        })?;
        if let Some((sieve, record)) = self.sieve.zip(host) {
            self.kept = self.kept.saturating_sub((sieve.bytes_freed)(record));
        }
        self.tidy(blocks).with_context(|| {
            let path = self.path.display();
            format!("cannot write the image {path}, which still resumes from epoch {committed}")
        })
    }

    /// Compacts the log if that is due, and makes room for what comes next.
    fn tidy(&mut self, blocks: &Blocks) -> Result<()> {
        let block_bytes = blocks.iter().len() as u64 * Record::BLOCK_BYTES;
        let has_grown = self.kept > 2 * self.sifted + block_bytes + SIFTING_SLACK;
        if has_grown || self.header.end() > Header::BYTES + 2 * (self.kept + block_bytes) + SLACK {
            self.compact(blocks)?;
        }
        let end = self.header.end();
        if self.sieve.is_some() && self.reserved_to < end + RESERVE as u64 {
            self.reserved_to = end + 2 * RESERVE as u64;
            self.file.write_all_at(&[0; 2 * RESERVE], end)?;
        }
        Ok(())
    }

    fn append(&mut self, blocks: &Blocks, committed: Epoch, host: Option<&[u8]>) -> io::Result<()> {
        let mut header = Header {
            committed,
            ..self.header
        };
        let mut out = Cursor::writer(&self.file, header.end())?;
        if let Some(record) = host {
            Record::Host(record).write(&mut out, &mut header)?;
        }
        let kept = header.length - self.header.length;
        write_blocks(out, &mut header, blocks, self.changed.iter().copied())?;
        self.adopt(header)?;
        self.kept += kept;
        self.changed.clear();
        Ok(())
    }

    /// Writes the live records after the log, then at the front. Neither step touches a byte that
    /// the header names at the time.
    fn compact(&mut self, blocks: &Blocks) -> Result<()> {
        let mut header = Header::empty(self.header.end(), self.header.committed);
        let mut out = Cursor::writer(&self.file, header.start)?;
        let log = Cursor::reader(&self.file, self.header.start);
        let mut host = Vec::new();
        Record::read_all(log, &self.header, |record| match record {
            Record::Block(..) => Ok(()),
            Record::Host(bytes) => {
                host.push(bytes.to_vec());
                Ok(())
            }
            Record::Config(_) => record.write(&mut out, &mut header),
        })?;
        if let Some(sieve) = self.sieve {
            (sieve.sift)(&mut host);
        }
        (host.iter()).try_for_each(|record| Record::Host(record).write(&mut out, &mut header))?;
        (self.kept, self.sifted) = (header.length, header.length);
        write_blocks(
            out,
            &mut header,
            blocks,
            blocks.iter().map(|(number, _)| number),
        )?;
        self.adopt(header)?;

        let mut out = Cursor::writer(&self.file, Header::BYTES)?;
        io::copy(
            &mut Cursor::reader(&self.file, header.start).take(header.length),
            &mut out,
        )?;
        out.into_inner().map_err(io::IntoInnerError::into_error)?;
        self.adopt(Header {
            start: Header::BYTES,
            ..header
        })?;
        self.reserved_to = 0;
        Ok(self.file.set_len(self.header.end())?)
    }

    fn adopt(&mut self, header: Header) -> io::Result<()> {
        self.file.write_all_at(&header.encode(), 0)?;
        self.header = header;
        Ok(())
    }
}

impl Drop for Image {
    /// Gives the reserve back. If that fails, readers ignore it.
    fn drop(&mut self) {
        if self.reserved_to != 0 {
            _ = self.file.set_len(self.header.end());
        }
    }
}

/// Ends a batch of records with the given blocks, in order so that equal runs leave equal files.
fn write_blocks(
    mut out: impl Write,
    header: &mut Header,
    blocks: &Blocks,
    numbers: impl Iterator<Item = u64>,
) -> io::Result<()> {
    let mut numbers: Vec<u64> = numbers.collect();
    numbers.sort_unstable();
    for number in numbers {
        if let Some(block) = blocks.get(number) {
            Record::Block(number, block).write(&mut out, header)?;
        }
    }
    out.flush()
}

/// Opens a regular file and locks it: alone to write, or with other readers.
fn open_locked(path: &Path, write: bool) -> Result<File> {
    // Asked before opening, since opening a named pipe would wait for its other end.
    ensure!(fs::metadata(path)?.is_file(), "it is not a regular file");
    let file = File::options().read(true).write(write).open(path)?;
    match if write {
        file.try_lock()
    } else {
        file.try_lock_shared()
    } {
        Ok(()) => {}
        Err(TryLockError::WouldBlock) => bail!("another process is using it"),
        Err(TryLockError::Error(error)) => return Err(error).context("it cannot be locked"),
    }
    let replaced = fs::metadata(path)?.ino() != file.metadata()?.ino();
    ensure!(!replaced, "another process has just replaced it");
    Ok(file)
}

/// A reader with a place of its own, so that one file can be read and written at once.
struct Cursor<'a> {
    file: &'a File,
    at: u64,
}

impl<'a> Cursor<'a> {
    fn reader(file: &'a File, at: u64) -> impl Read {
        BufReader::with_capacity(CHUNK, Cursor { file, at })
    }

    fn writer(mut file: &'a File, at: u64) -> io::Result<BufWriter<&'a File>> {
        file.seek(SeekFrom::Start(at))?;
        Ok(BufWriter::with_capacity(CHUNK, file))
    }
}

impl Read for Cursor<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read_at(bytes, self.at)?;
        self.at += count as u64;
        Ok(count)
    }
}

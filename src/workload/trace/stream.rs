//! The bytes of a trace file, however it is compressed.

use crate::workload::compressed::{self, UNREADABLE};
use anyhow::{Context, Result, bail, ensure};
use flate2::bufread::DeflateDecoder;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

/// A decompressed trace.
pub type Bytes = Box<dyn BufRead + Send>;

/// The first `start` bytes of a trace, and all of it.
pub fn open(path: &Path, start: usize) -> Result<(Vec<u8>, Bytes)> {
    ensure!(
        path.metadata()?.is_file(),
        "a trace is read more than once, so it must be a regular file, which may be compressed"
    );
    let mut file = BufReader::new(File::open(path)?);
    let plain: Box<dyn Read + Send> = match file.fill_buf()? {
        header @ [b'P', b'K', 3, 4, ..] if header.get(30..36) == Some(b"chunk.") => {
            Box::new(Chunks::new(file)?)
        }
        _ => compressed::plain(file)?,
    };
    let (head, plain) = peek(plain, start).context(UNREADABLE)?;
    ensure!(
        head.len() == start || !head.trim_ascii().is_empty(),
        "the trace is empty"
    );
    match head[..] {
        [b'P', b'K', 3 | 5, 4 | 6, ..] => bail!("this is a zip archive: unpack it first"),
        [b'7', b'z', 0xbc, 0xaf, ..] => bail!("this is a 7z archive: unpack it first"),
        [b'B', b'Z', b'h', ..] | [0xff, 6, 0, 0, b's', ..] => {
            bail!("this is compressed, but not by gzip, xz, zstd or LZ4: decompress it first")
        }
        _ if head.get(257..262) == Some(b"ustar") => {
            bail!("this is a tar archive: unpack it first")
        }
        [0xff, 0xfe, _, 0, ..] | [0xfe, 0xff, 0, ..] => Ok(peek(Narrowed(plain), start)?),
        _ => Ok((head, plain)),
    }
}

fn peek(mut bytes: impl Read + Send + 'static, start: usize) -> io::Result<(Vec<u8>, Bytes)> {
    let mut head = Vec::new();
    bytes.by_ref().take(start as u64).read_to_end(&mut head)?;
    if head.starts_with(b"\xef\xbb\xbf") {
        head.drain(..3);
    }
    let whole = BufReader::with_capacity(1 << 16, Cursor::new(head.clone()).chain(bytes));
    Ok((head, Box::new(whole)))
}

/// UTF-16 as ASCII, which is all that a trace has outside its comments.
struct Narrowed(Bytes);

impl Read for Narrowed {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let kept = (&mut self.0)
            .bytes()
            .filter(|byte| !matches!(byte, Ok(0 | 0xfe | 0xff)));
        let mut copied = bytes.iter_mut().zip(kept);
        copied.try_fold(0, |count, (to, byte)| {
            byte.map(|byte| *to = byte).map(|()| count + 1)
        })
    }
}

/// The members of the zip file that drmemtrace writes for a thread, end to end.
struct Chunks {
    member: flate2::CrcReader<DeflateDecoder<BufReader<File>>>,
    /// The member's checksum, or `None` after the last.
    checksum: Option<u32>,
}

impl Chunks {
    fn new(file: BufReader<File>) -> io::Result<Chunks> {
        let mut chunks = Chunks {
            member: flate2::CrcReader::new(DeflateDecoder::new(file)),
            checksum: None,
        };
        chunks.next_member()?;
        Ok(chunks)
    }

    fn next_member(&mut self) -> io::Result<()> {
        let mut header = [0; 30];
        let file = self.member.get_mut().get_mut();
        file.read_exact(&mut header)?;
        let field = |at: usize| u32::from(u16::from_le_bytes([header[at], header[at + 1]]));
        const DEFLATE: u32 = 8;
        const SIZES_FOLLOW: u32 = 8;
        self.checksum = match header[..4] {
            [b'P', b'K', 1, 2] => None,
            [b'P', b'K', 3, 4] if field(8) == DEFLATE && field(6) & SIZES_FOLLOW == 0 => {
                file.seek_relative((field(26) + field(28)).into())?;
                Some(field(16) << 16 | field(14))
            }
            _ => {
                return Err(io::Error::other(
                    "the zip file is not as drmemtrace writes it",
                ));
            }
        };
        self.member.get_mut().reset_data();
        self.member.reset();
        Ok(())
    }
}

impl Read for Chunks {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        while let Some(checksum) = self.checksum {
            match self.member.read(bytes)? {
                0 if self.member.crc().sum() == checksum => self.next_member()?,
                0 => return Err(io::Error::other("a chunk is damaged or cut short")),
                length => return Ok(length),
            }
        }
        Ok(0)
    }
}

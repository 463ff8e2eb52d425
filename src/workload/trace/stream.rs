//! The bytes of a trace file, however it is compressed.

use anyhow::{Context, Result, bail, ensure};
use flate2::bufread::{DeflateDecoder, MultiGzDecoder};
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

/// Bytes at the start of a trace by which its format is told.
const HEAD_BYTES: u64 = 1 << 15;

/// The memory that an xz header may ask for. `xz -9` needs a quarter of this.
const MOST_XZ_KIB: u32 = 260 << 10;

/// The cause of an error from a decompressor.
pub const UNREADABLE: &str = "the file is damaged or cut short";

/// A decompressed trace.
pub type Bytes = Box<dyn BufRead + Send>;

/// The start of a trace, and all of it.
pub fn open(path: &Path) -> Result<(Vec<u8>, Bytes)> {
    ensure!(
        path.metadata()?.is_file(),
        "a trace is read more than once, so it must be a regular file, which may be compressed"
    );
    let mut file = BufReader::new(File::open(path)?);
    let plain: Box<dyn Read + Send> = match file.fill_buf()? {
        [0x1f, 0x8b, 8, ..] => Box::new(MultiGzDecoder::new(file)),
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => {
            Box::new(lzma_rust2::XzReader::new_mem_limit(file, true, MOST_XZ_KIB))
        }
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Box::new(Zstd {
            file,
            frame: FrameDecoder::new(),
        }),
        start @ [b'P', b'K', 3, 4, ..] if start.get(30..36) == Some(b"chunk.") => {
            Box::new(Chunks::new(file)?)
        }
        _ => Box::new(file),
    };
    let (head, plain) = peek(plain).context(UNREADABLE)?;
    match head[..] {
        [b'P', b'K', 3 | 5, 4 | 6, ..] => bail!("this is a zip archive: unpack it first"),
        [b'7', b'z', 0xbc, 0xaf, ..] => bail!("this is a 7z archive: unpack it first"),
        [b'B', b'Z', b'h', ..] | [4, 0x22, 0x4d, 0x18, ..] | [0xff, 6, 0, 0, b's', ..] => {
            bail!("this is compressed, but not by gzip, xz or zstd: decompress it first")
        }
        _ if head.get(257..262) == Some(b"ustar") => {
            bail!("this is a tar archive: unpack it first")
        }
        [0xff, 0xfe, _, 0, ..] | [0xfe, 0xff, 0, ..] => Ok(peek(Narrowed(plain))?),
        _ => Ok((head, plain)),
    }
}

fn peek(mut bytes: impl Read + Send + 'static) -> io::Result<(Vec<u8>, Bytes)> {
    let mut head = Vec::new();
    bytes.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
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

/// Every frame of a zstd file.
struct Zstd {
    file: BufReader<File>,
    frame: FrameDecoder,
}

impl Read for Zstd {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        while self.frame.can_collect() == 0 {
            if !self.frame.is_finished() {
                let strategy = BlockDecodingStrategy::UptoBlocks(1);
                (self.frame.decode_blocks(&mut self.file, strategy)).map_err(io::Error::other)?;
                continue;
            }
            let stored = self.frame.get_checksum_from_data();
            if stored.is_some() && stored != self.frame.get_calculated_checksum() {
                return Err(io::Error::other("a zstd frame has a wrong checksum"));
            }
            if self.file.fill_buf()?.is_empty() {
                return Ok(0);
            }
            match self.frame.reset(&mut self.file) {
                Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                    length,
                    ..
                })) => self.file.seek_relative(length.into())?,
                outcome => outcome.map_err(io::Error::other)?,
            }
        }
        self.frame.read(bytes)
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

//! Reads a file that may be compressed.

use flate2::bufread::MultiGzDecoder;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};
use std::io::{self, BufRead, Read};

/// The memory that an xz header may ask for. `xz -9` needs a quarter of this.
const MOST_XZ_KIB: u32 = 260 << 10;

/// The cause of an error from a decompressor.
pub const UNREADABLE: &str = "the file is damaged or cut short";

/// The plain bytes of a file, which gzip, xz, zstd or LZ4 may have compressed.
pub fn plain(mut file: impl BufRead + Send + 'static) -> io::Result<Box<dyn Read + Send>> {
    Ok(match file.fill_buf()? {
        [0x1f, 0x8b, 8, ..] => Box::new(MultiGzDecoder::new(file)),
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => {
            Box::new(lzma_rust2::XzReader::new_mem_limit(file, true, MOST_XZ_KIB))
        }
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Box::new(Zstd {
            file,
            frame: FrameDecoder::new(),
        }),
        [4, 0x22, 0x4d, 0x18, ..] => Box::new(Lz4 {
            frames: lz4_flex::frame::FrameDecoder::new(Unending(file)),
            has_ended: false,
        }),
        // LZ4's legacy form has no mark at its end.
        [2, 0x21, 0x4c, 0x18, ..] => Box::new(lz4_flex::frame::FrameDecoder::new(file)),
        _ => Box::new(file),
    })
}

/// Every frame of a zstd file.
struct Zstd<R> {
    file: R,
    frame: FrameDecoder,
}

impl<R: BufRead> Read for Zstd<R> {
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
                })) => _ = io::copy(&mut self.file.by_ref().take(length.into()), &mut io::sink())?,
                outcome => outcome.map_err(io::Error::other)?,
            }
        }
        self.frame.read(bytes)
    }
}

/// A file whose end is an error, since the LZ4 decoder would take it for the end of a frame.
struct Unending<R>(R);

impl<R: Read> Read for Unending<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        match self.0.read(bytes)? {
            0 if !bytes.is_empty() => Err(io::Error::other("an LZ4 frame has no end")),
            length => Ok(length),
        }
    }
}

/// Every frame of an LZ4 file.
struct Lz4<R: Read> {
    frames: lz4_flex::frame::FrameDecoder<Unending<R>>,
    has_ended: bool,
}

impl<R: BufRead> Read for Lz4<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        while !self.has_ended && !bytes.is_empty() {
            match self.frames.read(bytes)? {
                0 => self.has_ended = self.frames.get_mut().0.fill_buf()?.is_empty(),
                length => return Ok(length),
            }
        }
        Ok(0)
    }
}

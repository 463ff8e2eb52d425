//! The bytes of an image: a header that names a stretch of the file, and the records in it.

use crate::format::media::Block;
use crate::units::{Epoch, PAGE_BYTES};
use anyhow::{Context, Result, anyhow, bail, ensure};
use std::fmt;
use std::io::{self, Read, Write};

/// The version of the image format that this release writes, and the latest that it reads.
pub const IMAGE_VERSION: u32 = 1;
/// Like PNG's, it shows at once whether a transfer rewrote line ends or dropped the eighth bit.
const MAGIC: [u8; 8] = *b"\x89JASS\r\n\x1a";

/// A fault in a file that is an image of a known version.
#[derive(Debug)]
pub struct Damage(pub anyhow::Error);

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:#}", self.0)
    }
}

impl std::error::Error for Damage {}

/// The one part of an image that is written over. Writing it makes a save take effect.
#[derive(Clone, Copy)]
pub struct Header {
    /// Offset of the first record.
    pub start: u64,
    /// Bytes of records. What follows them is left from an unfinished save.
    pub length: u64,
    /// The last epoch known to have committed.
    pub committed: Epoch,
    /// CRC-32 of the records' own checksums, in order, so that none can be moved or swapped.
    pub chain: u32,
}

impl Header {
    pub const BYTES: u64 = 44;

    /// No records yet, at `start`.
    pub fn empty(start: u64, committed: Epoch) -> Header {
        Header {
            start,
            length: 0,
            committed,
            chain: 0,
        }
    }

    pub fn end(&self) -> u64 {
        self.start + self.length
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = MAGIC.to_vec();
        bytes.extend(IMAGE_VERSION.to_le_bytes());
        bytes.extend(self.chain.to_le_bytes());
        for field in [self.start, self.length, self.committed.0] {
            bytes.extend(field.to_le_bytes());
        }
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    /// Reads the header of a file of `size` bytes.
    pub fn read(file: impl Read, size: u64) -> Result<Header> {
        let mut bytes = Vec::new();
        file.take(Header::BYTES).read_to_end(&mut bytes)?;
        ensure!(!bytes.is_empty(), "the file is empty");
        let known = bytes.len().min(MAGIC.len());
        if bytes[..known] != MAGIC[..known] {
            if bytes[..known].windows(4).any(|name| name == b"JASS") {
                bail!(Damage(anyhow!(
                    "its first bytes are wrong: was it copied as text?"
                )));
            }
            bail!("it is not an NVM image: it does not start with the signature of one");
        }
        let version = bytes.get(MAGIC.len()..).and_then(|rest| rest.first_chunk());
        let version = version.map_or(IMAGE_VERSION, |field| u32::from_le_bytes(*field));
        ensure!(
            version <= IMAGE_VERSION,
            "it has format version {version}, and this release reads up to version {IMAGE_VERSION}"
        );
        Ok(Header::decode(&bytes, size).map_err(Damage)?)
    }

    fn decode(bytes: &[u8], size: u64) -> Result<Header> {
        ensure!(
            size >= Header::BYTES,
            "it is cut short: it ends in its header, at byte {size}"
        );
        let mut fields = Fields(&bytes[MAGIC.len() + 4..]);
        let header = Header {
            chain: u32::from_le_bytes(fields.take()?),
            start: fields.number()?,
            length: fields.number()?,
            committed: Epoch(fields.number()?),
        };
        ensure!(
            header.encode() == bytes,
            "its header is damaged: the checksum is wrong"
        );
        ensure!(
            header.start >= Header::BYTES,
            "its records start inside its header"
        );
        ensure!(
            header.committed.0 < u64::MAX,
            "its committed epoch is out of range"
        );
        let end = header.start.saturating_add(header.length);
        ensure!(
            end <= size,
            "it is cut short: it has {size} of its {end} bytes"
        );
        Ok(header)
    }

    fn link(&mut self, checksum: [u8; 4], payload: usize) {
        let mut chain = crc32fast::Hasher::new_with_initial(self.chain);
        chain.update(&checksum);
        self.chain = chain.finalize();
        self.length += Record::FRAME + payload as u64;
    }
}

/// One entry of the log.
pub enum Record<'a> {
    /// The machine's configuration, as TOML.
    Config(&'a str),
    /// A block's contents. It replaces any earlier record of that block.
    Block(u64, &'a Block),
    /// Something that the host must remember.
    Host(&'a [u8]),
}

impl Record<'_> {
    /// A kind, a length and a checksum.
    pub const FRAME: u64 = 9;
    /// The size of a block's record.
    pub const BLOCK_BYTES: u64 = Record::FRAME + 24 + PAGE_BYTES as u64;

    /// Writes the record after those of `header`, and adds it to them.
    pub fn write(&self, out: &mut impl Write, header: &mut Header) -> io::Result<()> {
        let mut numbers = [[0; 8]; 3];
        let (kind, head, body): (u8, &[u8], &[u8]) = match self {
            Record::Config(text) => (b'C', &[], text.as_bytes()),
            Record::Host(bytes) => (b'H', &[], bytes),
            Record::Block(number, block) => {
                numbers
                    .copy_from_slice(&[*number, block.stamp.0, block.wear].map(u64::to_le_bytes));
                (b'B', numbers.as_flattened(), &block.bytes)
            }
        };
        let payload = head.len() + body.len();
        let length = u32::try_from(payload).map_err(io::Error::other)?;
        let mut checksum = crc32fast::Hasher::new();
        for part in [&[kind][..], &length.to_le_bytes(), head, body] {
            checksum.update(part);
            out.write_all(part)?;
        }
        let checksum = checksum.finalize().to_le_bytes();
        header.link(checksum, payload);
        out.write_all(&checksum)
    }

    /// Checks each record that `header` names, from `file` at the first, and hands it to `take`.
    pub fn read_all(
        mut file: impl Read,
        header: &Header,
        mut take: impl FnMut(Record) -> io::Result<()>,
    ) -> Result<()> {
        let mut seen = Header::empty(header.start, header.committed);
        let mut bytes = Vec::new();
        while seen.length < header.length {
            let (at, left) = (seen.end(), header.length - seen.length);
            let damaged = || format!("the record at byte {at} is damaged");
            let checksum = read_frame(&mut file, left, &mut bytes).with_context(damaged)?;
            seen.link(checksum, bytes.len() - 5);
            let mut fields = Fields(&bytes[5..]);
            let block;
            take(match bytes[0] {
                b'C' => Record::Config(str::from_utf8(fields.0).with_context(damaged)?),
                b'H' => Record::Host(fields.0),
                b'B' if seen.end() - at == Record::BLOCK_BYTES => {
                    let number = fields.number()?;
                    block = Block {
                        stamp: Epoch(fields.number()?),
                        wear: fields.number()?,
                        bytes: fields.take()?,
                    };
                    Record::Block(number, &block)
                }
                _ => bail!("the record at byte {at} is of no known kind"),
            })?;
        }
        ensure!(
            seen.chain == header.chain,
            "its records are not the ones that its header was written for"
        );
        Ok(())
    }
}

/// Reads a record's kind, length and payload into `bytes`, and returns its checksum.
fn read_frame(file: &mut impl Read, left: u64, bytes: &mut Vec<u8>) -> Result<[u8; 4]> {
    ensure!(left >= Record::FRAME, "it runs past the end");
    bytes.resize(5, 0);
    file.read_exact(bytes)?;
    let payload = u64::from(u32::from_le_bytes(Fields(&bytes[1..]).take()?));
    ensure!(payload <= left - Record::FRAME, "it runs past the end");
    file.take(payload).read_to_end(bytes)?;
    let mut checksum = [0; 4];
    file.read_exact(&mut checksum)?;
    ensure!(
        checksum == crc32fast::hash(bytes).to_le_bytes(),
        "the checksum is wrong"
    );
    Ok(checksum)
}

/// Bytes that are taken from the front.
struct Fields<'a>(&'a [u8]);

impl Fields<'_> {
    fn take<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (field, rest) = self.0.split_first_chunk().context("a field is cut short")?;
        self.0 = rest;
        Ok(*field)
    }

    fn number(&mut self) -> Result<u64> {
        self.take().map(u64::from_le_bytes)
    }
}

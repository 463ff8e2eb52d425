//! The words that the kernel and the host share. `guest/kernel/host.h` is the other side.

use anyhow::{Result, bail, ensure};

/// Where the output queue's tail, ring address and ring size lie in physical memory.
pub const QUEUE_HEADER: u64 = 0x1000;
/// The result of a call whose earlier steps the host lost with the power.
pub const FORGOTTEN: i64 = -4096;
/// The most data in one change or one reply.
pub const PIECE: usize = 16384;
/// The number of standard input, if it is a regular file.
pub const INPUT_FILE: u64 = 0xffff_ffff;

/// What the host-call instruction does, by `a0`. The result is in `a0`.
pub mod call {
    /// Bytes `a2..=a7` of the next question's text, from offset `a1`.
    pub const SEND: u64 = 1;
    /// Question `a1` about `a2..=a4` and a text of `a5` bytes. The reply's length is in `a1`.
    pub const ASK: u64 = 2;
    /// Bytes of the reply from offset `a1`, into `a1..=a7`.
    pub const RECEIVE: u64 = 3;
    /// Bytes `a2..=a7` of the queue from position `a1`. Gives the position to show next.
    pub const SHOW: u64 = 4;
    /// Gives the position up to which the queue has been delivered.
    pub const DELIVERED: u64 = 5;
    /// The program has called exit.
    pub const EXITING: u64 = 6;
    /// The region of interest begins, or ends if `a1` is zero.
    pub const REGION: u64 = 7;
    /// News from a core that replays a trace.
    pub const REPLAY: u64 = 8;
    /// Linux has booted, and its program is about to start.
    pub const STARTED: u64 = 64;
}

/// Questions change nothing. One about a change of names has the change to queue as its reply.
pub mod question {
    /// Folder, -, flags and a path. Gives the file.
    pub const OPEN: u64 = 1;
    /// File. Replies with its mode, its size and the number of its names.
    pub const STATUS: u64 = 2;
    /// File, offset, length. Gives the length of the reply.
    pub const READ: u64 = 3;
    /// Folder, mark, length. Replies with `linux_dirent64`s, and gives the next mark.
    pub const LIST: u64 = 4;
    /// Folder. Replies with its path.
    pub const PATH: u64 = 5;
    /// Folder, -, - and a path.
    pub const MAKE_FOLDER: u64 = 6;
    /// Folder, -, whether it must be a folder, and a path.
    pub const REMOVE: u64 = 7;
    /// Two folders, flags, and two paths.
    pub const RENAME: u64 = 8;
    /// -, offset in standard input, length. Gives the length of the reply.
    pub const INPUT: u64 = 9;
    /// Offset in standard input. Bit 0: the streams are terminals. Bit 1: a read would wait for one.
    pub const TERMINAL: u64 = 10;
    /// Two folders, -, the path of a file and its new one.
    pub const LINK: u64 = 11;
    /// As `INPUT`, but fails with `Again` rather than wait.
    pub const POLL_INPUT: u64 = 64;
}

/// Linux's number for an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Errno {
    NotPermitted = 1,
    NoEntry = 2,
    Io = 5,
    Again = 11,
    Access = 13,
    Busy = 16,
    Exists = 17,
    CrossDevice = 18,
    NotFolder = 20,
    IsFolder = 21,
    Invalid = 22,
    NameTooLong = 36,
    NotEmpty = 39,
    Loop = 40,
}

impl From<std::io::Error> for Errno {
    fn from(error: std::io::Error) -> Errno {
        match error.kind() {
            std::io::ErrorKind::NotFound => Errno::NoEntry,
            std::io::ErrorKind::PermissionDenied => Errno::Access,
            _ => Errno::Io,
        }
    }
}

macro_rules! kinds {
    ($($(#[$doc:meta])* $name:ident = $code:literal,)+) => {
        /// What an [`Entry`] says. The comments name its subject, number and bytes.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Kind {
            $($(#[$doc])* $name = $code,)+
        }

        impl Kind {
            pub fn from_code(code: u64) -> Result<Kind> {
                match code {
                    $($code => Ok(Kind::$name),)+
                    _ => bail!("an entry has the unknown kind {code}"),
                }
            }
        }
    };
}

kinds! {
    /// Stream 1 or 2, -, text.
    Print = 1,
    /// File, offset, data.
    Write = 2,
    /// File, length.
    Truncate = 3,
    /// New file, its mode or 0, its link.
    Create = 4,
    /// New folder, its mode or 0, its link.
    MakeFolder = 5,
    /// File, whether it is still open, its link.
    Remove = 6,
    /// File replaced or 0, whether that is still open, the old and the new link.
    Rename = 7,
    /// Nothing. The kernel waits for its delivery.
    Mark = 8,
    /// The number of a system call that the kernel lacks.
    UnknownCall = 9,
    /// Exit status, reason, and three words: PC, return address and faulting address.
    End = 10,
    /// File, the place of its new name in a listing, the new link.
    Link = 11,
    /// File, its permissions.
    Mode = 12,
    /// A file that has no name and is no longer open. In the journal, the bytes that this frees.
    Release = 13,

    /// Journal only, and first: -, -, the run's [`Origin`](super::Origin) as JSON.
    Start = 32,
    /// Journal only: -, the queue's position.
    Delivered = 33,
    /// Journal only: whether standard input has ended (bit 0) and is a regular file (bit 1), its
    /// length if known, more of it.
    Input = 34,
    /// Journal only: a file found on the host, its type, its link. For a second name of a file, the
    /// place of that name in a listing lies above the type's byte.
    Found = 35,
    /// Journal only: a file that was read, -, its digest.
    Read = 36,
    /// Journal only: a file that was written, the length that it has at least, and four words: the
    /// length that it has at most, the start and end of a part that is changing, the sum of the rest.
    Written = 37,
    /// Journal only: a file whose contents the journal holds from now on.
    Hold = 38,
    /// Journal only: how many bytes of the next `Print` have left, the queue's position.
    Printed = 39,
    /// Journal only: -, the queue's position after an entry that waits to be delivered, that entry.
    Queued = 40,
}

impl Kind {
    /// Whether it gives a file a name or takes one away.
    pub fn changes_names(self) -> bool {
        use Kind::*;
        matches!(self, Create | MakeFolder | Remove | Rename | Link)
    }
}

/// An entry of the output queue, or of the host's journal in the image.
///
/// It is three little-endian words (kind and length, subject, number) and then its bytes. In the
/// queue, it is padded to a whole word.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    pub kind: Kind,
    pub subject: u64,
    pub number: u64,
    pub bytes: Vec<u8>,
}

/// The little-endian word at an index, or zero past the end.
pub fn word(bytes: &[u8], index: usize) -> u64 {
    let word = bytes.as_chunks().0.get(index);
    word.map_or(0, |word| u64::from_le_bytes(*word))
}

impl Entry {
    /// Bytes before the data.
    pub const HEADER: usize = 24;

    pub fn new(kind: Kind, subject: u64, number: u64, bytes: impl Into<Vec<u8>>) -> Entry {
        Entry {
            kind,
            subject,
            number,
            bytes: bytes.into(),
        }
    }

    /// The room that an entry takes in the queue, from its first word.
    pub fn queued_size(start: &[u8]) -> usize {
        Entry::HEADER + ((word(start, 0) >> 32) as usize).next_multiple_of(8)
    }

    pub fn encode(&self) -> Vec<u8> {
        let first = (self.bytes.len() as u64) << 32 | self.kind as u64;
        let header = [first, self.subject, self.number].map(u64::to_le_bytes);
        [header.as_flattened(), &self.bytes].concat()
    }

    pub fn decode(bytes: &[u8]) -> Result<Entry> {
        let end = Entry::HEADER + (word(bytes, 0) >> 32) as usize;
        ensure!(end <= bytes.len(), "an entry is cut short");
        Ok(Entry::new(
            Kind::from_code(word(bytes, 0) & 0xffff_ffff)?,
            word(bytes, 1),
            word(bytes, 2),
            &bytes[Entry::HEADER..end],
        ))
    }
}

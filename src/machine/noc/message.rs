//! The messages between tiles, and the words in which they cross the network.

use crate::config::Tile;
use crate::units::{Epoch, LINE_BYTES, LINE_WORDS, Line, LineAddr};

/// The most words that a message takes: two of header, and a line.
pub const MOST_WORDS: usize = 2 + LINE_WORDS;

fn tile_code(tile: Tile) -> u64 {
    match tile {
        Tile::Core(core) => core as u64,
        Tile::Llc(tile) => 0x100 | tile as u64,
        Tile::Directory => 0x200,
        Tile::Memory => 0x300,
    }
}

fn coded_tile(code: u64) -> Tile {
    let index = (code & 0xff) as usize;
    [
        Tile::Core(index),
        Tile::Llc(index),
        Tile::Directory,
        Tile::Memory,
    ][(code >> 8 & 3) as usize]
}

/// What a message asks or answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// L2 to directory: a miss.
    Get,
    /// L2 to directory: a miss by a core that holds a shared copy and wants to write.
    Upgrade,
    /// L2 to directory: the miss has filled. Its `dropped` line made room.
    Unblock,
    /// Directory to the owner: answer the requester.
    Forward,
    /// Directory to a sharer.
    Invalidate,
    /// Directory to LLC: answer the requester. LLC to memory: answer me.
    Read,
    /// Dirty data on its way down: L2 to LLC, or either to memory.
    Push,
    /// The answer to a push, once later reads will see its data.
    PushAck,
    /// The answer to a read or a forward. It has a tag if it is dirty.
    Data,
    /// The answer to an upgrade.
    Grant,
    /// L2 to directory: the line is not here, or is no longer.
    Gone,
    /// An access to a register of the controller, or the answer to a read.
    Register,
    /// A remote node asks for a checkpoint.
    Remote,
    /// Directory to L2: a scout may not take this line from its owner.
    Refused,
}

const KINDS: [Kind; 14] = {
    use Kind::*;
    [
        Get, Upgrade, Unblock, Forward, Invalidate, Read, Push, PushAck, Data, Grant, Gone,
        Register, Remote, Refused,
    ]
};

/// One message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    pub kind: Kind,
    pub from: Tile,
    pub to: Tile,
    pub line: LineAddr,
    /// The core whose miss this serves.
    pub requester: usize,
    /// Whether the miss wants, or gets, the only copy.
    pub exclusive: bool,
    /// A miss is a scout's. An unblock is of one that was refused, and only reports its `dropped`.
    pub scouted: bool,
    /// The LLC had to read this data from memory. Only the breakdown of cycles looks at it.
    pub from_memory: bool,
    /// The epoch in which dirty data was written. It moves with the data.
    pub tag: Option<Epoch>,
    pub dropped: Option<LineAddr>,
    pub data: Line,
}

impl Message {
    /// A message with nothing but its address.
    pub fn new(kind: Kind, from: Tile, to: Tile, line: LineAddr) -> Message {
        Message {
            kind,
            from,
            to,
            line,
            requester: 0,
            exclusive: false,
            scouted: false,
            from_memory: false,
            tag: None,
            dropped: None,
            data: [0; LINE_BYTES],
        }
    }

    /// A register's index and, unless this is a read, its value. Both travel as the address.
    pub fn register(from: Tile, to: Tile, index: u8, value: Option<u32>) -> Message {
        let packed = u64::from(index) | value.map_or(0, |value| u64::from(value) << 9 | 1 << 8);
        Message::new(Kind::Register, from, to, LineAddr(packed))
    }

    /// What [`Message::register`] was given.
    pub fn register_access(&self) -> (u8, Option<u32>) {
        (
            self.line.0 as u8,
            (self.line.0 >> 8 & 1 == 1).then_some((self.line.0 >> 9) as u32),
        )
    }

    /// The message's class, 0 to 4. A message waits only for messages of later classes.
    ///
    /// An unblock travels with the requests, so that the directory hears that a line was dropped
    /// before the same core asks for it again.
    pub fn class(&self) -> usize {
        match self.kind {
            Kind::Get | Kind::Upgrade | Kind::Unblock => 0,
            Kind::Read | Kind::Push if self.to == Tile::Memory => 3,
            Kind::Forward | Kind::Invalidate | Kind::Read => 1,
            Kind::Push => 2,
            Kind::PushAck
            | Kind::Data
            | Kind::Grant
            | Kind::Gone
            | Kind::Refused
            | Kind::Register
            | Kind::Remote => 4,
        }
    }

    /// Writes the message into `words`, and returns those that it takes.
    ///
    /// The sender's full epoch rides in spare bits, for `verify` alone: hardware sees only the colour.
    pub fn encode<'a>(&self, sender: Epoch, words: &'a mut [u64; MOST_WORDS]) -> &'a [u64] {
        words[0] = self.kind as u64
            | tile_code(self.from) << 4
            | tile_code(self.to) << 14
            | (self.requester as u64) << 24
            | u64::from(self.exclusive) << 32
            | self.tag.map_or(0, |tag| tag.0) << 33;
        words[1] = self.line.0
            | u64::from(self.scouted) << 46
            | u64::from(self.from_memory) << 47
            | sender.0 << 48;
        match self.kind {
            Kind::Push | Kind::Data => {
                for (word, bytes) in words[2..].iter_mut().zip(self.data.as_chunks().0) {
                    *word = u64::from_le_bytes(*bytes);
                }
                words
            }
            Kind::Unblock => {
                words[2] = self.dropped.map_or(0, |line| line.0 + 1);
                &words[..3]
            }
            _ => &words[..2],
        }
    }

    /// Reads a message and the low 16 bits of its sender's epoch. Padding at the end is ignored.
    pub fn decode(words: &[u64]) -> Option<(Message, u16)> {
        let (&[head, address], rest) = words.split_first_chunk()?;
        let kind = *KINDS.get((head & 0xf) as usize)?;
        let line = LineAddr(address & ((1 << 46) - 1));
        let mut message = Message::new(kind, coded_tile(head >> 4), coded_tile(head >> 14), line);
        message.requester = (head >> 24 & 0xff) as usize;
        message.exclusive = head >> 32 & 1 == 1;
        message.scouted = address >> 46 & 1 == 1;
        message.from_memory = address >> 47 & 1 == 1;
        message.tag = Some(Epoch(head >> 33)).filter(|tag| tag.0 != 0);
        match kind {
            Kind::Push | Kind::Data => {
                for (bytes, word) in message
                    .data
                    .as_chunks_mut()
                    .0
                    .iter_mut()
                    .zip(rest.get(..LINE_WORDS)?)
                {
                    *bytes = word.to_le_bytes();
                }
            }
            Kind::Unblock => message.dropped = rest.first()?.checked_sub(1).map(LineAddr),
            _ => {}
        }
        Some((message, (address >> 48) as u16))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_message_survives_its_encoding() {
        for kind in KINDS {
            let mut message = Message::new(
                kind,
                Tile::Core(255),
                Tile::Llc(255),
                LineAddr((1 << 42) - 1),
            );
            message.requester = 254;
            (message.exclusive, message.scouted, message.from_memory) = (true, true, true);
            message.tag = Some(Epoch(123_456_789));
            match kind {
                Kind::Push | Kind::Data => message.data = std::array::from_fn(|i| i as u8),
                Kind::Unblock => message.dropped = Some(LineAddr(0)),
                _ => {}
            }
            let mut words = [0; MOST_WORDS];
            let words = message.encode(Epoch(0x1_0007), &mut words);
            assert_eq!(Message::decode(words), Some((message, 7)));
            assert_eq!(Message::decode(&words[..words.len() - 1]), None);
        }
    }
}

//! What travels between routers, and between the ports of one.

#![allow(
    missing_docs,
    reason = "rust-hdl derives methods for each field of a struct"
)]

use std::fmt;

use crate::config::NocConfig;
use crate::hdl::prelude::*;

/// One bit for each virtual channel.
pub type Channels = Bits<10>;

/// A port of a router.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// Toward higher x.
    East,
    /// Toward lower x.
    West,
    /// Toward higher y.
    South,
    /// Toward lower y.
    North,
    /// The tile.
    Local,
}

impl Side {
    /// Every side, in the order of their numbers.
    pub const ALL: [Self; 5] = [
        Self::East,
        Self::West,
        Self::South,
        Self::North,
        Self::Local,
    ];

    /// The side that faces this one.
    pub fn opposite(self) -> Self {
        [
            Self::West,
            Self::East,
            Self::North,
            Self::South,
            Self::Local,
        ][self as usize]
    }

    /// Whether a flit that came in here can leave by `exit`, going along x first.
    pub fn leads_to(self, exit: Self) -> bool {
        match self {
            Self::Local => true,
            Self::East | Self::West => exit != self,
            Self::South | Self::North => exit == self.opposite() || exit == Self::Local,
        }
    }
}

/// The bits of a column and of a row that still matter to a flit that leaves by `exit`.
pub fn coordinate_masks(noc: &NocConfig, exit: Side) -> (u64, u64) {
    let (columns, rows) = (
        mask_for(noc.width as u64 - 1),
        mask_for(noc.height as u64 - 1),
    );
    match exit {
        Side::East | Side::West => (columns, rows),
        Side::South | Side::North => (0, rows),
        Side::Local => (0, 0),
    }
}

impl fmt::Display for Side {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(["east", "west", "south", "north", "local"][*self as usize])
    }
}

/// The sideband of a flit.
#[describe(hardware)]
#[derive(LogicStruct, Clone, Copy, Debug, Default, PartialEq)]
pub struct Header {
    /// The last flit of its packet.
    pub tail: Bit,
    /// The sender's epoch bit when it queued the packet.
    pub colour: Bit,
    /// The column of the destination, or zero once it is reached.
    pub x: Bits<5>,
    /// Its row, or zero on the way to the tile.
    pub y: Bits<5>,
}

impl Header {
    /// The bit of `tail` in a header's word.
    pub const TAIL: u64 = 1;

    /// The word of a header that is not a tail.
    pub fn body(colour: bool, x: usize, y: usize) -> u64 {
        u64::from(colour) << 1 | (x << 2 | y << 7) as u64
    }
}

/// The sending end of a link.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct Sender {
    /// The bit of the channel on which a flit leaves in this cycle, or zero.
    pub channel: Signal<Out, Channels>,
    /// Valid with `channel`.
    pub header: Signal<Out, Header>,
    /// A bit returns one credit for its channel. Each starts with the depth of a buffer.
    pub credit: Signal<In, Channels>,
}

/// The receiving end of a link.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct Receiver {
    /// The bit of the channel on which a flit arrives in this cycle, or zero. It spends a credit.
    pub channel: Signal<In, Channels>,
    /// Read with `channel`. Every flit of a packet names the same destination.
    pub header: Signal<In, Header>,
    /// The bit of a channel whose buffer a flit has left.
    pub credit: Signal<Out, Channels>,
}

/// The flit that an input would send next.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct Offer {
    /// The channel that it needs on the next link.
    pub channel: Signal<Out, Channels>,
    /// It opens a packet, so that channel must be free.
    pub opens: Signal<Out, Bit>,
    /// Another flit waits behind it.
    pub followed: Signal<Out, Bit>,
    /// Its sideband.
    pub header: Signal<Out, Header>,
}

/// An input's offer, as an output sees it.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct Offered {
    /// The channel that the flit needs.
    pub channel: Signal<In, Channels>,
    /// It opens a packet.
    pub opens: Signal<In, Bit>,
    /// Another waits behind it.
    pub followed: Signal<In, Bit>,
    /// Its sideband.
    pub header: Signal<In, Header>,
}

/// An input's bid for one output.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct Bid {
    /// The offer is for this output.
    pub request: Signal<Out, Bit>,
    /// The output takes a flit in this cycle.
    pub taken: Signal<In, Bit>,
    /// In the last cycle the request lacked a credit or a free channel.
    pub refused: Signal<In, Bit>,
}

/// An output's answer to one input.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct Answer {
    /// The input's offer is for this output.
    pub request: Signal<In, Bit>,
    /// Its flit is taken in this cycle.
    pub taken: Signal<Out, Bit>,
    /// In the last cycle its request lacked a credit or a free channel.
    pub refused: Signal<Out, Bit>,
}

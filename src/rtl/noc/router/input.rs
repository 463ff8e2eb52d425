//! One input of a router.

use super::flit::{Bid, Channels, Header, Offer, Receiver, Side, coordinate_masks};
use super::levels::Levels;
use super::pointers::Pointers;
use super::{channels, lanes};
use crate::config::NocConfig;
use crate::hdl::prelude::*;

/// Where a flit goes from here.
#[describe(hardware)]
#[derive(LogicStruct, Clone, Copy, Debug, Default, PartialEq)]
struct Route {
    /// It has yet to reach its column.
    across: Bit,
    /// It has yet to reach its row.
    along: Bit,
    /// It goes east or south.
    upward: Bit,
    /// It takes the upper channel of its network.
    upper: Bit,
}

/// Buffers the flits of a link by channel, and offers the front of one channel to its output.
///
/// It stays with that channel until the output stops taking flits or refuses them. Then it turns
/// to the others in round-robin order, so no channel waits for one that is blocked.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct RouterInput {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// The router's column.
    pub x: Signal<In, Bits<5>>,
    /// The router's row.
    pub y: Signal<In, Bits<5>>,
    /// Flits in, credits out.
    pub link: Receiver,
    /// The data of the arriving flit.
    pub words: Vec<Signal<In, Bits<64>>>,
    /// Steady from a request until the flit is taken.
    pub offer: Offer,
    /// The data of the offered flit.
    pub front: Vec<Signal<Out, Bits<64>>>,
    /// One for each output: east, west, south, north, local.
    pub bids: [Bid; 5],
    data: Vec<RegisterFile<Bits<64>>>,
    headers: RegisterFile<Header>,
    /// Addressed by pointer and then channel: the pointer is known later, and only picks a bank.
    routes: RegisterFile<Route>,
    held: Levels,
    vacant: Pointers,
    oldest: Pointers,
    turn: Arbiter<10>,
    /// The channel being served.
    current: Reg<Channels>,
    /// The address of its offered flit.
    cursor: Reg<Bits<10>>,
    /// `current` has just changed, and its route is being read.
    turning: Reg<Bit>,
    /// The bit of the output that is being asked.
    request: Reg<Bits<5>>,
    onward: Reg<Channels>,
    opens: Reg<Bit>,
    /// The channels that are in the middle of a packet.
    midway: Reg<Channels>,
    credit: Reg<Channels>,
    arriving: Signal<Local, Channels>,
    header: Signal<Local, Header>,
    dx: Signal<Local, Bits<6>>,
    dy: Signal<Local, Bits<6>>,
    upward: Signal<Local, Bit>,
    upper: Signal<Local, Bit>,
    route: Signal<Local, Route>,
    taken: Signal<Local, Bit>,
    refused: Signal<Local, Bit>,
    others: Signal<Local, Channels>,
    idle: Signal<Local, Bit>,
    next_route: Signal<Local, Route>,
    exit: Signal<Local, Bits<5>>,
    next_channel: Signal<Local, Channels>,
    /// Bit d is set if the way to a column d further on, modulo 64, is east.
    _eastward: u64,
    _southward: u64,
    _columns: u64,
    _rows: u64,
    _exits: u64,
    /// The exits that are the only way on in their dimension.
    _one_way: u64,
    _channels: u64,
    _pointer: u64,
    _pointer_bits: u64,
    _channel_bits: u64,
    _lower_lanes: u64,
    _torus: bool,
    _variant: Variant,
}

/// The distances, modulo 64, that are covered by going up a line or ring of `length` routers.
fn upward(length: usize, torus: bool) -> u64 {
    let is_up = |distance: i64| match torus {
        true => distance.rem_euclid(length as i64) <= length as i64 / 2,
        false => distance >= 0,
    };
    (-32..32)
        .filter(|&distance| is_up(distance))
        .map(|distance| 1 << (distance & 63))
        .sum()
}

impl RouterInput {
    /// The input on `side`.
    pub fn new(noc: &NocConfig, side: Side) -> Self {
        let depth = if side == Side::Local {
            noc.local_depth
        } else {
            noc.depth
        };
        let (channels, pointer_bits) = (channels(noc), clog2(depth));
        // Distributed RAM comes in banks of 16 words, and whole banks need no logic for the rest.
        let slots = channels << pointer_bits;
        let slots = slots.next_multiple_of(slots.next_power_of_two().min(16));
        let exits = Side::ALL.into_iter().filter(|&exit| side.leads_to(exit));
        let one_way = exits.clone().filter(|exit| !side.leads_to(exit.opposite()));
        let (columns, rows) = coordinate_masks(
            noc,
            if side == Side::Local {
                Side::East
            } else {
                side
            },
        );
        Self {
            words: vec![Signal::default(); noc.flit_words],
            front: vec![Signal::default(); noc.flit_words],
            data: (0..noc.flit_words)
                .map(|_| RegisterFile::new(slots))
                .collect(),
            headers: RegisterFile::new(slots),
            routes: RegisterFile::new(slots.next_power_of_two()),
            held: Levels::new(channels, depth, false),
            vacant: Pointers::new(channels, pointer_bits),
            oldest: Pointers::new(channels, pointer_bits),
            current: Reg::new(1.into()),
            // The cursor of a lone channel is never loaded: it only counts.
            cursor: if channels > 1 {
                Reg::data()
            } else {
                Reg::default()
            },
            onward: Reg::new(1.into()),
            opens: Reg::data(),
            _eastward: upward(noc.width, noc.torus),
            _southward: upward(noc.height, noc.torus),
            _columns: columns,
            _rows: rows,
            _one_way: one_way.map(|exit| 1 << exit as usize).sum(),
            _exits: exits.map(|exit| 1 << exit as usize).sum(),
            _channels: ones(channels),
            _pointer: ones(pointer_bits),
            _pointer_bits: pointer_bits as u64,
            _channel_bits: clog2(channels) as u64,
            _lower_lanes: (0..channels)
                .step_by(lanes(noc))
                .map(|lane| 1 << lane)
                .sum(),
            _torus: noc.torus,
            _variant: Variant(side.to_string()),
            ..Self::default()
        }
    }
}

impl Logic for RouterInput {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(
            self, clock, current, cursor, turning, request, onward, opens, midway, credit
        );
        clock!(self, clock, headers, routes, held, vacant, oldest, turn);

        // Route the arriving flit. On a ring it keeps to the lower channel while its destination
        // is numbered below this router, so neither channel is used all the way round.
        self.arriving.next = self.link.channel.val() & self._channels;
        self.header.next = self.link.header.val();
        self.header.next.x = self.link.header.val().x & self._columns;
        self.header.next.y = self.link.header.val().y & self._rows;
        self.dx.next =
            bit_cast::<6, 5>(self.header.val().x) - bit_cast::<6, 5>(self.x.val() & self._columns);
        self.dy.next =
            bit_cast::<6, 5>(self.header.val().y) - bit_cast::<6, 5>(self.y.val() & self._rows);
        self.route.next.across = self.dx.val().any();
        self.route.next.along = self.dy.val().any();
        if self.dx.val().any() {
            self.upward.next = bits::<64>(self._eastward).get_bit(self.dx.val().index());
            self.upper.next = !self.dx.val().get_bit(5);
        } else {
            self.upward.next = bits::<64>(self._southward).get_bit(self.dy.val().index());
            self.upper.next = self.dy.val().any() & !self.dy.val().get_bit(5);
        }
        self.route.next.upward = self.upward.val();
        self.route.next.upper = self._torus & self.upper.val();

        // Buffer it.
        self.held.gain.next = self.arriving.val();
        self.vacant.channel.next = self.arriving.val();
        self.vacant.advance.next = self.arriving.val().any();
        self.headers.write_enable.next = self.arriving.val().any();
        self.headers.write_address.next = bit_cast::<32, 10>(self.vacant.address.val());
        self.headers.write_data.next = self.header.val();
        self.headers.read_address.next = bit_cast::<32, 10>(self.cursor.q.val());
        self.routes.write_enable.next = self.arriving.val().any();
        self.routes.write_address.next = bit_cast::<32, 10>(
            ((self.vacant.address.val() & self._pointer) << self._channel_bits)
                | (self.vacant.address.val() >> self._pointer_bits),
        );
        self.routes.write_data.next = self.route.val();
        self.routes.read_address.next = bit_cast::<32, 10>(
            ((self.oldest.address.val() & self._pointer) << self._channel_bits)
                | (self.oldest.address.val() >> self._pointer_bits),
        );
        for word in 0..self.data.len() {
            clock!(self, clock, data[word]);
            self.data[word].write_enable.next = self.arriving.val().any();
            self.data[word].write_address.next = bit_cast::<32, 10>(self.vacant.address.val());
            self.data[word].write_data.next = self.words[word].val();
            self.data[word].read_address.next = bit_cast::<32, 10>(self.cursor.q.val());
            self.front[word].next = self.data[word].read_data.val();
        }

        self.offer.channel.next = self.onward.q.val() & self._channels;
        self.offer.opens.next = self.opens.q.val();
        self.offer.followed.next = (self.held.several.val() & self.current.q.val()).any();
        self.offer.header.next = self.headers.read_data.val();
        self.taken.next = false;
        self.refused.next = false;
        for side in 0..5 {
            self.bids[side].request.next = self.request.q.val().get_bit(side);
            self.taken.next = self.taken.val() | self.bids[side].taken.val();
            self.refused.next = self.refused.val() | self.bids[side].refused.val();
        }

        self.link.credit.next = self.credit.q.val();
        self.oldest.channel.next = self.current.q.val();
        self.oldest.advance.next = self.taken.val();
        // A lone channel's offer is always its oldest flit, and needs no copy of its state.
        if self._channels == 1 {
            self.oldest.advance.next = false;
            self.routes.read_address.next = bit_cast::<32, 10>(self.cursor.q.val());
            self.offer.opens.next = !self.midway.q.val().any();
        }
        self.credit.d.next = 0.into();
        if self.taken.val() {
            self.credit.d.next = self.current.q.val() & self._channels;
            self.midway.d.next = (self.midway.q.val() | self.current.q.val()) & self._channels;
            if self.headers.read_data.val().tail {
                self.midway.d.next = self.midway.q.val() & !self.current.q.val();
            }
        }
        self.held.lose.next = self.credit.d.val();

        // A withdrawn request may yet be granted, so `current` stays for the cycle after.
        self.others.next = 0.into();
        if self._channels > 1 {
            self.others.next = self.held.some.val() & !self.current.q.val();
        }
        self.idle.next = !self.taken.val() & !self.request.q.val().any();
        self.turn.requests.next = self.others.val();
        self.turn.accept.next = self.idle.val() & !self.turning.q.val();
        self.turning.d.next = self.turn.accept.val() & self.others.val().any();
        self.next_route.next = self.route.val();
        self.next_channel.next = self.arriving.val();
        if self.held.some.val().any() {
            self.next_route.next = self.routes.read_data.val();
            self.next_channel.next = self.current.q.val();
        }
        self.exit.next = 0b10000.into();
        if (self._columns != 0) & self.next_route.val().across {
            self.exit.next = 0b00011.into();
        } else if self.next_route.val().along {
            self.exit.next = 0b01100.into();
        }
        if self.next_route.val().upward {
            self.exit.next = self.exit.val() & (self._one_way | 0b10101);
        } else {
            self.exit.next = self.exit.val() & (self._one_way | 0b11010);
        }
        if self.taken.val() {
            self.request.d.next = 0.into();
            self.cursor.d.next = (self.cursor.q.val() & (self._pointer ^ 0x3ff))
                | ((self.cursor.q.val() + 1) & self._pointer);
        } else if self.request.q.val().any() {
            if self.others.val().any() & self.refused.val() {
                self.request.d.next = 0.into();
            }
        } else if (self.held.some.val() | self.arriving.val()).any() {
            if self.others.val().any() & !self.turning.q.val() {
                self.current.d.next = self.turn.grant.val();
            } else {
                self.request.d.next = self.exit.val() & self._exits;
                if self._channels > 1 {
                    self.current.d.next = self.next_channel.val();
                }
            }
            // An offer means nothing without a request, so it need not wait for that choice.
            if self._channels > 1 {
                self.opens.d.next = !(self.midway.q.val() & self.next_channel.val()).any();
                self.cursor.d.next = self.vacant.address.val();
                if self.held.some.val().any() {
                    self.cursor.d.next = self.oldest.address.val();
                }
                self.onward.d.next = self.next_channel.val();
            }
            if self._torus {
                self.onward.d.next =
                    (self.next_channel.val() | (self.next_channel.val() >> 1)) & self._lower_lanes;
                if self.next_route.val().upper {
                    self.onward.d.next = (self.next_channel.val() | (self.next_channel.val() << 1))
                        & (self._lower_lanes << 1);
                }
            }
        }
    }
}

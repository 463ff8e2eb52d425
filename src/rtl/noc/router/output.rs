//! One output of a router.

use super::channels;
use super::flit::{Answer, Channels, Header, Offered, Sender, Side, coordinate_masks};
use super::levels::Levels;
use crate::config::NocConfig;
use crate::hdl::prelude::*;

/// Chooses among the inputs that ask for it, in round-robin order, and drives a link.
///
/// The winner sends a flit a cycle until its packet ends or it runs out of flits or credits. One
/// idle cycle follows, in which the next is chosen. A packet owns its channel from head to tail.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct RouterOutput {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// One for each input that can reach this output.
    pub offers: Vec<Offered>,
    /// The data of those flits, by word and then by input.
    pub fronts: Vec<Vec<Signal<In, Bits<64>>>>,
    /// One for each of those inputs.
    pub bids: Vec<Answer>,
    /// Flits out, credits in.
    pub link: Sender,
    /// The data of the leaving flit.
    pub words: Vec<Signal<Out, Bits<64>>>,
    /// The flits that have left, in a router that counts them.
    pub flits: Vec<Signal<Out, Bits<48>>>,
    counters: Vec<Reg<Bits<48>>>,
    credits: Levels,
    turn: Arbiter<5>,
    /// The bit of the input whose flit is taken in this cycle.
    source: Reg<Bits<5>>,
    /// Its number. Multiplexers with a binary select take a third fewer look-up tables.
    chosen: Reg<Bits<8>>,
    refused: Reg<Bits<5>>,
    /// `owned`, but for the flit that is on the link.
    was_owned: Reg<Channels>,
    channel: Reg<Channels>,
    header: Reg<Header>,
    data: Vec<Reg<Bits<64>>>,
    /// The channels that are in the middle of a packet.
    owned: Signal<Local, Channels>,
    asking: Signal<Local, Bits<5>>,
    able: Signal<Local, Bits<5>>,
    /// The bit of the source, if it sends another flit after this one.
    continuing: Signal<Local, Bits<5>>,
    moving: Signal<Local, Channels>,
    moving_header: Signal<Local, Header>,
    offered_header: Signal<Local, Header>,
    _sources: u64,
    _columns: u64,
    _rows: u64,
    _channels: u64,
    _variant: Variant,
}

impl RouterOutput {
    /// The output on `side`, which `counts` its flits or does not.
    pub fn new(noc: &NocConfig, side: Side, counts: bool) -> Self {
        let sources = Side::ALL
            .into_iter()
            .filter(|from| from.leads_to(side))
            .count();
        let (columns, rows) = coordinate_masks(noc, side);
        let axis = match side {
            Side::East | Side::West => "x",
            Side::South | Side::North => "y",
            Side::Local => "local",
        };
        Self {
            offers: (0..sources).map(|_| Offered::default()).collect(),
            fronts: vec![vec![Signal::default(); sources]; noc.flit_words],
            bids: (0..sources).map(|_| Answer::default()).collect(),
            words: vec![Signal::default(); noc.flit_words],
            flits: vec![Signal::default(); counts.into()],
            counters: Vec::from_iter(counts.then(Reg::default)),
            credits: Levels::new(channels(noc), noc.depth, true),
            chosen: Reg::data(),
            header: Reg::data(),
            data: (0..noc.flit_words).map(|_| Reg::data()).collect(),
            _sources: ones(sources),
            _columns: columns,
            _rows: rows,
            _channels: ones(channels(noc)),
            _variant: Variant(axis.into()),
            ..Self::default()
        }
    }
}

impl Logic for RouterOutput {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(
            self, clock, source, chosen, refused, was_owned, channel, header
        );
        clock!(self, clock, credits, turn);
        self.link.channel.next = self.channel.q.val();
        self.link.header.next = self.header.q.val();

        self.owned.next = self.was_owned.q.val() | self.channel.q.val();
        if self.header.q.val().tail {
            self.owned.next = self.was_owned.q.val() & !self.channel.q.val();
        }
        self.was_owned.d.next = self.owned.val() & self._channels;

        self.asking.next = 0.into();
        self.able.next = 0.into();
        for i in 0..self.offers.len() {
            self.bids[i].taken.next = self.source.q.val().get_bit(i);
            self.bids[i].refused.next = self.refused.q.val().get_bit(i);
            self.asking.next = self.asking.val().replace_bit(i, self.bids[i].request.val());
            self.able.next = self.able.val().replace_bit(
                i,
                self.bids[i].request.val()
                    & (self.offers[i].channel.val() & self.credits.some.val()).any()
                    & !(self.offers[i].opens.val()
                        & (self.offers[i].channel.val() & self.owned.val()).any()),
            );
        }

        self.moving.next = self.offers[self.chosen.q.val().index()].channel.val();
        self.moving_header.next = self.offers[self.chosen.q.val().index()].header.val();
        self.moving_header.next.x = self.moving_header.val().x & self._columns;
        self.moving_header.next.y = self.moving_header.val().y & self._rows;
        for word in 0..self.words.len() {
            dff_setup!(self, clock, data[word]);
            self.words[word].next = self.data[word].q.val();
            if self.source.q.val().any() {
                self.data[word].d.next = self.fronts[word][self.chosen.q.val().index()].val();
            }
        }

        for i in 0..self.flits.len() {
            dff_setup!(self, clock, counters[i]);
            self.flits[i].next = self.counters[i].q.val();
            if self.source.q.val().any() {
                self.counters[i].d.next = self.counters[i].q.val() + 1;
            }
        }

        self.turn.requests.next = self.able.val();
        self.turn.accept.next = !self.source.q.val().any() & self.asking.val().any();
        self.offered_header.next = self.moving_header.val();
        self.continuing.next = 0.into();
        self.channel.d.next = 0.into();
        self.refused.d.next = 0.into();
        if self.source.q.val().any() {
            self.channel.d.next = self.moving.val() & self._channels;
            self.header.d.next = self.moving_header.val();
            // Each bit looks at its own input, so that the tail need not pass the crossbar first.
            for i in 0..self.offers.len() {
                self.offered_header.next = self.offers[i].header.val();
                if self.source.q.val().get_bit(i)
                    & !self.offered_header.val().tail
                    & self.offers[i].followed.val()
                    & (self.offers[i].channel.val() & self.credits.several.val()).any()
                {
                    self.continuing.next = self.continuing.val().replace_bit(i, true);
                }
            }
            self.source.d.next = self.continuing.val();
        } else if self.asking.val().any() {
            self.source.d.next = self.turn.grant.val() & self._sources;
            self.chosen.d.next = self.turn.index.val();
            self.refused.d.next = self.asking.val() & !self.able.val();
        }
        self.credits.gain.next = self.link.credit.val();
        self.credits.lose.next = self.channel.d.val();
    }
}

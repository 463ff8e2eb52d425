//! One output of a router.

use super::channels;
use super::flit::{Answer, Channels, Header, Offered, Sender};
use super::levels::Levels;
use crate::config::NocConfig;
use crate::rtl::prelude::*;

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
    /// The data of those flits, input after input.
    pub fronts: Vec<Signal<In, Bits<64>>>,
    /// One for each of those inputs.
    pub bids: Vec<Answer>,
    /// Flits out, credits in.
    pub link: Sender,
    /// The data of the leaving flit.
    pub words: Vec<Signal<Out, Bits<64>>>,
    credits: Levels,
    turn: Arbiter<5>,
    /// The bit of the input whose flit is taken in this cycle.
    source: Reg<Bits<5>>,
    refused: Reg<Bits<5>>,
    /// The channels that are in the middle of a packet.
    owned: Reg<Channels>,
    channel: Reg<Channels>,
    header: Reg<Header>,
    data: Vec<Reg<Bits<64>>>,
    asking: Signal<Local, Bits<5>>,
    able: Signal<Local, Bits<5>>,
    moving: Signal<Local, Channels>,
    moving_header: Signal<Local, Header>,
    followed: Signal<Local, Bit>,
    _words: usize,
    _channels: u64,
}

impl RouterOutput {
    /// An output that `sources` inputs can reach.
    pub fn new(noc: &NocConfig, sources: usize) -> Self {
        Self {
            offers: (0..sources).map(|_| Offered::default()).collect(),
            fronts: vec![Signal::default(); sources * noc.flit_words],
            bids: (0..sources).map(|_| Answer::default()).collect(),
            words: vec![Signal::default(); noc.flit_words],
            credits: Levels::new(channels(noc), noc.depth, true),
            header: Reg::data(),
            data: (0..noc.flit_words).map(|_| Reg::data()).collect(),
            _words: noc.flit_words,
            _channels: ones(channels(noc)),
            ..Self::default()
        }
    }
}

impl Logic for RouterOutput {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, source, refused, owned, channel, header);
        clock!(self, clock, credits, turn);
        self.link.channel.next = self.channel.q.val();
        self.link.header.next = self.header.q.val();

        self.asking.next = 0.into();
        self.able.next = 0.into();
        self.moving.next = self.offers[0].channel.val();
        self.moving_header.next = self.offers[0].header.val();
        self.followed.next = self.offers[0].followed.val();
        for i in 0..self.offers.len() {
            self.bids[i].taken.next = self.source.q.val().get_bit(i);
            self.bids[i].refused.next = self.refused.q.val().get_bit(i);
            self.asking.next = self.asking.val().replace_bit(i, self.bids[i].request.val());
            self.able.next = self.able.val().replace_bit(
                i,
                self.bids[i].request.val()
                    & (self.offers[i].channel.val() & self.credits.some.val()).any()
                    & !(self.offers[i].opens.val()
                        & (self.offers[i].channel.val() & self.owned.q.val()).any()),
            );
            if self.source.q.val().get_bit(i) {
                self.moving.next = self.offers[i].channel.val();
                self.moving_header.next = self.offers[i].header.val();
                self.followed.next = self.offers[i].followed.val();
            }
        }
        for word in 0..self._words {
            dff_setup!(self, clock, data[word]);
            self.words[word].next = self.data[word].q.val();
            if self.source.q.val().any() {
                self.data[word].d.next = self.fronts[word].val();
                for i in 1..self.offers.len() {
                    if self.source.q.val().get_bit(i) {
                        self.data[word].d.next = self.fronts[i * self._words + word].val();
                    }
                }
            }
        }

        self.turn.requests.next = self.able.val();
        self.turn.accept.next = !self.source.q.val().any() & self.asking.val().any();
        self.channel.d.next = 0.into();
        self.refused.d.next = 0.into();
        if self.source.q.val().any() {
            self.channel.d.next = self.moving.val() & self._channels;
            self.header.d.next = self.moving_header.val();
            self.owned.d.next = (self.owned.q.val() | self.moving.val()) & self._channels;
            if self.moving_header.val().tail {
                self.owned.d.next = self.owned.q.val() & !self.moving.val();
            }
            if self.moving_header.val().tail
                | !self.followed.val()
                | !(self.moving.val() & self.credits.several.val()).any()
            {
                self.source.d.next = 0.into();
            }
        } else if self.asking.val().any() {
            self.source.d.next = self.turn.grant.val();
            self.refused.d.next = self.asking.val() & !self.able.val();
        }
        self.credits.gain.next = self.link.credit.val();
        self.credits.lose.next = self.channel.d.val();
    }
}

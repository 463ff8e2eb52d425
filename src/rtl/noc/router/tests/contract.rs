//! One router, anywhere in its grid, between five random neighbours.

use crate::config::{Config, NocConfig};
use crate::engine::{Engine, Input, Output};
use crate::rtl::noc::router::{Header, Side, channels, lanes, router};
use crate::testkit::contract::{Dice, Mood, Patience, running};
use std::collections::VecDeque;

/// Cycles that a flit takes through a router that has no other.
const LATENCY: u64 = 3;

/// Where a packet leaves, and with what header.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Route {
    exit: usize,
    channel: usize,
    header: u64,
}

struct Flit {
    route: Route,
    words: Vec<u64>,
    arrived: u64,
}

/// One channel of one side, in both directions.
#[derive(Default)]
struct Channel {
    buffered: VecDeque<Flit>,
    credits: usize,
    /// The packet that is arriving: its header, its route, and how many flits are to come.
    packet: Option<(u64, Route, u64)>,
    patience: Patience,
    /// Flits that have left on it and have no credit back.
    owed: usize,
    /// The side and channel from which a packet is leaving on it.
    owner: Option<(usize, usize)>,
}

struct Link {
    /// Channel, header, the other direction's credits, and then the words.
    inputs: Vec<Input>,
    outputs: Vec<Output>,
    channels: Vec<Channel>,
    moods: [Mood; 2],
}

fn route(noc: &NocConfig, here: [usize; 2], to: [usize; 2], network: usize, colour: bool) -> Route {
    let Some(axis) = (0..2).find(|&axis| to[axis] != here[axis]) else {
        let (exit, header) = (Side::Local as usize, Header::body(colour, 0, 0));
        return Route {
            exit,
            channel: network * lanes(noc),
            header,
        };
    };
    let (length, is_above) = ([noc.width, noc.height][axis], to[axis] > here[axis]);
    let upward = match noc.torus {
        true => (to[axis] + length - here[axis]) % length <= length / 2,
        false => is_above,
    };
    Route {
        exit: 2 * axis + usize::from(!upward),
        channel: network * lanes(noc) + usize::from(noc.torus && is_above),
        header: Header::body(colour, to[0] * (1 - axis), to[1]),
    }
}

struct Life<'a> {
    router: &'a mut Engine,
    noc: &'a NocConfig,
    dice: &'a mut Dice,
    here: [usize; 2],
    links: [Link; 5],
    now: u64,
    /// One packet at a time, as fast as it can go.
    calm: bool,
    /// A side and a channel that return no credit.
    blocked: Option<(usize, usize)>,
}

impl Life<'_> {
    fn depth(&self, side: usize) -> usize {
        [self.noc.depth, self.noc.local_depth][side / 4]
    }

    fn packet(&mut self, side: usize, channel: usize) -> (u64, Route, u64) {
        loop {
            let mut to =
                [self.noc.width, self.noc.height].map(|end| self.dice.below(end as u64) as usize);
            if side / 2 == 1 || self.dice.one_in(2) {
                to[0] = self.here[0];
                to[1] = if self.dice.one_in(3) {
                    self.here[1]
                } else {
                    to[1]
                };
            }
            let colour = self.dice.one_in(2);
            let route = route(self.noc, self.here, to, channel / lanes(self.noc), colour);
            if Side::ALL[side].leads_to(Side::ALL[route.exit]) {
                let header = Header::body(colour, to[0] * usize::from(side / 2 != 1), to[1]);
                return (
                    header,
                    route,
                    1 + self
                        .dice
                        .below(self.noc.depth as u64 + u64::from(!self.calm)),
                );
            }
        }
    }

    fn send(&mut self, side: usize, may_open: bool) {
        let all = &self.links[side].channels;
        let mut channel = self.dice.below(all.len() as u64) as usize;
        channel -= channel % lanes(self.noc) * (side / 4);
        let open = all.iter().position(|channel| channel.packet.is_some());
        if let Some(open) = open.filter(|_| self.calm || self.dice.one_in(2)) {
            channel = open;
        }
        let (credits, packet) = (all[channel].credits, all[channel].packet);
        let sends = credits > 0 && (self.calm || self.links[side].moods[0].acts(self.dice));
        let packet = packet.or_else(|| may_open.then(|| self.packet(side, channel)));
        let words: Vec<u64> = (0..self.noc.flit_words)
            .map(|_| self.dice.bits(64))
            .collect();
        let link = &mut self.links[side];
        for (&input, &word) in link.inputs[3..].iter().zip(&words) {
            self.router.set(input, word);
        }
        let Some((header, mut route, left)) = packet.filter(|_| sends) else {
            self.router.set(link.inputs[0], 0);
            return self.router.set(link.inputs[1], self.dice.bits(12));
        };
        self.router.set(link.inputs[0], 1 << channel);
        self.router
            .set(link.inputs[1], header | u64::from(left == 1));
        let channel = &mut link.channels[channel];
        channel.packet = (left > 1).then_some((header, route, left - 1));
        channel.credits -= 1;
        route.header |= u64::from(left == 1);
        channel.buffered.push_back(Flit {
            route,
            words,
            arrived: self.now,
        });
    }

    /// Returns the side from which a flit came, if one leaves by `exit`.
    fn receive(&mut self, exit: usize) -> Option<usize> {
        let read = |port: &Output| self.router.get(*port);
        let (bit, header) = (
            read(&self.links[exit].outputs[0]),
            read(&self.links[exit].outputs[1]),
        );
        let channel = bit.checked_ilog2()? as usize;
        let words: Vec<u64> = self.links[exit].outputs[3..].iter().map(read).collect();
        let count = self.links[exit].channels.len();
        let (side, lane) = (0..5 * count)
            .map(|index| (index / count, index % count))
            .find(|&(side, lane)| {
                self.links[side].channels[lane]
                    .buffered
                    .front()
                    .is_some_and(|flit| flit.words == words)
            })
            .expect("the flit is next in no buffer");
        let flit = self.links[side].channels[lane].buffered.pop_front()?;
        assert_eq!(
            (flit.route, bit),
            (
                Route {
                    exit,
                    channel,
                    header
                },
                1 << channel
            )
        );
        assert!(
            !self.calm || self.now == flit.arrived + LATENCY,
            "a lone flit was late"
        );
        let onward = &mut self.links[exit].channels[channel];
        assert!(onward.owed < self.noc.depth, "it had no credit");
        assert_eq!(
            onward.owner.unwrap_or((side, lane)),
            (side, lane),
            "two packets mix"
        );
        onward.owed += 1;
        onward.owner = (header & Header::TAIL == 0).then_some((side, lane));
        Some(side)
    }

    fn return_credits(&mut self, side: usize) {
        let (depth, link) = (self.depth(side), &mut self.links[side]);
        let eager = link.moods[1].acts(self.dice);
        let (gained, mut returned) = (self.router.get(link.outputs[2]), 0);
        assert_eq!(gained >> link.channels.len(), 0);
        for (index, channel) in link.channels.iter_mut().enumerate() {
            channel.credits += (gained >> index & 1) as usize;
            assert!(
                channel.credits + channel.buffered.len() <= depth,
                "a credit came early"
            );
            let may = self.calm || (eager && self.blocked != Some((side, index)));
            if channel.owed > 0 && may {
                channel.owed -= 1;
                returned |= 1 << index;
            }
        }
        self.router.set(link.inputs[2], returned);
    }

    fn is_empty(&self) -> bool {
        let is_empty = |side: usize, channel: &Channel| {
            channel.packet.is_none() && channel.owed == 0 && channel.credits == self.depth(side)
        };
        (0..5).all(|side| {
            self.links[side]
                .channels
                .iter()
                .all(|channel| is_empty(side, channel))
        })
    }

    /// New packets may start on the sides that have a bit in `opening`.
    fn cycle(&mut self, opening: u64) {
        let sources = [0, 1, 2, 3, 4].map(|exit| self.receive(exit));
        for side in 0..5 {
            for lane in 0..self.links[side].channels.len() {
                let front = self.links[side].channels[lane].buffered.front();
                let can_go = front.is_some_and(|Flit { route, .. }| {
                    let onward = &self.links[route.exit].channels[route.channel];
                    onward.owed < self.noc.depth
                        && onward.owner.is_none_or(|owner| owner == (side, lane))
                });
                let others_move = sources.iter().any(Option::is_some);
                let patience = &mut self.links[side].channels[lane].patience;
                patience.wait(can_go && !sources.contains(&Some(side)), others_move, 100);
            }
            self.send(side, opening >> side & 1 == 1);
        }
        (0..5).for_each(|side| self.return_credits(side));
        self.router.step();
        self.now += 1;
    }

    fn drain(&mut self) {
        let limit = self.now + 5000;
        while !self.is_empty() {
            assert!(self.now < limit, "flits or credits are stuck");
            self.cycle(0);
        }
    }
}

fn live(router: &mut Engine, noc: &NocConfig, here: [usize; 2], dice: &mut Dice) {
    router.drive(&[("x", here[0] as u64), ("y", here[1] as u64)]);
    let links = Side::ALL.map(|side| {
        let names = |near: &str, far: &str| {
            let words = (0..noc.flit_words).map(|word| format!("{side}.{near}.words[{word}]"));
            let fields = [(near, "channel"), (near, "header"), (far, "credit")];
            Vec::from_iter(
                fields
                    .map(|(end, field)| format!("{side}.{end}.{field}"))
                    .into_iter()
                    .chain(words),
            )
        };
        let credits = [noc.depth, noc.local_depth][side as usize / 4];
        Link {
            inputs: names("rx", "tx")
                .iter()
                .map(|name| router.input(name).unwrap())
                .collect(),
            outputs: names("tx", "rx")
                .iter()
                .map(|name| router.output(name).unwrap())
                .collect(),
            channels: (0..channels(noc))
                .map(|_| Channel {
                    credits,
                    ..Channel::default()
                })
                .collect(),
            moods: Default::default(),
        }
    });
    let blocked = Some((
        Side::Local as usize,
        dice.below(noc.networks as u64) as usize * lanes(noc),
    ));
    let mut life = Life {
        router,
        noc,
        dice,
        here,
        links,
        now: 0,
        calm: false,
        blocked,
    };
    (0..500).for_each(|_| life.cycle(31));
    (0..400).for_each(|_| life.cycle(0));
    life.blocked = None;
    life.drain();
    life.calm = true;
    for side in (0..5).cycle().take(if noc.depth > 1 { 40 } else { 0 }) {
        (0..2).for_each(|_| life.cycle(0));
        life.cycle(1 << side);
        life.drain();
    }
    life.calm = false;
    (0..50).for_each(|_| life.cycle(31));
}

#[test]
fn random_packets_leave_whole_and_in_order_by_their_route_and_only_against_credits() {
    let dice = &mut Dice::new(1);
    let paper = Config::preset("paper", &[]).unwrap().noc;
    let mesh = NocConfig {
        torus: false,
        ..paper
    };
    let wide = NocConfig {
        width: 32,
        height: 19,
        networks: 1,
        depth: 1,
        local_depth: 5,
        flit_words: 1,
        ..paper
    };
    for (noc, lives) in [(paper, 20), (mesh, 10), (wide, 4)] {
        let router = &mut running(router(&noc));
        for life in 0..lives {
            live(
                router,
                &noc,
                [7 * life % noc.width, 7 * life % noc.height],
                dice,
            );
            router.reset();
        }
    }
}

use std::collections::{HashMap, VecDeque};

use super::*;
use crate::engine::EngineKind;
use crate::rtl::noc::network::network_with_endpoints;

fn noc(
    torus: bool,
    width: usize,
    height: usize,
    networks: usize,
    depth: usize,
    flit_words: usize,
) -> NocConfig {
    NocConfig {
        torus,
        width,
        height,
        networks,
        depth,
        local_depth: depth,
        flit_words,
        jitter: 0,
    }
}

/// A network, and a plain record of what is in it.
struct Bench {
    engine: Engine,
    links: NetworkInterface,
    now: u64,
    random: fastrand::Rng,
    /// The epoch of each node, and of the token.
    epochs: Vec<u64>,
    token: u64,
    /// By source, destination and class: the sender's epoch and the words.
    travelling: HashMap<[u64; 3], VecDeque<(u64, Vec<u64>)>>,
    unsettled: Vec<usize>,
    arrivals: Vec<u64>,
}

impl Bench {
    fn new(noc: &NocConfig) -> Self {
        let nodes = NetworkInterface::groups(noc);
        let mut engine =
            Engine::new(EngineKind::Compiled, network_with_endpoints(noc, nodes - 1)).unwrap();
        Self {
            links: NetworkInterface::new(&mut engine, noc, 1, "", 0).unwrap(),
            engine,
            now: 0,
            random: fastrand::Rng::with_seed(2),
            epochs: vec![0; nodes],
            token: 0,
            travelling: HashMap::new(),
            unsettled: Vec::new(),
            arrivals: Vec::new(),
        }
    }

    fn send(&mut self, from: usize, to: usize, class: usize, length: usize) {
        let mut words = vec![(from << 8 | class) as u64];
        words.extend((1..length).map(|_| self.random.u64(..)));
        self.links.send(self.now, from, to, class, &words);
        let key = [from, to, class].map(|part| part as u64);
        self.travelling
            .entry(key)
            .or_default()
            .push_back((self.epochs[from], words));
    }

    fn step(&mut self) {
        self.links.drive(&mut self.engine, self.now);
        self.engine.step();
        self.now += 1;
        while let Some(group) = self.engine.next_changed() {
            self.links.changed(group);
        }
        while let Some(event) = self.links.next_event(&self.engine) {
            match event {
                Event::Flipped(node) => {
                    self.epochs[node] += 1;
                    assert_eq!(
                        self.epochs[node], self.token,
                        "node {node} flipped by itself"
                    );
                    self.unsettled.push(node);
                    self.links.set_busy(&mut self.engine, node, true);
                }
                Event::Arrived(node) => {
                    let message = self.links.message();
                    let key = [message[0] >> 8, node as u64, message[0] & 0xff];
                    let sent = self.travelling.get_mut(&key).and_then(VecDeque::pop_front);
                    let (epoch, words) = sent.expect("a message came from nowhere");
                    assert_eq!(message[..words.len()], words);
                    assert!(epoch <= self.epochs[node], "a message passed the token");
                    self.arrivals.push(self.now);
                }
            }
        }
    }

    fn drain(&mut self) {
        let limit = self.now + 100_000;
        while self.links.is_busy() || self.engine.quiet_for() != u64::MAX {
            self.step();
            assert!(self.now < limit, "stuck: {:?}", self.links.waits());
        }
        assert!(
            self.travelling.values().all(VecDeque::is_empty),
            "a message was lost"
        );
    }

    /// Sends random traffic, starting the next flush as soon as one ends.
    fn stress(&mut self, flushes: u64) {
        let nodes = self.epochs.len();
        while self.token <= flushes {
            assert!(self.now < 20_000 * flushes, "the flush does not end");
            let mut messages = self.travelling.values().flatten();
            if self.engine.read("flushed") == self.token & 1 {
                assert!(
                    self.unsettled.is_empty()
                        && self.epochs.iter().all(|&epoch| epoch == self.token)
                );
                assert!(
                    messages.all(|message| message.0 == self.token),
                    "the flush ended early"
                );
                self.token += 1;
                self.engine.drive(&[("token", self.token & 1)]);
            } else if messages.count() < [8 * nodes, 2][self.token as usize / 2 % 2] {
                for _ in 0..self.random.usize(..=nodes) {
                    let [from, to, class, length] =
                        [nodes, nodes, CLASSES, 10].map(|end| self.random.usize(..end));
                    self.send(from, to, class, length + 1);
                }
            }
            if !self.unsettled.is_empty() && self.random.bool() {
                let node = self
                    .unsettled
                    .swap_remove(self.random.usize(..self.unsettled.len()));
                self.links.set_busy(&mut self.engine, node, false);
            }
            self.step();
        }
        self.drain();
    }
}

#[test]
fn saturated_network_keeps_order_and_flushes_every_old_message() {
    for noc in [
        noc(true, 4, 5, 5, 4, 4),
        noc(true, 5, 5, 1, 1, 1),
        noc(true, 2, 2, 2, 2, 8),
        noc(true, 1, 6, 3, 3, 2),
        noc(false, 3, 3, 1, 4, 1),
        noc(true, 19, 1, 2, 2, 1),
        noc(false, 1, 18, 2, 2, 1),
        noc(false, 1, 1, 5, 1, 3),
        NocConfig {
            jitter: 40,
            local_depth: 16,
            ..noc(false, 4, 1, 2, 5, 2)
        },
    ] {
        Bench::new(&noc).stress(12);
    }
}

#[test]
fn lone_message_takes_three_cycles_a_router_and_one_for_each_further_flit() {
    for (torus, to, length, routers, flits) in [
        (true, 0, 1, 1, 1),
        (true, 19, 9, 3, 3),
        (true, 10, 4, 5, 1),
        (false, 19, 5, 8, 2),
    ] {
        let mut bench = Bench::new(&noc(torus, 4, 5, 5, 4, 4));
        bench.send(0, to, 4, length);
        bench.drain();
        assert_eq!(bench.arrivals, [3 * routers + flits - 1]);
        assert_eq!(
            bench.links.flits(&bench.engine).iter().sum::<u64>(),
            routers * flits
        );
    }
}

#[test]
fn waits_name_the_node_and_the_network() {
    let mut bench = Bench::new(&noc(false, 2, 1, 5, 1, 1));
    bench.send(1, 1, 3, 9);
    (0..4).for_each(|_| bench.step());
    assert_eq!(
        bench.links.waits(),
        [
            "node 1 has 1 messages to send on network 3, and 0 credits",
            "node 1 waits for the rest of a message on channel 3"
        ]
    );
}

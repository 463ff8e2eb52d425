//! The tiles' ends of the network: cuts messages into flits, and puts them together again.

mod node;
#[cfg(test)]
mod tests;

use crate::hdl::pins::within;
use anyhow::Result;

use crate::config::NocConfig;
use crate::engine::Engine;

use crate::rtl::noc::router::{Header, channels, lanes};
use node::{Node, NodePins, Packet, Queue};

/// The classes of message. Each has a virtual network if there are enough.
pub const CLASSES: usize = 5;

/// Something that the network did at a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// The node entered the next epoch. Its tiles must flip before they do anything else.
    Flipped(usize),
    /// A message arrived, and is in [`NetworkInterface::message`].
    Arrived(usize),
}

/// Drives the tile ports of a network that has endpoints.
pub struct NetworkInterface {
    noc: NocConfig,
    nodes: Vec<Node>,
    /// The nodes that have inputs to drive.
    sending: Vec<usize>,
    /// The nodes whose outputs must be read after this step.
    watched: Vec<usize>,
    /// Those to read after the next, since a pulse that repeats is not a change.
    pulsing: Vec<usize>,
    message: Vec<u64>,
    random: fastrand::Rng,
}

impl NetworkInterface {
    /// The watch groups that the driver takes.
    pub fn groups(noc: &NocConfig) -> usize {
        noc.width * noc.height
    }

    /// Finds the ports `{prefix}node[n]`, and watches them from the group `first_group` on.
    pub fn new(
        engine: &mut Engine,
        noc: &NocConfig,
        seed: u64,
        prefix: &str,
        first_group: usize,
    ) -> Result<Self> {
        let mut nodes = Vec::new();
        for node in 0..Self::groups(noc) {
            let pins: NodePins = engine.pins(&within(prefix, &format!("node[{node}]")))?;
            for output in [pins.tx.credit, pins.rx.channel, pins.colour] {
                engine.watch(output, first_group + node);
            }
            nodes.push(Node {
                pins,
                place: (node % noc.width, node / noc.width),
                colour: false,
                queues: (0..noc.networks)
                    .map(|_| Queue {
                        credits: noc.local_depth,
                        ..Queue::default()
                    })
                    .collect(),
                waiting: 0,
                turn: 0,
                queued: 0,
                partial: vec![Vec::new(); channels(noc)],
                is_sending: false,
                is_watched: false,
            });
        }
        Ok(Self {
            noc: *noc,

            nodes,
            sending: Vec::new(),
            watched: Vec::new(),
            pulsing: Vec::new(),
            message: Vec::new(),
            random: fastrand::Rng::with_seed(seed),
        })
    }

    /// Queues a message, in the colour that the node's endpoint gives it. Jitter may hold it up, but
    /// messages of one class between two nodes arrive in order.
    pub fn send(&mut self, now: u64, node: usize, to: usize, class: usize, words: &[u64]) {
        let NocConfig {
            networks, jitter, ..
        } = self.noc;
        let due = if jitter == 0 {
            now
        } else {
            now + self.random.u64(..=jitter)
        };
        let (x, y) = self.nodes[to].place;
        let sender = self.wake(node);
        sender.queued += 1;
        let header = Header::body(sender.colour, x, y);
        let network = class * networks / CLASSES;
        sender.waiting |= 1 << network;
        let queue = &mut sender.queues[network];
        queue.packets.push_back(Packet {
            header,
            words: words.len(),
            due,
        });
        queue.words.extend(words);
    }

    /// Tells a node's endpoint whether its tiles still have work from before the flip.
    pub fn set_busy(&self, engine: &mut Engine, node: usize, is_busy: bool) {
        engine.set(self.nodes[node].pins.busy, is_busy.into());
    }

    fn wake(&mut self, node: usize) -> &mut Node {
        if !std::mem::replace(&mut self.nodes[node].is_sending, true) {
            self.sending.push(node);
        }
        &mut self.nodes[node]
    }

    /// Whether the next cycle must be stepped for the driver's sake.
    #[inline]
    pub fn is_busy(&self) -> bool {
        !self.sending.is_empty() || !self.pulsing.is_empty()
    }

    /// Sets the inputs for the coming step.
    #[inline]
    pub fn drive(&mut self, engine: &mut Engine, now: u64) {
        while let Some(node) = self.pulsing.pop() {
            self.changed(node);
        }
        let lanes = lanes(&self.noc);
        self.sending.retain(|&node| {
            let node = &mut self.nodes[node];
            node.is_sending = node.count(engine) | node.inject(engine, now, lanes);
            node.is_sending
        });
    }

    /// Notes a change in one of the driver's groups, counted from its first.
    #[inline]
    pub fn changed(&mut self, group: usize) {
        if !std::mem::replace(&mut self.nodes[group].is_watched, true) {
            self.watched.push(group);
        }
    }

    /// Takes the next thing that the last step did. Take them all after every step.
    #[inline]
    pub fn next_event(&mut self, engine: &Engine) -> Option<Event> {
        while let Some(&index) = self.watched.last() {
            let node = &mut self.nodes[index];
            if node.colour != engine.is_high(node.pins.colour) {
                node.colour = !node.colour;
                return Some(Event::Flipped(index));
            }
            self.watched.pop();
            node.is_watched = false;
            let (credit, channel) = (
                engine.get(node.pins.tx.credit),
                engine.get(node.pins.rx.channel),
            );
            if credit | channel != 0 {
                self.pulsing.push(index);
            }
            if credit != 0 {
                node.queues[credit.ilog2() as usize >> usize::from(self.noc.torus)].credits += 1;
            }
            if channel != 0 {
                let partial = &mut node.partial[channel.ilog2() as usize];
                partial.extend(node.pins.rx.words.iter().map(|&pin| engine.get(pin)));
                if engine.get(node.pins.rx.header) & Header::TAIL != 0 {
                    self.message.clear();
                    std::mem::swap(&mut self.message, partial);
                    return Some(Event::Arrived(index));
                }
            }
        }
        None
    }

    /// The message that arrived last, padded with zeros to whole flits.
    pub fn message(&self) -> &[u64] {
        &self.message
    }

    /// For each router, the flits that have left it.
    pub fn flits(&self, engine: &Engine) -> Vec<u64> {
        let sent = |node: &Node| node.pins.flits.iter().map(|side| engine.get(*side)).sum();
        self.nodes.iter().map(sent).collect()
    }

    /// What each node is waiting for, in words.
    pub fn waits(&self) -> Vec<String> {
        let mut waits = Vec::new();
        for (index, node) in self.nodes.iter().enumerate() {
            for (network, queue) in node
                .queues
                .iter()
                .enumerate()
                .filter(|found| !found.1.packets.is_empty())
            {
                let (messages, credits) = (queue.packets.len(), queue.credits);
                waits.push(format!("node {index} has {messages} messages to send on network {network}, and {credits} credits"));
            }
            for channel in
                (0..node.partial.len()).filter(|&channel| !node.partial[channel].is_empty())
            {
                waits.push(format!(
                    "node {index} waits for the rest of a message on channel {channel}"
                ));
            }
        }
        waits
    }
}

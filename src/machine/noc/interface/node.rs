//! One node's end of the network.

use std::collections::VecDeque;

use anyhow::Result;

use crate::engine::{Engine, Input, Output};
use crate::rtl::noc::router::Header;

/// A queued message, or what is left of it.
pub struct Packet {
    pub header: u64,
    pub words: usize,
    /// The first cycle in which it may enter the network.
    pub due: u64,
}

/// The messages that a node has queued for one virtual network.
#[derive(Default)]
pub struct Queue {
    pub packets: VecDeque<Packet>,
    pub words: VecDeque<u64>,
    pub credits: usize,
}

pub struct Pins {
    pub tx_channel: Input,
    pub tx_header: Input,
    pub tx_words: Vec<Input>,
    pub queued: Input,
    pub colour: Input,
    pub settled: Input,
    pub credit: Output,
    pub rx_channel: Output,
    pub rx_header: Output,
    pub rx_words: Vec<Output>,
    pub epoch: Output,
}

pub struct Node {
    pub pins: Pins,
    /// Its column and row.
    pub place: (usize, usize),
    pub epoch: bool,
    pub queues: Vec<Queue>,
    /// A bit for each queue that holds a message.
    pub waiting: u32,
    /// The queue that is tried first.
    pub turn: usize,
    /// Messages of each colour that the router has yet to count.
    pub uncounted: [usize; 2],
    /// The tiles have settled, and the router has yet to hear of it.
    pub settling: bool,
    /// The message that is arriving on each channel.
    pub partial: Vec<Vec<u64>>,
    pub is_sending: bool,
    pub is_watched: bool,
}

impl Pins {
    pub fn find(engine: &Engine, node: &str, words: usize) -> Result<Self> {
        let input = |name: &str| engine.input(&format!("{node}.{name}"));
        let output = |name: &str| engine.output(&format!("{node}.{name}"));
        Ok(Self {
            tx_channel: input("tx.channel")?,
            tx_header: input("tx.header")?,
            tx_words: (0..words)
                .map(|word| input(&format!("tx.words[{word}]")))
                .collect::<Result<_>>()?,
            queued: input("tile.queued")?,
            colour: input("tile.colour")?,
            settled: input("tile.settled")?,
            credit: output("tx.credit")?,
            rx_channel: output("rx.channel")?,
            rx_header: output("rx.header")?,
            rx_words: (0..words)
                .map(|word| output(&format!("rx.words[{word}]")))
                .collect::<Result<_>>()?,
            epoch: output("epoch")?,
        })
    }
}

impl Node {
    /// Tells the router of one message, old ones first. Returns whether an input is left to lower.
    pub fn count(&mut self, engine: &mut Engine) -> bool {
        let old = usize::from(!self.epoch);
        if self.settling && self.uncounted[old] == 0 {
            self.settling = false;
            engine.set(self.pins.settled, self.epoch.into());
        }
        let colour = [old, old ^ 1]
            .into_iter()
            .find(|&colour| self.uncounted[colour] > 0);
        engine.set(self.pins.queued, colour.is_some().into());
        if let Some(colour) = colour {
            self.uncounted[colour] -= 1;
            engine.set(self.pins.colour, colour as u64);
        }
        colour.is_some()
    }

    /// Sends one flit if it can. Returns whether it did or has more to send.
    pub fn inject(&mut self, engine: &mut Engine, now: u64, lanes: usize) -> bool {
        let later = self.waiting & u32::MAX << self.turn;
        let mut left = u64::from(later) | u64::from(self.waiting ^ later) << 32;
        while left != 0 {
            let network = left.trailing_zeros() as usize % 32;
            left &= left - 1;
            let queue = &mut self.queues[network];
            let Some(packet) = queue.packets.front_mut() else {
                continue;
            };
            if queue.credits == 0 || packet.due > now {
                continue;
            }
            queue.credits -= 1;
            let words = packet.words.min(self.pins.tx_words.len());
            for (index, &pin) in self.pins.tx_words.iter().enumerate() {
                let word = if index < words {
                    queue.words.pop_front()
                } else {
                    None
                };
                engine.set(pin, word.unwrap_or(0));
            }
            packet.words -= words;
            let is_tail = packet.words == 0;
            engine.set(
                self.pins.tx_header,
                packet.header | (u64::from(is_tail) * Header::TAIL),
            );
            engine.set(self.pins.tx_channel, 1 << (network * lanes));

            if is_tail {
                queue.packets.pop_front();
                self.waiting &= !(u32::from(queue.packets.is_empty()) << network);
            }
            self.turn = network + usize::from(is_tail);
            return true;
        }
        engine.set(self.pins.tx_channel, 0);
        self.waiting != 0
    }
}

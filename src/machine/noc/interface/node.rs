//! One node's queues of messages, and its wires to its endpoint and its router.

use crate::hdl::pins::named_pins;
use std::collections::VecDeque;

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

named_pins! {
    /// The ports of one node of the network.
    pub struct NodePins {
        pub colour: Output,
        pub queued: Input,
        pub busy: Input,
        pub tx: SendPins,
        pub rx: ReceivePins,
        pub flits: Vec<Output>,
    }
}

named_pins! {
    pub struct SendPins { pub channel: Input, pub header: Input, pub words: Vec<Input>, pub credit: Output }
}

named_pins! {
    pub struct ReceivePins { pub channel: Output, pub header: Output, pub words: Vec<Output> }
}

pub struct Node {
    pub pins: NodePins,
    /// Its column and row.
    pub place: (usize, usize),
    /// What its endpoint gives each message now.
    pub colour: bool,
    pub queues: Vec<Queue>,
    /// A bit for each queue that holds a message.
    pub waiting: u32,
    /// The queue that is tried first.
    pub turn: usize,
    /// Messages queued in this cycle.
    pub queued: u64,
    /// The message that is arriving on each channel.
    pub partial: Vec<Vec<u64>>,
    pub is_sending: bool,
    pub is_watched: bool,
}

impl Node {
    /// Shows the endpoint this cycle's messages. Returns whether the input is left to lower.
    pub fn count(&mut self, engine: &mut Engine) -> bool {
        let queued = std::mem::take(&mut self.queued);
        engine.set(self.pins.queued, queued);
        queued != 0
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
            let words = packet.words.min(self.pins.tx.words.len());
            for (index, &pin) in self.pins.tx.words.iter().enumerate() {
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
                self.pins.tx.header,
                packet.header | (u64::from(is_tail) * Header::TAIL),
            );
            engine.set(self.pins.tx.channel, 1 << (network * lanes));

            if is_tail {
                queue.packets.pop_front();
                self.waiting &= !(u32::from(queue.packets.is_empty()) << network);
            }
            self.turn = network + usize::from(is_tail);
            return true;
        }
        engine.set(self.pins.tx.channel, 0);
        self.waiting != 0
    }
}

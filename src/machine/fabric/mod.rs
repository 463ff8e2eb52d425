//! What the tiles share: time, the network, an observer, and their calls on the scheme.

mod event_queue;
mod messenger;
pub mod observation;
mod observer;

use super::counters::Counter;
use super::noc::interface::NetworkInterface;
use super::noc::message::Message;
use super::question::Ask;
use crate::config::{Config, Tile};
use crate::units::{Cycle, Epoch, LineAddr};
use event_queue::EventQueue;
use messenger::Messenger;
use observation::Observation;
use observer::Observer;
use std::collections::VecDeque;

/// Something that is planned for a cycle.
pub enum Event {
    Run(usize),
    /// A core reaches the access that it stalled on.
    Access(usize),
    /// Its caches have what it stalled on.
    Served(usize),
    /// A line has come that may let the scout of a stalled core get further.
    Scout(usize),
    /// A miss that a core's scout has found is due.
    Wish(usize),
    Interrupt(usize),
    /// A message leaves its tile.
    Send(Message),
    /// A message has been through its receiver's latency.
    Deliver(Message),
    /// A forward has been through its L2's tags, and has so many cycles of the latency left.
    LookedUp(Message, u64),
    Alarm(u64),
    /// A remote node asks for a checkpoint.
    Remote,
}

/// Something that the scheme must hear, once the tile that says it has finished its step.
pub enum Call {
    Ask(Ask),
    Acknowledged(Tile, Epoch),
    Filled(usize, LineAddr),
    StoresSpent(usize),
}

/// All that a tile can reach. It holds no tile's state.
pub struct Fabric {
    pub time: EventQueue<Event>,
    pub network: Messenger,
    pub observer: Observer,
    pub calls: VecDeque<Call>,
}

impl Fabric {
    pub fn new(config: &Config, interface: NetworkInterface, epoch: Epoch) -> Fabric {
        Fabric {
            time: EventQueue::default(),
            network: Messenger::new(config, interface, epoch),
            observer: Observer::new(config.cores),
            calls: VecDeque::new(),
        }
    }

    /// Sends a message at a later cycle, for a tile that needs no order among its messages.
    pub fn send_at(&mut self, at: Cycle, message: Message) {
        self.time.plan(at, Event::Send(message));
    }

    pub fn send(&mut self, message: Message) {
        let flits = self.network.send(self.time.now(), &message);
        self.count(message.from, Counter::Messages, 1);
        self.count(message.from, Counter::Flits, flits);
    }

    #[inline]
    pub fn count(&mut self, tile: Tile, counter: Counter, amount: u64) {
        self.observer.counts_of(tile)[counter] += amount;
    }

    #[inline]
    pub fn show(&mut self, observation: Observation) {
        self.observer.show(observation);
    }

    /// A tile got a message that it has no use for.
    #[cold]
    pub fn stray(&mut self, message: &Message) {
        let Message {
            kind,
            from,
            to,
            line,
            ..
        } = message;
        self.observer.fail(format!(
            "{to} did not expect {kind:?} for {line} from {from}"
        ));
    }
}

//! What the tiles share: time, the network, the counters, and their calls on the scheme.

use super::agenda::Agenda;
use super::counters::{Counter, Counts};
use super::hooks::Ask;
use super::link::Links;
use super::message::{MOST_WORDS, Message, Tile};
use super::sight::Sight;
use crate::config::Config;
use crate::units::{Cycle, Epoch, Line, LineAddr};
use std::collections::VecDeque;

/// Sights that may pile up before the machine stops to have them looked at.
const MOST_SIGHTS: usize = 2048;

/// Something that is planned for a cycle.
pub enum Event {
    Run(usize),
    /// A core reaches the access that it stalled on.
    Access(usize),
    /// Its caches have what it stalled on.
    Served(usize),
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

pub struct Fabric {
    pub agenda: Agenda<Event>,
    pub calls: VecDeque<Call>,
    /// Lines that have left a core's L2, which that core has yet to hear of.
    pub lost: Vec<(usize, LineAddr)>,
    pub links: Links,
    /// The epoch of each node of the network.
    pub epochs: Vec<Epoch>,
    /// For each core, the dirty line on its way to it, which no cache holds meanwhile.
    pub handed: Vec<Option<(LineAddr, Line)>>,
    /// Each core's counts, and last those of the rest of the machine.
    pub counts: Vec<Counts>,
    /// Present while the machine is being checked.
    pub sights: Option<Vec<Sight>>,
    /// The machine should stop at the end of this cycle.
    pub pause: bool,
    /// The first thing that broke the protocol.
    pub fault: Option<String>,
    /// The node of the directory, the memory controller, each core and each LLC tile.
    nodes: Vec<usize>,
    cores: usize,
    llc_tiles: usize,
    flit_words: usize,
    jitter: u64,
    random: fastrand::Rng,
    /// For each node and class, when its last message was due to leave.
    last_sent: Vec<[Cycle; 5]>,
}

impl Fabric {
    pub fn new(config: &Config, links: Links, epoch: Epoch) -> Fabric {
        let nodes = config.noc.width * config.noc.height;
        let tiles = [Tile::Directory, Tile::Memory]
            .into_iter()
            .chain((0..config.cores).map(Tile::Core))
            .chain((0..config.llc_tiles).map(Tile::Llc));
        Fabric {
            agenda: Agenda::default(),
            calls: VecDeque::new(),
            lost: Vec::new(),
            links,
            epochs: vec![epoch; nodes],
            handed: vec![None; config.cores],
            counts: vec![Counts::default(); config.cores + 1],
            sights: None,
            pause: false,
            fault: None,
            nodes: tiles.map(|tile| config.node(tile)).collect(),
            cores: config.cores,
            llc_tiles: config.llc_tiles,
            flit_words: config.noc.flit_words,
            jitter: config.noc.jitter,
            random: fastrand::Rng::with_seed(config.seed),
            last_sent: vec![[Cycle(0); 5]; nodes],
        }
    }

    /// The node at which a tile sits.
    pub fn node(&self, tile: Tile) -> usize {
        self.nodes[match tile {
            Tile::Directory => 0,
            Tile::Memory => 1,
            Tile::Core(core) => 2 + core,
            Tile::Llc(tile) => 2 + self.cores + tile,
        }]
    }

    /// The LLC tile that a line belongs in.
    pub fn home(&self, line: LineAddr) -> Tile {
        Tile::Llc((line.page().0 % self.llc_tiles as u64) as usize)
    }

    /// Sends a message. Under jitter it may be held up, but never past a later one of its class.
    pub fn send(&mut self, message: Message) {
        if self.jitter == 0 {
            return self.send_now(&message);
        }
        let delay = if self.random.u8(..4) == 0 {
            self.random.u64(..=self.jitter)
        } else {
            0
        };
        let node = self.node(message.from);
        let last = &mut self.last_sent[node][message.class()];
        *last = (self.agenda.now() + delay).max(*last);
        self.agenda.plan(*last, Event::Send(message));
    }

    /// Sends a message at a later cycle, for a tile that needs no order among its messages.
    pub fn send_at(&mut self, at: Cycle, message: Message) {
        self.agenda.plan(at, Event::Send(message));
    }

    pub fn send_now(&mut self, message: &Message) {
        let (from, to) = (self.node(message.from), self.node(message.to));
        let mut words = [0; MOST_WORDS];
        let words = message.encode(self.epochs[from], &mut words);
        self.count(message.from, Counter::Messages, 1);
        self.count(
            message.from,
            Counter::Flits,
            words.len().div_ceil(self.flit_words) as u64,
        );
        self.links
            .send(self.agenda.now().0, from, to, message.class(), words);
    }

    #[inline]
    pub fn count(&mut self, tile: Tile, counter: Counter, amount: u64) {
        let index = if let Tile::Core(core) = tile {
            core
        } else {
            self.cores
        };
        self.counts[index][counter] += amount;
    }

    /// The counts of the whole machine.
    pub fn total(&self) -> Counts {
        let mut total = Counts::default();
        self.counts.iter().for_each(|counts| total.add(counts));
        total
    }

    #[inline]
    pub fn show(&mut self, sight: Sight) {
        if let Some(sights) = &mut self.sights {
            self.pause |= sight.is_milestone() || sights.len() >= MOST_SIGHTS;
            sights.push(sight);
        }
    }

    pub fn has_many_sights(&self) -> bool {
        self.sights
            .as_ref()
            .is_some_and(|sights| sights.len() >= MOST_SIGHTS)
    }

    /// Stops the machine, which has broken its protocol.
    #[cold]
    pub fn fail(&mut self, what: String) {
        self.fault.get_or_insert(what);
        self.pause = true;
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
        self.fail(format!(
            "{to} did not expect {kind:?} for {line} from {from}"
        ));
    }
}

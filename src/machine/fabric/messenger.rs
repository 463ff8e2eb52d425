//! Where the tiles sit on the network, the epoch of each node, and a message's way in.

use crate::config::{Config, Tile};
use crate::machine::noc::interface::NetworkInterface;
use crate::machine::noc::message::{MOST_WORDS, Message};
use crate::units::{Cycle, Epoch, LineAddr};

/// Turns messages between tiles into packets between nodes.
pub struct Messenger {
    pub interface: NetworkInterface,
    epochs: Vec<Epoch>,
    /// The node of the directory, the memory controller, each core and each LLC tile.
    nodes: Vec<usize>,
    cores: usize,
    llc_tiles: usize,
    flit_words: usize,
}

impl Messenger {
    pub fn new(config: &Config, interface: NetworkInterface, epoch: Epoch) -> Messenger {
        let nodes = config.noc.width * config.noc.height;
        let tiles = [Tile::Directory, Tile::Memory]
            .into_iter()
            .chain((0..config.cores).map(Tile::Core))
            .chain((0..config.llc_tiles).map(Tile::Llc));
        Messenger {
            interface,
            epochs: vec![epoch; nodes],
            nodes: tiles.map(|tile| config.node(tile)).collect(),
            cores: config.cores,
            llc_tiles: config.llc_tiles,
            flit_words: config.noc.flit_words,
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

    /// The epoch of each node.
    pub fn epochs(&self) -> &[Epoch] {
        &self.epochs
    }

    /// The token has reached a node. Returns the epoch that it enters.
    pub fn flip(&mut self, node: usize) -> Epoch {
        self.epochs[node] = self.epochs[node].next();
        self.epochs[node]
    }

    /// Queues a message at its node. Returns its flits.
    pub(super) fn send(&mut self, now: Cycle, message: &Message) -> u64 {
        let (from, to) = (self.node(message.from), self.node(message.to));
        let mut words = [0; MOST_WORDS];
        let words = message.encode(self.epochs[from], &mut words);
        self.interface.send(now.0, from, to, message.class(), words);
        words.len().div_ceil(self.flit_words) as u64
    }
}

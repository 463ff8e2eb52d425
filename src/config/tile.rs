//! The tiles of a machine, and where each sits on the grid.

use super::machine::Config;
use std::fmt;

/// A sender or receiver of messages. Several tiles may share a node of the network.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Tile {
    /// A core with its L1s and its L2.
    Core(usize),
    /// A tile of the last-level cache.
    Llc(usize),
    /// The coherence directory.
    Directory,
    /// The memory controller.
    Memory,
}

impl Config {
    /// The node of a tile. Cores and LLC tiles are dealt out by turns, and then the other two.
    pub(crate) fn node(&self, tile: Tile) -> usize {
        let turn = match tile {
            Tile::Core(core) => core + core.min(self.llc_tiles),
            Tile::Llc(tile) => tile + (tile + 1).min(self.cores),
            Tile::Directory => self.cores + self.llc_tiles,
            Tile::Memory => self.cores + self.llc_tiles + 1,
        };
        turn % (self.noc.width * self.noc.height)
    }
}

impl fmt::Display for Tile {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Tile::Core(core) => write!(f, "core {core}"),
            Tile::Llc(tile) => write!(f, "LLC tile {tile}"),
            Tile::Directory => f.write_str("the directory"),
            Tile::Memory => f.write_str("the memory controller"),
        }
    }
}

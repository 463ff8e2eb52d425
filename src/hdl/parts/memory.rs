//! Memories with one read port and one write port.
//!
//! Both power up as zeros and keep their contents through a reset. They use only the address bits
//! that their depth needs. Past the depth, a read gives zero and a write is dropped.

use crate::hdl::prelude::*;

/// Contents that take room only as far as they have been written.
#[derive(Default)]
struct Cells<T> {
    depth: usize,
    words: Vec<T>,
}

impl<T: Word> Cells<T> {
    fn new(depth: usize) -> Self {
        Self {
            depth,
            words: Vec::new(),
        }
    }

    fn index(&self, address: Bits<32>) -> usize {
        address.index() & (self.depth.next_power_of_two() - 1)
    }

    fn read(&self, address: Bits<32>) -> T {
        self.words
            .get(self.index(address))
            .copied()
            .unwrap_or_default()
    }

    fn write(&mut self, address: Bits<32>, value: T) {
        let index = self.index(address);
        if index < self.depth {
            self.words
                .resize(self.words.len().max(index + 1), T::default());
            self.words[index] = value;
        }
    }
}

/// A block RAM: a read takes one cycle, and gives the old word if it meets a write.
#[derive(LogicBlock, Default)]
pub struct Ram<T: Word> {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Ignored.
    pub reset: Signal<In, Bit>,
    /// Reads `read_address`.
    pub read_enable: Signal<In, Bit>,
    /// The word to read.
    pub read_address: Signal<In, Bits<32>>,
    /// The word last read, from the cycle after `read_enable`.
    pub read_data: Signal<Out, T>,
    /// Writes `write_data` at `write_address`.
    pub write_enable: Signal<In, Bit>,
    /// The word to write.
    pub write_address: Signal<In, Bits<32>>,
    /// Its new value.
    pub write_data: Signal<In, T>,
    _cells: Cells<T>,
}

hardware!(@block Ram [T: Word] [T] [""] [|ram| Behaviour::Ram(ram._cells.depth)]
    clock = "", reset = "", read_enable = "", read_address = "", read_data = "",
    write_enable = "", write_address = "", write_data = "");

impl<T: Word> Ram<T> {
    /// A RAM of `depth` words.
    pub fn new(depth: usize) -> Self {
        Self {
            _cells: Cells::new(depth),
            ..Self::default()
        }
    }
}

impl<T: Word> Logic for Ram<T> {
    fn update(&mut self) {
        if self.clock.pos_edge() {
            if self.read_enable.val() {
                self.read_data.next = self._cells.read(self.read_address.val());
            }
            if self.write_enable.val() {
                self._cells
                    .write(self.write_address.val(), self.write_data.val());
            }
        }
    }

    fn connect(&mut self) {
        self.read_data.connect();
    }
}

/// A small memory whose read takes no cycle: distributed RAM, or flip-flops.
#[derive(LogicBlock, Default)]
pub struct RegisterFile<T: Word> {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Ignored.
    pub reset: Signal<In, Bit>,
    /// The word to read.
    pub read_address: Signal<In, Bits<32>>,
    /// That word, in the same cycle.
    pub read_data: Signal<Out, T>,
    /// Writes `write_data` at `write_address`.
    pub write_enable: Signal<In, Bit>,
    /// The word to write.
    pub write_address: Signal<In, Bits<32>>,
    /// Its value from the next cycle.
    pub write_data: Signal<In, T>,
    _cells: Cells<T>,
}

hardware!(@block RegisterFile [T: Word] [T] [""] [|file| Behaviour::RegisterFile(file._cells.depth)]
    clock = "", reset = "", read_address = "", read_data = "",
    write_enable = "", write_address = "", write_data = "");

impl<T: Word> RegisterFile<T> {
    /// A file of `depth` words.
    pub fn new(depth: usize) -> Self {
        Self {
            _cells: Cells::new(depth),
            ..Self::default()
        }
    }
}

impl<T: Word> Logic for RegisterFile<T> {
    fn update(&mut self) {
        if self.clock.pos_edge() && self.write_enable.val() {
            self._cells
                .write(self.write_address.val(), self.write_data.val());
        }
        self.read_data.next = self._cells.read(self.read_address.val());
    }

    fn connect(&mut self) {
        self.read_data.connect();
    }
}

//! Wishbone B4 classic, which the core's own bus all but is.

use crate::hdl::prelude::*;
use crate::rtl::ram::ports::{WordMaster, WordSlave};

/// An address that counts 32-bit words. As a struct it keeps its width, whatever the size.
#[describe(hardware)]
#[derive(LogicStruct, Copy, Clone, Debug, Default, PartialEq)]
pub struct WordAddress {
    pub word: Bits<30>,
}

/// A Wishbone slave of `W` bits, which have `S` bytes. It serves a burst as single accesses.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct WishboneFront<const W: usize, const S: usize> {
    /// A bus cycle is under way.
    pub cyc: Signal<In, Bit>,
    /// This slave is selected.
    pub stb: Signal<In, Bit>,
    /// It is a write.
    pub we: Signal<In, Bit>,
    /// Counted in words. Bits above those that the RAM's size needs are ignored.
    pub adr: Signal<In, Bits<30>>,
    /// The bytes that a write changes.
    pub sel: Signal<In, Bits<S>>,
    /// What a write writes.
    pub dat_w: Signal<In, Bits<W>>,
    /// What a read found, with `ack`.
    pub dat_r: Signal<Out, Bits<W>>,
    /// The access is done.
    pub ack: Signal<Out, Bit>,
    /// It lay past the last page, or the RAM refused it.
    pub err: Signal<Out, Bit>,
    pub words: WordMaster<W, S>,
}

impl<const W: usize, const S: usize> Logic for WishboneFront<W, S> {
    #[hdl_gen]
    fn update(&mut self) {
        self.words.valid.next = self.cyc.val() & self.stb.val();
        self.words.write.next = self.we.val();
        self.words.address.next = bit_cast::<32, 30>(self.adr.val());
        self.words.select.next = self.sel.val();
        self.words.data.next = self.dat_w.val();
        self.dat_r.next = self.words.read_data.val();
        self.ack.next = self.words.done.val() & !self.words.failed.val();
        self.err.next = self.words.done.val() & self.words.failed.val();
    }
}

/// A Wishbone master of 32 bits.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct WishboneMaster {
    pub words: WordSlave<32, 4>,
    /// A bus cycle is under way.
    pub cyc: Signal<Out, Bit>,
    /// The same as `cyc`.
    pub stb: Signal<Out, Bit>,
    /// It is a write.
    pub we: Signal<Out, Bit>,
    /// Counted in words.
    pub adr: Signal<Out, WordAddress>,
    /// The bytes that a write changes.
    pub sel: Signal<Out, Bits<4>>,
    /// What a write writes.
    pub dat_w: Signal<Out, Bits<32>>,
    /// What a read found, with `ack`.
    pub dat_r: Signal<In, Bits<32>>,
    /// The access is done.
    pub ack: Signal<In, Bit>,
    /// It was refused.
    pub err: Signal<In, Bit>,
    _base: u64,
    _variant: Variant,
}

impl WishboneMaster {
    /// The master called `name`, whose word 0 is at the byte address `base`.
    pub fn new(name: &str, base: u64) -> Self {
        Self {
            _base: base / 4,
            _variant: Variant(name.into()),
            ..Self::default()
        }
    }
}

impl Logic for WishboneMaster {
    #[hdl_gen]
    fn update(&mut self) {
        self.cyc.next = self.words.valid.val();
        self.stb.next = self.words.valid.val();
        self.we.next = self.words.write.val();
        self.adr.next.word = self.words.address.val().get_bits::<30>(0) + self._base;
        self.sel.next = self.words.select.val();
        self.dat_w.next = self.words.data.val();
        self.words.read_data.next = self.dat_r.val();
        self.words.done.next = self.ack.val() | self.err.val();
        self.words.failed.next = self.err.val();
    }
}

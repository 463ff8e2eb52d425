//! The bus on which the core's parts pass words.
//!
//! A master holds `valid` and its request steady until `done`, and may make its next request in
//! the cycle after. It may also give a request up, by lowering `valid` for at least a cycle.

use crate::hdl::prelude::*;

/// Asks for words of `W` bits, which have `S` bytes.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct WordMaster<const W: usize, const S: usize> {
    /// There is a request.
    pub valid: Signal<Out, Bit>,
    /// It is a write.
    pub write: Signal<Out, Bit>,
    /// Counted in words.
    pub address: Signal<Out, Bits<32>>,
    /// The bytes that a write changes.
    pub select: Signal<Out, Bits<S>>,
    /// What a write writes.
    pub data: Signal<Out, Bits<W>>,
    /// The request ends in this cycle.
    pub done: Signal<In, Bit>,
    /// With `done`: it was not carried out.
    pub failed: Signal<In, Bit>,
    /// With `done`: what a read found.
    pub read_data: Signal<In, Bits<W>>,
}

/// Serves words of `W` bits, which have `S` bytes.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct WordSlave<const W: usize, const S: usize> {
    /// There is a request.
    pub valid: Signal<In, Bit>,
    /// It is a write.
    pub write: Signal<In, Bit>,
    /// Counted in words.
    pub address: Signal<In, Bits<32>>,
    /// The bytes that a write changes.
    pub select: Signal<In, Bits<S>>,
    /// What a write writes.
    pub data: Signal<In, Bits<W>>,
    /// The request ends in this cycle.
    pub done: Signal<Out, Bit>,
    /// With `done`: it was not carried out.
    pub failed: Signal<Out, Bit>,
    /// With `done`: what a read found.
    pub read_data: Signal<Out, Bits<W>>,
}

/// Offers words, each until it is taken.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct Source {
    /// A word is offered.
    pub valid: Signal<Out, Bit>,
    /// The word.
    pub data: Signal<Out, Bits<32>>,
    /// Takes it.
    pub ready: Signal<In, Bit>,
}

/// Takes the words of a [`Source`].
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct Sink {
    /// A word is offered.
    pub valid: Signal<In, Bit>,
    /// The word.
    pub data: Signal<In, Bits<32>>,
    /// Takes it.
    pub ready: Signal<Out, Bit>,
}

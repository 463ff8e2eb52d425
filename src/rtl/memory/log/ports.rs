//! The interfaces between the logger and its neighbours.

use crate::hdl::prelude::*;

/// Asks the packer for records.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct PackClient {
    /// Puts a word of the page in the packer, while it is idle.
    pub store: Signal<Out, Bit>,
    /// The word's place in the page.
    pub store_place: Signal<Out, Bits<5>>,
    /// The word.
    pub store_word: Signal<Out, Bits<64>>,
    /// The packer takes a `start` or a `pad`, and the last one has ended.
    pub idle: Signal<In, Bit>,
    /// Appends a record of the words under `mask`.
    pub start: Signal<Out, Bit>,
    /// With `start`: the record's page.
    pub page: Signal<Out, Bits<48>>,
    /// With `start`: a bit for each four bytes. An empty mask makes a marker.
    pub mask: Signal<Out, Bits<64>>,
    /// With `start`: keep the record, however long it is.
    pub keep: Signal<Out, Bit>,
    /// With `idle`: the last record was appended, and not dropped for its length.
    pub kept: Signal<In, Bit>,
    /// Fills the head's block with zeros, if it has been begun.
    pub pad: Signal<Out, Bit>,
    /// Every whole block before the head is durable.
    pub flushed: Signal<In, Bit>,
    /// Once after a reset, before any record: moves the head to `resume_at`.
    pub resume: Signal<Out, Bit>,
    /// A position at the start of a block.
    pub resume_at: Signal<Out, Bits<32>>,
    /// Where the next record goes, in bytes, modulo twice the log's size.
    pub head: Signal<In, Bits<32>>,
}

/// Makes records for the logger.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct PackServer {
    /// Puts a word of the page in the packer, while it is idle.
    pub store: Signal<In, Bit>,
    /// The word's place in the page.
    pub store_place: Signal<In, Bits<5>>,
    /// The word.
    pub store_word: Signal<In, Bits<64>>,
    /// The packer takes a `start` or a `pad`, and the last one has ended.
    pub idle: Signal<Out, Bit>,
    /// Appends a record of the words under `mask`.
    pub start: Signal<In, Bit>,
    /// With `start`: the record's page.
    pub page: Signal<In, Bits<48>>,
    /// With `start`: a bit for each four bytes. An empty mask makes a marker.
    pub mask: Signal<In, Bits<64>>,
    /// With `start`: keep the record, however long it is.
    pub keep: Signal<In, Bit>,
    /// With `idle`: the last record was appended, and not dropped for its length.
    pub kept: Signal<Out, Bit>,
    /// Fills the head's block with zeros, if it has been begun.
    pub pad: Signal<In, Bit>,
    /// Every whole block before the head is durable.
    pub flushed: Signal<Out, Bit>,
    /// Once after a reset, before any record: moves the head to `resume_at`.
    pub resume: Signal<In, Bit>,
    /// A position at the start of a block.
    pub resume_at: Signal<In, Bits<32>>,
    /// Where the next record goes, in bytes, modulo twice the log's size.
    pub head: Signal<Out, Bits<32>>,
}

/// The DRAM's end of a `DramPort` that only reads whole pages.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct DramSink {
    /// A read is offered.
    pub valid: Signal<In, Bit>,
    /// Takes it.
    pub ready: Signal<Out, Bit>,
    /// The page's first word.
    pub address: Signal<In, Bits<48>>,
    /// The next word of the read is here. It cannot be refused.
    pub read_valid: Signal<Out, Bit>,
    /// That word.
    pub read_data: Signal<Out, Bits<64>>,
}

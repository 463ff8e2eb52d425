//! What a cache and its snapshot logic say to each other.

use crate::hdl::prelude::*;

/// What the cache is about to do to a line.
#[describe(hardware)]
#[derive(LogicState, Clone, Copy, Debug, PartialEq)]
pub enum Operation {
    /// Let its core write it.
    Store,
    /// Take dirty data into it.
    Accept,
    /// Drop it.
    Evict,
    /// Give another cache a copy.
    Share,
    /// Give it to another cache.
    Hand,
    /// Nothing: the scrubber picked it.
    Scrub,
    /// Nothing yet: its core waits to write it, and it is on its way here. Unless that is held, the
    /// store may perform as the line arrives, and the cache then asks to accept it.
    Reserve,
}

/// The cache's question. It asks no other until the verdict, and none about a line that it is
/// pushing.
#[describe(hardware_with_pins)]
#[derive(LogicInterface, Default)]
pub struct AskPort {
    /// One-cycle pulse.
    pub valid: Signal<In, Bit>,
    /// Store to the line, accept dirty data into it, evict it, share it, hand it over, scrub it,
    /// or reserve a store to it.
    pub operation: Signal<In, Operation>,
    /// The line's set divided by four.
    pub row: Signal<In, Bits<20>>,
    /// Which of its page's four lines it is.
    pub lane: Signal<In, Bits<2>>,
    /// Six bits for each line of the page, this one included: its way, and above that whether the
    /// cache holds it.
    pub ways: Signal<In, Bits<24>>,
    /// To accept: the snapshot bit that came with the data.
    pub tag: Signal<In, Bit>,
    /// To store or reserve: which map block describes the page, its number divided by 1,024.
    pub region: Signal<In, Bits<30>>,
}

/// The answer, four to six cycles after the question.
#[describe(hardware_with_pins)]
#[derive(LogicInterface, Default)]
pub struct VerdictPort {
    /// One-cycle pulse.
    pub valid: Signal<Out, Bit>,
    /// The store must wait. Ask again when `hold` or `allowed` changes.
    pub held: Signal<Out, Bit>,
    /// Push the line as it is before going on.
    pub push: Signal<Out, Bit>,
    /// The snapshot bit that goes with the push.
    pub push_tag: Signal<Out, Bit>,
    /// The line is now dirty or, if it is handed over, leaves dirty.
    pub dirty: Signal<Out, Bit>,
    /// Its snapshot bit, if so.
    pub tag: Signal<Out, Bit>,
}

/// The acknowledgement of a push.
#[describe(hardware_with_pins)]
#[derive(LogicInterface, Default)]
pub struct AckPort {
    /// One cycle for each.
    pub valid: Signal<In, Bit>,
    /// The snapshot bit of the push.
    pub tag: Signal<In, Bit>,
}

/// The scrubber's look at a row. It waits for a cycle in which there is no question.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct VisitPort {
    /// Held until `done`.
    pub valid: Signal<In, Bit>,
    /// Four sets.
    pub row: Signal<In, Bits<20>>,
    /// Look for cold lines and age the row, rather than look for old lines.
    pub cold: Signal<In, Bit>,
    /// High for one cycle, in which `lines` holds.
    pub done: Signal<Out, Bit>,
}

/// For the scrubber: a row has a dirty line, which was just written or which a visit left.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct DirtySource {
    /// One-cycle pulse.
    pub valid: Signal<Out, Bit>,
    /// Four sets.
    pub row: Signal<Out, Bits<20>>,
}

/// A row has aged. A cache that lets a store skip its question, because the line is dirty in this
/// epoch already, makes the next store to each line of the row ask again.
#[describe(hardware_with_pins)]
#[derive(LogicInterface, Default)]
pub struct AgedPort {
    /// One-cycle pulse.
    pub valid: Signal<Out, Bit>,
    /// Four sets.
    pub row: Signal<Out, Bits<20>>,
}

//! The interfaces of the memory side. A transfer happens in a cycle with `valid` and `ready` both
//! high, and what is offered stays steady until then.

use crate::hdl::prelude::*;

/// Asks a DRAM for bursts of 64-bit words. A read sees every write that was taken before it.
#[describe(hardware_with_pins)]
#[derive(LogicInterface, Default)]
pub struct DramPort {
    /// Offers a read of a burst, or one word of a write.
    pub valid: Signal<Out, Bit>,
    /// The DRAM takes it.
    pub ready: Signal<In, Bit>,
    /// It is a write.
    pub write: Signal<Out, Bit>,
    /// The word to write, or the first to read, counted in words.
    pub address: Signal<Out, Bits<48>>,
    /// Words in the burst: a power of two, to which the burst is aligned.
    pub words: Signal<Out, Bits<7>>,
    /// The value to write.
    pub data: Signal<Out, Bits<64>>,
    /// The next word of the read is here. It cannot be refused.
    pub read_valid: Signal<In, Bit>,
    /// That word.
    pub read_data: Signal<In, Bits<64>>,
}

/// Reads 256-byte blocks of the NVM. Several reads may be under way, and return in order.
#[describe(hardware_with_pins)]
#[derive(LogicInterface, Default)]
pub struct NvmReadPort {
    /// Asks for a block.
    pub valid: Signal<Out, Bit>,
    /// The NVM takes the request.
    pub ready: Signal<In, Bit>,
    /// The block's number.
    pub block: Signal<Out, Bits<48>>,
    /// The NVM offers the next of a block's 32 words.
    pub data_valid: Signal<In, Bit>,
    /// The word is taken.
    pub data_ready: Signal<Out, Bit>,
    /// That word.
    pub data: Signal<In, Bits<64>>,
}

/// Writes 256-byte blocks of the NVM. It must not wait for the read port, nor that for it.
#[describe(hardware_with_pins)]
#[derive(LogicInterface, Default)]
pub struct NvmWritePort {
    /// Offers the next of a block's 32 words.
    pub valid: Signal<Out, Bit>,
    /// The NVM takes the word.
    pub ready: Signal<In, Bit>,
    /// The block's number.
    pub block: Signal<Out, Bits<48>>,
    /// The word.
    pub data: Signal<Out, Bits<64>>,
    /// It is the block's last.
    pub last: Signal<Out, Bit>,
    /// One-cycle pulse: the oldest block not yet reported is durable.
    pub durable: Signal<In, Bit>,
}

/// The NVM's end of an [`NvmWritePort`].
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct NvmWriteSink {
    /// The next of a block's 32 words is offered.
    pub valid: Signal<In, Bit>,
    /// Takes the word.
    pub ready: Signal<Out, Bit>,
    /// The block's number.
    pub block: Signal<In, Bits<48>>,
    /// The word.
    pub data: Signal<In, Bits<64>>,
    /// It is the block's last.
    pub last: Signal<In, Bit>,
    /// One-cycle pulse: the oldest block not yet reported is durable.
    pub durable: Signal<Out, Bit>,
}

/// What the walker asks of the scheduler.
#[describe(hardware)]
#[derive(LogicState, Copy, Clone, Debug, PartialEq, Eq)]
pub enum Order {
    /// Write the line to DRAM.
    Write,
    /// Copy the line's page from DRAM, then write the line to DRAM.
    Pull,
    /// Write the line both to DRAM and to its page's entry.
    Nak,
    /// Copy the page, for the open checkpoint.
    Walk,
    /// Copy the page, ahead of its checkpoint.
    Speculate,
}

/// Gives orders to the scheduler.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct OrderSource {
    /// Offers an order.
    pub valid: Signal<Out, Bit>,
    /// The scheduler takes it.
    pub ready: Signal<In, Bit>,
    /// What to do.
    pub kind: Signal<Out, Order>,
    /// The line, or any line of the page.
    pub line: Signal<Out, Bits<48>>,
}

/// Takes orders, which are carried out in turn.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct OrderSink {
    /// An order is offered.
    pub valid: Signal<In, Bit>,
    /// Takes it.
    pub ready: Signal<Out, Bit>,
    /// What to do.
    pub kind: Signal<In, Order>,
    /// The line, or any line of the page.
    pub line: Signal<In, Bits<48>>,
}

/// Asks the committer where to write a page.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct SlotAsker {
    /// Asks. From then on the page counts as written in this epoch.
    pub valid: Signal<Out, Bit>,
    /// The answer is here.
    pub ready: Signal<In, Bit>,
    /// The page.
    pub page: Signal<Out, Bits<48>>,
    /// The slot to write.
    pub spare: Signal<In, Bit>,
    /// Some slot holds the page. If not, it is all zeros.
    pub present: Signal<In, Bit>,
    /// The slot that holds its newest data.
    pub newest: Signal<In, Bit>,
}

/// Tells the scheduler where to write a page.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct SlotGiver {
    /// The scheduler asks. From then on the page counts as written in this epoch.
    pub valid: Signal<In, Bit>,
    /// The answer is here.
    pub ready: Signal<Out, Bit>,
    /// The page.
    pub page: Signal<In, Bits<48>>,
    /// The slot to write.
    pub spare: Signal<Out, Bit>,
    /// Some slot holds the page. If not, it is all zeros.
    pub present: Signal<Out, Bit>,
    /// The slot that holds its newest data.
    pub newest: Signal<Out, Bit>,
}

/// Tells the predictor what happens, and hears what it wants.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct PredictorClient {
    /// One-cycle pulse: a line of `page` was written in the running epoch.
    pub wrote: Signal<Out, Bit>,
    /// One-cycle pulse: asks whether to persist `page`, which was visited or was the candidate.
    pub ask: Signal<Out, Bit>,
    /// Read with either pulse. Pulses are at least five cycles apart.
    pub page: Signal<Out, Bits<48>>,
    /// The page is, or before the write was, in the running epoch's table.
    pub listed: Signal<Out, Bit>,
    /// The page's private counter.
    pub counter: Signal<Out, Bits<2>>,
    /// One-cycle pulse: the walk has gone round the table.
    pub lap: Signal<Out, Bit>,
    /// The predictor wants a page to judge.
    pub wanted: Signal<In, Bit>,
    /// It wants `candidate`, not the next page of the walk.
    pub names: Signal<In, Bit>,
    /// The page that it wants.
    pub candidate: Signal<In, Bits<48>>,
    /// The page asked about is the candidate.
    pub named: Signal<Out, Bit>,
    /// The answer is here, from some cycles after `ask` until the next.
    pub answered: Signal<In, Bit>,
    /// Persist the page.
    pub persist: Signal<In, Bit>,
    /// The page's private counter from now on.
    pub cooled: Signal<In, Bits<2>>,
    /// What a write makes of that counter, from the cycle after `page` settles.
    pub warmed: Signal<In, Bits<2>>,
}

/// Hears from the walker what happens, and says what it wants.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct PredictorServer {
    /// One-cycle pulse: a line of `page` was written in the running epoch.
    pub wrote: Signal<In, Bit>,
    /// One-cycle pulse: the walker asks whether to persist `page`.
    pub ask: Signal<In, Bit>,
    /// Read with either pulse. Pulses are at least five cycles apart.
    pub page: Signal<In, Bits<48>>,
    /// The page is, or before the write was, in the running epoch's table.
    pub listed: Signal<In, Bit>,
    /// The page's private counter.
    pub counter: Signal<In, Bits<2>>,
    /// One-cycle pulse: the walk has gone round the table.
    pub lap: Signal<In, Bit>,
    /// Wants a page to judge.
    pub wanted: Signal<Out, Bit>,
    /// Wants `candidate`, not the next page of the walk.
    pub names: Signal<Out, Bit>,
    /// The page that it wants.
    pub candidate: Signal<Out, Bits<48>>,
    /// The page asked about is the candidate.
    pub named: Signal<In, Bit>,
    /// The answer is here, from some cycles after `ask` until the next.
    pub answered: Signal<Out, Bit>,
    /// Persist the page.
    pub persist: Signal<Out, Bit>,
    /// The page's private counter from now on.
    pub cooled: Signal<Out, Bits<2>>,
    /// What a write makes of that counter, from the cycle after `page` settles.
    pub warmed: Signal<Out, Bits<2>>,
}

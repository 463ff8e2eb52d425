//! RAM inside the core.

use crate::hdl::prelude::*;
use crate::rtl::ram::ports::WordSlave;

/// Block RAM, in four lanes of a byte. An access takes two cycles.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct BlockRam {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    pub words: WordSlave<32, 4>,
    lanes: Vec<Ram<Bits<8>>>,
    answering: Reg<Bit>,
    is_asked: Signal<Local, Bit>,
    byte: Signal<Local, Bits<8>>,
    joined: Signal<Local, Bits<32>>,
    rest: Signal<Local, Bits<32>>,
}

impl BlockRam {
    pub fn new(bytes: u64) -> Self {
        Self {
            lanes: (0..4).map(|_| Ram::new(bytes as usize / 4)).collect(),
            ..Self::default()
        }
    }
}

impl Logic for BlockRam {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, answering);
        self.is_asked.next = self.words.valid.val() & !self.answering.q.val();
        self.answering.d.next = self.is_asked.val();
        self.joined.next = 0.into();
        self.rest.next = self.words.data.val();
        for lane in 0..4 {
            clock!(self, clock, lanes[lane]);
            self.lanes[lane].read_enable.next = self.is_asked.val() & !self.words.write.val();
            self.lanes[lane].read_address.next = self.words.address.val();
            self.lanes[lane].write_enable.next = self.is_asked.val()
                & self.words.write.val()
                & self.words.select.val().get_bit(lane);
            self.lanes[lane].write_address.next = self.words.address.val();
            self.lanes[lane].write_data.next = self.rest.val().get_bits::<8>(0);
            self.rest.next = self.rest.val() >> 8;
            self.byte.next = self.lanes[lane].read_data.val();
            self.joined.next =
                (self.joined.val() >> 8) | (bit_cast::<32, 8>(self.byte.val()) << 24);
        }
        self.words.done.next = self.answering.q.val();
        self.words.failed.next = false;
        self.words.read_data.next = self.joined.val();
    }
}

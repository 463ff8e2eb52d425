//! One block to or from the NVM, with its checksum.

use super::plan::{FIRST_BLOCK_WORD, Plan};
use super::ports::{Sink, Source, WordMaster};
use crate::hdl::prelude::*;

/// Cycles after which an NVM on a bus counts as missing.
const PATIENCE: u64 = 1 << 20;

/// For each bit of a CRC-32's next remainder, the bits of `remainder ^ word` whose parity it is.
fn crc_taps() -> Vec<u64> {
    let step = |remainder: u64| (remainder >> 1) ^ ((remainder & 1) * 0xedb8_8320);
    let images: Vec<u64> = (0..32)
        .map(|bit| (0..32).fold(1 << bit, |remainder, _| step(remainder)))
        .collect();
    let taps = |to: usize| (0..32).map(|from| (images[from] >> to & 1) << from).sum();
    (0..32).map(taps).collect()
}

#[describe(hardware)]
#[derive(LogicState, Copy, Clone, Debug, PartialEq)]
enum TransferState {
    Idle,
    Seed,
    Place,
    Fetch,
    Access,
    Give,
    Check,
    Judge,
}

/// Reads or writes a block of 64 words, or a root of two, and the CRC-32 that follows it.
///
/// A block's CRC starts from its number and the size of the RAM, so a block that is found in
/// another's place is not intact. An NVM can drop a write and not say so, and the block that it
/// leaves may be an intact older one. So each write is read back, and is a `fault` unless the block is
/// intact and has the CRC that was written. After a `fault` it goes through the motions, but leaves
/// the NVM alone.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Transfer {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// One-cycle pulse, while `idle`.
    pub start: Signal<In, Bit>,
    /// Read with `start`.
    pub write: Signal<In, Bit>,
    /// Read with `start`: `block` is 0 or 1 for a root, or 2 for the probe.
    pub is_root: Signal<In, Bit>,
    /// Read with `start`: twice the node, and its slot.
    pub block: Signal<In, Bits<32>>,
    /// Steady until `idle`: write zeros, the CRC included.
    pub erase: Signal<In, Bit>,
    /// Steady until `idle`: go through the motions only.
    pub locked: Signal<In, Bit>,
    /// Low from the cycle after `start` until the last word has been read, or read back.
    pub idle: Signal<Out, Bit>,
    /// The word in hand is the first, third, and so on.
    pub is_even: Signal<Out, Bit>,
    /// After a read: the CRC matched.
    pub intact: Signal<Out, Bit>,
    /// After a read: its bits were all zeros or all ones.
    pub blank: Signal<Out, Bit>,
    /// The NVM failed an access, did not answer, or did not keep a write.
    pub fault: Signal<Out, Bit>,
    /// One-cycle pulse: lower `fault`.
    pub forgive: Signal<In, Bit>,
    /// What a write writes.
    pub incoming: Sink,
    /// What a read finds.
    pub outgoing: Source,
    /// To the NVM.
    pub nvm: WordMaster<32, 4>,
    /// With `nvm.valid`: this word ends a run of consecutive ones.
    pub last: Signal<Out, Bit>,
    state: Reg<TransferState>,
    writing: Reg<Bit>,
    /// The read is that of the block just written, and its words go nowhere.
    verifying: Reg<Bit>,
    rooting: Reg<Bit>,
    number: Reg<Bits<32>>,
    address: Reg<Bits<32>>,
    /// The words that come after the one in hand.
    left: Reg<Bits<7>>,
    word: Reg<Bits<32>>,
    remainder: Reg<Bits<32>>,
    matched: Reg<Bit>,
    /// The CRC that was last written, and whether it came back.
    written: Reg<Bits<32>>,
    kept: Reg<Bit>,
    zeros: Reg<Bit>,
    all_ones: Reg<Bit>,
    failed: Reg<Bit>,
    timer: Timer,
    summed: Signal<Local, Bits<32>>,
    is_skipped: Signal<Local, Bit>,
    _taps: Vec<u64>,
    _size: u64,
    _block_mask: u64,
    _first_map_block: u64,
    /// The block that the first map block's is on the NVM, where absent pages take no room.
    _maps_place: u64,
    _first_word: u64,
    _address_mask: u64,
    _patience: u64,
}

impl Transfer {
    pub fn new(plan: &Plan) -> Self {
        Self {
            word: Reg::data(),
            remainder: Reg::data(),
            written: Reg::data(),
            _taps: crc_taps(),
            _size: plan.config.size,
            _block_mask: 2 * plan.node_mask() + 1,
            _first_map_block: 2 * plan.layout.pages(),
            _maps_place: 2 * plan.pages,
            _first_word: FIRST_BLOCK_WORD,
            _address_mask: plan.nvm_mask(),
            _patience: PATIENCE,
            ..Self::default()
        }
    }
}

impl Logic for Transfer {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, state, writing, rooting, address, left, word);
        dff_setup!(self, clock, remainder, matched, zeros, all_ones, failed);
        dff_setup!(self, clock, verifying, number, written, kept);
        clock!(self, clock, timer);
        self.idle.next = self.state.q.val() == TransferState::Idle;
        self.is_even.next = !self.left.q.val().get_bit(0);
        self.intact.next = self.matched.q.val() & !self.failed.q.val();
        self.blank.next = self.zeros.q.val() | self.all_ones.q.val();
        self.fault.next = self.failed.q.val();
        self.incoming.ready.next =
            (self.state.q.val() == TransferState::Fetch) & self.left.q.val().any();
        self.outgoing.valid.next =
            (self.state.q.val() == TransferState::Give) & !self.verifying.q.val();
        self.outgoing.data.next = self.word.q.val();

        self.is_skipped.next = self.failed.q.val() | self.locked.val();
        self.nvm.valid.next =
            (self.state.q.val() == TransferState::Access) & !self.is_skipped.val();
        self.nvm.write.next = self.writing.q.val();
        self.nvm.address.next = self.address.q.val();
        self.nvm.select.next = 15.into();
        self.nvm.data.next = self.word.q.val();
        self.last.next = !self.left.q.val().any();
        self.timer.load.next = self.state.q.val() != TransferState::Access;
        self.timer.cycles.next = self._patience.into();

        self.summed.next = 0.into();
        for bit in 0..32 {
            self.summed.next = self.summed.val().replace_bit(
                bit,
                ((self.remainder.q.val() ^ self.word.q.val()) & self._taps[bit]).xor(),
            );
        }
        if self.forgive.val() {
            self.failed.d.next = false;
        }
        if (self.state.q.val() == TransferState::Give)
            | (self.state.q.val() == TransferState::Check)
        {
            self.zeros.d.next = self.zeros.q.val() & !self.word.q.val().any();
            self.all_ones.d.next = self.all_ones.q.val() & self.word.q.val().all();
        }

        match self.state.q.val() {
            TransferState::Idle => {
                self.writing.d.next = self.write.val();
                self.verifying.d.next = false;
                self.rooting.d.next = self.is_root.val();
                self.number.d.next = self.block.val() & self._block_mask;
                if self.start.val() {
                    self.state.d.next = TransferState::Seed;
                }
            }
            TransferState::Seed => {
                self.address.d.next = self.number.q.val() & (self._first_map_block - 1);
                self.remainder.d.next = !(self.number.q.val() ^ self._size);
                if self.rooting.q.val() {
                    self.address.d.next = self.number.q.val() & 3;
                    self.remainder.d.next = !bits::<32>(0);
                } else if (self.number.q.val() & self._first_map_block).any() {
                    self.address.d.next = ((self.number.q.val() & (self._first_map_block - 1))
                        + self._maps_place)
                        & self._address_mask;
                }
                self.state.d.next = TransferState::Place;
            }
            TransferState::Place => {
                self.zeros.d.next = true;
                self.all_ones.d.next = true;
                self.left.d.next = 64.into();
                self.address.d.next =
                    ((self.address.q.val() << 6) + self.address.q.val() + self._first_word)
                        & self._address_mask;
                if self.rooting.q.val() {
                    self.left.d.next = 2.into();
                    self.address.d.next = (self.address.q.val() & 3) << 2;
                }
                self.state.d.next = TransferState::Access;
                if self.writing.q.val() {
                    self.state.d.next = TransferState::Fetch;
                }
            }
            TransferState::Fetch => {
                self.word.d.next = self.incoming.data.val();
                if self.erase.val() {
                    self.word.d.next = 0.into();
                } else if !self.left.q.val().any() {
                    self.word.d.next = !self.remainder.q.val();
                }
                if self.incoming.valid.val() | !self.left.q.val().any() {
                    self.state.d.next = TransferState::Access;
                }
            }
            TransferState::Access => {
                if self.writing.q.val() {
                    self.written.d.next = self.word.q.val();
                } else {
                    self.word.d.next = self.nvm.read_data.val();
                }
                if !self.is_skipped.val()
                    & ((self.nvm.done.val() & self.nvm.failed.val()) | self.timer.expired.val())
                {
                    self.failed.d.next = true;
                }
                if self.nvm.done.val() | self.is_skipped.val() {
                    self.address.d.next = (self.address.q.val() + 1) & self._address_mask;
                    if self.writing.q.val() & self.left.q.val().any() {
                        self.remainder.d.next = self.summed.val();
                        self.left.d.next = self.left.q.val() - 1;
                        self.state.d.next = TransferState::Fetch;
                    } else if self.writing.q.val() {
                        self.writing.d.next = false;
                        self.verifying.d.next = true;
                        self.state.d.next = TransferState::Seed;
                    } else if self.left.q.val().any() {
                        self.state.d.next = TransferState::Give;
                    } else {
                        self.state.d.next = TransferState::Check;
                    }
                }
            }
            TransferState::Give => {
                if self.outgoing.ready.val() | self.verifying.q.val() {
                    self.remainder.d.next = self.summed.val();
                    self.left.d.next = self.left.q.val() - 1;
                    self.state.d.next = TransferState::Access;
                }
            }
            TransferState::Check => {
                self.matched.d.next = self.word.q.val() == !self.remainder.q.val();
                self.kept.d.next = self.word.q.val() == self.written.q.val();
                self.state.d.next = TransferState::Judge;
            }
            TransferState::Judge => {
                // An erased root has no CRC, and must be all zeros.
                if self.verifying.q.val()
                    & !self.locked.val()
                    & !(self.kept.q.val()
                        & (self.matched.q.val() | (self.erase.val() & self.zeros.q.val())))
                {
                    self.failed.d.next = true;
                }
                self.state.d.next = TransferState::Idle;
            }
        }
    }
}

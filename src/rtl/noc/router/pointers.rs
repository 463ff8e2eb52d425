//! Addresses in the memory that an input's channels share.

use super::flit::Channels;
use crate::hdl::parts::encoder_masks;
use crate::hdl::prelude::*;

/// A pointer for each channel, which goes round that channel's part of a memory.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Pointers {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// The bit of one channel.
    pub channel: Signal<In, Channels>,
    /// Moves its pointer on.
    pub advance: Signal<In, Bit>,
    /// The channel's number, and below that its pointer.
    pub address: Signal<Out, Bits<10>>,
    /// Entry k has bit k of every channel's pointer.
    planes: Vec<Reg<Channels>>,
    carry: Signal<Local, Channels>,
    /// For each bit of a channel's number, the channels that have it set.
    _numbers: Vec<u64>,
    _pointer_bits: usize,
    _channels: u64,
    _variant: Variant,
}

impl Pointers {
    /// Pointers of `pointer_bits` bits.
    pub fn new(channels: usize, pointer_bits: usize) -> Self {
        Self {
            planes: (0..pointer_bits).map(|_| Reg::default()).collect(),
            _numbers: encoder_masks(channels),
            _pointer_bits: pointer_bits,
            _channels: ones(channels),
            _variant: Variant(format!("{pointer_bits}bit")),
            ..Self::default()
        }
    }
}

impl Logic for Pointers {
    #[hdl_gen]
    fn update(&mut self) {
        self.address.next = 0.into();
        self.carry.next = self.channel.val();
        for k in 0..self._pointer_bits {
            dff_setup!(self, clock, planes[k]);
            if self.advance.val() {
                self.planes[k].d.next =
                    (self.planes[k].q.val() ^ self.carry.val()) & self._channels;
            }
            self.carry.next = self.carry.val() & self.planes[k].q.val();
            self.address.next = self
                .address
                .val()
                .replace_bit(k, (self.planes[k].q.val() & self.channel.val()).any());
        }
        for k in 0..self._numbers.len() {
            self.address.next = self.address.val().replace_bit(
                self._pointer_bits + k,
                (self.channel.val() & self._numbers[k]).any(),
            );
        }
    }
}

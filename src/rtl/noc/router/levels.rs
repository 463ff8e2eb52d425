//! Counts flits or credits.

use super::flit::Channels;
use crate::hdl::prelude::*;

/// A count from zero to a depth for each channel, in unary, so that "at least one" and "at least
/// two" are registers.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Levels {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// The channels that gain one. None may be full.
    pub gain: Signal<In, Channels>,
    /// The channels that lose one. None may be empty.
    pub lose: Signal<In, Channels>,
    /// The channels with at least one.
    pub some: Signal<Out, Channels>,
    /// The channels with at least two.
    pub several: Signal<Out, Channels>,
    /// Entry k has the channels whose count exceeds k.
    above: Vec<Reg<Channels>>,
    at_least: Vec<Signal<Local, Channels>>,
    moving: Signal<Local, Channels>,
    _depth: usize,
    _channels: u64,
    _variant: Variant,
}

impl Levels {
    /// Counts up to `depth`, which start there if `full` and at zero otherwise.
    pub fn new(channels: usize, depth: usize, full: bool) -> Self {
        let start = if full { ones(channels) } else { 0 };
        Self {
            above: (0..depth).map(|_| Reg::new(start.into())).collect(),
            at_least: vec![Signal::default(); depth + 2],
            _depth: depth,
            _channels: ones(channels),
            _variant: Variant(format!(
                "{depth}deep {}",
                if full { "full" } else { "empty" }
            )),
            ..Self::default()
        }
    }
}

impl Logic for Levels {
    #[hdl_gen]
    fn update(&mut self) {
        self.at_least[0].next = self._channels.into();
        self.at_least[self._depth + 1].next = 0.into();
        for k in 0..self._depth {
            dff_setup!(self, clock, above[k]);
            self.at_least[k + 1].next = self.above[k].q.val() & self._channels;
        }
        self.some.next = self.at_least[1].val();
        self.several.next = self.at_least[2].val();
        self.moving.next = (self.gain.val() ^ self.lose.val()) & self._channels;
        if self.moving.val().any() {
            for k in 0..self._depth {
                self.above[k].d.next = (self.at_least[k + 1].val() & !self.moving.val())
                    | (self.at_least[k].val() & self.gain.val() & self.moving.val())
                    | self.at_least[k + 2].val();
            }
        }
    }
}

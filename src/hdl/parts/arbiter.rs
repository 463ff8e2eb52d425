//! The round-robin arbiter.

use crate::hdl::prelude::*;

/// Grants one of up to `N` requests, in the same cycle.
///
/// The search starts just above the last grant that was accepted, so a steady request waits for at
/// most `N - 1` others.
#[describe(hardware)]
#[derive(LogicBlock)]
pub struct Arbiter<const N: usize> {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// One bit for each requester.
    pub requests: Signal<In, Bits<N>>,
    /// The grant is used in this cycle. Ignored unless `granted`.
    pub accept: Signal<In, Bit>,
    /// There is a request.
    pub granted: Signal<Out, Bit>,
    /// The winner's bit alone.
    pub grant: Signal<Out, Bits<N>>,
    /// The winner's position.
    pub index: Signal<Out, Bits<8>>,
    /// The requesters above the last winner.
    preferred: Reg<Bits<N>>,
    first: FindFirst<N>,
    _variant: Variant,
}

impl<const N: usize> Default for Arbiter<N> {
    fn default() -> Self {
        Self {
            clock: Signal::default(),
            reset: Signal::default(),
            requests: Signal::default(),
            accept: Signal::default(),
            granted: Signal::default(),
            grant: Signal::default(),
            index: Signal::default(),
            preferred: Reg::default(),
            first: FindFirst::default(),
            _variant: Variant(format!("{N}way")),
        }
    }
}

impl<const N: usize> Logic for Arbiter<N> {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, preferred);
        self.first.word.next = self.requests.val();
        if (self.requests.val() & self.preferred.q.val()).any() {
            self.first.word.next = self.requests.val() & self.preferred.q.val();
        }
        self.granted.next = self.requests.val().any();
        self.grant.next = self.first.one_hot.val();
        self.index.next = self.first.index.val();
        if self.accept.val() & self.granted.val() {
            self.preferred.d.next = self.first.above.val();
        }
    }
}

//! Adds up what the caches report, on its way to the controller.

use crate::hdl::prelude::*;

/// One node of a tree that joins the reports of up to four caches, or of four such nodes, a cycle
/// later. Every leaf of the tree lies at the same depth, so the root sees one moment of them all.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Tally {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// Each child's work under snapshot bit 0.
    pub child_even: Vec<Signal<In, Bits<28>>>,
    /// Each child's work under snapshot bit 1.
    pub child_odd: Vec<Signal<In, Bits<28>>>,
    /// Each child's last sweep, one-hot by epoch bit.
    pub child_swept: Vec<Signal<In, Bits<2>>>,
    /// Each child's regions.
    pub child_regions: Vec<Signal<In, Bits<30>>>,
    /// The sums of their work.
    pub work: [Signal<Out, Bits<28>>; 2],
    /// The epoch bit with which all have swept, one-hot; zero while they differ.
    pub swept: Signal<Out, Bits<2>>,
    /// Their regions, ORed.
    pub regions: Signal<Out, Bits<30>>,
    even: Reg<Bits<28>>,
    odd: Reg<Bits<28>>,
    all_swept: Reg<Bits<2>>,
    any_region: Reg<Bits<30>>,
    even_sum: Signal<Local, Bits<28>>,
    odd_sum: Signal<Local, Bits<28>>,
    swept_so_far: Signal<Local, Bits<2>>,
    regions_so_far: Signal<Local, Bits<30>>,
    _variant: Variant,
}

impl Tally {
    /// The most children of one node.
    pub const FAN_IN: usize = 4;

    pub fn new(children: usize) -> Self {
        fn signals<T: Word>(count: usize) -> Vec<Signal<In, T>> {
            (0..count).map(|_| Signal::default()).collect()
        }
        Self {
            child_even: signals(children),
            child_odd: signals(children),
            child_swept: signals(children),
            child_regions: signals(children),
            _variant: Variant(format!("{children}way")),
            ..Self::default()
        }
    }
}

impl Logic for Tally {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, even, odd, all_swept, any_region);
        self.even_sum.next = 0.into();
        self.odd_sum.next = 0.into();
        self.swept_so_far.next = 3.into();
        self.regions_so_far.next = 0.into();
        for i in 0..self.child_even.len() {
            self.even_sum.next = self.even_sum.val() + self.child_even[i].val();
            self.odd_sum.next = self.odd_sum.val() + self.child_odd[i].val();
            self.swept_so_far.next = self.swept_so_far.val() & self.child_swept[i].val();
            self.regions_so_far.next = self.regions_so_far.val() | self.child_regions[i].val();
        }
        self.even.d.next = self.even_sum.val();
        self.odd.d.next = self.odd_sum.val();
        self.all_swept.d.next = self.swept_so_far.val();
        self.any_region.d.next = self.regions_so_far.val();
        self.work[0].next = self.even.q.val();
        self.work[1].next = self.odd.q.val();
        self.swept.next = self.all_swept.q.val();
        self.regions.next = self.any_region.q.val();
    }
}

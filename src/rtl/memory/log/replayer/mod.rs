//! Recovery from slots and a change log, in hardware.

mod records;
mod roots;
mod tape;
#[cfg(test)]
mod tests;

use crate::format::log::LogLayout;
use crate::hdl::prelude::*;
use crate::rtl::memory::restorer::Restorer;
use crate::rtl::ports::{DramPort, NvmReadPort};
use records::Records;
use roots::Roots;

/// Rebuilds DRAM from the newest checkpoint of `jass-log`: it finds the root, lets a restorer copy
/// the slots, and then replays the log over them.
///
/// The restorer is shown that root in both of its usual blocks, and a top without the log's tail and
/// head. Nothing is written to the NVM, so the power may fail again at any time.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Replayer {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// Starts the one recovery that follows a reset.
    pub start: Signal<In, Bit>,
    /// With `start`: first fill DRAM with zeros. Only a DRAM that holds them can do without.
    pub clear: Signal<In, Bit>,
    /// High from the end of the recovery until the next reset.
    pub done: Signal<Out, Bit>,
    /// With `done`: a root was valid. Otherwise memory is all zeros, as of epoch 0.
    pub found: Signal<Out, Bit>,
    /// With `done`: a map or the log cannot be right, and DRAM is of no use.
    pub damaged: Signal<Out, Bit>,
    /// With `done`: the epoch recovered, for the COMMITTED register.
    pub epoch: Signal<Out, Bits<32>>,
    /// From the NVM.
    pub nvm_read: NvmReadPort,
    /// To every part of the DRAM.
    pub dram: DramPort,
    roots: Roots,
    restorer: Restorer,
    records: Records,
    started: Reg<Bit>,
    clearing: Reg<Bit>,
    /// The restorer reads the top, of which so many words have come.
    in_top: Reg<Bit>,
    count: Reg<Bits<5>>,
    tail: Reg<Bits<32>>,
    head: Reg<Bits<32>>,
    /// The tail or the head is no position that a commit could have recorded.
    astray: Reg<Bit>,
    node: Signal<Local, Bits<48>>,
    refused: Signal<Local, Bit>,
    _top: u64,
    _root: u64,
    _position_mask: u64,
    _not_tail: u64,
    _not_head: u64,
}

impl Replayer {
    /// A replayer for the memory and the log of `log`.
    pub fn new(log: LogLayout) -> Self {
        Self {
            roots: Roots::new(log),
            restorer: Restorer::new(log.slots),
            records: Records::new(log),
            _top: log.slots.top().0,
            _root: log.slots.root().0,
            _position_mask: log.position_mask(),
            _not_tail: !log.position_mask() | 1,
            _not_head: !log.position_mask() | 255,
            ..Self::default()
        }
    }
}

impl Logic for Replayer {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, started, clearing, in_top, count, tail, head);
        dff_setup!(self, clock, astray);
        clock!(self, clock, roots, restorer, records);
        if self.start.val() & !self.started.q.val() {
            self.started.d.next = true;
            self.clearing.d.next = self.clear.val();
        }
        self.refused.next = self.restorer.damaged.val() | self.astray.q.val();
        self.roots.start.next = self.started.q.val();
        self.restorer.start.next = self.roots.done.val();
        self.restorer.clear.next = self.clearing.q.val();
        self.records.start.next = self.restorer.done.val() & !self.refused.val();
        self.records.tail.next = self.tail.q.val();
        self.records.head.next = self.head.q.val();
        self.done.next = self.records.done.val() | (self.restorer.done.val() & self.refused.val());
        self.found.next = self.restorer.found.val();
        self.damaged.next = self.refused.val() | self.records.damaged.val();
        self.epoch.next = self.restorer.epoch.val();

        self.roots.nvm_read.ready.next = self.nvm_read.ready.val();
        self.roots.nvm_read.data_valid.next = self.nvm_read.data_valid.val();
        self.roots.nvm_read.data.next = self.nvm_read.data.val();
        self.records.nvm_read.ready.next = self.nvm_read.ready.val();
        self.records.nvm_read.data_valid.next = self.nvm_read.data_valid.val();
        self.records.nvm_read.data.next = self.nvm_read.data.val();
        self.restorer.nvm_read.ready.next = self.nvm_read.ready.val();
        self.restorer.nvm_read.data_valid.next = false;
        self.restorer.nvm_read.data.next = self.nvm_read.data.val();
        if !self.roots.found.val()
            | (self.in_top.q.val() & self.count.q.val().get_bits::<4>(1).all())
        {
            self.restorer.nvm_read.data.next = 0.into();
        }
        self.node.next = self.restorer.nvm_read.block.val() >> 1;

        if !self.roots.done.val() {
            self.nvm_read.valid.next = self.roots.nvm_read.valid.val();
            self.nvm_read.block.next = self.roots.nvm_read.block.val();
            self.nvm_read.data_ready.next = self.roots.nvm_read.data_ready.val();
        } else if self.restorer.done.val() {
            self.nvm_read.valid.next = self.records.nvm_read.valid.val();
            self.nvm_read.block.next = self.records.nvm_read.block.val();
            self.nvm_read.data_ready.next = self.records.nvm_read.data_ready.val();
        } else {
            self.restorer.nvm_read.data_valid.next = self.nvm_read.data_valid.val();
            self.nvm_read.valid.next = self.restorer.nvm_read.valid.val();
            self.nvm_read.data_ready.next = self.restorer.nvm_read.data_ready.val();
            self.nvm_read.block.next = self.restorer.nvm_read.block.val();
            if self.node.val() == self._top {
                self.nvm_read.block.next = self.roots.pair.val();
            } else if self.node.val() == self._root {
                self.nvm_read.block.next = self.roots.pair.val() | 1;
            }
            if self.restorer.nvm_read.valid.val() {
                self.in_top.d.next = self.node.val() == self._top;
            }
        }
        if self.in_top.q.val()
            & self.nvm_read.data_valid.val()
            & self.restorer.nvm_read.data_ready.val()
        {
            self.count.d.next = self.count.q.val() + 1;
            if self.count.q.val() == 30 {
                self.tail.d.next = self.nvm_read.data.val().get_bits::<32>(0) & self._position_mask;
                self.astray.d.next = (self.nvm_read.data.val() & self._not_tail).any();
            } else if self.count.q.val() == 31 {
                self.head.d.next = self.nvm_read.data.val().get_bits::<32>(0) & self._position_mask;
                self.astray.d.next =
                    self.astray.q.val() | (self.nvm_read.data.val() & self._not_head).any();
                self.in_top.d.next = false;
            }
        }

        self.restorer.dram.ready.next = self.dram.ready.val();
        self.restorer.dram.read_valid.next = self.dram.read_valid.val();
        self.restorer.dram.read_data.next = self.dram.read_data.val();
        self.records.dram.ready.next = self.dram.ready.val();
        self.records.dram.read_valid.next = self.dram.read_valid.val();
        self.records.dram.read_data.next = self.dram.read_data.val();
        if self.restorer.done.val() {
            self.dram.valid.next = self.records.dram.valid.val();
            self.dram.write.next = self.records.dram.write.val();
            self.dram.address.next = self.records.dram.address.val();
            self.dram.words.next = self.records.dram.words.val();
            self.dram.data.next = self.records.dram.data.val();
        } else {
            self.dram.valid.next = self.restorer.dram.valid.val();
            self.dram.write.next = self.restorer.dram.write.val();
            self.dram.address.next = self.restorer.dram.address.val();
            self.dram.words.next = self.restorer.dram.words.val();
            self.dram.data.next = self.restorer.dram.data.val();
        }
    }
}

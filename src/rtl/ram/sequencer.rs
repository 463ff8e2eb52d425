//! The order of things: a boot, a page, a commit.

use super::directory::Duty;
use super::plan::Plan;
use crate::hdl::prelude::*;

/// Each step starts some of the other parts, and the next waits until all are idle again.
#[describe(hardware)]
#[derive(LogicState, Copy, Clone, Debug, PartialEq)]
enum Step {
    PowerUp,
    Wait,
    ReadRoot,
    JudgeRoot,
    Choose,
    Probe,
    Find,
    Restore,
    Restored,
    Repair,
    Release,
    Idle,
    Scan,
    Pick,
    Claim,
    Save,
    Saved,
    Root,
    Twin,
    Close,
    Erase,
    Erased,
}

/// Restores the RAM after a reset, and then writes what the tracker hands it.
///
/// An epoch commits with its root, which is then copied over the older one. So no
/// single fault can bring back an older epoch, whose pages a later one may have overwritten. The NVM
/// counts as blank only if it has shown that it keeps what is written, and its first root still reads
/// as blank after that. If a checkpoint cannot be restored whole, the RAM is cleared and the NVM is
/// left alone.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Sequencer {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// The RAM works. The restore waits for it.
    pub ram_ready: Signal<In, Bit>,
    /// High until the RAM is restored.
    pub booting: Signal<Out, Bit>,
    /// One-cycle pulse: boot again.
    pub reboot: Signal<In, Bit>,
    /// With `reboot`: erase the roots first.
    pub discard: Signal<In, Bit>,
    /// The RAM was restored from a checkpoint.
    pub found: Signal<Out, Bit>,
    /// The NVM is not blank, and holds no checkpoint that is whole.
    pub damaged: Signal<Out, Bit>,
    /// The NVM does not work.
    pub nvm_fault: Signal<Out, Bit>,
    /// The RAM does not work.
    pub ram_fault: Signal<Out, Bit>,
    /// The last committed epoch.
    pub committed: Signal<Out, Bits<32>>,
    /// One-cycle pulse: `committed` has risen.
    pub commit: Signal<Out, Bit>,
    /// The page or map block in hand.
    pub node: Signal<Out, Bits<32>>,
    /// It is a map block.
    pub is_map: Signal<Out, Bit>,
    /// A root is in hand, and no node.
    pub is_root: Signal<Out, Bit>,
    /// The next word of a root that is written.
    pub root_word: Signal<Out, Bits<32>>,
    /// From the transfer: a word that was read.
    pub read_valid: Signal<In, Bit>,
    /// From the transfer.
    pub read_word: Signal<In, Bits<32>>,
    /// With the tracker.
    pub tracker: TrackerLink,
    /// With the directory.
    pub directory: DirectoryLink,
    /// With the transfer.
    pub transfer: TransferLink,
    /// From the mover.
    pub mover_idle: Signal<In, Bit>,
    /// From the mover.
    pub mover_refused: Signal<In, Bit>,
    step: Reg<Step>,
    /// The parts were idle in the last cycle, and no step was taken in it.
    quiet: Reg<Bit>,
    timer: Timer,
    is_booting: Reg<Bit>,
    rebooting: Reg<Bit>,
    erasing: Reg<Bit>,
    wiping: Reg<Bit>,
    current: Reg<Bits<32>>,
    rooting: Reg<Bit>,
    /// The root in hand: 0, 1, or 2 for the probe.
    root: Reg<Bits<2>>,
    /// The epoch of that root.
    candidate: Reg<Bits<32>>,
    is_signed: Reg<Bit>,
    epoch: Reg<Bits<32>>,
    has_root: Reg<Bit>,
    /// The root that was not chosen, and whether it needs no repair.
    other: Reg<Bit>,
    agreed: Reg<Bit>,
    looks_blank: Reg<Bit>,
    probed: Reg<Bit>,
    is_read: Reg<Bit>,
    is_damaged: Reg<Bit>,
    refused: Reg<Bit>,
    committing: Reg<Bit>,
    /// `is_locked`, as the last step found it, so that no transfer stops half-way.
    locked: Reg<Bit>,
    is_top: Signal<Local, Bit>,
    is_valid: Signal<Local, Bit>,
    is_present: Signal<Local, Bit>,
    /// Nothing may be written.
    is_locked: Signal<Local, Bit>,
    _power_up: u64,
    _signature: u64,
    _last_page: u64,
    _first_map: u64,
    _top: u64,
    _node_mask: u64,
}

/// The sequencer's end of the tracker's signals of these names.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct TrackerLink {
    pub loaded: Signal<In, Bit>,
    pub loaded_page: Signal<In, Bits<32>>,
    pub saved: Signal<Out, Bit>,
    pub drained: Signal<In, Bit>,
    pub close: Signal<Out, Bit>,
    pub parked: Signal<In, Bit>,
    pub restore: Signal<Out, Bit>,
    pub restore_zeros: Signal<Out, Bit>,
}

/// The sequencer's end of the directory's signals of these names.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct DirectoryLink {
    pub start: Signal<Out, Bit>,
    pub duty: Signal<Out, Duty>,
    pub idle: Signal<In, Bit>,
    pub present: Signal<In, Bit>,
    pub slot: Signal<In, Bit>,
    pub touched: Signal<In, Bit>,
}

/// The sequencer's end of the transfer's signals of these names.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct TransferLink {
    pub start: Signal<Out, Bit>,
    pub write: Signal<Out, Bit>,
    pub is_root: Signal<Out, Bit>,
    pub block: Signal<Out, Bits<32>>,
    pub erase: Signal<Out, Bit>,
    pub locked: Signal<Out, Bit>,
    pub idle: Signal<In, Bit>,
    pub is_even: Signal<In, Bit>,
    pub intact: Signal<In, Bit>,
    pub blank: Signal<In, Bit>,
    pub fault: Signal<In, Bit>,
    pub forgive: Signal<Out, Bit>,
}

impl Sequencer {
    pub fn new(plan: &Plan) -> Self {
        Self {
            is_booting: Reg::new(true),
            _power_up: plan.config.power_up,
            _signature: plan.layout.signature().into(),
            _last_page: plan.pages - 1,
            _first_map: plan.layout.pages(),
            _top: plan.layout.top().0,
            _node_mask: plan.node_mask(),
            ..Self::default()
        }
    }
}

impl Logic for Sequencer {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(
            self, clock, step, quiet, is_booting, rebooting, erasing, wiping
        );
        dff_setup!(
            self, clock, current, rooting, root, candidate, is_signed, epoch
        );
        dff_setup!(
            self,
            clock,
            has_root,
            other,
            agreed,
            looks_blank,
            probed,
            locked
        );
        dff_setup!(self, clock, is_read, is_damaged, refused, committing);
        clock!(self, clock, timer);
        self.booting.next = self.is_booting.q.val();
        self.found.next = self.has_root.q.val();
        self.damaged.next = self.is_damaged.q.val();
        self.nvm_fault.next = self.transfer.fault.val();
        self.ram_fault.next = self.refused.q.val();
        self.committed.next = self.epoch.q.val();
        self.commit.next = self.committing.q.val();
        self.committing.d.next = false;
        self.node.next = self.current.q.val();
        self.is_map.next = (self.current.q.val() & self._first_map).any();
        self.is_root.next = self.rooting.q.val();
        self.is_top.next = self.current.q.val() == self._top;
        self.is_valid.next = self.transfer.intact.val() & self.is_signed.q.val();
        self.is_present.next =
            self.has_root.q.val() & (self.is_top.val() | self.directory.present.val());
        self.is_locked.next = self.is_damaged.q.val() | self.nvm_fault.val() | self.refused.q.val();

        self.root_word.next = self._signature.into();
        if self.transfer.is_even.val() {
            self.root_word.next = self.candidate.q.val();
        }
        if self.rooting.q.val() & self.read_valid.val() & self.transfer.is_even.val() {
            self.candidate.d.next = self.read_word.val();
        } else if self.rooting.q.val() & self.read_valid.val() {
            self.is_signed.d.next = self.read_word.val() == self._signature;
        }
        if self.mover_refused.val() {
            self.refused.d.next = true;
        }
        if self.reboot.val() {
            self.is_booting.d.next = true;
            self.rebooting.d.next = true;
            self.erasing.d.next = self.discard.val();
        }

        self.timer.load.next = false;
        self.timer.cycles.next = self._power_up.into();
        self.tracker.saved.next = false;
        self.tracker.close.next = false;
        self.tracker.restore.next = false;
        self.tracker.restore_zeros.next = !self.is_present.val();
        self.directory.start.next = false;
        self.directory.duty.next = Duty::Look;
        self.transfer.start.next = false;
        self.transfer.write.next = true;
        self.transfer.is_root.next = self.rooting.q.val();
        self.transfer.erase.next = self.wiping.q.val();
        self.transfer.locked.next = self.locked.q.val();
        self.transfer.forgive.next = false;
        // The top's slot, like the root's, is the parity of the epoch.
        self.transfer.block.next =
            (self.current.q.val() << 1).replace_bit(0, self.directory.slot.val());
        if self.rooting.q.val() {
            self.transfer.block.next = bit_cast::<32, 2>(self.root.q.val());
        } else if self.is_top.val() {
            self.transfer.block.next =
                (self.current.q.val() << 1).replace_bit(0, self.candidate.q.val().get_bit(0));
        }

        self.quiet.d.next = !self.quiet.q.val()
            & self.directory.idle.val()
            & self.transfer.idle.val()
            & (self.mover_idle.val() | !self.tracker.parked.val());
        if self.quiet.q.val() {
            self.locked.d.next = self.is_locked.val();
            match self.step.q.val() {
                Step::PowerUp => {
                    self.timer.load.next = true;
                    self.step.d.next = Step::Wait;
                }
                Step::Wait => {
                    self.transfer.forgive.next = true;
                    self.has_root.d.next = false;
                    self.probed.d.next = false;
                    self.is_damaged.d.next = false;
                    self.refused.d.next = false;
                    self.locked.d.next = false;
                    self.epoch.d.next = 0.into();
                    self.candidate.d.next = 0.into();
                    self.rooting.d.next = true;
                    self.root.d.next = 0.into();
                    if self.timer.expired.val() & self.ram_ready.val() & self.tracker.parked.val() {
                        self.rebooting.d.next = false;
                        self.wiping.d.next = self.erasing.q.val();
                        self.step.d.next = Step::ReadRoot;
                        if self.erasing.q.val() {
                            self.step.d.next = Step::Erase;
                        }
                    }
                }
                Step::Erase => {
                    self.transfer.start.next = true;
                    self.step.d.next = Step::Erased;
                }
                Step::Erased => {
                    self.root.d.next = self.root.q.val() ^ 1;
                    self.step.d.next = Step::Erase;
                    if self.root.q.val().any() {
                        self.erasing.d.next = false;
                        self.wiping.d.next = false;
                        self.step.d.next = Step::ReadRoot;
                    }
                }
                Step::ReadRoot => {
                    self.transfer.start.next = true;
                    self.transfer.write.next = false;
                    self.step.d.next = Step::JudgeRoot;
                }
                Step::JudgeRoot => {
                    // The two roots are never more than one epoch apart.
                    self.agreed.d.next = self.is_valid.val()
                        & self.has_root.q.val()
                        & (self.candidate.q.val().get_bits::<2>(0)
                            == self.epoch.q.val().get_bits::<2>(0));
                    if self.is_valid.val()
                        & (!self.has_root.q.val()
                            | (self.candidate.q.val().get_bits::<2>(0)
                                == self.epoch.q.val().get_bits::<2>(0) + 1))
                    {
                        self.epoch.d.next = self.candidate.q.val();
                        self.has_root.d.next = true;
                        self.other.d.next = !self.root.q.val().any();
                    }
                    if self.root.q.val().any() {
                        self.step.d.next = Step::Choose;
                    } else {
                        // The first commit writes root 1 first, so only that one can be torn.
                        self.looks_blank.d.next = self.transfer.blank.val();
                        self.root.d.next = 1.into();
                        self.step.d.next = Step::ReadRoot;
                    }
                }
                Step::Choose => {
                    self.candidate.d.next = self.epoch.q.val();
                    self.current.d.next = self._top.into();
                    self.root.d.next = 2.into();
                    if self.has_root.q.val() | self.is_locked.val() {
                        self.step.d.next = Step::Find;
                    } else if self.looks_blank.q.val() & !self.probed.q.val() {
                        self.step.d.next = Step::Probe;
                    } else {
                        self.is_damaged.d.next = !self.looks_blank.q.val();
                        self.step.d.next = Step::Find;
                    }
                }
                Step::Probe => {
                    self.transfer.start.next = true;
                    self.probed.d.next = true;
                    self.root.d.next = 0.into();
                    self.step.d.next = Step::ReadRoot;
                }
                Step::Find => {
                    self.rooting.d.next = false;
                    self.directory.start.next = true;
                    self.step.d.next = Step::Restore;
                }
                Step::Restore => {
                    self.is_read.d.next = self.is_present.val();
                    self.transfer.start.next = self.is_present.val();
                    self.transfer.write.next = false;
                    self.tracker.restore.next = !self.is_map.val();
                    self.directory.start.next = self.is_map.val();
                    self.directory.duty.next = Duty::Clear;
                    if self.is_present.val() {
                        self.directory.duty.next = Duty::Scatter;
                    }
                    self.step.d.next = Step::Restored;
                }
                Step::Restored => {
                    self.step.d.next = Step::Find;
                    self.current.d.next = (self.current.q.val() - 1) & self._node_mask;
                    if self.has_root.q.val()
                        & (self.is_locked.val()
                            | (self.is_read.q.val() & !self.transfer.intact.val()))
                    {
                        self.is_damaged.d.next = !self.is_locked.val();
                        self.has_root.d.next = false;
                        self.epoch.d.next = 0.into();
                        self.current.d.next = self._top.into();
                    } else if !self.current.q.val().any() {
                        self.rooting.d.next = true;
                        self.root.d.next = bits::<2>(0).replace_bit(0, self.other.q.val());
                        self.step.d.next = Step::Repair;
                    } else if self.current.q.val() == self._first_map {
                        self.current.d.next = self._last_page.into();
                    }
                }
                Step::Repair => {
                    self.transfer.start.next = self.has_root.q.val() & !self.agreed.q.val();
                    self.step.d.next = Step::Release;
                }
                Step::Release => {
                    self.is_booting.d.next = false;
                    self.step.d.next = Step::Idle;
                }
                Step::Idle => {
                    self.rooting.d.next = false;
                    self.candidate.d.next = self.epoch.q.val() + 1;
                    if self.rebooting.q.val() {
                        self.step.d.next = Step::Wait;
                    } else if self.tracker.loaded.val() {
                        self.current.d.next = self.tracker.loaded_page.val() & self._node_mask;
                        self.step.d.next = Step::Claim;
                    } else if self.tracker.drained.val() {
                        self.current.d.next = self._first_map.into();
                        self.step.d.next = Step::Scan;
                    }
                }
                Step::Scan => {
                    self.directory.start.next = true;
                    self.step.d.next = Step::Pick;
                }
                Step::Pick => {
                    if self.is_top.val() {
                        self.step.d.next = Step::Save;
                    } else if self.directory.touched.val() {
                        self.step.d.next = Step::Claim;
                    } else {
                        self.step.d.next = Step::Saved;
                    }
                }
                Step::Claim => {
                    self.directory.start.next = true;
                    self.directory.duty.next = Duty::Claim;
                    self.step.d.next = Step::Save;
                }
                Step::Save => {
                    self.transfer.start.next = true;
                    self.directory.start.next = self.is_map.val();
                    self.directory.duty.next = Duty::Gather;
                    self.step.d.next = Step::Saved;
                }
                Step::Saved => {
                    if self.is_top.val() {
                        self.rooting.d.next = true;
                        self.root.d.next =
                            bits::<2>(0).replace_bit(0, self.candidate.q.val().get_bit(0));
                        self.step.d.next = Step::Root;
                    } else if self.is_map.val() {
                        self.current.d.next = (self.current.q.val() + 1) & self._node_mask;
                        self.step.d.next = Step::Scan;
                    } else {
                        self.tracker.saved.next = true;
                        self.step.d.next = Step::Idle;
                    }
                }
                Step::Root => {
                    self.transfer.start.next = true;
                    self.root.d.next = self.root.q.val() ^ 1;
                    self.step.d.next = Step::Twin;
                }
                Step::Twin => {
                    self.transfer.start.next = true;
                    self.step.d.next = Step::Close;
                }
                Step::Close => {
                    self.tracker.close.next = true;
                    if !self.is_locked.val() {
                        self.epoch.d.next = self.candidate.q.val();
                        self.committing.d.next = true;
                    }
                    self.step.d.next = Step::Idle;
                }
            }
        }
    }
}

//! The registers through which firmware runs the core.

use crate::hdl::prelude::*;
use crate::rtl::control::registers::RegisterPort;

/// What the `VERSION` register reads: "JR" and the version of this register map.
pub const VERSION: u32 = 0x4a52_0001;

/// One register, as the data sheet and the C header describe it.
pub struct Register {
    pub name: &'static str,
    /// Its place, in words. One that the controller has too is in the same place as there.
    pub word: u32,
    pub doc: &'static str,
    /// Each flag's name, bit and meaning.
    pub flags: &'static [(&'static str, u32, &'static str)],
}

#[rustfmt::skip]
pub const REGISTERS: &[Register] = &[
    Register { name: "VERSION", word: 0, doc: "Names the core and the version of this map.", flags: &[] },
    Register { name: "CONTROL", word: 1, doc: "Modes. A boot clears it.", flags: &[
        ("ENABLE", 0, "Take checkpoints, and interrupt when one is due or the power fails."),
        ("INTERRUPT", 1, "Also interrupt on each commit."),
    ] },
    Register { name: "EPOCH", word: 3, doc: "Cycles from a commit until the next checkpoint is due. A write restarts the count, and zero stops it.", flags: &[] },
    Register { name: "TRIGGER", word: 4, doc: "A write of anything but zero ends the epoch. Later stores wait for an open checkpoint, so wait for BUSY to fall first.", flags: &[] },
    Register { name: "STATUS", word: 5, doc: "Any write lowers INTERRUPT.", flags: &[
        ("BUSY", 0, "A checkpoint is open, or one waits to start."),
        ("INTERRUPT", 1, "An epoch has committed since the last write."),
        ("DUE", 2, "EPOCH has run out, or the power has begun to fail, since the last trigger."),
        ("POWER_FAIL", 3, "The power-fail pin is high."),
        ("READY", 4, "The boot is over, and the flags below tell how it went."),
        ("FOUND", 5, "The RAM was restored from a checkpoint. Otherwise it started as zeros."),
        ("DAMAGED", 6, "The NVM is not blank, and holds no whole checkpoint for this core. Nothing commits."),
        ("NVM_FAULT", 7, "The NVM did not answer, refused an access, lost a write or is write-protected. Nothing commits."),
        ("RAM_FAULT", 8, "The RAM refused one of the core's own accesses. Nothing commits."),
    ] },
    Register { name: "COMMITTED", word: 6, doc: "The last committed epoch, or zero.", flags: &[] },
    Register { name: "BOOT", word: 9, doc: "A write boots the core again, and resets the CPU.", flags: &[
        ("RESTORE", 0, "Go back to the last checkpoint."),
        ("DISCARD", 1, "Erase it, and start from zeros."),
    ] },
];

/// The core's registers, its timer and its interrupt.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Control {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    pub bus: RegisterPort,
    /// The supply is about to fail. It need not be synchronous.
    pub power_fail: Signal<In, Bit>,
    /// High while a checkpoint is due, and after a commit if CONTROL asks for that.
    pub irq: Signal<Out, Bit>,
    /// To the tracker.
    pub trigger: Signal<Out, Bit>,
    /// From the tracker.
    pub busy: Signal<In, Bit>,
    /// With the sequencer.
    pub sequencer: SequencerLink,
    modes: Reg<Bits<2>>,
    period: Reg<Bits<32>>,
    timed: Reg<Bit>,
    restarting: Reg<Bit>,
    timer: Timer,
    due: Reg<Bit>,
    signalled: Reg<Bit>,
    interrupting: Reg<Bit>,
    triggering: Reg<Bit>,
    boot: Reg<Bits<2>>,
    /// The pin, through two flip-flops, and then a cycle older.
    failing: Reg<Bits<3>>,
    read: Reg<Bits<32>>,
    is_busy: Signal<Local, Bit>,
    /// The timer does not run.
    is_held: Signal<Local, Bit>,
    _version: u64,
}

impl Control {
    pub fn new() -> Self {
        Self {
            _version: VERSION.into(),
            ..Self::default()
        }
    }
}

/// The registers' end of the sequencer's signals of these names.
#[describe(hardware)]
#[derive(LogicInterface, Default)]
pub struct SequencerLink {
    pub booting: Signal<In, Bit>,
    pub reboot: Signal<Out, Bit>,
    pub discard: Signal<Out, Bit>,
    pub found: Signal<In, Bit>,
    pub damaged: Signal<In, Bit>,
    pub nvm_fault: Signal<In, Bit>,
    pub ram_fault: Signal<In, Bit>,
    pub committed: Signal<In, Bits<32>>,
    pub commit: Signal<In, Bit>,
}

impl Logic for Control {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(
            self, clock, modes, period, timed, restarting, due, signalled
        );
        dff_setup!(self, clock, interrupting, triggering, boot, failing, read);
        clock!(self, clock, timer);
        self.bus.read_data.next = self.read.q.val();
        self.irq.next = self.interrupting.q.val();
        self.trigger.next = self.triggering.q.val();
        self.sequencer.reboot.next = self.boot.q.val().any();
        self.sequencer.discard.next = self.boot.q.val().get_bit(1);
        self.is_busy.next = self.busy.val() | self.triggering.q.val();

        self.is_held.next = self.is_busy.val() | self.restarting.q.val();
        self.timer.load.next = self.is_held.val();
        self.timer.cycles.next = self.period.q.val();
        self.timed.d.next = self.period.q.val().any();
        // A pin that is high when checkpoints are enabled counts as having just risen.
        self.failing.d.next = (self.failing.q.val() << 1)
            .replace_bit(0, self.power_fail.val())
            .replace_bit(
                2,
                self.failing.q.val().get_bit(1) & self.modes.q.val().get_bit(0),
            );
        self.restarting.d.next = false;
        self.triggering.d.next = false;
        self.boot.d.next = 0.into();
        if self.triggering.q.val() {
            self.due.d.next = false;
        }
        if (self.timed.q.val() & self.timer.expired.val() & !self.is_held.val())
            | (self.failing.q.val().get_bit(1) & !self.failing.q.val().get_bit(2))
        {
            self.due.d.next = true;
        }

        if self.bus.valid.val() & self.bus.write.val() & !self.sequencer.booting.val() {
            if self.bus.address.val() == 1 {
                self.modes.d.next = self.bus.write_data.val().get_bits::<2>(0);
                self.restarting.d.next = !self.modes.q.val().get_bit(0);
            } else if self.bus.address.val() == 3 {
                self.period.d.next = self.bus.write_data.val();
                self.restarting.d.next = true;
            } else if self.bus.address.val() == 4 {
                self.triggering.d.next =
                    self.modes.q.val().get_bit(0) & self.bus.write_data.val().any();
            } else if self.bus.address.val() == 5 {
                self.signalled.d.next = false;
            } else if self.bus.address.val() == 9 {
                self.boot.d.next = self.bus.write_data.val().get_bits::<2>(0);
            }
        }
        if self.sequencer.commit.val() {
            self.signalled.d.next = true;
        }
        if !self.modes.q.val().get_bit(0) {
            self.due.d.next = false;
        }
        if self.sequencer.booting.val() {
            self.modes.d.next = 0.into();
            self.period.d.next = 0.into();
            self.signalled.d.next = false;
        }
        self.interrupting.d.next =
            self.due.q.val() | (self.signalled.q.val() & self.modes.q.val().get_bit(1));

        if self.bus.valid.val() & !self.bus.write.val() {
            self.read.d.next = 0.into();
            if self.bus.address.val() == 0 {
                self.read.d.next = self._version.into();
            } else if self.bus.address.val() == 1 {
                self.read.d.next = bit_cast::<32, 2>(self.modes.q.val());
            } else if self.bus.address.val() == 3 {
                self.read.d.next = self.period.q.val();
            } else if self.bus.address.val() == 5 {
                self.read.d.next = bits::<32>(0)
                    .replace_bit(0, self.is_busy.val())
                    .replace_bit(1, self.signalled.q.val())
                    .replace_bit(2, self.due.q.val())
                    .replace_bit(3, self.failing.q.val().get_bit(1))
                    .replace_bit(4, !self.sequencer.booting.val())
                    .replace_bit(5, self.sequencer.found.val())
                    .replace_bit(6, self.sequencer.damaged.val())
                    .replace_bit(7, self.sequencer.nvm_fault.val())
                    .replace_bit(8, self.sequencer.ram_fault.val());
            } else if self.bus.address.val() == 6 {
                self.read.d.next = self.sequencer.committed.val();
            }
        }
    }
}

//! The registers through which software runs the checkpointing hardware.

use crate::hdl::prelude::*;

/// What the `VERSION` register reads: "JS" and the version of this register map.
pub const VERSION: u32 = 0x4a53_0001;

/// A register's place in the block, in 32-bit words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Register {
    Version,
    Control,
    Latency,
    Epoch,
    Trigger,
    Status,
    Committed,
    Errors,
    Current,
}

/// One register, as the manual, the C header and the SVD file describe it.
pub struct RegisterInfo {
    pub register: Register,
    pub name: &'static str,
    pub writable: bool,
    pub doc: &'static str,
    /// Each field's name, lowest bit, width and meaning.
    pub fields: &'static [(&'static str, u32, u32, &'static str)],
}

/// The register map. All but `VERSION` and `CURRENT` reset to zero.
#[rustfmt::skip]
pub const REGISTERS: &[RegisterInfo] = &[
    RegisterInfo { register: Register::Version, name: "VERSION", writable: false, doc: "Names the hardware and the version of this map.", fields: &[] },
    RegisterInfo { register: Register::Control, name: "CONTROL", writable: true, doc: "Modes. Set LATENCY first.", fields: &[
        ("ENABLE", 0, 1, "Take checkpoints."),
        ("INTERRUPT", 1, 1, "Interrupt on each commit."),
        ("HARD", 2, 1, "Never exceed LATENCY, and stall stores if need be."),
        ("AGGRESSIVE", 3, 1, "Persist every page as soon as it reaches memory."),
    ] },
    RegisterInfo { register: Register::Latency, name: "LATENCY", writable: true, doc: "CL, in cycles. Under HARD, a value that the machine cannot keep is refused.", fields: &[] },
    RegisterInfo { register: Register::Epoch, name: "EPOCH", writable: true, doc: "ES, in cycles. A write restarts the timer, and zero stops it.", fields: &[] },
    RegisterInfo { register: Register::Trigger, name: "TRIGGER", writable: true, doc: "A write asks for a checkpoint. A read gives the cause that waits, if any.", fields: &[
        ("CAUSE", 0, 4, "1 timer, 2 event, 3 request, 4 remote, 5 exit, 6 output, 7 budget, 8 stores."),
    ] },
    RegisterInfo { register: Register::Status, name: "STATUS", writable: true, doc: "Any write ends the interrupt.", fields: &[
        ("BUSY", 0, 1, "A checkpoint is open, or one waits to start."),
        ("INTERRUPT", 1, 1, "An epoch has committed since the last write."),
    ] },
    RegisterInfo { register: Register::Committed, name: "COMMITTED", writable: true, doc: "The last committed epoch. After recovery, write it before ENABLE.", fields: &[] },
    RegisterInfo { register: Register::Errors, name: "ERRORS", writable: true, doc: "Write ones to clear.", fields: &[
        ("LATENCY", 0, 1, "A latency was refused."),
        ("ACCESS", 1, 1, "A write found no register that takes it."),
        ("LATE", 2, 1, "A checkpoint took longer than its target."),
    ] },
    RegisterInfo { register: Register::Current, name: "CURRENT", writable: false, doc: "The epoch in which stores now perform.", fields: &[] },
];

/// Software's access to the registers. It never waits.
#[describe(hardware_with_pins)]
#[derive(LogicInterface, Default)]
pub struct RegisterPort {
    /// One cycle for each access.
    pub valid: Signal<In, Bit>,
    /// A write, rather than a read.
    pub write: Signal<In, Bit>,
    /// In 32-bit words.
    pub address: Signal<In, Bits<4>>,
    /// What a write writes.
    pub write_data: Signal<In, Bits<32>>,
    /// What the last read found, from the cycle after it.
    pub read_data: Signal<Out, Bits<32>>,
}

/// The block of 32-bit registers, and the count of epochs.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Registers {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    pub bus: RegisterPort,
    /// High from a commit until software writes STATUS, if CONTROL allows it.
    pub irq: Signal<Out, Bit>,
    /// CONTROL.ENABLE.
    pub enable: Signal<Out, Bit>,
    /// CONTROL.HARD.
    pub hard: Signal<Out, Bit>,
    /// CONTROL.AGGRESSIVE.
    pub aggressive: Signal<Out, Bit>,
    /// LATENCY.
    pub latency: Signal<Out, Bits<32>>,
    /// EPOCH.
    pub epoch_size: Signal<Out, Bits<32>>,
    /// One-cycle pulse: CONTROL or EPOCH was written.
    pub restart: Signal<Out, Bit>,
    /// The cause that waits for a checkpoint, or zero.
    pub waiting: Signal<Out, Bits<4>>,
    /// The number that the next commit gives its epoch.
    pub epoch_number: Signal<Out, Bits<32>>,
    /// A cause from outside, for one cycle; otherwise zero.
    pub request: Signal<In, Bits<4>>,
    /// One-cycle pulse: a checkpoint starts, and serves what waits.
    pub start: Signal<In, Bit>,
    /// One-cycle pulse: it commits.
    pub commit: Signal<In, Bit>,
    /// The open checkpoint has passed its target.
    pub late: Signal<In, Bit>,
    control: Reg<Bits<4>>,
    latency_cycles: Reg<Bits<32>>,
    epoch_cycles: Reg<Bits<32>>,
    restarted: Reg<Bit>,
    cause: Reg<Bits<4>>,
    open: Reg<Bit>,
    signalled: Reg<Bit>,
    committed: Reg<Bits<32>>,
    uncommitted: Reg<Bits<32>>,
    errors: Reg<Bits<3>>,
    read: Reg<Bits<32>>,
    asked: Signal<Local, Bits<4>>,
    _version: u64,
    _least_latency: u64,
}

impl Registers {
    /// Registers that refuse a hard latency below `least_latency`.
    pub fn new(least_latency: u64) -> Self {
        Self {
            uncommitted: Reg::new(1.into()),
            _version: VERSION.into(),
            _least_latency: least_latency.min(u32::MAX.into()),
            ..Self::default()
        }
    }
}

impl Logic for Registers {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, control, latency_cycles, epoch_cycles);
        dff_setup!(self, clock, restarted, cause, open, signalled, committed);
        dff_setup!(self, clock, uncommitted, errors, read);

        self.restarted.d.next = false;
        self.asked.next = self.request.val();
        if self.late.val() {
            self.errors.d.next = self.errors.q.val() | 4;
        }
        if self.bus.valid.val() & self.bus.write.val() {
            if self.bus.address.val() == 1 {
                self.control.d.next = self.bus.write_data.val().get_bits::<4>(0);
                self.restarted.d.next = true;
                if self.bus.write_data.val().get_bit(2)
                    & (self.latency_cycles.q.val() < self._least_latency)
                {
                    self.latency_cycles.d.next = self._least_latency.into();
                    self.errors.d.next = self.errors.q.val() | 1;
                }
            } else if self.bus.address.val() == 2 {
                if self.control.q.val().get_bit(2)
                    & (self.bus.write_data.val() < self._least_latency)
                {
                    self.errors.d.next = self.errors.q.val() | 1;
                } else {
                    self.latency_cycles.d.next = self.bus.write_data.val();
                }
            } else if self.bus.address.val() == 3 {
                self.epoch_cycles.d.next = self.bus.write_data.val();
                self.restarted.d.next = true;
            } else if self.bus.address.val() == 4 {
                if self.bus.write_data.val().get_bits::<4>(0).any() {
                    self.asked.next = self.bus.write_data.val().get_bits::<4>(0);
                }
            } else if self.bus.address.val() == 5 {
                self.signalled.d.next = false;
            } else if (self.bus.address.val() == 6)
                & !self.control.q.val().get_bit(0)
                & !self.open.q.val()
            {
                self.committed.d.next = self.bus.write_data.val();
                self.uncommitted.d.next = self.bus.write_data.val() + 1;
            } else if self.bus.address.val() == 7 {
                self.errors.d.next =
                    self.errors.q.val() & !self.bus.write_data.val().get_bits::<3>(0);
            } else {
                self.errors.d.next = self.errors.q.val() | 2;
            }
        }

        // Triggers merge into one checkpoint, named for the first of them or for an exit.
        if self.start.val() {
            self.cause.d.next = self.asked.val();
            self.open.d.next = true;
        } else if !self.cause.q.val().any() | (self.asked.val() == 5) {
            self.cause.d.next = self.asked.val();
        }
        if self.commit.val() {
            self.open.d.next = false;
            self.signalled.d.next = true;
            self.committed.d.next = self.uncommitted.q.val();
            self.uncommitted.d.next = self.uncommitted.q.val() + 1;
        }

        if self.bus.valid.val() & !self.bus.write.val() {
            self.read.d.next = 0.into();
            if self.bus.address.val() == 0 {
                self.read.d.next = self._version.into();
            } else if self.bus.address.val() == 1 {
                self.read.d.next = bit_cast::<32, 4>(self.control.q.val());
            } else if self.bus.address.val() == 2 {
                self.read.d.next = self.latency_cycles.q.val();
            } else if self.bus.address.val() == 3 {
                self.read.d.next = self.epoch_cycles.q.val();
            } else if self.bus.address.val() == 4 {
                self.read.d.next = bit_cast::<32, 4>(self.cause.q.val());
            } else if self.bus.address.val() == 5 {
                self.read.d.next = bits::<32>(0)
                    .replace_bit(0, self.open.q.val() | self.cause.q.val().any())
                    .replace_bit(1, self.signalled.q.val());
            } else if self.bus.address.val() == 6 {
                self.read.d.next = self.committed.q.val();
            } else if self.bus.address.val() == 7 {
                self.read.d.next = bit_cast::<32, 3>(self.errors.q.val());
            } else if (self.bus.address.val() == 8) & self.open.q.val() {
                self.read.d.next = self.uncommitted.q.val() + 1;
            } else if self.bus.address.val() == 8 {
                self.read.d.next = self.uncommitted.q.val();
            }
        }

        self.bus.read_data.next = self.read.q.val();
        self.irq.next = self.signalled.q.val() & self.control.q.val().get_bit(1);
        self.enable.next = self.control.q.val().get_bit(0);
        self.hard.next = self.control.q.val().get_bit(2);
        self.aggressive.next = self.control.q.val().get_bit(3);
        self.latency.next = self.latency_cycles.q.val();
        self.epoch_size.next = self.epoch_cycles.q.val();
        self.restart.next = self.restarted.q.val();
        self.waiting.next = self.cause.q.val();
        self.epoch_number.next = self.uncommitted.q.val();
    }
}

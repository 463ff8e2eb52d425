//! An SPI FRAM or MRAM.

use crate::config::RamConfig;
use crate::hdl::prelude::*;
use crate::rtl::ram::ports::WordSlave;

/// The commands of one run of words, in order.
#[describe(hardware)]
#[derive(LogicState, Copy, Clone, Debug, PartialEq)]
enum Command {
    /// WREN, and RDSR, which must show the write-enable latch set and no block protected.
    Enable,
    ExpectSet,
    /// READ or WRITE with its address, and then the words.
    Header,
    Words,
    /// The first two again, since the part may have gone meanwhile.
    EnableAgain,
    ExpectSetAgain,
    /// WRDI, and RDSR, which must show the latch clear.
    Disable,
    ExpectClear,
}

#[describe(hardware)]
#[derive(LogicState, Copy, Clone, Debug, PartialEq)]
enum SpiState {
    Idle,
    Load,
    Shift,
    /// Between two words of a run, with the part still selected.
    Pause,
    /// The part stays selected for half a clock, and is then let go for two clocks.
    Gap,
    Answer,
}

/// A master in mode 0, for parts that write at the speed of the bus and need no erasing.
///
/// Not every part has an ID, so its write-enable latch shows that it is there: the latch must
/// follow its commands before and after each run of words. Nothing is read or written unless the
/// first check passes, and the last word of a run fails unless the others do.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
pub struct Spi {
    /// The clock.
    pub clock: Signal<In, Clock>,
    /// Synchronous, active high.
    pub reset: Signal<In, Bit>,
    /// Runs of consecutive words, each of which must be seen through to its `last`.
    pub words: WordSlave<32, 4>,
    /// With `words.valid`: this word ends its run.
    pub last: Signal<In, Bit>,
    /// Selects the part while low.
    pub cs_n: Signal<Out, Bit>,
    /// The part's clock, which rests low.
    pub sck: Signal<Out, Bit>,
    /// To the part. It changes as `sck` falls.
    pub mosi: Signal<Out, Bit>,
    /// From the part. It is read as `sck` falls, a whole period after the part drove it.
    pub miso: Signal<In, Bit>,
    state: Reg<SpiState>,
    command: Reg<Command>,
    deselected: Reg<Bit>,
    high: Reg<Bit>,
    shift: Reg<Bits<32>>,
    /// The bits that come after the one on the wire, or the half periods left of a gap.
    left: Reg<Bits<5>>,
    /// The cycles left of a half period.
    cycles: Reg<Bits<8>>,
    ending: Reg<Bit>,
    refused: Reg<Bit>,
    /// The last 32 bits that came in with a word, which outlast the checks after it.
    found: Reg<Bits<32>>,
    is_tick: Signal<Local, Bit>,
    is_wrong: Signal<Local, Bit>,
    header: Signal<Local, Bits<32>>,
    _half_period: u64,
    _wait_mask: u64,
    _address_shift: u64,
    _header_bits: u64,
}

impl Spi {
    pub fn new(config: &RamConfig) -> Self {
        let half_period = config.spi_divider / 2;
        Self {
            deselected: Reg::new(true),
            _half_period: half_period,
            _wait_mask: mask_for(half_period - 1),
            _address_shift: 2 + 8 * (3 - config.spi_address_bytes),
            _header_bits: 8 + 8 * config.spi_address_bytes,
            ..Self::default()
        }
    }
}

impl Logic for Spi {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, state, command, deselected, high, shift, left);
        dff_setup!(self, clock, cycles, ending, refused, found);
        self.cs_n.next = self.deselected.q.val();
        self.sck.next = self.high.q.val();
        self.mosi.next = self.shift.q.val().get_bit(31);
        self.words.done.next = self.state.q.val() == SpiState::Answer;
        self.words.failed.next = self.refused.q.val();
        self.words.read_data.next = (self.found.q.val() << 24)
            | ((self.found.q.val() & 0xff00) << 8)
            | ((self.found.q.val() >> 8) & 0xff00)
            | (self.found.q.val() >> 24);

        self.is_tick.next = !self.cycles.q.val().any();
        self.cycles.d.next = (self._half_period - 1).into();
        if !self.is_tick.val()
            & ((self.state.q.val() == SpiState::Shift) | (self.state.q.val() == SpiState::Gap))
        {
            self.cycles.d.next = (self.cycles.q.val() - 1) & self._wait_mask;
        }
        self.header.next = (((self.words.address.val() << self._address_shift) & 0xff_ffff)
            | 0x0200_0000)
            .replace_bit(24, !self.words.write.val());
        // Bit 1 of the status is the latch, and the next two protect blocks.
        self.is_wrong.next = false;
        if self.command.q.val() == Command::ExpectClear {
            self.is_wrong.next = (self.shift.q.val() & 14) != 0;
        } else if (self.command.q.val() == Command::ExpectSet)
            | (self.command.q.val() == Command::ExpectSetAgain)
        {
            self.is_wrong.next = (self.shift.q.val() & 14) != 2;
        }

        match self.state.q.val() {
            SpiState::Idle => {
                self.refused.d.next = false;
                if self.words.valid.val() {
                    self.state.d.next = SpiState::Load;
                }
            }
            SpiState::Load => {
                self.deselected.d.next = false;
                self.state.d.next = SpiState::Shift;
                self.left.d.next = 7.into();
                if (self.command.q.val() == Command::Enable)
                    | (self.command.q.val() == Command::EnableAgain)
                {
                    self.shift.d.next = 0x0600_0000.into();
                } else if self.command.q.val() == Command::Disable {
                    self.shift.d.next = 0x0400_0000.into();
                } else if self.command.q.val() == Command::Header {
                    self.shift.d.next = self.header.val();
                    self.left.d.next = (self._header_bits - 1).into();
                } else {
                    self.shift.d.next = 0x0500_0000.into();
                    self.left.d.next = 15.into();
                }
            }
            SpiState::Pause => {
                // The lowest byte goes first, so that the part holds little-endian words.
                self.shift.d.next = (self.words.data.val() << 24)
                    | ((self.words.data.val() & 0xff00) << 8)
                    | ((self.words.data.val() >> 8) & 0xff00)
                    | (self.words.data.val() >> 24);
                if !self.words.write.val() {
                    self.shift.d.next = 0.into();
                }
                self.left.d.next = 31.into();
                self.ending.d.next = self.last.val();
                if self.words.valid.val() {
                    self.state.d.next = SpiState::Shift;
                }
            }
            SpiState::Shift => {
                if self.is_tick.val() {
                    self.high.d.next = !self.high.q.val();
                }
                if self.is_tick.val() & self.high.q.val() {
                    self.shift.d.next = (self.shift.q.val() << 1).replace_bit(0, self.miso.val());
                    self.left.d.next = self.left.q.val() - 1;
                    if self.command.q.val() == Command::Words {
                        self.found.d.next =
                            (self.found.q.val() << 1).replace_bit(0, self.miso.val());
                    }
                    if !self.left.q.val().any() {
                        self.left.d.next = 4.into();
                        self.state.d.next = SpiState::Gap;
                        if self.command.q.val() == Command::Header {
                            self.command.d.next = Command::Words;
                            self.state.d.next = SpiState::Pause;
                        } else if (self.command.q.val() == Command::Words) & !self.ending.q.val() {
                            self.state.d.next = SpiState::Answer;
                        }
                    }
                }
            }
            SpiState::Gap => {
                if self.is_tick.val() {
                    self.deselected.d.next = true;
                    self.left.d.next = self.left.q.val() - 1;
                }
                if self.is_tick.val() & !self.left.q.val().any() {
                    self.refused.d.next = self.refused.q.val() | self.is_wrong.val();
                    self.state.d.next = SpiState::Load;
                    match self.command.q.val() {
                        Command::Enable => {
                            self.command.d.next = Command::ExpectSet;
                        }
                        Command::ExpectSet => {
                            self.command.d.next = Command::Header;
                            if self.is_wrong.val() {
                                self.command.d.next = Command::Disable;
                            }
                        }
                        Command::Words => {
                            self.command.d.next = Command::EnableAgain;
                        }
                        Command::EnableAgain => {
                            self.command.d.next = Command::ExpectSetAgain;
                        }
                        Command::ExpectSetAgain => {
                            self.command.d.next = Command::Disable;
                        }
                        Command::Disable => {
                            self.command.d.next = Command::ExpectClear;
                        }
                        _ => {
                            self.command.d.next = Command::Enable;
                            self.state.d.next = SpiState::Answer;
                        }
                    }
                }
            }
            SpiState::Answer => {
                self.state.d.next = SpiState::Idle;
                if self.command.q.val() == Command::Words {
                    self.state.d.next = SpiState::Pause;
                }
            }
        }
    }
}

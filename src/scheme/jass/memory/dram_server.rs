//! Serves one of the RTL's DRAM ports.

use crate::engine::Engine;
use crate::hdl::pins::Pins;
use crate::machine::dram::Dram;
use crate::rtl::ports::DramPort;
use crate::units::Cycle;
use anyhow::Result;

/// The longest burst, in words: a map block with its `written` bits.
const LONGEST: usize = 64;

/// The DRAM's end of a `DramPort`, which has one burst under way at a time.
pub struct DramServer {
    pins: Pins<DramPort>,
    burst: [[u8; 8]; LONGEST],
    /// The words of a read that are still to be sent.
    unsent: std::ops::Range<usize>,
    /// When the read's next word is due, or the DRAM takes the last write.
    due: Cycle,
}

impl DramServer {
    pub fn new(engine: &mut Engine, path: &str, group: usize) -> Result<DramServer> {
        let pins: Pins<DramPort> = engine.pins(path)?;
        engine.watch(pins.valid, group);
        Ok(DramServer {
            pins,
            burst: [[0; 8]; LONGEST],
            unsent: 0..0,
            due: Cycle(0),
        })
    }

    /// Sets this cycle's inputs. Returns the next cycle that it needs if no output changes.
    #[inline]
    pub fn drive(&mut self, engine: &mut Engine, now: Cycle, dram: &mut Dram) -> Cycle {
        let free = now >= self.due;
        let sent = if free { self.unsent.next() } else { None };
        engine.set(self.pins.read_valid, sent.is_some().into());
        if let Some(word) = sent {
            engine.set(self.pins.read_data, u64::from_le_bytes(self.burst[word]));
            return now + 1;
        }
        if engine.get(self.pins.valid) == 0 {
            return if self.unsent.is_empty() {
                Cycle::NEVER
            } else {
                self.due
            };
        }
        engine.set(self.pins.ready, free.into());
        if !free {
            return self.due;
        }
        let (address, words) = (engine.get(self.pins.address), engine.get(self.pins.words));
        let (first, count) = (8 * (address & !(words - 1)), words as usize);
        if engine.get(self.pins.write) == 0 {
            dram.memory
                .read(first, self.burst[..count].as_flattened_mut());
            self.due = dram.read(now, first, words);
            self.unsent = 0..count;
            return self.due;
        }
        let word = (address % words) as usize;
        self.burst[word] = engine.get(self.pins.data).to_le_bytes();
        if word + 1 == count {
            dram.memory.write(first, self.burst[..count].as_flattened());
            self.due = dram.write(now, first, words);
        }
        now + 1
    }
}

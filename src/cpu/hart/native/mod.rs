//! Runs hot guest code as the host's machine code, on a machine with no caches.
//!
//! The result is the interpreter's to the bit and to the cycle. Translated code leaves whatever is
//! unusual to it: a miss in the TLB, a trap, a rare instruction, and the last cycles of a burst.

mod arithmetic;
mod bits;
mod emit;
mod instruction;
mod region;

use super::Hart;
use super::state::{Access, Halt, State, status};
use crate::cpu::bus::{Burst, Bus};
use crate::engine::jit::Jit;
use crate::units::Cycle;
use emit::{Frame, Function};
use region::Region;
use rustc_hash::FxHashMap;
use std::cell::LazyCell;

/// Cycles for which cold code is interpreted before the next look for a translation.
const SLICE: i64 = 128;
/// Cycles spent from one place after which it is translated. That takes the host about as long as
/// it took to interpret them.
const HOT: u64 = 150_000;
const MOST_REGIONS: usize = 20_000;
const LINKS: usize = 1024;

/// A bus behind which is one array, where every access takes no time and none stalls.
pub trait Ram: Bus {
    /// Physical memory from address 0, as far as the array goes.
    fn ram(&mut self) -> &mut [u8];
}

/// What a hart last found at a PC. It holds until the hart's translations change.
#[derive(Clone, Copy, Default)]
struct Link {
    pc: u64,
    context: u32,
    function: Option<Function>,
}

/// The translations that all the harts of a machine share.
pub struct Translator {
    /// Absent on a host that Cranelift does not know.
    jit: LazyCell<Option<Jit>>,
    regions: FxHashMap<u64, (Region, Option<Function>)>,
    translated: usize,
    /// For each hart.
    links: Vec<[Link; LINKS]>,
    heat: Box<[(u64, u64); LINKS]>,
    hot: u64,
}

fn place(pc: u64) -> usize {
    (pc ^ pc >> 10) as usize / 2 % LINKS
}

/// The rest of the page of code at a hart's PC.
fn code_at<'a>(state: &mut State, bus: &'a mut impl Ram) -> Option<&'a [u8]> {
    let start = state.translate(state.pc, Access::Fetch, bus).ok()? as usize;
    bus.ram().get(start..(start | 4095) + 1)
}

impl Translator {
    pub fn new(harts: usize) -> Translator {
        Translator::with_threshold(harts, HOT)
    }

    /// One that translates a place after this many cycles there.
    pub fn with_threshold(harts: usize, hot: u64) -> Translator {
        Translator {
            jit: LazyCell::new(|| Jit::new().ok()),
            regions: FxHashMap::default(),
            translated: 0,
            links: vec![[Link::default(); _]; harts],
            heat: Box::new([(0, 0); _]),
            hot,
        }
    }

    /// Must come before it serves harts that have been restored.
    pub fn forget_links(&mut self) {
        self.links.fill([Link::default(); _]);
    }

    /// How many regions it has translated.
    #[cfg(test)]
    pub fn translated(&self) -> usize {
        self.translated
    }

    #[inline]
    fn find(&mut self, state: &mut State, context: u32, bus: &mut impl Ram) -> Option<Function> {
        let (pc, link) = (state.pc, &mut self.links[state.id][place(state.pc)]);
        if (link.pc, link.context) != (pc, context) {
            let known = self.regions.get(&pc).filter(|(region, _)| {
                code_at(state, bus).is_some_and(|code| code.starts_with(&region.bytes))
            });
            *link = Link {
                pc,
                context,
                function: known.and_then(|(_, function)| *function),
            };
        }
        link.function
    }

    /// Runs translated code while there is some. False if it met none, or stopped at a place that
    /// has none, and true if it left an instruction to the interpreter.
    #[inline]
    fn run(&mut self, state: &mut State, context: u32, bus: &mut impl Ram, fuel: i64) -> bool {
        let (tlb, tlb_context) = state.tlb.parts();
        let mut frame = Frame {
            fuel,
            extra: 0,
            tlb,
            tlb_context,
            ram: std::ptr::null_mut(),
            ram_bytes: 0,
            float_ready: (state.status & status::FS == status::FS).into(),
        };
        let mut declined = false;
        while !declined && let Some(function) = self.find(state, context, bus) {
            let ram = bus.ram();
            (frame.ram, frame.ram_bytes) = (ram.as_mut_ptr(), ram.len());
            // SAFETY: the code lives in `self.jit`, and the operations that it points to in
            // `self.regions`, which drops a region only with every link to it. It touches the
            // registers and the PC of `state`, reads the TLB, and checks each access against `ram`.
            declined = unsafe { function(state, &mut frame) } != 0;
        }
        state.time += (fuel - frame.fuel) as u64;
        state.retired += (fuel - frame.fuel - frame.extra) as u64;
        declined
    }

    /// Notes a slice of interpreting from the PC, and translates from there once that is hot.
    fn warm(&mut self, state: &mut State, bus: &mut impl Ram) {
        let (pc, heat) = (state.pc, &mut self.heat[place(state.pc)]);
        *heat = match *heat {
            (holder, cycles) if holder == pc => (pc, cycles + SLICE as u64),
            (_, 0) => (pc, SLICE as u64),
            (holder, cycles) => (holder, cycles - SLICE as u64),
        };
        if heat.0 != pc || heat.1 < self.hot || self.translated == MOST_REGIONS {
            return;
        }
        heat.1 = 0;
        let (Some(jit), Some(code)) = (&mut *self.jit, code_at(state, bus)) else {
            return;
        };
        if (self.regions.get(&pc)).is_some_and(|(known, _)| code.starts_with(&known.bytes)) {
            return;
        }
        let region = Region::decode(pc, code);
        let function = emit::compile(jit, &region);
        self.translated += 1;
        self.regions.insert(pc, (region, function));
        for links in &mut self.links {
            links[place(pc)] = Link::default();
        }
    }
}

impl Hart {
    /// As [`Hart::run`], and faster.
    pub fn run_translated(
        &mut self,
        bus: &mut impl Ram,
        translator: &mut Translator,
        now: Cycle,
        budget: u64,
    ) -> Burst {
        self.burst(
            bus,
            now,
            budget,
            |hart, bus, mut fuel| -> Result<(), Halt> {
                let mut slice = 0;
                if hart.cursor.is_none() {
                    let (start, context) = (hart.state.time, hart.code.context(&hart.state));
                    let declined = translator.run(&mut hart.state, context, bus, fuel);
                    fuel -= (hart.state.time - start) as i64;
                    if fuel <= 0 {
                        return Ok(());
                    }
                    if !declined {
                        translator.warm(&mut hart.state, bus);
                        slice = SLICE;
                    }
                }
                hart.advance(bus, fuel, fuel - slice)
            },
        )
    }
}

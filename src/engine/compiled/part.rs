//! The ways in which a part runs, each faster and dearer to make than the last.
//!
//! It is interpreted at first, then compiled whole, and then compiled for the cases that samples of
//! its runs show. What that code declines is sampled in turn, and joins the cases next time.

use super::emit::{DECLINED, Entry, Function, Logs, Setting, emit};
use super::logic::Logic;
use super::samples::{MOST_SAMPLES, Samples};
use super::tree::Plan;
use super::unit::{EDGE, Net, Unit};
use super::wakes::{Place, Wakes};
use crate::engine::jit::Jit;
use crate::hdl::describe::ones;
use crate::netlist::Op;

/// Samples between one compilation of a part's cases and the next.
const BATCH: u32 = 128;

/// How soon parts are compiled. Each step comes when it would have paid for itself by then.
#[derive(Clone, Copy)]
pub struct Patience {
    /// Runs before a part is compiled whole.
    pub interpreted: u64,
    /// Declined runs between the samples of the first batch. Each batch waits four times as long.
    pub stride: u64,
}

impl Default for Patience {
    fn default() -> Self {
        Self {
            interpreted: 500,
            stride: 127,
        }
    }
}

#[cfg(test)]
impl Patience {
    /// Gets to a part's cases within a short test.
    pub const EAGER: Self = Self {
        interpreted: 20,
        stride: 1,
    };
    /// Interprets everything.
    pub const ENDLESS: Self = Self {
        interpreted: u64::MAX,
        stride: u64::MAX,
    };
}

/// The function of a part that has no cases yet.
pub extern "C" fn decline_all(_: *mut u64, _: *mut Logs, _: *const u64) -> u64 {
    DECLINED
}

struct Part {
    logic: Logic,
    /// Serves every run.
    general: Option<Function>,
    samples: Samples,
    declined: u64,
    stride: u64,
    next_sample: u64,
}

/// The parts of a unit, and what all its instances share.
pub struct Code {
    pub nets: Vec<Net>,
    pub wakes: Wakes,
    parts: [Vec<Part>; 2],
    patience: Patience,
    values: Vec<u64>,
    changed: Vec<bool>,
}

impl Code {
    pub fn new(unit: &Unit, patience: Patience) -> Self {
        let part = |writes: &Vec<_>| Part {
            logic: Logic::new(unit, writes),
            general: None,
            samples: Samples::default(),
            declined: 0,
            stride: patience.stride,
            next_sample: patience.stride,
        };
        let parts = (unit.parts.each_ref()).map(|parts| Vec::from_iter(parts.iter().map(part)));
        let (mut widths, mut readings) = (vec![u64::MAX; unit.nets.len()], Vec::new());
        for (kind, parts) in parts.iter().enumerate() {
            for (number, Part { logic, .. }) in parts.iter().enumerate() {
                readings.push((Place { kind, number }, logic.readings()));
                for node in logic.graph.nodes() {
                    if let Op::Signal(net) = logic.graph.op(node) {
                        widths[net] = ones(logic.graph.width(node));
                    }
                }
            }
        }
        Self {
            nets: unit.nets.clone(),
            wakes: Wakes::new(&widths, &readings),
            parts,
            patience,
            values: Vec::new(),
            changed: Vec::new(),
        }
    }

    /// Makes a run that the part's cases have declined. Returns its wakes, and a function for the
    /// part if it has new cases, and so a new resting case.
    ///
    /// # Safety
    /// `frame` is one of this unit's, and the logs have room for the part's writes.
    pub unsafe fn run_declined(
        &mut self,
        jit: &mut Jit,
        place: Place,
        frame: *mut u64,
        logs: &mut Logs,
    ) -> (u64, Option<Function>) {
        let part = &mut self.parts[place.kind][place.number];
        part.declined += 1;
        let is_sample = part.declined == part.next_sample;
        if let Some(general) = part.general.filter(|_| !is_sample) {
            // SAFETY: it was compiled for this frame's layout, and masks every address.
            let wakes = unsafe { general(frame, logs, self.wakes.table()) };
            return (wakes, None);
        }
        // SAFETY: as this function demands.
        let wakes = unsafe { self.interpret(place, frame, logs) };
        let part = &self.parts[place.kind][place.number];
        if part.general.is_none() && part.declined == self.patience.interpreted {
            let general = self.compile(jit, place, &Plan::general(&part.logic));
            self.parts[place.kind][place.number].general = general;
        }
        (wakes, is_sample.then(|| self.sample(jit, place)).flatten())
    }

    /// # Safety
    /// As for [`Self::run_declined`].
    unsafe fn interpret(&mut self, place: Place, frame: *mut u64, logs: &mut Logs) -> u64 {
        let logic = &self.parts[place.kind][place.number].logic;
        // SAFETY: every slot of a net lies in the frame.
        let read = |slot: usize| unsafe { frame.add(slot).read() };
        logic.evaluate(&self.nets, read, &mut self.values);
        self.changed.clear();
        let mut wakes = place.straying();
        for write in &logic.writes {
            let (net, value) = (self.nets[write.net], self.values[write.value.index()]);
            let word = write.address.map_or(0, |node| self.values[node.index()]);
            let slot = net.word(word);
            let changed = (read(slot) ^ value) * self.values[write.enable.index()];
            self.changed.push(changed != 0);
            if changed == 0 {
                continue;
            }
            wakes |= self.wakes.of(write.net, changed).get();
            let append = |end: &mut *mut Entry, target| {
                // SAFETY: each log has room for an entry for each write.
                *end = unsafe {
                    end.write(Entry { target, value });
                    end.add(1)
                };
            };
            let address = frame.wrapping_add(slot).expose_provenance();
            append(&mut logs.deferred, address);
            if net.is_exported {
                append(&mut logs.exported, read(slot + 1) as usize);
            }
        }
        wakes
    }

    /// Keeps the run that was just interpreted, and compiles the part's cases if it ends a batch.
    fn sample(&mut self, jit: &mut Jit, place: Place) -> Option<Function> {
        let part = &mut self.parts[place.kind][place.number];
        let held = (part.logic.tests.iter()).map(|test| self.values[test.index()] != 0);
        part.samples.add(held, self.changed.iter().copied());
        let count = part.samples.all.count();
        let ends_batch = count.is_multiple_of(BATCH);
        if ends_batch {
            part.stride *= 4;
        }
        if count < MOST_SAMPLES as u32 {
            // An uneven stride, since a part's runs often repeat with a short period.
            part.next_sample += part.stride + u64::from(count.count_ones()) % part.stride;
        }
        if !ends_batch {
            return None;
        }
        let commit = |net: usize| {
            let (is_read, is_shared) = self.wakes.others(net, place);
            let costs = [
                (is_read, 3.0),
                (is_shared, 9.0),
                (self.nets[net].is_exported, 7.0),
            ];
            3.0 + costs
                .map(|(is, cost)| f32::from(is) * cost)
                .iter()
                .sum::<f32>()
        };
        let commits = part.logic.writes.iter().map(|write| commit(write.net));
        let plan = Plan::special(&part.logic, &part.samples, &commits.collect::<Vec<_>>());
        let function = self.compile(jit, place, &plan)?;
        if place.kind == EDGE {
            self.wakes.rest(place, &plan.resting.unwrap_or_default());
        }
        Some(function)
    }

    /// Without a function, the part goes on as it did.
    fn compile(&self, jit: &mut Jit, place: Place, plan: &Plan) -> Option<Function> {
        let setting = Setting {
            nets: &self.nets,
            wakes: &self.wakes,
            place,
        };
        let address = jit.compile(|builder, arguments| emit(builder, arguments, setting, plan))?;
        // SAFETY: `emit` builds a function of three words that returns one.
        Some(unsafe { std::mem::transmute::<*const u8, Function>(address) })
    }
}

//! The `compiled` engine: machine code from the netlist, run only where something changed.
//!
//! All state is one array of words, in which each instance has a frame. A part reads its frame,
//! and writes at once the words that no other part reads. The rest it logs, to be written when all
//! have run, with the changes that go on to other instances. It returns the parts that its changes
//! wake. So a part sleeps until a word that it reads changes, and a timer is only a deadline.

mod cofactor;
mod emit;
mod link;
mod logic;
mod operation;
mod part;
mod samples;
mod timers;
mod tree;
mod unit;
mod wakes;

use rustc_hash::FxHashMap;

use super::jit::Jit;
use super::{Backend, Ports, Probe};
use emit::{DECLINED, Entry, Function, Logs};
use part::Code;
pub use part::Patience;
use timers::{NEVER, Timers};
use unit::{EDGE, Net, OUTPUT};
use wakes::{MOST_PARTS, Place};

/// The end of a chain of sinks.
const END: u32 = 0;

/// What follows when a sink changes.
#[derive(Clone, Copy)]
enum Action {
    /// It is read in an instance, and has this entry in the unit's table of wakes.
    Wake { instance: u32, entry: *const u64 },
    /// It is an output of the design.
    Publish,
    /// It commands this timer.
    Command(u32),
}

/// A word that takes its value from outside its instance.
#[derive(Clone, Copy)]
struct Sink {
    slot: u32,
    /// The next sink that takes the same value.
    next: u32,
    action: Action,
}

#[derive(Clone)]
struct Instance {
    frame: u32,
    unit: u32,
    /// Its unit's table.
    wakes: *const u64,
    /// For each kind, the wakes that it has yet to act on.
    heard: [u32; 2],
    /// The edge parts that last strayed from their resting case.
    strayed: u32,
}

/// The net of each primitive of a unit, by its path.
type Layout = FxHashMap<String, Net>;

/// All that running changes, as it was at power-up. Of the state, the words that are not zero.
#[derive(Default)]
struct Pristine {
    words: Vec<(usize, u64)>,
    instances: Vec<Instance>,
    agendas: [Box<[u32]>; 2],
    due: [usize; 2],
    timers: Timers,
    touched: Vec<u32>,
}

pub(super) struct Compiled {
    jit: Jit,
    state: Vec<u64>,
    sinks: Vec<Sink>,
    instances: Vec<Instance>,
    units: Vec<Code>,
    /// For each unit and kind, the best function of each part.
    functions: Vec<[[Function; MOST_PARTS]; 2]>,
    /// For each kind, the instances with a part due. There is one entry to spare.
    agendas: [Box<[u32]>; 2],
    /// How many those are.
    due: [usize; 2],
    /// Each has room for every part of the design to run once.
    logs: [Vec<Entry>; 2],
    timers: Timers,
    /// The edges taken.
    now: u64,
    /// Outputs that have changed. They are published once settled, so that no glitch shows.
    touched: Vec<u32>,
    /// For each unit.
    layouts: Vec<Layout>,
    /// For each instance.
    paths: Vec<String>,
    pristine: Pristine,
}

// SAFETY: its pointers lead only to what it owns.
unsafe impl Send for Compiled {}

impl Compiled {
    #[inline(always)]
    fn plan(&mut self, kind: usize, instance: u32, wakes: u32) {
        let heard = &mut self.instances[instance as usize].heard[kind];
        let (due, before) = (self.due[kind], std::mem::replace(heard, *heard | wakes));
        self.agendas[kind][due] = instance;
        self.due[kind] = due + usize::from((before == 0) & (wakes != 0));
    }

    #[inline(always)]
    fn wake(&mut self, instance: u32, [edge, outputs]: [u32; 2]) {
        self.plan(EDGE, instance, edge);
        if outputs != 0 {
            self.plan(OUTPUT, instance, outputs);
        }
    }

    /// Gives a new value to a chain of sinks.
    #[inline(always)]
    fn send(&mut self, mut sink: u32, value: u64) {
        while sink != END {
            let Sink { slot, next, action } = self.sinks[sink as usize];
            self.state[slot as usize] = value;
            match action {
                Action::Wake { instance, entry } => {
                    // SAFETY: `units` keeps each table in place.
                    self.wake(instance, wakes::by_kind(unsafe { entry.read() }));
                }
                Action::Publish => self.touched.push(slot),
                Action::Command(timer) => self.command(timer, value),
            }
            sink = next;
        }
    }

    #[inline(never)]
    fn command(&mut self, timer: u32, command: u64) {
        let (sink, expired) = self.timers.command(timer, command, self.now);
        if self.state[self.sinks[sink as usize].slot as usize] != expired {
            self.send(sink, expired);
        }
    }

    #[inline(never)]
    fn expire_timers(&mut self) {
        for sink in self.timers.expire(self.now) {
            self.send(sink, 1);
        }
    }

    #[inline(never)]
    fn run_declined(&mut self, unit: u32, place: Place, frame: *mut u64, logs: &mut Logs) -> u64 {
        let code = &mut self.units[unit as usize];
        // SAFETY: `run` gives the frame of an instance of this unit, and the ends of the logs.
        let (wakes, function) = unsafe { code.run_declined(&mut self.jit, place, frame, logs) };
        if let Some(function) = function {
            self.functions[unit as usize][place.kind][place.number] = function;
            // Those that were in its old resting case may not be in the new one.
            for instance in self.instances.iter_mut().filter(|other| other.unit == unit) {
                instance.strayed = u32::MAX;
            }
        }
        wakes
    }

    /// Runs the due parts of one kind. Only when all have run do they see each other's changes.
    #[inline(always)]
    fn run(&mut self, kind: usize) {
        let [deferred, exported] = self.logs.each_mut().map(|log| log.as_mut_ptr());
        let (state, mut logs) = (self.state.as_mut_ptr(), Logs { deferred, exported });
        // An instance that stays due takes a place in the list that has been read already.
        for position in 0..std::mem::take(&mut self.due[kind]) {
            let index = self.agendas[kind][position];
            let instance = &mut self.instances[index as usize];
            let strayed = instance.strayed;
            let ran = wakes::woken(std::mem::take(&mut instance.heard[kind]), strayed);
            let (unit, table) = (instance.unit, instance.wakes);
            let frame = state.wrapping_add(instance.frame as usize);
            let (mut parts, mut wakes) = (ran, 0);
            while parts != 0 {
                let number = parts.trailing_zeros() as usize;
                let function = self.functions[unit as usize][kind][number % MOST_PARTS];
                // SAFETY: the part was compiled for this frame's layout and masks every address
                // to its memory, and the logs have room for every part to run once.
                wakes |= match unsafe { function(frame, &mut logs, table) } {
                    DECLINED => self.run_declined(unit, Place { kind, number }, frame, &mut logs),
                    wakes => wakes,
                };
                parts &= parts - 1;
            }
            if kind == EDGE {
                let strayed = &mut self.instances[index as usize].strayed;
                *strayed = *strayed & !ran | wakes::straying(wakes);
                let [edge, outputs] = wakes::by_kind(wakes);
                let edge = wakes::woken(edge, *strayed);
                self.wake(index, [edge, outputs]);
            }
        }
        // SAFETY: the parts have filled each log from its start to its end.
        let [deferred, exported] =
            [(deferred, logs.deferred), (exported, logs.exported)].map(|(start, end)| unsafe {
                std::slice::from_raw_parts(start, end.offset_from_unsigned(start))
            });
        for &Entry { target, value } in deferred {
            // SAFETY: the target is the address of a word of a frame.
            unsafe { std::ptr::with_exposed_provenance_mut::<u64>(target).write(value) };
        }
        for &Entry { target, value } in exported {
            self.send(target as u32, value);
        }
    }

    #[inline(always)]
    fn take_inputs(&mut self, ports: &mut Ports) {
        while let Some(port) = ports.driven.pop() {
            let sink = self.state[port as usize] as u32;
            self.send(sink, ports.values[port as usize]);
        }
        self.propagate();
    }

    #[inline(always)]
    fn propagate(&mut self) {
        if self.due[OUTPUT] > 0 {
            self.run_outputs();
        }
    }

    #[inline(never)]
    fn run_outputs(&mut self) {
        while self.due[OUTPUT] > 0 {
            self.run(OUTPUT);
        }
    }

    #[inline(always)]
    fn publish(&mut self, ports: &mut Ports) {
        while let Some(port) = self.touched.pop() {
            ports.publish(port as usize, self.state[port as usize]);
        }
    }
}

impl Backend for Compiled {
    fn settle(&mut self, ports: &mut Ports) {
        self.take_inputs(ports);
        self.publish(ports);
    }

    fn step(&mut self, ports: &mut Ports) {
        self.take_inputs(ports);
        self.now += 1;
        self.run(EDGE);
        if self.now == self.timers.next_deadline {
            self.expire_timers();
        }
        self.propagate();
        self.publish(ports);
    }

    fn quiet_for(&self) -> u64 {
        match self.timers.next_deadline {
            _ if self.due[EDGE] > 0 => 0,
            NEVER => NEVER,
            deadline => deadline - self.now - 1,
        }
    }

    fn skip(&mut self, cycles: u64) {
        self.now += cycles;
    }

    fn restart(&mut self) -> bool {
        let pristine = &self.pristine;
        self.state.fill(0);
        (pristine.words.iter()).for_each(|&(slot, word)| self.state[slot] = word);
        self.instances.clone_from(&pristine.instances);
        self.agendas.clone_from(&pristine.agendas);
        self.timers.clone_from(&pristine.timers);
        self.touched.clone_from(&pristine.touched);
        (self.due, self.now) = (pristine.due, 0);
        true
    }

    fn probe(&self) -> Probe<'_> {
        Box::new(|path, address| {
            let mut instances = self.instances.iter().zip(&self.paths);
            instances.find_map(|(instance, prefix)| {
                let inside = path.strip_prefix(prefix)?;
                let layout = &self.layouts[instance.unit as usize];
                let net = layout.get(inside.strip_prefix('.').unwrap_or(inside))?;
                Some(self.state[instance.frame as usize + net.word(address)])
            })
        })
    }
}

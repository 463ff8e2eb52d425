//! The `compiled` engine: machine code from the netlist, run only where something changed.
//!
//! All state is one array of words, in which each instance has a frame. A part reads its frame,
//! and writes at once the words that no later part reads. The rest it logs, to be written when all
//! have run, with the changes that go on to other instances. It returns the parts that its changes
//! wake. So a part sleeps until a word that it reads changes, and a timer is only a deadline.

mod cofactor;
mod emit;
mod link;
mod logic;
mod part;
mod samples;
mod sink;
mod timers;
mod tree;
mod unit;
mod wakes;

use rustc_hash::FxHashMap;
use std::cell::Cell;

use super::jit::Jit;
use super::{Backend, Ports, Probe};
use emit::{DECLINED, Entry, Logs};
use link::PowerUp;
use part::Code;
pub use part::Patience;
use sink::{Agenda, COMMANDS, END, Functions, Held, Instance, PUBLISHES, Sink};
use timers::{NEVER, Timers};
use unit::{EDGE, Net, OUTPUT};
use wakes::{MOST_PARTS, Place};

/// The net of each primitive of a unit, by its path.
type Layout = FxHashMap<String, Net>;

/// Its sinks point into its vectors, none of which grows once it is linked, and into its [`Ports`].
pub(super) struct Compiled {
    jit: Jit,
    /// It starts with a word for each port: an input's first sink, or a watched output's new value.
    state: Vec<u64>,
    sinks: Vec<Sink>,
    instances: Vec<Instance>,
    units: Vec<Code>,
    /// For each unit.
    functions: Vec<Functions>,
    /// The wakes of the sinks that are in no instance: none, [`PUBLISHES`] and [`COMMANDS`].
    actions: Vec<Cell<u64>>,
    /// For each kind.
    agendas: [Agenda; 2],
    /// Each has room for every part of the design to run once.
    logs: [Vec<Entry>; 2],
    timers: Timers,
    /// The edges taken.
    now: u64,
    /// Watched outputs that have changed. They are published once settled, so that no glitch shows.
    touched: Vec<u32>,
    /// For each unit.
    layouts: Vec<Layout>,
    /// For each instance: its path, and its first slot.
    paths: Vec<(String, usize)>,
    power_up: PowerUp,
}

// SAFETY: its pointers lead only to what it owns, and to the ports that go wherever it goes.
unsafe impl Send for Compiled {}

impl Compiled {
    #[inline(always)]
    fn sink(&self, number: u32) -> Held<Sink> {
        // SAFETY: the sinks stay in place.
        unsafe { Held::new(&self.sinks[number as usize]) }
    }

    #[inline(always)]
    fn word(&mut self, slot: usize) -> Held<Cell<u64>> {
        assert!(slot < self.state.len());
        // SAFETY: the state stays in place, and is only ever changed through such pointers.
        unsafe { Held::new(self.state.as_mut_ptr().add(slot).cast()) }
    }

    /// Gives a sink a new value. True if that is not all, which is seldom.
    #[inline(always)]
    fn set(&mut self, sink: Held<Sink>, value: u64) -> bool {
        sink.word.get().set(value);
        let wakes = sink.wakes.get().get();
        self.agendas[EDGE].plan(EDGE, sink.instance, wakes as u32);
        wakes >> u32::BITS | u64::from(sink.next) != 0
    }

    /// Gives a new value to a chain of sinks.
    #[inline(always)]
    fn send(&mut self, sink: Held<Sink>, value: u64) {
        if self.set(sink, value) {
            self.send_on(sink, value);
        }
    }

    #[inline(never)]
    fn send_on(&mut self, mut sink: Held<Sink>, value: u64) {
        loop {
            match sink.wakes.get().get() {
                PUBLISHES => self.touched.push(sink.subject),
                COMMANDS => self.command(sink.subject, value),
                wakes => {
                    let outputs = wakes::by_kind(wakes)[OUTPUT];
                    self.agendas[OUTPUT].plan(OUTPUT, sink.instance, outputs);
                }
            }
            if sink.next == END {
                return;
            }
            sink = self.sink(sink.next);
            self.set(sink, value);
        }
    }

    #[inline(never)]
    fn command(&mut self, timer: u32, command: u64) {
        let (sink, expired) = self.timers.command(timer, command, self.now);
        let sink = self.sink(sink);
        if sink.word.get().get() != expired {
            self.send(sink, expired);
        }
    }

    #[inline(never)]
    fn expire_timers(&mut self) {
        for sink in self.timers.expire(self.now) {
            self.send(self.sink(sink), 1);
        }
    }

    #[inline(never)]
    fn run_declined(&mut self, instance: &Instance, place: Place, logs: &mut Logs) -> u64 {
        let (unit, frame) = (instance.unit, instance.frame);
        let code = &mut self.units[unit as usize];
        // SAFETY: it is the frame of an instance of this unit, and `run` gives the ends of the logs.
        let (wakes, function) = unsafe { code.run_declined(&mut self.jit, place, frame, logs) };
        if let Some(function) = function {
            self.functions[unit as usize][place.kind][place.number].set(function);
            // Those that were in its old resting case may not be in the new one.
            for instance in self.instances.iter().filter(|other| other.unit == unit) {
                instance.strayed.set(u32::MAX);
            }
        }
        wakes
    }

    /// Runs the due parts of one kind. Only when all have run do they see each other's changes.
    #[inline(always)]
    fn run(&mut self, kind: usize) {
        let (mut deferred, mut exported) = (self.logs[0].as_mut_ptr(), self.logs[1].as_mut_ptr());
        let mut logs = Logs { deferred, exported };
        // An instance that stays due takes a place in the list that has been read already.
        let (due, mut position) = (std::mem::take(&mut self.agendas[kind].due), 0);
        while position < due {
            let instance = self.agendas[kind].at(position);
            let ran = wakes::woken(instance.heard[kind].replace(0), instance.strayed.get());
            let (mut parts, mut wakes) = (ran, 0);
            while parts != 0 {
                let number = parts.trailing_zeros() as usize % MOST_PARTS;
                let function = instance.functions[kind][number].get();
                // SAFETY: the part was compiled for this frame's layout and masks every address
                // to its memory, and the logs have room for every part to run once.
                wakes |= match unsafe { function(instance.frame, &mut logs, instance.wakes) } {
                    DECLINED => self.run_declined(&instance, Place { kind, number }, &mut logs),
                    wakes => wakes,
                };
                parts &= parts.wrapping_sub(1);
            }
            if kind == EDGE {
                let strayed = instance.strayed.get() & !ran | wakes::straying(wakes);
                instance.strayed.set(strayed);
                let [edge, outputs] = wakes::by_kind(wakes);
                self.agendas[EDGE].plan(EDGE, instance, wakes::woken(edge, strayed));
                if outputs != 0 {
                    self.agendas[OUTPUT].plan(OUTPUT, instance, outputs);
                }
            }
            position += 1;
        }
        while deferred != logs.deferred {
            // SAFETY: the parts have filled the log to its end, with addresses of words of frames.
            // The write is volatile so that this short loop is not unrolled.
            unsafe {
                let Entry { target, value } = deferred.read();
                std::ptr::with_exposed_provenance_mut::<u64>(target).write_volatile(value);
                deferred = deferred.add(1);
            }
        }
        while exported != logs.exported {
            // SAFETY: the parts have filled the log to its end, with the sinks that their frames name.
            let (sink, value) = unsafe {
                let Entry { target, value } = exported.read();
                exported = exported.add(1);
                (Held::from_word(target), value)
            };
            self.send(sink, value);
        }
    }

    #[inline(always)]
    fn take_inputs(&mut self, ports: &mut Ports) {
        while let Some((port, value)) = ports.take_driven() {
            // SAFETY: the word of an input names its first sink.
            let sink = unsafe { Held::from_word(self.state[port] as usize) };
            self.send(sink, value);
        }
        self.propagate();
    }

    #[inline(always)]
    fn propagate(&mut self) {
        if self.agendas[OUTPUT].due > 0 {
            self.run_outputs();
        }
    }

    #[inline(never)]
    fn run_outputs(&mut self) {
        while self.agendas[OUTPUT].due > 0 {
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
            _ if self.agendas[EDGE].due > 0 => 0,
            NEVER => NEVER,
            deadline => deadline - self.now - 1,
        }
    }

    fn skip(&mut self, cycles: u64) {
        self.now += cycles;
    }

    fn watch(&mut self, port: usize) {
        let sink = self.sink(self.power_up.outputs[&port]);
        sink.word.set(self.word(port));
        sink.wakes.set(self.action(PUBLISHES));
    }

    fn restart(&mut self, ports: &mut Ports) -> bool {
        ports.clear();
        // SAFETY: these are the words of the state.
        unsafe { self.state.as_mut_ptr().write_bytes(0, self.state.len()) };
        self.power_up(ports);
        true
    }

    fn probe(&self) -> Probe<'_> {
        Box::new(|path, address| {
            let mut instances = self.instances.iter().zip(&self.paths);
            instances.find_map(|(instance, (prefix, frame))| {
                let inside = path.strip_prefix(prefix)?;
                let layout = &self.layouts[instance.unit as usize];
                let net = layout.get(inside.strip_prefix('.').unwrap_or(inside))?;
                Some(self.state[frame + net.word(address)])
            })
        })
    }
}

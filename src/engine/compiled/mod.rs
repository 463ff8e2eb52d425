//! The `compiled` engine: machine code from the netlist, run only where something changed.
//!
//! All state is one array of words. A part reads its instance's frame there and logs the words
//! that it would change. Applying the log copies each word to the inputs that it drives, and puts
//! the parts that read any of them on an agenda. So a part sleeps until a word that it reads
//! changes, and a timer is only a deadline.

mod codegen;
mod link;
mod schedule;
mod unit;

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Backend, Ports, Probe};
use codegen::{Change, Code, PartFn};
use unit::{EDGE, LOADING, OUTPUT};

/// The end of a chain of nets.
const END: u32 = u32::MAX;
const NEVER: u64 = u64::MAX;
/// More passes than any path without a loop needs.
const MOST_PASSES: usize = 1000;

#[derive(Clone, Copy, PartialEq)]
enum Action {
    None,
    /// The net is an output of the design.
    Publish,
    /// The net commands this timer.
    Command(u16),
}

#[derive(Clone, Copy)]
struct Net {
    /// The parts of each kind in its instance that read it.
    readers: [u64; 2],
    instance: u32,
    slot: u32,
    /// The next net that takes the same value.
    next: u32,
    action: Action,
}

struct Instance {
    /// The [`Change::place`] of its first net and slot.
    origin: u64,
    /// Where its unit's functions of each kind start.
    functions: [usize; 2],
}

struct Timer {
    expired: u32,
    command: u64,
    deadline: u64,
}

/// The parts that are due to run.
struct Agenda {
    /// For each instance, a bit for each part.
    parts: Vec<u64>,
    /// The first `count` are the instances with a bit set. There is one entry to spare.
    instances: Vec<u32>,
    count: usize,
}

impl Agenda {
    fn new(instances: usize) -> Self {
        Self {
            parts: vec![0; instances + 1],
            instances: vec![0; instances + 1],
            count: 0,
        }
    }

    #[inline(always)]
    fn add(&mut self, instance: u32, parts: u64) {
        let due = &mut self.parts[instance as usize];
        self.instances[self.count] = instance;
        self.count += usize::from((*due == 0) & (parts != 0));
        *due |= parts;
    }
}

/// The first slot and the size of each primitive of a unit, by its path.
type Layout = FxHashMap<String, (usize, usize)>;

pub(super) struct Compiled {
    code: Code,
    state: Vec<u64>,
    nets: Vec<Net>,
    instances: Vec<Instance>,
    functions: Vec<PartFn>,
    agendas: [Agenda; 2],
    /// Has room for every part to run once.
    log: Vec<Change>,
    timers: Vec<Timer>,
    /// No timer expires earlier.
    next_deadline: u64,
    /// The edges taken.
    now: u64,
    /// Outputs that have changed. They are published once settled, so that no glitch shows.
    touched: Vec<u32>,
    /// The path and frame of each instance, and what is in it.
    primitives: Vec<(String, usize, Arc<Layout>)>,
}

impl Compiled {
    fn set(&mut self, net: u32, value: u64) {
        self.store(net, self.nets[net as usize].slot, value);
    }

    /// Changes a word of a net, and every net that it drives.
    #[inline(always)]
    fn store(&mut self, net: u32, mut slot: u32, value: u64) {
        let mut net = self.nets[net as usize];
        loop {
            self.state[slot as usize] = value;
            self.agendas[EDGE].add(net.instance, net.readers[EDGE]);
            if net.readers[OUTPUT] != 0 {
                self.agendas[OUTPUT].add(net.instance, net.readers[OUTPUT]);
            }
            match net.action {
                Action::None => {}
                Action::Publish => self.touched.push(slot),
                Action::Command(timer) => self.command(timer.into(), value),
            }
            let Some(&next) = self.nets.get(net.next as usize) else {
                return;
            };
            (net, slot) = (next, next.slot);
        }
    }

    /// A timer's count stands still while it is being loaded, and falls from the edge after.
    #[inline(never)]
    fn command(&mut self, timer: usize, command: u64) {
        let timer = &mut self.timers[timer];
        let loaded = std::mem::replace(&mut timer.command, command) & !LOADING;
        let count = if command == 0 {
            loaded.saturating_sub(1)
        } else {
            command & !LOADING
        };
        timer.deadline = if command == 0 && count > 0 {
            self.now + count
        } else {
            NEVER
        };
        self.next_deadline = self.next_deadline.min(timer.deadline);
        let (net, expired) = (timer.expired, u64::from(count == 0));
        if self.state[self.nets[net as usize].slot as usize] != expired {
            self.set(net, expired);
        }
    }

    #[inline(never)]
    fn expire_timers(&mut self) {
        self.next_deadline = NEVER;
        for timer in 0..self.timers.len() {
            if self.timers[timer].deadline == self.now {
                self.timers[timer].deadline = NEVER;
                self.set(self.timers[timer].expired, 1);
            }
            self.next_deadline = self.next_deadline.min(self.timers[timer].deadline);
        }
    }

    /// Runs the due parts of one kind on the same state, then applies what they logged.
    fn run(&mut self, kind: usize) {
        let agenda = &mut self.agendas[kind];
        let start = self.log.as_mut_ptr();
        let mut end = start;
        for &index in &agenda.instances[..std::mem::take(&mut agenda.count)] {
            let instance = &self.instances[index as usize];
            let frame = self.state[instance.origin as u32 as usize..].as_ptr();
            let mut parts = std::mem::take(&mut agenda.parts[index as usize]);
            while parts != 0 {
                let part =
                    self.functions[instance.functions[kind] + parts.trailing_zeros() as usize];
                // SAFETY: the part was compiled for this frame's layout and masks every address
                // to its memory, and the log has room for all parts.
                end = unsafe { part(frame, instance.origin, end) };
                parts &= parts - 1;
            }
        }
        for entry in 0..(end.addr() - start.addr()) / size_of::<Change>() {
            let Change { place, value } = self.log[entry];
            self.store((place >> 32) as u32, place as u32, value);
        }
    }

    fn take_inputs(&mut self, ports: &mut Ports) {
        while let Some(port) = ports.driven.pop() {
            self.store(port, port, ports.values[port as usize]);
        }
        self.propagate();
    }

    #[inline]
    fn propagate(&mut self) {
        let mut passes = 0;
        while self.agendas[OUTPUT].count > 0 {
            self.run(OUTPUT);
            passes += 1;
            assert!(passes < MOST_PASSES, "the block has a combinational loop");
        }
    }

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
        if self.now == self.next_deadline {
            self.expire_timers();
        }
        self.propagate();
        self.publish(ports);
    }

    fn quiet_for(&self) -> u64 {
        match self.next_deadline {
            _ if self.agendas[EDGE].count > 0 => 0,
            NEVER => NEVER,
            deadline => deadline - self.now - 1,
        }
    }

    fn skip(&mut self, cycles: u64) {
        self.now += cycles;
    }

    fn probe(&self) -> Probe<'_> {
        Box::new(|path, address| {
            self.primitives
                .iter()
                .find_map(|(instance, frame, layout)| {
                    let inside = path.strip_prefix(instance)?;
                    let &(slot, words) = layout.get(inside.strip_prefix('.').unwrap_or(inside))?;
                    Some(self.state[frame + slot + address as usize % words])
                })
        })
    }
}

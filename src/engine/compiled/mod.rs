//! The `compiled` engine: machine code from the netlist, run only where something changed.
//!
//! All state is one array of words. A part reads its instance's frame there and logs the words
//! that it would change. Applying the log puts the parts that read those words on an agenda,
//! and copies outputs to the inputs that they drive. So a part sleeps until a word that it reads
//! changes, and a timer is only a deadline.

mod codegen;
mod emit;
mod link;
mod operation;
mod schedule;
mod unit;

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Backend, Ports, Probe};
use codegen::{Change, Code, PartFn};
use unit::{EDGE, LOADING, OUTPUT, Place};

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
    instance: u32,
    /// In the whole state, and the whole table of readers.
    place: Place,
    /// The next net that takes the same value.
    next: u32,
    action: Action,
}

/// What a change to a net concerns.
#[derive(Clone, Copy, Default)]
struct Readers {
    /// Edge parts that always wake.
    resting: u64,
    /// Edge parts that wake if they last strayed from their resting path.
    strayed: u64,
    outputs: u64,
    /// The net's number in its unit if it matters outside the instance, and otherwise `END`.
    export: u32,
}

/// Where an instance's share of each table starts.
#[derive(Default)]
struct Instance {
    frame: usize,
    first_net: u32,
    functions: [usize; 2],
    readers: usize,
    /// The edge parts that last strayed from their resting path.
    strayed: u64,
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
    readers: Vec<Readers>,
    instances: Vec<Instance>,
    functions: Vec<PartFn>,
    agendas: [Agenda; 2],
    /// Has room for every part of an instance to run once.
    log: Vec<Change>,
    /// Room for the nets, with their values, whose changes must leave their instances.
    exports: Vec<(u32, u64)>,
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
    /// Changes a net of one word, and every net that it drives.
    #[inline(always)]
    fn set(&mut self, mut net: u32, value: u64) {
        while let Some(&Net {
            instance,
            place,
            next,
            action,
        }) = self.nets.get(net as usize)
        {
            let changed = std::mem::replace(&mut self.state[place.slot as usize], value) ^ value;
            let readers = &self.readers[place.entry(changed)];
            let due = readers.resting | readers.strayed & self.instances[instance as usize].strayed;
            self.agendas[EDGE].add(instance, due);
            if readers.outputs != 0 {
                self.agendas[OUTPUT].add(instance, readers.outputs);
            }
            self.act(action, net, value);
            net = next;
        }
    }

    #[inline(always)]
    fn act(&mut self, action: Action, net: u32, value: u64) {
        match action {
            Action::None => {}
            Action::Publish => self.touched.push(net),
            Action::Command(timer) => self.command(timer.into(), value),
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
        if self.state[self.nets[net as usize].place.slot as usize] != expired {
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

    /// Runs the due parts of one kind. Only when all have run do changes leave their instances.
    #[inline(always)]
    fn run(&mut self, kind: usize) {
        let mut exported = 0;
        // An instance that stays due takes a place in the list that has been read already.
        for position in 0..std::mem::take(&mut self.agendas[kind].count) {
            let index = self.agendas[kind].instances[position];
            let instance = &mut self.instances[index as usize];
            let ran = std::mem::take(&mut self.agendas[kind].parts[index as usize]);
            let (frame, functions) = (
                &mut self.state[instance.frame..],
                &self.functions[instance.functions[kind]..],
            );
            let start = self.log.as_mut_ptr();
            let (mut end, mut parts, mut strayed) = (start, ran, 0);
            while parts != 0 {
                // SAFETY: the part was compiled for this frame's layout and masks every address
                // to its memory, and the log has room for all parts of an instance.
                end = unsafe { functions[parts.trailing_zeros() as usize](frame.as_ptr(), end) };
                strayed |= (end.addr() as u64 & 1) << parts.trailing_zeros();
                end = end.map_addr(|address| address & !1);
                parts &= parts - 1;
            }

            let (table, exports) = (&self.readers[instance.readers..], &mut self.exports[..]);
            let mut woken = Readers::default();
            for &Change { place, value } in
                &self.log[..(end.addr() - start.addr()) / size_of::<Change>()]
            {
                let place = Place::unpack(place);
                let changed = std::mem::replace(&mut frame[place.slot as usize], value) ^ value;
                let readers = &table[place.entry(changed)];
                woken.resting |= readers.resting;
                woken.strayed |= readers.strayed;
                woken.outputs |= readers.outputs;
                exports[exported] = (instance.first_net.wrapping_add(readers.export), value);
                exported += usize::from(readers.export != END);
            }
            if kind == EDGE {
                instance.strayed = instance.strayed & !ran | strayed;
                self.agendas[EDGE].add(index, woken.resting | woken.strayed & instance.strayed);
                self.agendas[OUTPUT].add(index, woken.outputs);
            }
        }
        for export in 0..exported {
            let (net, value) = self.exports[export];
            let Net { next, action, .. } = self.nets[net as usize];
            self.act(action, net, value);
            self.set(next, value);
        }
    }

    #[inline]
    fn take_inputs(&mut self, ports: &mut Ports) {
        while let Some(port) = ports.driven.pop() {
            self.set(self.nets[port as usize].next, ports.values[port as usize]);
        }
        self.propagate();
    }

    #[inline]
    fn propagate(&mut self) {
        if self.agendas[OUTPUT].count > 0 {
            self.run_outputs();
        }
    }

    #[inline(never)]
    fn run_outputs(&mut self) {
        let mut passes = 0;
        while self.agendas[OUTPUT].count > 0 {
            self.run(OUTPUT);
            passes += 1;
            assert!(passes < MOST_PASSES, "the block has a combinational loop");
        }
    }

    #[inline]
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

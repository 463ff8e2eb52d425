//! Chooses the units of a design, gives each instance a frame, and joins their nets.

use std::cell::Cell;
use std::collections::hash_map::Entry;

use anyhow::{Result, ensure};
use rustc_hash::FxHashMap;

use super::emit::Function;
use super::part::{Code, Patience, decline_all};
use super::sink::{Agenda, COMMANDS, END, Functions, Held, Instance, PUBLISHES, Sink};
use super::timers::Timers;
use super::unit::{EDGE, OUTPUT, Unit};
use super::{Compiled, Layout};
use crate::engine::jit::Jit;
use crate::engine::ports::Ports;
use crate::hdl::describe::{Behaviour, ones};
use crate::netlist::{Design, Op, flatten};

/// What follows when a sink changes.
#[derive(Clone, Copy)]
enum Action {
    Nothing,
    /// It is this net of this instance.
    Wake(usize, usize),
    /// It commands this timer.
    Command(u32),
}

/// A sink, before anything has an address.
struct Joint {
    slot: usize,
    next: u32,
    action: Action,
}

/// All that it takes to start a linked design.
#[derive(Default)]
pub struct PowerUp {
    /// The words of the state that are not zero, and those that name a sink.
    words: FxHashMap<usize, u64>,
    heads: FxHashMap<usize, u32>,
    /// Each sink that has a driver, with its first value.
    values: Vec<(u32, u64)>,
    /// The sink of each output.
    pub outputs: FxHashMap<usize, u32>,
    timers: Timers,
    /// For each unit, how many parts of each kind it has.
    parts: Vec<[usize; 2]>,
}

/// A design whose instances have frames, and whose nets are joined.
struct Linked {
    units: Vec<Unit>,
    /// Each one's unit, path and first slot.
    instances: Vec<(usize, String, usize)>,
    joints: Vec<Joint>,
    slots: usize,
    power_up: PowerUp,
}

/// Whether each module is a unit. Only wiring that appears once is opened.
fn choose_units(design: &Design) -> Vec<bool> {
    let mut uses = vec![0; design.modules.len()];
    for child in design.modules.iter().flat_map(|module| &module.children) {
        uses[child.module] += 1;
    }
    let modules = design.modules.iter().zip(uses);
    modules
        .map(|(module, uses)| uses > 1 || !matches!(module.behaviour, Behaviour::Wiring(_)))
        .collect()
}

/// Whether outputs follow one another round a loop. Each comes with the signals that it follows.
fn has_loop(mut open: FxHashMap<usize, Vec<usize>>) -> bool {
    loop {
        let is_settled = |followed: &Vec<_>| !followed.iter().any(|other| open.contains_key(other));
        let settled = open.iter().filter(|output| is_settled(output.1));
        let settled: Vec<_> = settled.map(|output| *output.0).collect();
        if settled.is_empty() {
            return !open.is_empty();
        }
        settled.iter().for_each(|output| _ = open.remove(output));
    }
}

impl Linked {
    fn new(design: &Design) -> Result<Linked> {
        let is_unit = choose_units(design);
        let flat = flatten(design, design.top(), &|module| is_unit[module])?;
        let ports = &design.modules[design.top()].signals;
        let (mut power_up, mut joints) = (PowerUp::default(), Vec::new());
        let mut join = |slot, action| {
            joints.push(Joint {
                slot,
                next: END,
                action,
            });
            joints.len() as u32 - 1
        };
        // Each port's number is its slot. The slot after them takes what leads nowhere.
        join(ports.len(), Action::Nothing);
        let mut slots = ports.len() + 1;
        // For each signal that drives others: the slot that names its first sink, and its first value.
        let (mut sources, mut drivers) = (FxHashMap::default(), Vec::new());
        for (port, signal) in ports.iter().enumerate() {
            if signal.is_output() {
                power_up.outputs.insert(port, join(port, Action::Nothing));
                drivers.push((flat.pins[port], power_up.outputs[&port]));
            } else {
                sources.insert(port, (port, 0));
            }
        }
        let (mut units, mut numbers) = (Vec::new(), FxHashMap::default());
        let (mut instances, mut followers) = (Vec::new(), FxHashMap::default());
        for (instance, cell) in flat.cells.iter().enumerate() {
            let number = match numbers.entry(cell.module) {
                Entry::Occupied(known) => *known.get(),
                Entry::Vacant(vacant) => {
                    units.push(Unit::new(design, cell.module)?);
                    *vacant.insert(units.len() - 1)
                }
            };
            let (unit, frame) = (&units[number], slots);
            let slot = |net: usize| frame + unit.nets[net].slot;
            slots += unit.slots;
            ensure!(
                slots < 1 << 28,
                "the design's memories are too large to simulate"
            );
            for (output, inputs) in &unit.followers {
                let driver = |&pin: &usize| match flat.graph.op(cell.pins[pin]) {
                    Op::Signal(signal) => Some(signal),
                    _ => None,
                };
                followers.insert(
                    cell.first + output,
                    inputs.iter().filter_map(driver).collect(),
                );
            }
            instances.push((number, cell.path.clone(), frame));
            (power_up.words).extend(unit.initial.iter().map(|&(net, value)| (slot(net), value)));
            for &(command, expired) in &unit.timers {
                let expired = join(slot(expired), Action::Wake(instance, expired));
                let sink = join(slot(command), Action::Command(power_up.timers.add(expired)));
                power_up.heads.insert(slot(command) + 1, sink);
            }
            for (pin, signal) in design.modules[cell.module].signals.iter().enumerate() {
                match unit.port_nets[pin] {
                    Some(net) if signal.is_input() => {
                        drivers
                            .push((cell.pins[pin], join(slot(net), Action::Wake(instance, net))));
                    }
                    Some(net) => {
                        let value = power_up.words.get(&slot(net)).copied().unwrap_or(0);
                        sources.insert(cell.first + pin, (slot(net) + 1, value));
                    }
                    None => {}
                }
            }
        }
        if has_loop(followers) {
            // Only the whole design, opened, names the signals on it.
            flatten(design, design.top(), &|_| false)?;
        }

        (power_up.heads).extend(sources.values().map(|&(head, _)| (head, END)));
        for (driver, sink) in drivers {
            let value = match flat.graph.op(driver) {
                Op::Signal(signal) => {
                    let (head, value) = sources[&signal];
                    joints[sink as usize].next = power_up.heads.insert(head, sink).unwrap_or(END);
                    value
                }
                Op::Const(value) => value,
                _ => unreachable!("wiring has no logic"),
            };
            power_up.values.push((sink, value));
        }
        let parts = |unit: &Unit| unit.parts.each_ref().map(Vec::len);
        power_up.parts = units.iter().map(parts).collect();
        Ok(Linked {
            units,
            instances,
            joints,
            slots,
            power_up,
        })
    }
}

impl Compiled {
    /// It must only ever be given these `ports`, which must last as long as it does.
    pub fn new(design: &Design, ports: &Ports, patience: Patience) -> Result<Self> {
        let linked = Linked::new(design)?;
        let units = Vec::from_iter(linked.units.iter().map(|unit| Code::new(unit, patience)));
        let declining = |_| -> Functions {
            std::array::from_fn(|_| std::array::from_fn(|_| Cell::new(decline_all as Function)))
        };
        let functions = Vec::from_iter((0..=units.len()).map(declining));
        let mut state = vec![0; linked.slots];
        let start: *mut u64 = state.as_mut_ptr();
        let instance = |unit: usize, frame| Instance {
            frame: start.wrapping_add(frame),
            // SAFETY: the engine keeps the functions in place.
            functions: unsafe { Held::new(&functions[unit]) },
            wakes: units.get(unit).map_or(start, |code| code.wakes.table()),
            heard: Default::default(),
            strayed: Cell::new(0),
            unit: unit as u32,
        };
        // The last instance is that of the sinks which are in none. Nothing wakes it.
        let frames = linked
            .instances
            .iter()
            .map(|(unit, _, frame)| (*unit, *frame));
        let frames = frames.chain([(units.len(), 0)]);
        let instances = Vec::from_iter(frames.map(|(unit, frame)| instance(unit, frame)));
        // SAFETY: the engine keeps the instances in place.
        let held = Vec::from_iter(instances.iter().map(|one| unsafe { Held::new(one) }));
        let nobody = held[held.len() - 1];
        let writes = |(unit, ..): &(usize, _, _)| -> usize {
            linked.units[*unit]
                .parts
                .iter()
                .flatten()
                .map(Vec::len)
                .sum()
        };
        let writes = linked.instances.iter().map(writes).sum();
        let layout = |unit: &Unit| {
            let net = |(path, net): &(String, usize)| (path.clone(), unit.nets[*net]);
            Layout::from_iter(unit.primitives.iter().map(net))
        };
        let mut engine = Self {
            jit: Jit::new()?,
            state,
            sinks: Vec::new(),
            agendas: [(); 2].map(|()| Agenda::new(instances.len(), nobody)),
            instances,
            units,
            functions,
            actions: [0, PUBLISHES, COMMANDS].map(Cell::new).into(),
            logs: [(); 2].map(|()| vec![Default::default(); writes]),
            timers: Timers::default(),
            now: 0,
            touched: Vec::new(),
            layouts: linked.units.iter().map(layout).collect(),
            paths: (linked
                .instances
                .iter()
                .map(|(_, path, frame)| (path.clone(), *frame)))
            .collect(),
            power_up: linked.power_up,
        };
        for Joint { slot, next, action } in linked.joints {
            let (wakes, instance, subject) = match action {
                Action::Nothing => (engine.action(0), nobody, slot as u32),
                Action::Command(timer) => (engine.action(COMMANDS), nobody, timer),
                Action::Wake(instance, net) => {
                    let table = &engine.units[held[instance].unit as usize].wakes;
                    // SAFETY: the engine keeps each table in place.
                    (
                        unsafe { Held::new(table.of(net, u64::MAX)) },
                        held[instance],
                        0,
                    )
                }
            };
            let sink = Sink {
                word: Cell::new(engine.word(slot)),
                wakes: Cell::new(wakes),
                instance,
                next,
                subject,
            };
            engine.sinks.push(sink);
        }
        engine.power_up(ports);
        Ok(engine)
    }

    pub(super) fn action(&self, wakes: u64) -> Held<Cell<u64>> {
        let action = self.actions.iter().find(|action| action.get() == wakes);
        // SAFETY: the engine keeps the actions in place.
        unsafe { Held::new(action.expect("it is one of the three")) }
    }

    /// Starts from a state of zeros, with every part due and no output watched.
    pub(super) fn power_up(&mut self, ports: &Ports) {
        let power_up = std::mem::take(&mut self.power_up);
        for (&slot, &word) in &power_up.words {
            self.word(slot).set(word);
        }
        for (&slot, &sink) in &power_up.heads {
            self.word(slot).set(self.sink(sink).to_word());
        }
        for (&port, &sink) in &power_up.outputs {
            let sink = self.sink(sink);
            // SAFETY: the ports last as long as the engine, and keep their values in place.
            sink.word.set(unsafe { Held::new(&ports.values[port]) });
            sink.wakes.set(self.action(0));
        }
        (self.timers, self.now) = (power_up.timers.clone(), 0);
        self.touched.clear();
        for kind in [EDGE, OUTPUT] {
            self.agendas[kind].due = 0;
            for instance in &self.instances {
                let parts = power_up.parts.get(instance.unit as usize);
                instance.heard[kind].set(0);
                instance.strayed.set(u32::MAX);
                // SAFETY: the engine keeps the instances in place.
                let instance = unsafe { Held::new(instance) };
                let all = parts.map_or(0, |parts| ones(parts[kind]));
                self.agendas[kind].plan(kind, instance, all as u32);
            }
        }
        // Every part is due already, so a chain need not be followed.
        for &(sink, value) in &power_up.values {
            self.set(self.sink(sink), value);
        }
        self.power_up = power_up;
    }
}

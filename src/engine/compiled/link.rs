//! Chooses the units of a design, gives each instance a frame, and joins their nets.

use std::collections::hash_map::Entry;

use anyhow::{Result, ensure};
use rustc_hash::FxHashMap;

use super::part::{Code, Patience, decline_all};
use super::timers::Timers;
use super::unit::{EDGE, OUTPUT, Unit};
use super::wakes::MOST_PARTS;
use super::{Action, Compiled, END, Instance, Layout, Pristine, Sink};
use crate::engine::jit::Jit;
use crate::hdl::describe::{Behaviour, ones};
use crate::netlist::{Design, Op, flatten};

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

impl Compiled {
    pub fn new(design: &Design, patience: Patience) -> Result<Self> {
        let is_unit = choose_units(design);
        let flat = flatten(design, design.top(), &|module| is_unit[module])?;
        let ports = &design.modules[design.top()].signals;
        let mut engine = Self {
            jit: Jit::new()?,
            state: Vec::new(),
            sinks: Vec::new(),
            instances: Vec::new(),
            units: Vec::new(),
            functions: Vec::new(),
            agendas: [(); 2].map(|()| vec![0; flat.cells.len() + 1].into()),
            due: [0; 2],
            logs: Default::default(),
            timers: Timers::default(),
            now: 0,
            touched: Vec::new(),
            layouts: Vec::new(),
            paths: Vec::new(),
            pristine: Pristine::default(),
        };

        // Each port's number is its slot. That of an input holds its first sink.
        let mut sources: FxHashMap<_, _> = (0..ports.len()).map(|port| (port, port)).collect();
        let mut drivers = Vec::new();
        for port in (0..ports.len()).filter(|&port| ports[port].is_output()) {
            drivers.push((flat.pins[port], engine.add_sink(port, Action::Publish)));
        }
        let (mut units, mut numbers) = (Vec::new(), FxHashMap::default());
        let (mut slots, mut words) = (ports.len(), Vec::new());
        let mut followers = FxHashMap::default();
        for cell in &flat.cells {
            let number = match numbers.entry(cell.module) {
                Entry::Occupied(known) => *known.get(),
                Entry::Vacant(vacant) => {
                    units.push(Unit::new(design, cell.module)?);
                    *vacant.insert(engine.add_unit(&units[units.len() - 1], patience))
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
                let drivers =
                    inputs
                        .iter()
                        .filter_map(|&pin| match flat.graph.op(cell.pins[pin]) {
                            Op::Signal(signal) => Some(signal),
                            _ => None,
                        });
                followers.insert(cell.first + output, drivers.collect());
            }
            let instance = engine.add_instance(unit, number, frame);
            engine.paths.push(cell.path.clone());
            let input = |engine: &mut Self, net| {
                let entry = engine.units[number].wakes.of(net, u64::MAX).as_ptr();
                engine.add_sink(slot(net), Action::Wake { instance, entry })
            };
            words.extend(unit.initial.iter().map(|&(net, value)| (slot(net), value)));
            for &(command, expired) in &unit.timers {
                let expired = input(&mut engine, expired);
                let action = Action::Command(engine.timers.add(expired));
                let sink = engine.add_sink(slot(command), action);
                words.push((slot(command) + 1, sink.into()));
            }
            for (pin, signal) in design.modules[cell.module].signals.iter().enumerate() {
                match unit.port_nets[pin] {
                    Some(net) if signal.is_input() => {
                        drivers.push((cell.pins[pin], input(&mut engine, net)));
                    }
                    Some(net) => _ = sources.insert(cell.first + pin, slot(net) + 1),
                    None => {}
                }
            }
        }

        if has_loop(followers) {
            // Only the whole design, opened, names the signals on it.
            flatten(design, design.top(), &|_| false)?;
        }

        engine.state = vec![0; slots];
        for (slot, word) in words {
            engine.state[slot] = word;
        }
        for (driver, sink) in drivers {
            let (value, next) = match flat.graph.op(driver) {
                Op::Signal(signal) => {
                    let head = sources[&signal];
                    // Before the head of a chain lies its source, unless that is an input.
                    let value = if head < ports.len() {
                        0
                    } else {
                        engine.state[head - 1]
                    };
                    let next = std::mem::replace(&mut engine.state[head], sink.into());
                    (value, next as u32)
                }
                Op::Const(value) => (value, END),
                _ => unreachable!("wiring has no logic"),
            };
            engine.send(sink, value);
            engine.sinks[sink as usize].next = next;
        }
        let words = engine.state.iter().copied().enumerate();
        engine.pristine = Pristine {
            words: words.filter(|(_, word)| *word != 0).collect(),
            instances: engine.instances.clone(),
            agendas: engine.agendas.clone(),
            due: engine.due,
            timers: engine.timers.clone(),
            touched: engine.touched.clone(),
        };
        Ok(engine)
    }

    fn add_sink(&mut self, slot: usize, action: Action) -> u32 {
        let sink = Sink {
            slot: slot as u32,
            next: END,
            action,
        };
        // The first stands for `END`, so that a word of zero leads to no sink.
        self.sinks.resize(self.sinks.len().max(1) + 1, sink);
        self.sinks.len() as u32 - 1
    }

    fn add_unit(&mut self, unit: &Unit, patience: Patience) -> usize {
        let net = |(path, net): &(String, usize)| (path.clone(), unit.nets[*net]);
        self.layouts
            .push(Layout::from_iter(unit.primitives.iter().map(net)));
        self.functions.push([[decline_all; MOST_PARTS]; 2]);
        self.units.push(Code::new(unit, patience));
        self.units.len() - 1
    }

    /// Adds an instance whose frame starts at `frame`, with every part due.
    fn add_instance(&mut self, unit: &Unit, number: usize, frame: usize) -> u32 {
        let index = self.instances.len() as u32;
        self.instances.push(Instance {
            frame: frame as u32,
            unit: number as u32,
            wakes: self.units[number].wakes.table(),
            heard: [0; 2],
            strayed: u32::MAX,
        });
        for kind in [EDGE, OUTPUT] {
            self.plan(kind, index, ones(unit.parts[kind].len()) as u32);
        }
        let writes: usize = unit.parts.iter().flatten().map(Vec::len).sum();
        for log in &mut self.logs {
            log.resize(log.len() + writes, Default::default());
        }
        index
    }
}

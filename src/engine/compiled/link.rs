//! Chooses the units of a design, gives each instance a frame, and joins their nets.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use anyhow::{Result, ensure};
use rustc_hash::FxHashMap;

use super::codegen::{Change, Code};
use super::unit::{EDGE, Unit};
use super::{Action, Agenda, Compiled, END, Instance, NEVER, Net, Timer};
use crate::netlist::{Design, Op, flatten};
use crate::rtl::describe::{Behaviour, ones};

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

impl Compiled {
    pub fn new(design: &Design) -> Result<Self> {
        let is_unit = choose_units(design);
        let flat = flatten(design, design.top(), &|module| is_unit[module])?;
        let ports = &design.modules[design.top()].signals;
        let mut engine = Self {
            code: Code::new()?,
            state: Vec::new(),
            nets: Vec::new(),
            instances: Vec::new(),
            functions: Vec::new(),
            agendas: [(); 2].map(|()| Agenda::new(flat.cells.len())),
            log: Vec::new(),
            timers: Vec::new(),
            next_deadline: NEVER,
            now: 0,
            touched: Vec::new(),
            primitives: Vec::new(),
        };
        // The ports come first, so that each one's number is its net and its slot.
        for (slot, port) in (0..).zip(ports) {
            let action = if port.is_output() {
                Action::Publish
            } else {
                Action::None
            };
            engine.nets.push(Net {
                readers: [0; 2],
                instance: 0,
                slot,
                next: END,
                action,
            });
        }

        let mut units = FxHashMap::default();
        let mut sources: FxHashMap<usize, usize> =
            (0..ports.len()).map(|port| (port, port)).collect();
        let outputs = flat
            .pins
            .iter()
            .copied()
            .zip(0..)
            .filter(|sink| ports[sink.1].is_output());
        let mut sinks: Vec<_> = outputs.collect();
        let (mut slots, mut constants) = (ports.len(), Vec::new());
        for cell in &flat.cells {
            let (unit, functions, primitives) = match units.entry(cell.module) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(vacant) => {
                    let unit = Unit::new(design, cell.module)?;
                    let functions = engine.code.compile(&unit)?.map(|functions| {
                        engine.functions.extend(&functions);
                        engine.functions.len() - functions.len()
                    });
                    let words = |(path, net): &(String, usize)| {
                        (path.clone(), (unit.nets[*net].slot, unit.words(*net)))
                    };
                    let primitives = Arc::new(unit.primitives.iter().map(words).collect());
                    vacant.insert((unit, functions, primitives))
                }
            };
            let first = engine.instantiate(unit, *functions, slots);
            engine
                .primitives
                .push((cell.path.clone(), slots, Arc::clone(primitives)));
            let writes = unit.parts[EDGE].iter().flatten();
            constants.extend(writes.filter_map(|write| Some((first + write.net, write.reset?.1))));
            slots += unit.slots;
            ensure!(
                slots < 1 << 28,
                "the design's memories are too large to simulate"
            );
            for (pin, signal) in design.modules[cell.module].signals.iter().enumerate() {
                match unit.port_nets[pin] {
                    Some(net) if signal.is_input() => sinks.push((cell.pins[pin], first + net)),
                    Some(net) => _ = sources.insert(cell.first + pin, first + net),
                    None => {}
                }
            }
        }

        engine.state = vec![0; slots];
        for (driver, sink) in sinks {
            match flat.graph.op(driver) {
                Op::Signal(signal) => {
                    let source = &mut engine.nets[sources[&signal]];
                    engine.nets[sink].next = std::mem::replace(&mut source.next, sink as u32);
                }
                Op::Const(value) => constants.push((sink, value)),
                _ => unreachable!("wiring has no logic"),
            }
        }
        constants.extend(
            engine
                .timers
                .iter()
                .map(|timer| (timer.expired as usize, 1)),
        );
        for (net, value) in constants {
            engine.set(net as u32, value);
        }
        Ok(engine)
    }

    /// Adds an instance whose frame starts at `frame`, with every part due. Returns its first net.
    fn instantiate(&mut self, unit: &Unit, functions: [usize; 2], frame: usize) -> usize {
        let (first, instance) = (self.nets.len(), self.instances.len() as u32);
        self.instances.push(Instance {
            origin: (first << 32 | frame) as u64,
            functions,
        });
        self.nets.extend(unit.nets.iter().map(|net| Net {
            readers: net.readers,
            instance,
            slot: (frame + net.slot) as u32,
            next: END,
            action: Action::None,
        }));
        for &(command, expired) in &unit.timers {
            self.nets[first + command].action = Action::Command(self.timers.len() as u16);
            self.timers.push(Timer {
                expired: (first + expired) as u32,
                command: 0,
                deadline: NEVER,
            });
        }

        for (agenda, parts) in self.agendas.iter_mut().zip(&unit.parts) {
            agenda.add(instance, ones(parts.len()));
            let writes: usize = parts.iter().map(Vec::len).sum();
            self.log
                .resize(self.log.len() + 2 * writes, Change::default());
        }
        first
    }
}

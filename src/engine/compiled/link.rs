//! Chooses the units of a design, gives each instance a frame, and joins their nets.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use anyhow::{Result, ensure};
use rustc_hash::FxHashMap;

use super::codegen::{Change, Code, Part};
use super::unit::{EDGE, Place, Unit};
use super::{Action, Agenda, Compiled, END, Instance, Layout, NEVER, Net, Readers, Timer};
use crate::netlist::{Design, Op, flatten};
use crate::rtl::describe::{Behaviour, ones};

/// A compiled unit, and what its instances share.
struct Template {
    unit: Unit,
    functions: [usize; 2],
    /// Where its table of readers starts.
    readers: usize,
    layout: Arc<Layout>,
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

/// The table of a unit's readers.
fn tabulate(unit: &Unit, parts: &[Vec<Part>; 2]) -> Vec<Readers> {
    let mut table = Vec::new();
    for place in &unit.nets {
        table.resize(
            place.entry(u64::MAX) + 1,
            Readers {
                export: END,
                ..Readers::default()
            },
        );
    }
    let entries = |net: usize| {
        (0..=u64::from(unit.nets[net].mask))
            .map(move |changed| (changed, unit.nets[net].entry(changed)))
    };
    for (kind, parts) in parts.iter().enumerate() {
        for (number, reading) in parts
            .iter()
            .zip(0..)
            .flat_map(|(part, number)| part.readings.iter().map(move |reading| (number, reading)))
        {
            let unknown = !u64::from(unit.nets[reading.net].mask);
            for (_, entry) in
                entries(reading.net).filter(|found| reading.bits & (found.0 | unknown) != 0)
            {
                match kind {
                    EDGE if reading.at_rest => table[entry].resting |= 1 << number,
                    EDGE => table[entry].strayed |= 1 << number,
                    _ => table[entry].outputs |= 1 << number,
                }
            }
        }
    }
    for &net in unit
        .port_nets
        .iter()
        .flatten()
        .chain(unit.timers.iter().map(|timer| &timer.0))
    {
        entries(net).for_each(|(_, entry)| table[entry].export = net as u32);
    }
    table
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
            // The ports belong to a first instance, which has no parts and so no readers.
            readers: vec![Readers::default()],
            instances: vec![Instance::default()],
            functions: Vec::new(),
            agendas: [(); 2].map(|()| Agenda::new(flat.cells.len() + 1)),
            log: Vec::new(),
            exports: vec![(0, 0)],
            timers: Vec::new(),
            next_deadline: NEVER,
            now: 0,
            touched: Vec::new(),
            primitives: Vec::new(),
        };
        // Each port's number is its net and its slot.
        for (slot, port) in (0..).zip(ports) {
            let action = if port.is_output() {
                Action::Publish
            } else {
                Action::None
            };
            engine.nets.push(Net {
                instance: 0,
                place: Place {
                    slot,
                    ..Place::default()
                },
                next: END,
                action,
            });
        }

        let mut templates = FxHashMap::default();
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
            let template = match templates.entry(cell.module) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(vacant) => {
                    vacant.insert(engine.compile(Unit::new(design, cell.module)?)?)
                }
            };
            let (unit, first) = (&template.unit, engine.instantiate(template, slots));
            engine
                .primitives
                .push((cell.path.clone(), slots, Arc::clone(&template.layout)));
            constants.extend(
                unit.initial
                    .iter()
                    .map(|(net, &value)| (first + net, value)),
            );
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
        for (net, value) in constants {
            engine.set(net as u32, value);
        }
        Ok(engine)
    }

    fn compile(&mut self, unit: Unit) -> Result<Template> {
        let parts = self.code.compile(&unit)?;
        let functions = parts.each_ref().map(|parts| {
            self.functions
                .extend(parts.iter().map(|part| part.function));
            self.functions.len() - parts.len()
        });
        let readers = self.readers.len();
        self.readers.extend(tabulate(&unit, &parts));
        let words = |(path, net): &(String, usize)| {
            (
                path.clone(),
                (unit.nets[*net].slot as usize, unit.words(*net)),
            )
        };
        Ok(Template {
            functions,
            readers,
            layout: Arc::new(unit.primitives.iter().map(words).collect()),
            unit,
        })
    }

    /// Adds an instance whose frame starts at `frame`, with every part due. Returns its first net.
    fn instantiate(&mut self, template: &Template, frame: usize) -> usize {
        let &Template {
            ref unit,
            functions,
            readers,
            ..
        } = template;
        let (first, instance) = (self.nets.len(), self.instances.len() as u32);
        self.instances.push(Instance {
            frame,
            first_net: first as u32,
            functions,
            readers,
            strayed: 0,
        });
        for &place in &unit.nets {
            let place = Place {
                slot: frame as u32 + place.slot,
                readers: readers as u32 + place.readers,
                ..place
            };
            self.nets.push(Net {
                instance,
                place,
                next: END,
                action: Action::None,
            });
        }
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
                .resize(self.log.len().max(2 * writes), Change::default());
            self.exports.resize(self.exports.len() + 2 * writes, (0, 0));
        }
        first
    }
}

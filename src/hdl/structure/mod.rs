//! A block that only wires its children together, built from a table at run time.

mod simulate;

use std::cell::LazyCell;

use rust_hdl::prelude::{AtomKind, Bit, Clock, Synth, TypeDescriptor};
use rustc_hash::FxHashMap;

use super::describe::{
    Behaviour, Description, Driver, Hardware, IntoHardware, NamedPin, Pin, ones,
};

/// Named children and the wires between them. `clock` and `reset` reach every child by themselves.
///
/// A path is a child's name, then a port: `router[3].inject.valid`. One that stops at an interface
/// or at the child stands for every signal in it. The methods panic on a path that does not exist,
/// which is a mistake in the design and never in a user's input.
pub struct Structure {
    name: String,
    doc: String,
    ports: Vec<Terminal>,
    port_indices: FxHashMap<String, usize>,
    children: Vec<Child>,
    child_indices: FxHashMap<String, usize>,
    started: bool,
    changed: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Source {
    Terminal(usize),
    Child(usize, usize),
    Value(u64),
}

/// A port of the structure, or its view of one of a child's signals.
#[derive(Clone)]
struct Terminal {
    name: String,
    doc: String,
    heading: String,
    role: AtomKind,
    width: usize,
    data_type: TypeDescriptor,
    source: Option<Source>,
    value: u64,
    fresh: bool,
}

type Maker = Box<dyn FnOnce() -> Box<dyn Hardware> + Send>;

struct Child {
    name: String,
    /// One of several alike is built only if rust-hdl comes to run it.
    block: LazyCell<Box<dyn Hardware>, Maker>,
    /// The child that describes it until then: itself, or the first of those alike.
    original: usize,
    pins: Vec<Terminal>,
}

impl Terminal {
    fn input<T: Synth>(name: &str, doc: &str) -> Self {
        Self {
            name: name.into(),
            doc: doc.into(),
            heading: String::new(),
            role: AtomKind::InputParameter,
            width: T::BITS,
            data_type: T::descriptor(),
            source: None,
            value: 0,
            fresh: false,
        }
    }

    fn is_input(&self) -> bool {
        self.role == AtomKind::InputParameter
    }
}

impl Pin for Terminal {
    fn role(&self) -> AtomKind {
        self.role
    }
    fn width(&self) -> usize {
        self.width
    }
    fn data_type(&self) -> TypeDescriptor {
        self.data_type.clone()
    }
    fn read(&self) -> u64 {
        self.value
    }
    fn write(&mut self, word: u64) {
        self.fresh = self.value != word;
        self.value = word;
    }
    fn is_fresh(&self) -> bool {
        self.fresh
    }
    fn claim(&mut self) {}
}

impl Structure {
    /// An empty block. `name` and `doc` become those of its Verilog module.
    pub fn new(name: &str, doc: &str) -> Self {
        let ports = vec![
            Terminal::input::<Clock>("clock", "The clock."),
            Terminal::input::<Bit>("reset", "Synchronous, active high."),
        ];
        Self {
            name: name.into(),
            doc: doc.into(),
            port_indices: ports
                .iter()
                .map(|port| port.name.clone())
                .zip(0..)
                .collect(),
            ports,
            children: Vec::new(),
            child_indices: FxHashMap::default(),
            started: false,
            changed: false,
        }
    }

    /// Adds a child. Its name may end in an index, and has no dot.
    pub fn add(&mut self, name: &str, block: impl IntoHardware) {
        let block = block.boxed();
        let view = |named: &NamedPin| Terminal {
            name: named.name.clone(),
            doc: named.doc.into(),
            heading: named.heading.into(),
            role: named.pin.role(),
            width: named.pin.width(),
            data_type: named.pin.data_type(),
            source: ["clock", "reset"]
                .iter()
                .position(|name| named.name == *name)
                .map(Source::Terminal),
            value: 0,
            fresh: false,
        };
        let pins = block.description().pins.iter().map(view).collect();
        self.adopt(name, self.children.len(), pins, Box::new(|| block));
    }

    /// Adds a child under each name. `make` must give the same block every time.
    pub(crate) fn add_alike<H: IntoHardware>(
        &mut self,
        names: impl IntoIterator<Item = String>,
        make: impl Fn() -> H + Clone + Send + 'static,
    ) {
        let original = self.children.len();
        for name in names {
            match self.children.get(original) {
                None => self.add(&name, make()),
                Some(first) => {
                    let (pins, make) = (first.pins.clone(), make.clone());
                    self.adopt(&name, original, pins, Box::new(move || make().boxed()));
                }
            }
        }
    }

    fn adopt(&mut self, name: &str, original: usize, pins: Vec<Terminal>, make: Maker) {
        let taken = self.child_indices.insert(name.into(), self.children.len());
        assert!(
            taken.is_none(),
            "{} has two children named {name}",
            self.name
        );
        self.children.push(Child {
            name: name.into(),
            block: LazyCell::new(make),
            original,
            pins,
        });
    }

    /// Joins two signals, or each signal of one interface to its namesake in the other. Whichever
    /// is the output drives.
    pub fn connect(&mut self, one: &str, other: &str) {
        let others = self.find(other);
        for (suffix, child, pin) in self.find(one) {
            let Some(&(_, mate, mate_pin)) = others.iter().find(|found| found.0 == suffix) else {
                panic!("{one}{suffix} has no counterpart in {other}");
            };
            let (near, far) = (
                &self.children[child].pins[pin],
                &self.children[mate].pins[mate_pin],
            );
            assert!(
                near.width == far.width && near.role != far.role,
                "{one}{suffix} and {other}{suffix} are not an output and an input of one width"
            );
            if near.is_input() {
                self.drive(child, pin, Source::Child(mate, mate_pin));
            } else {
                self.drive(mate, mate_pin, Source::Child(child, pin));
            }
        }
    }

    /// Holds every input under `path` that has no driver yet at `value`.
    pub fn tie(&mut self, path: &str, value: u64) {
        for (suffix, child, pin) in self.find(path) {
            let pin = &mut self.children[child].pins[pin];
            if pin.is_input() && pin.source.is_none() {
                assert!(
                    value <= ones(pin.width),
                    "{value} does not fit {path}{suffix}"
                );
                pin.source = Some(Source::Value(value));
            }
        }
    }

    /// Makes ports, under `name`, of the outputs under `path` and of its inputs that have no driver
    /// yet. They keep their docs. Inputs exported under one name share one port.
    pub fn export(&mut self, name: &str, path: &str) {
        for (suffix, child, pin) in self.find(path) {
            let mut port = self.children[child].pins[pin].clone();
            if port.source.is_some() {
                continue;
            }
            port.name = format!("{name}{suffix}").trim_start_matches('.').into();
            let next = self.ports.len();
            let index = *self.port_indices.entry(port.name.clone()).or_insert(next);
            if port.is_input() {
                self.drive(child, pin, Source::Terminal(index));
            } else {
                port.source = Some(Source::Child(child, pin));
            }
            match self.ports.get(index) {
                None => self.ports.push(port),
                Some(first) => assert!(
                    first.is_input() && port.is_input() && first.width == port.width,
                    "{} has two ports named {}",
                    self.name,
                    port.name
                ),
            }
        }
    }

    fn drive(&mut self, child: usize, pin: usize, source: Source) {
        let child = &mut self.children[child];
        let pin = &mut child.pins[pin];
        let earlier = pin.source.replace(source);
        assert!(
            earlier.is_none(),
            "{}.{} has two drivers",
            child.name,
            pin.name
        );
    }

    /// The ports under `path`: what is left of each one's name, its child, and its position there.
    fn find(&self, path: &str) -> Vec<(String, usize, usize)> {
        let (name, prefix) = path.split_once('.').unwrap_or((path, ""));
        let Some(&child) = self.child_indices.get(name) else {
            panic!("{} has no child {name}", self.name);
        };
        let suffix = |pin: &Terminal| match pin.name.strip_prefix(prefix)? {
            _ if pin.role == AtomKind::LocalSignal => None,
            whole if prefix.is_empty() => Some(format!(".{whole}")),
            rest => (rest.is_empty() || rest.starts_with(['.', '['])).then(|| rest.to_owned()),
        };
        let pins = self.children[child].pins.iter().enumerate();
        let found: Vec<_> = pins
            .filter_map(|(index, pin)| Some((suffix(pin)?, child, index)))
            .collect();
        assert!(!found.is_empty(), "{} has no port {path}", self.name);
        found
    }

    fn driver(&self, source: Source) -> Driver {
        match source {
            Source::Terminal(port) => Driver::Signal(self.ports[port].name.clone()),
            Source::Child(child, pin) => {
                let child = &self.children[child];
                Driver::Signal(format!("{}.{}", child.name, child.pins[pin].name))
            }
            Source::Value(value) => Driver::Value(value),
        }
    }
}

impl Hardware for Structure {
    fn description(&self) -> Description<'_> {
        let wire = |sink: String, port: &Terminal| Some((sink, self.driver(port.source?)));
        let mut wires: Vec<_> = self
            .ports
            .iter()
            .filter_map(|port| wire(port.name.clone(), port))
            .collect();
        for child in &self.children {
            let pins = child.pins.iter();
            wires.extend(pins.filter_map(|pin| wire(format!("{}.{}", child.name, pin.name), pin)));
        }
        let mut block = Description::of::<Self>(&self.name, &self.doc, Behaviour::Wiring(wires));
        block.pins.extend(self.ports.iter().map(|port| NamedPin {
            name: port.name.clone(),
            doc: &port.doc,
            heading: &port.heading,
            pin: port,
        }));
        // One that has run has a state of its own, which a probe finds through this.
        block.children.extend(self.children.iter().map(|child| {
            let built = LazyCell::get(&child.block);
            let block = built.unwrap_or_else(|| &self.children[child.original].block);
            (child.name.clone(), "", &**block)
        }));
        block
    }

    fn visit_pins(&mut self, visit: &mut dyn FnMut(&mut dyn Pin)) {
        self.ports.iter_mut().for_each(|port| visit(port));
    }
}

//! The `rust-hdl` engine: the block's own Rust, all of it, in every cycle. It shares nothing with
//! the netlist, so it checks the other two.

use rust_hdl::prelude::AtomKind;
use rustc_hash::FxHashMap;

use super::{Backend, Ports, Probe};
use crate::hdl::describe::{Behaviour, Hardware};
use crate::netlist::join;

/// More passes than any path without a loop needs.
const MOST_PASSES: usize = 1000;

pub(super) struct Reference {
    block: Box<dyn Hardware>,
    clock: Option<usize>,
}

impl Reference {
    pub fn new(block: Box<dyn Hardware>) -> Self {
        let clock = block
            .description()
            .pins
            .iter()
            .position(|pin| pin.name == "clock");
        Self { block, clock }
    }

    /// Drives the inputs and the clock, and runs passes until nothing changes.
    fn propagate(&mut self, ports: &mut Ports, clock: bool) {
        if let Some(index) = self.clock {
            ports.values[index].set(clock.into());
        }
        ports.take_all_driven();
        let mut values = ports.words().into_iter();
        self.block.visit_pins(&mut |pin| {
            if let (Some(value), AtomKind::InputParameter) = (values.next(), pin.role()) {
                pin.write(value);
            }
        });
        let settled = (0..MOST_PASSES).any(|_| {
            self.block.update_all();
            !self.block.has_changed()
        });
        assert!(settled, "the block has a combinational loop");
    }

    fn publish(&mut self, ports: &mut Ports) {
        let mut index = 0;
        self.block.visit_pins(&mut |pin| {
            if pin.role() == AtomKind::OutputParameter {
                ports.publish(index, pin.read());
            }
            index += 1;
        });
    }
}

impl Backend for Reference {
    fn settle(&mut self, ports: &mut Ports) {
        self.propagate(ports, false);
        self.publish(ports);
    }

    fn step(&mut self, ports: &mut Ports) {
        // Data and clock that change in one settling race, so the inputs go first.
        self.propagate(ports, false);
        self.propagate(ports, true);
        self.publish(ports);
    }

    fn probe(&self) -> Probe<'_> {
        fn gather(block: &dyn Hardware, path: String, found: &mut FxHashMap<String, u64>) {
            let level = block.description();
            for (name, _, child) in &level.children {
                gather(*child, join(&path, name), found);
            }
            if !matches!(level.behaviour, Behaviour::Logic | Behaviour::Wiring(_)) {
                let output = level
                    .pins
                    .iter()
                    .find(|named| named.pin.role() == AtomKind::OutputParameter);
                found.extend(output.map(|named| (path, named.pin.read())));
            }
        }
        let mut found = FxHashMap::default();
        gather(&*self.block, String::new(), &mut found);
        Box::new(move |path, _| found.get(path).copied())
    }
}

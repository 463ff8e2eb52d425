//! How a structure runs in rust-hdl's simulator: it carries values along its wires.

use rust_hdl::prelude::{AtomKind, Block, Logic, Probe};

use super::{Child, Source, Structure, Terminal};
use crate::hdl::describe::Pin;

impl Structure {
    fn value(&self, source: Source) -> u64 {
        match source {
            Source::Terminal(port) => self.ports[port].value,
            Source::Child(child, pin) => self.children[child].pins[pin].value,
            Source::Value(value) => value,
        }
    }
}

/// Visits each signal of a child together with the structure's view of it.
fn visit_child(child: &mut Child, mut visit: impl FnMut(&mut dyn Pin, &mut Terminal)) {
    let mut views = child.pins.iter_mut();
    child.block.visit_pins(&mut |pin| {
        if let Some(view) = views.next() {
            visit(pin, view);
        }
    });
}

impl Logic for Structure {
    fn update(&mut self) {
        let started = std::mem::replace(&mut self.started, true);
        for child in &mut self.children {
            visit_child(child, |pin, view| {
                if view.role == AtomKind::OutputParameter && (pin.is_fresh() || !started) {
                    view.value = pin.read();
                }
            });
        }
        for child in 0..self.children.len() {
            for pin in 0..self.children[child].pins.len() {
                if let Some(source) = self.children[child].pins[pin].source {
                    let value = self.value(source);
                    self.children[child].pins[pin].write(value);
                }
            }
            visit_child(&mut self.children[child], |pin, view| {
                if view.fresh {
                    pin.write(view.value);
                }
            });
        }
        self.changed = false;
        for port in 0..self.ports.len() {
            if let Some(source) = self.ports[port].source {
                let value = self.value(source);
                self.ports[port].write(value);
                self.changed |= self.ports[port].fresh;
            }
        }
    }
}

impl Block for Structure {
    fn connect_all(&mut self) {
        for child in &mut self.children {
            visit_child(child, |pin, view| {
                if view.source.is_some() {
                    pin.claim();
                }
            });
            child.block.connect_all();
        }
    }

    fn update_all(&mut self) {
        self.update();
        self.children
            .iter_mut()
            .for_each(|child| child.block.update_all());
    }

    fn has_changed(&self) -> bool {
        self.changed || self.children.iter().any(|child| child.block.has_changed())
    }

    fn accept(&self, name: &str, probe: &mut dyn Probe) {
        probe.visit_start_scope(name, self);
        for child in &self.children {
            child.block.accept(&child.name, probe);
        }
        probe.visit_end_scope(name, self);
    }
}

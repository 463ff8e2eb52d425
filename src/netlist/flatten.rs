//! Removes hierarchy, folding constants across the boundaries that go.

use anyhow::{Result, anyhow};

use super::design::{Design, ModuleId};
use super::graph::{Graph, NodeId, Op};
use crate::hdl::describe::Behaviour;

/// An instance that was left whole.
pub struct Cell {
    /// Its path from the flattened module.
    pub path: String,
    /// What it is an instance of.
    pub module: ModuleId,
    /// The number that its first signal has in the flat graph.
    pub first: usize,
    /// The value of each of its signals.
    pub pins: Vec<NodeId>,
}

/// One graph between a module's ports and the cells in it.
pub struct Flat {
    /// Its signals are the module's inputs, under their own numbers, and the outputs of cells.
    pub graph: Graph,
    /// The value of each of the module's own signals.
    pub pins: Vec<NodeId>,
    /// The primitives, and the instances that were kept.
    pub cells: Vec<Cell>,
    /// Every instance that was opened, the module itself first.
    pub opened: Vec<Cell>,
}

struct Flattening<'a> {
    design: &'a Design,
    keep: &'a dyn Fn(ModuleId) -> bool,
    flat: Flat,
    drivers: Vec<Option<NodeId>>,
}

/// Opens `module` and every instance in it, down to primitives and the modules that `keep` picks.
pub fn flatten(design: &Design, module: ModuleId, keep: &dyn Fn(ModuleId) -> bool) -> Result<Flat> {
    let signals = &design.modules[module].signals;
    let flat = Flat {
        graph: Graph::default(),
        pins: Vec::new(),
        cells: Vec::new(),
        opened: Vec::new(),
    };
    let mut work = Flattening {
        design,
        keep,
        flat,
        drivers: vec![None; signals.len()],
    };
    work.flat.pins = work.pins(module, 0);
    work.open(String::new(), module, 0);

    let Flattening {
        mut flat, drivers, ..
    } = work;
    let cells = flat.cells.iter_mut().chain(&mut flat.opened);
    let roots = cells.flat_map(|cell| &mut cell.pins).chain(&mut flat.pins);
    flat.graph = flat.graph.resolve(&drivers, roots).map_err(|ring| {
        let path = |&signal: &usize| {
            flat.cells.iter().chain(&flat.opened).find_map(|cell| {
                let pin = design.modules[cell.module]
                    .signals
                    .get(signal.checked_sub(cell.first)?)?;
                Some(join(&cell.path, &pin.name))
            })
        };
        let ring: Vec<_> = ring.iter().filter_map(path).collect();
        anyhow!(
            "{} has a combinational loop through `{}`",
            design.modules[module].name,
            ring.join("`, `")
        )
    })?;
    Ok(flat)
}

/// The path of `name` inside the instance at `path`.
pub fn join(path: &str, name: &str) -> String {
    format!("{path}.{name}").trim_matches('.').into()
}

impl Flattening<'_> {
    fn pins(&mut self, module: ModuleId, first: usize) -> Vec<NodeId> {
        let signals = self.design.modules[module].signals.iter().zip(first..);
        signals
            .map(|(signal, number)| self.flat.graph.add(Op::Signal(number), signal.width))
            .collect()
    }

    fn open(&mut self, path: String, id: ModuleId, first: usize) {
        let module = &self.design.modules[id];
        let cell = Cell {
            path: path.clone(),
            module: id,
            first,
            pins: self.pins(id, first),
        };
        let graph = &mut self.flat.graph;
        if (self.keep)(id) || module.is_primitive() {
            if let (Behaviour::RegisterFile(_), Some(address), Some(data), false) = (
                &module.behaviour,
                module.position("read_address"),
                module.position("read_data"),
                (self.keep)(id),
            ) {
                let read = Op::Read(first, cell.pins[address]);
                self.drivers[first + data] = Some(graph.add(read, module.signals[data].width));
            }
            return self.flat.cells.push(cell);
        }
        self.flat.opened.push(cell);

        let (own, inner) = (module.signals.len(), self.drivers.len());
        let number = |signal: usize| {
            if signal < own {
                first + signal
            } else {
                inner + signal - own
            }
        };
        self.drivers
            .resize(inner + module.drivers.len() - own, None);
        let copies = graph.include(&module.graph, |graph, signal, width| {
            graph.add(Op::Signal(number(signal)), width)
        });
        for (signal, driver) in module.drivers.iter().enumerate() {
            if let Some(driver) = driver {
                self.drivers[number(signal)] = Some(copies[driver.index()]);
            }
        }
        for child in &module.children {
            self.open(join(&path, &child.name), child.module, number(child.first));
        }
    }
}

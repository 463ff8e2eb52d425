//! Tests the tests: plants one fault at a time in a block's netlist, and sees whether they notice.
//!
//! This is compiled into the library's test binary only. The campaign runs that binary again for
//! each mutant, which the compiled engine then finds in the environment. A mutant is named by its
//! block and signal, so it means the same at whatever size a test builds the block.

mod campaign;

use std::collections::BTreeSet;
use std::io::Write;
use std::{env, fs};

use crate::hdl::describe::{Behaviour, mask_for, ones};
use crate::netlist::{Binary, Design, Graph, Module, ModuleId, NodeId, Op};
use crate::verilog::{DEFAULT_PREFIX, Printed, Verilog, trim};

/// The mutant to plant.
const PLANT: &str = "JASS_MUTANT";
/// A file to which the names of all possible mutants are added.
const LIST: &str = "JASS_MUTANT_LIST";

/// The exit status when a test fails on a mutant, rather than the planting or the engine.
const CAUGHT: i32 = 3;

#[derive(Clone, Copy)]
enum Fault {
    Stuck {
        bit: u32,
        value: bool,
    },
    /// Inverts the condition that `conditions` lists at this position.
    Invert(usize),
}

/// The conditions that choose a signal's value: those of its multiplexers, or the terms of a bit.
fn conditions(graph: &Graph, driver: NodeId) -> Vec<NodeId> {
    let (mut found, mut seen, mut open) = (Vec::new(), BTreeSet::new(), vec![driver]);
    while let Some(node) = open.pop() {
        let (test, below) = match graph.op(node) {
            _ if !seen.insert(node) => continue,
            Op::Mux(test, a, b) => (Some(test), [a, b]),
            Op::Binary(Binary::And | Binary::Or, a, b) if graph.width(node) == 1 => (None, [a, b]),
            Op::Const(_) => continue,
            _ => {
                found.extend((graph.width(node) == 1).then_some(node));
                continue;
            }
        };
        found.extend(test.filter(|test| !found.contains(test)));
        open.extend(below);
    }
    found
}

/// A fault, and where it goes.
struct Mutant {
    name: String,
    module: ModuleId,
    signal: usize,
    fault: Fault,
}

/// The bits of a signal that the Verilog has wires for. Rust gives a child's inputs more.
fn wired(design: &Design, module: &Module, signal: usize, printed: &[Printed]) -> u64 {
    let Some(child) = module.owner(signal) else {
        return u64::MAX;
    };
    let is_address = design.signal(module, signal).name.ends_with("_address");
    match design.modules[child.module].behaviour {
        Behaviour::Ram(depth) | Behaviour::RegisterFile(depth) if is_address => {
            mask_for(depth as u64 - 1)
        }
        _ => match printed[child.module].ports.get(signal - child.first) {
            Some(Some(port)) => ones(port.width),
            _ => u64::MAX,
        },
    }
}

/// Each mutant of a module. No bit is stuck that is constant anyway.
fn mutants(design: &Design, id: ModuleId, printed: &[Printed]) -> Vec<Mutant> {
    let module = &design.modules[id];
    let trimmed = trim(design, module, printed);
    let mut mutants = Vec::new();
    for (signal, driver) in module.drivers.iter().enumerate() {
        let (declared, path) = (design.signal(module, signal), design.path(module, signal));
        let is_local = module.owner(signal).is_none() && !declared.is_output();
        let (Some(driver), Some(narrow)) = (*driver, trimmed.drivers[signal]) else {
            continue;
        };
        if is_local
            || matches!(declared.name.as_str(), "clock" | "reset")
            || module.graph.value(driver).is_some()
        {
            continue;
        }
        let mut add = |what: String, fault| {
            let name = format!("{} {path} {what}", module.name);
            mutants.push(Mutant {
                name,
                module: id,
                signal,
                fault,
            })
        };
        let bits = trimmed.graph.live(narrow) & wired(design, module, signal, printed);
        for bit in (0..64).filter(|bit| bits >> bit & 1 != 0) {
            for value in [false, true] {
                add(
                    format!("bit {bit} stuck at {}", u8::from(value)),
                    Fault::Stuck { bit, value },
                );
            }
        }
        // At a size that has more or fewer conditions, the same position would be another fault.
        let count = conditions(&module.graph, driver).len();
        for position in 0..count {
            add(
                format!("condition {} of {count} inverted", position + 1),
                Fault::Invert(position),
            );
        }
    }
    mutants
}

impl Mutant {
    /// The condition that it inverts, for whoever reads the survivors.
    fn condition(&self, design: &Design) -> String {
        fn show(design: &Design, module: &Module, node: NodeId, depth: usize) -> String {
            let op = module.graph.op(node);
            let name = match op {
                Op::Const(value) => return value.to_string(),
                Op::Signal(signal) => return design.path(module, signal),
                _ if depth == 0 => return "..".into(),
                Op::Binary(binary, ..) => format!("{binary:?}"),
                _ => format!("{op:?}").split('(').take(1).collect(),
            };
            let operands = op
                .operands()
                .map(|operand| show(design, module, operand, depth - 1));
            format!("{name}({})", Vec::from_iter(operands).join(", "))
        }
        let module = &design.modules[self.module];
        match (self.fault, module.drivers[self.signal]) {
            (Fault::Invert(position), Some(driver)) => show(
                design,
                module,
                conditions(&module.graph, driver)[position],
                3,
            ),
            _ => String::new(),
        }
    }
}

fn plant(graph: &mut Graph, driver: NodeId, fault: Fault) -> NodeId {
    match fault {
        Fault::Stuck { bit, value: true } => graph.binary_with(Binary::Or, driver, 1 << bit),
        Fault::Stuck { bit, value: false } => graph.binary_with(Binary::And, driver, !(1 << bit)),
        Fault::Invert(position) => {
            let test = conditions(graph, driver)[position];
            let mut copies: Vec<NodeId> = Vec::new();
            for node in graph.nodes().take(driver.index() + 1) {
                let op = graph.op(node).map(|operand| copies[operand.index()]);
                copies.push(if node == test {
                    graph.not(test)
                } else {
                    graph.add(op, graph.width(node))
                });
            }
            copies[driver.index()]
        }
    }
}

fn all(design: &Design) -> Vec<Mutant> {
    // The printer knows which bits of each child's ports can change.
    let printed = Verilog::print(design, DEFAULT_PREFIX, "").unwrap().modules;
    let logic =
        (0..design.modules.len()).filter(|&id| design.modules[id].behaviour == Behaviour::Logic);
    logic.flat_map(|id| mutants(design, id, &printed)).collect()
}

/// Plants or lists mutants, if a campaign asks.
pub fn mutate(mut design: Design) -> Design {
    let (wanted, list) = (env::var(PLANT).ok(), env::var_os(LIST));
    if wanted.is_none() && list.is_none() || design.modules[design.top()].is_primitive() {
        return design;
    }
    let mutants = all(&design);
    if let Some(list) = list {
        let names: String = mutants
            .iter()
            .map(|mutant| mutant.name.clone() + "\n")
            .collect();
        let mut list = fs::File::options().append(true).open(list).unwrap();
        list.write_all(names.as_bytes()).unwrap();
    }
    for Mutant {
        name,
        module,
        signal,
        fault,
    } in mutants
    {
        if Some(name) == wanted {
            // The first failure settles it.
            std::panic::set_hook(Box::new(|panic| {
                let by_a_test = [
                    "src/rtl/",
                    "src/hdl/",
                    "src/testkit/contract/",
                    "src/testkit/rig.rs",
                ]
                .iter()
                .any(|tests| panic.location().unwrap().file().starts_with(tests));
                std::process::exit(if by_a_test { CAUGHT } else { 101 })
            }));
            let Module { graph, drivers, .. } = &mut design.modules[module];
            drivers[signal] = drivers[signal].map(|driver| plant(graph, driver, fault));
        }
    }
    design
}

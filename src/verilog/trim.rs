//! Rust fixes each width at its maximum. This finds the bits that a configuration can set.

use rust_hdl::prelude::TypeKind;

use super::Printed;
use crate::hdl::describe::{Behaviour, mask_for, ones};
use crate::netlist::{Design, Graph, Module, NodeId, Op};

/// A module's logic, with each signal that it reads as narrow as it can be.
pub struct Trimmed {
    pub graph: Graph,
    pub drivers: Vec<Option<NodeId>>,
    /// For each signal, the width that holds whatever drives it from outside the graph.
    pub widths: Vec<usize>,
}

/// The width of a word that can set these bits. Verilog has none of width zero.
pub fn width_of(bits: u64) -> usize {
    mask_for(bits | 1).count_ones() as usize
}

pub fn trim(design: &Design, module: &Module, printed: &[Printed]) -> Trimmed {
    let signals = 0..module.drivers.len();
    let mut live: Vec<_> = signals
        .map(|signal| ones(design.signal(module, signal).width))
        .collect();
    // Each register or memory: the signal that reads it, and the node that it is written with.
    let mut stores = Vec::new();
    for child in &module.children {
        let inner = &design.modules[child.module];
        for (live, port) in live[child.first..]
            .iter_mut()
            .zip(&printed[child.module].ports)
        {
            *live = port.as_ref().map_or(*live, |port| ones(port.width));
        }
        let (read, written, start) = match inner.behaviour {
            Behaviour::Register(reset) => ("q", "d", reset.unwrap_or(0)),
            Behaviour::Ram(_) | Behaviour::RegisterFile(_) => ("read_data", "write_data", 0),
            _ => continue,
        };
        if let (Some(read), Some(written)) = (inner.position(read), inner.position(written))
            && !matches!(inner.signals[read].data_type.kind, TypeKind::Enum(_))
        {
            live[child.first + read] = start;
            stores.extend(
                module.drivers[child.first + written].map(|node| (child.first + read, node)),
            );
        }
    }

    let graph = &module.graph;
    let mut grew = true;
    while std::mem::take(&mut grew) {
        let mut bits: Vec<u64> = Vec::new();
        for node in graph.nodes() {
            bits.push(match graph.op(node) {
                Op::Signal(signal) => live[signal],
                op => graph.live_bits(op, |operand| bits[operand.index()]) & graph.live(node),
            });
        }
        for &(signal, node) in &stores {
            grew |= bits[node.index()] & !live[signal] != 0;
            live[signal] |= bits[node.index()];
        }
    }

    let widths: Vec<_> = live.into_iter().map(width_of).collect();
    let mut trimmed = Graph::default();
    let copies = trimmed.include(graph, |trimmed, signal, width| {
        let narrow = trimmed.add(Op::Signal(signal), widths[signal]);
        trimmed.add(Op::Extend(narrow), width)
    });
    let drivers = module
        .drivers
        .iter()
        .map(|driver| driver.map(|node| copies[node.index()]));
    Trimmed {
        graph: trimmed,
        drivers: drivers.collect(),
        widths,
    }
}

//! Waveforms, under the source's names. An engine supplies what the registers, memories and timers
//! hold, and every signal between them is worked out from the netlist.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::Range;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use fst_writer::{
    FstBodyWriter, FstFileType, FstInfo, FstScopeType, FstSignalId, FstSignalType, FstVarDirection,
    FstVarType,
};
use rustc_hash::FxHashMap;

use super::Probe;
use crate::hdl::describe::ones;
use crate::netlist::{Cell, Design, Flat, NodeId, Op, flatten};

/// The changes that an FST file gathers in memory before it writes them, in bytes.
const FST_BLOCK: usize = 32 << 20;

/// What to record.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct WaveOptions {
    /// A `.vcd` or `.fst` file.
    pub path: PathBuf,
    /// The cycles, counted from the end of reset. Each lasts 1 ns in the file.
    pub cycles: Range<u64>,
    /// Only the blocks whose path begins with this.
    pub scope: String,
}

impl WaveOptions {
    /// Every block, in these cycles.
    pub fn new(path: impl Into<PathBuf>, cycles: Range<u64>) -> Self {
        Self {
            path: path.into(),
            cycles,
            scope: String::new(),
        }
    }
}

/// A line of the hierarchy.
enum Entry<'a> {
    Enter(&'a str),
    Signal(&'a str, NodeId),
    Leave,
}

enum Writer {
    Vcd(vcd::Writer<BufWriter<File>>, Vec<vcd::IdCode>),
    Fst(Box<FstBodyWriter<BufWriter<File>>>, Vec<FstSignalId>),
}

pub(super) struct Wave {
    pub cycles: Range<u64>,
    flat: Flat,
    /// The path of the primitive behind each signal and memory of the graph.
    primitives: FxHashMap<usize, String>,
    clock: Option<usize>,
    /// Each node that is shown, with the value last written.
    shown: Vec<(NodeId, Option<u64>)>,
    /// Those nodes and all that they follow from, in order.
    needed: Vec<NodeId>,
    values: Vec<u64>,
    writer: Writer,
}

/// Lists an instance's signals and children. A primitive appears as its output, or as its ports if
/// it has several that matter.
fn list<'a>(
    design: &'a Design,
    cells: &FxHashMap<&str, &Cell>,
    path: &str,
    scope: &str,
    entries: &mut Vec<Entry<'a>>,
) {
    let (cell, is_shown) = (cells[path], |path: &str| path.starts_with(scope));
    let module = &design.modules[cell.module];
    for (signal, &node) in module
        .signals
        .iter()
        .zip(&cell.pins)
        .filter(|_| is_shown(path))
    {
        entries.push(Entry::Signal(&signal.name, node));
    }
    for child in &module.children {
        let path = crate::netlist::join(path, &child.name);
        let inner = &design.modules[child.module];
        match inner.position("q").filter(|_| inner.is_primitive()) {
            Some(q) if is_shown(&path) => {
                entries.push(Entry::Signal(&child.name, cells[path.as_str()].pins[q]))
            }
            None if is_shown(&path) || scope.starts_with(&path) => {
                entries.push(Entry::Enter(&child.name));
                list(design, cells, &path, scope, entries);
                entries.push(Entry::Leave);
            }
            _ => {}
        }
    }
}

impl Wave {
    pub fn create(design: &Design, options: WaveOptions) -> Result<Self> {
        let flat = flatten(design, design.top(), &|_| false)?;
        let cells = flat
            .cells
            .iter()
            .chain(&flat.opened)
            .map(|cell| (cell.path.as_str(), cell));
        let top = &design.modules[design.top()];
        let mut entries = vec![Entry::Enter(&top.name)];
        list(design, &cells.collect(), "", &options.scope, &mut entries);
        entries.push(Entry::Leave);

        let mut shown = Vec::new();
        let mut numbers = FxHashMap::default();
        for entry in &entries {
            if let &Entry::Signal(_, node) = entry {
                numbers.entry(node).or_insert_with(|| {
                    shown.push((node, None));
                    shown.len() - 1
                });
            }
        }
        if shown.is_empty() {
            let blocks: Vec<_> = top
                .children
                .iter()
                .map(|child| child.name.as_str())
                .collect();
            bail!(
                "no block's path begins with {:?}: the outermost are {}",
                options.scope,
                blocks.join(", ")
            );
        }
        let writer = Writer::create(&options, &entries, &|node| {
            (numbers[&node], flat.graph.width(node) as u32)
        });
        let writer = writer
            .with_context(|| format!("cannot write the waveform {}", options.path.display()))?;
        let signals = flat
            .cells
            .iter()
            .flat_map(|cell| (0..cell.pins.len()).map(|pin| (cell.first + pin, cell.path.clone())));
        let mut is_needed = vec![false; flat.graph.nodes().len()];
        let mut open = Vec::from_iter(numbers.into_keys());
        while let Some(node) = open.pop() {
            if !std::mem::replace(&mut is_needed[node.index()], true) {
                open.extend(flat.graph.op(node).operands());
            }
        }
        Ok(Self {
            needed: (flat.graph.nodes().filter(|node| is_needed[node.index()])).collect(),
            values: vec![0; is_needed.len()],
            cycles: options.cycles,
            primitives: signals.collect(),
            clock: top.position("clock"),
            flat,
            shown,
            writer,
        })
    }

    /// Records a cycle, given its inputs and the state before its closing edge.
    pub fn sample(&mut self, cycle: u64, ports: &[u64], probe: &Probe) -> Result<()> {
        let graph = &self.flat.graph;
        let values = &mut self.values;
        for &node in &self.needed {
            let value = match graph.op(node) {
                Op::Signal(signal) if Some(signal) == self.clock => Some(1),
                Op::Signal(signal) => match self.primitives.get(&signal) {
                    Some(path) => probe(path, 0),
                    None => ports.get(signal).copied(),
                },
                Op::Read(memory, address) => {
                    probe(&self.primitives[&memory], values[address.index()])
                }
                op => graph.evaluate(op, |operand| Some(values[operand.index()])),
            };
            values[node.index()] = value.unwrap_or(0) & ones(graph.width(node));
        }
        self.writer.time(1000 * cycle)?;
        for (number, (node, last)) in self.shown.iter_mut().enumerate() {
            let value = values[node.index()];
            if last.replace(value) != Some(value) {
                self.writer.change(number, value, graph.width(*node))?;
            }
        }
        let is_clock = |node| {
            self.clock
                .is_some_and(|clock| graph.op(node) == Op::Signal(clock))
        };
        if let Some(clock) = self.shown.iter().position(|shown| is_clock(shown.0)) {
            self.shown[clock].1 = Some(0);
            self.writer.time(1000 * cycle + 500)?;
            self.writer.change(clock, 0, 1)?;
        }
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        match self.writer {
            Writer::Vcd(mut writer, _) => Ok(writer.writer().flush()?),
            Writer::Fst(writer, _) => Ok(writer.finish()?.flush()?),
        }
    }
}

impl Writer {
    /// Writes the hierarchy. `describe` gives a node's number and width; numbers first appear in order.
    fn create(
        options: &WaveOptions,
        entries: &[Entry],
        describe: &dyn Fn(NodeId) -> (usize, u32),
    ) -> Result<Self> {
        let version = format!("jass {}", env!("CARGO_PKG_VERSION"));
        let name = crate::verilog::identifier;
        match options
            .path
            .extension()
            .and_then(|extension| extension.to_str())
            .map(str::to_lowercase)
            .as_deref()
        {
            Some("vcd") => {
                let (mut writer, mut ids) = (
                    vcd::Writer::new(BufWriter::new(File::create(&options.path)?)),
                    Vec::new(),
                );
                writer.version(&version)?;
                writer.timescale(1, vcd::TimescaleUnit::PS)?;
                for entry in entries {
                    match *entry {
                        Entry::Enter(scope) => writer.add_module(&name(scope))?,
                        Entry::Leave => writer.upscope()?,
                        Entry::Signal(signal, node) => match (describe(node), name(signal)) {
                            ((number, width), name) if number < ids.len() => writer.var_def(
                                vcd::VarType::Wire,
                                width,
                                ids[number],
                                &name,
                                None,
                            )?,
                            ((_, width), name) => ids.push(writer.add_wire(width, &name)?),
                        },
                    }
                }
                writer.enddefinitions()?;
                Ok(Self::Vcd(writer, ids))
            }
            Some("fst") => {
                let info = FstInfo {
                    start_time: 0,
                    timescale_exponent: -12,
                    version,
                    date: String::new(),
                    file_type: FstFileType::Verilog,
                };
                let (mut writer, mut ids) =
                    (fst_writer::open_fst(&options.path, &info)?, Vec::new());
                for entry in entries {
                    match *entry {
                        Entry::Enter(scope) => {
                            writer.scope(name(scope), "", FstScopeType::Module)?
                        }
                        Entry::Leave => writer.up_scope()?,
                        Entry::Signal(signal, node) => {
                            let (number, width) = describe(node);
                            let (kind, alias) =
                                (FstSignalType::bit_vec(width), ids.get(number).copied());
                            let id = writer.var(
                                name(signal),
                                kind,
                                FstVarType::Wire,
                                FstVarDirection::Implicit,
                                alias,
                            )?;
                            ids.extend(alias.is_none().then_some(id));
                        }
                    }
                }
                Ok(Self::Fst(Box::new(writer.finish()?), ids))
            }
            _ => bail!("its name must end in .vcd or .fst"),
        }
    }

    fn time(&mut self, picoseconds: u64) -> Result<()> {
        match self {
            Self::Vcd(writer, _) => writer.timestamp(picoseconds)?,
            Self::Fst(writer, _) => {
                if writer.size() > FST_BLOCK {
                    writer.flush()?;
                }
                writer.time_change(picoseconds)?;
            }
        }
        Ok(())
    }

    fn change(&mut self, number: usize, value: u64, width: usize) -> Result<()> {
        match self {
            Self::Vcd(writer, ids) if width == 1 => {
                writer.change_scalar(ids[number], value == 1)?
            }
            Self::Vcd(writer, ids) => {
                let bits = (0..=value.max(1).ilog2())
                    .rev()
                    .map(|bit| vcd::Value::from(value >> bit & 1 == 1));
                writer.change_vector(ids[number], bits)?;
            }
            Self::Fst(writer, ids) => {
                writer.signal_change(ids[number], format!("{value:0width$b}").as_bytes())?
            }
        }
        Ok(())
    }
}

//! A unit is a block whose code serves all its instances. This lays out its frame, and splits its
//! logic into parts that share no work, so that each can sleep by itself.

use std::collections::BTreeMap;

use anyhow::Result;
use rustc_hash::{FxHashMap, FxHashSet};

use super::logic::readings;
use super::wakes::MOST_PARTS;
use crate::hdl::describe::Behaviour;
use crate::netlist::{Binary, Cell, Design, Graph, Module, ModuleId, NodeId, Op, flatten};

/// Parts may each compute a node whose whole cone has no more operations than this.
const CHEAP: usize = 8;

/// Set in a timer's command while it is being loaded with the cycles below.
pub const LOADING: u64 = 1 << 32;

/// The kind of part that computes the state after the next edge.
pub const EDGE: usize = 0;
/// The kind of part that computes outputs within the cycle.
pub const OUTPUT: usize = 1;

/// A conditional store to a net.
#[derive(Clone, Copy)]
pub struct Write {
    pub net: usize,
    /// The word, if the net is a memory.
    pub address: Option<NodeId>,
    pub enable: NodeId,
    pub value: NodeId,
}

impl Write {
    /// The nodes that it needs.
    pub fn roots(&self) -> impl Iterator<Item = NodeId> + use<> {
        [self.enable, self.value].into_iter().chain(self.address)
    }

    /// The same write, of other nodes.
    pub fn map(self, mut new: impl FnMut(NodeId) -> NodeId) -> Self {
        Self {
            net: self.net,
            address: self.address.map(&mut new),
            enable: new(self.enable),
            value: new(self.value),
        }
    }
}

/// An input, an output, a register or a whole memory.
#[derive(Clone, Copy)]
pub struct Net {
    /// Its first word in the frame.
    pub slot: usize,
    pub words: usize,
    /// The slots from one of its words to the next.
    pub stride: usize,
    /// Its changes matter outside the instance. The next slot then holds its first sink.
    pub is_exported: bool,
}

impl Net {
    /// The slot of the word at an address, which wraps.
    pub fn word(self, address: u64) -> usize {
        self.slot + (address as usize & (self.words - 1)) * self.stride
    }
}

#[derive(Default)]
pub struct Unit {
    pub graph: Graph,
    pub nets: Vec<Net>,
    /// The nets of the graph's signals and memories.
    pub signal_nets: FxHashMap<usize, usize>,
    /// The net of each of the module's signals that is a port.
    pub port_nets: Vec<Option<usize>>,
    /// The nets that power up with a value of their own.
    pub initial: Vec<(usize, u64)>,
    /// The words in a frame.
    pub slots: usize,
    pub parts: [Vec<Vec<Write>>; 2],
    /// Each output that is computed, with the inputs that it follows within the cycle.
    pub followers: Vec<(usize, Vec<usize>)>,
    /// For each timer, the nets of its command and of `expired`.
    pub timers: Vec<(usize, usize)>,
    /// The path of each primitive, and the net that a probe reads.
    pub primitives: Vec<(String, usize)>,
}

impl Unit {
    pub fn new(design: &Design, module: ModuleId) -> Result<Self> {
        let flat = flatten(design, module, &|_| false)?;
        let mut unit = Self {
            graph: flat.graph,
            ..Self::default()
        };
        let signals = &design.modules[module].signals;
        unit.port_nets = (0..)
            .zip(signals)
            .map(|(number, signal)| signal.is_input().then(|| unit.net_of(number, 1)))
            .collect();
        let mut edge = Vec::new();
        for cell in &flat.cells {
            let block = cell.path.split_once('.').map_or("", |(block, _)| block);
            let writes = unit.primitive(cell, &design.modules[cell.module]);
            // The last net is the output, or the words of a register file.
            unit.primitives
                .push((cell.path.clone(), unit.nets.len() - 1));
            edge.extend(writes.into_iter().map(|write| (block, write)));
        }

        let mut outputs = Vec::new();
        for (pin, signal) in signals
            .iter()
            .enumerate()
            .filter(|found| found.1.is_output())
        {
            let net = match unit.graph.op(flat.pins[pin]) {
                // An input or a timer is set from outside, and so needs a part to pass it on.
                Op::Signal(state) if unit.is_register(state, signals.len()) => {
                    unit.signal_nets[&state]
                }
                _ => {
                    let net = unit.new_net(1);
                    let read = readings(&unit.graph, &[flat.pins[pin]]).into_iter();
                    let inputs = read.map(|read| read.0).filter(|&pin| pin < signals.len());
                    unit.followers.push((pin, inputs.collect()));
                    let interface = signal.name.split('.').next().unwrap_or_default();
                    outputs.push((interface, unit.always(net, flat.pins[pin])));
                    net
                }
            };
            unit.port_nets[pin] = Some(net);
            unit.nets[net].is_exported = true;
        }

        unit.lay_out(edge.iter().map(|(_, write)| write));
        let cheap = unit.cheap_nodes();
        unit.parts = [&edge, &outputs].map(|writes| partition(&unit.graph, &cheap, writes));
        unit.order_parts();
        Ok(unit)
    }

    /// Gives each net its slots. Words that are used together should share the host's cache lines,
    /// so memories go last, and those that are written at one address are interleaved. Each has a
    /// spare word after its last, for the writes that are not enabled.
    fn lay_out<'a>(&mut self, writes: impl Iterator<Item = &'a Write>) {
        let mut memories = BTreeMap::<_, Vec<usize>>::new();
        for write in writes.filter(|write| self.nets[write.net].words > 1) {
            let together = (self.nets[write.net].words, write.address);
            memories.entry(together).or_default().push(write.net);
        }
        for net in self.nets.iter_mut().filter(|net| net.words == 1) {
            net.slot = self.slots;
            self.slots += 1 + usize::from(net.is_exported);
        }
        for ((words, _), nets) in memories {
            for (slot, &net) in (self.slots..).zip(&nets) {
                (self.nets[net].slot, self.nets[net].stride) = (slot, nets.len());
            }
            self.slots += (words + 1) * nets.len();
        }
    }

    /// Puts the readers of a net before its writer where it can, since the writer then needs no log.
    fn order_parts(&mut self) {
        let reads = |part: Vec<Write>| {
            let read = readings(
                &self.graph,
                &Vec::from_iter(part.iter().flat_map(Write::roots)),
            );
            let nets = read.into_iter().map(|read| self.signal_nets[&read.0]);
            (FxHashSet::from_iter(nets), part)
        };
        let mut left = Vec::from_iter(std::mem::take(&mut self.parts[EDGE]).into_iter().map(reads));
        while !left.is_empty() {
            let feeds = |from: usize, to: usize| {
                let read = left[from]
                    .1
                    .iter()
                    .filter(|write| left[to].0.contains(&write.net));
                read.count() as isize
            };
            let balance = |&one: &usize| -> isize {
                (0..left.len())
                    .map(|other| feeds(one, other) - feeds(other, one))
                    .sum()
            };
            let first = (0..left.len()).min_by_key(balance).unwrap_or(0);
            self.parts[EDGE].push(left.remove(first).1);
        }
    }

    fn is_register(&self, signal: usize, ports: usize) -> bool {
        let net = self.signal_nets[&signal];
        signal >= ports && self.timers.iter().all(|timer| timer.1 != net)
    }

    /// Whether each node takes few operations to compute afresh.
    fn cheap_nodes(&self) -> Vec<bool> {
        let mut sizes: Vec<usize> = Vec::new();
        for node in self.graph.nodes() {
            let op = self.graph.op(node);
            let own = usize::from(!matches!(op, Op::Const(_) | Op::Extend(_)));
            sizes.push(op.operands().fold(own, |size, operand| {
                size.saturating_add(sizes[operand.index()])
            }));
        }
        sizes.into_iter().map(|size| size <= CHEAP).collect()
    }

    fn new_net(&mut self, words: usize) -> usize {
        self.nets.push(Net {
            slot: 0,
            words,
            stride: 1,
            is_exported: false,
        });
        self.nets.len() - 1
    }

    fn net_of(&mut self, signal: usize, words: usize) -> usize {
        let net = self.new_net(words);
        self.signal_nets.insert(signal, net);
        net
    }

    fn always(&mut self, net: usize, value: NodeId) -> Write {
        Write {
            net,
            address: None,
            enable: self.graph.constant(1, 1),
            value,
        }
    }

    /// Gives a primitive its nets, and returns what it does at an edge.
    fn primitive(&mut self, cell: &Cell, module: &Module) -> Vec<Write> {
        let position = |name| module.position(name).expect("the primitive has this port");
        let (pin, signal) = (
            |name| cell.pins[position(name)],
            |name| cell.first + position(name),
        );
        match module.behaviour {
            Behaviour::Register(reset) => {
                let net = self.net_of(signal("q"), 1);
                let mut next = pin("d");
                if let Some(value) = reset {
                    self.initial.push((net, value));
                    let value = self.graph.constant(value, self.graph.width(next));
                    next = self.graph.mux(pin("reset"), value, next);
                }
                let (enable, value) = self.graph.split_hold(next, pin("q"));
                let write = |value| Write {
                    enable,
                    ..self.always(net, value)
                };
                value.map(write).into_iter().collect()
            }
            Behaviour::Timer => {
                let (command, expired) = (self.new_net(1), self.net_of(signal("expired"), 1));
                self.nets[command].is_exported = true;
                self.timers.push((command, expired));
                self.initial.push((expired, 1));
                let cycles = self.graph.slice(pin("cycles"), 0, 33);
                let load = self.graph.binary_with(Binary::Or, cycles, LOADING);
                let (count, clear) = (self.graph.constant(0, 33), self.graph.constant(LOADING, 33));
                let running = self.graph.mux(pin("load"), load, count);
                let value = self.graph.mux(pin("reset"), clear, running);
                vec![self.always(command, value)]
            }
            Behaviour::Ram(depth) | Behaviour::RegisterFile(depth) => {
                let mask = depth.next_power_of_two() - 1;
                let address =
                    self.graph
                        .binary_with(Binary::And, pin("write_address"), mask as u64);
                let inside = self.graph.binary_with(Binary::Lt, address, depth as u64);
                let mut writes = vec![Write {
                    net: self.net_of(cell.first, mask + 1),
                    address: Some(address),
                    enable: self.graph.binary(Binary::And, pin("write_enable"), inside),
                    value: pin("write_data"),
                }];
                if let Behaviour::Ram(_) = module.behaviour {
                    let width = self.graph.width(pin("read_data"));
                    let word = self
                        .graph
                        .add(Op::Read(cell.first, pin("read_address")), width);
                    let net = self.net_of(signal("read_data"), 1);
                    writes.push(Write {
                        enable: pin("read_enable"),
                        ..self.always(net, word)
                    });
                }
                writes
            }
            Behaviour::Logic | Behaviour::Wiring(_) => unreachable!("flattening opened it"),
        }
    }
}

/// Puts writes in one part if they have the same label or share a costly node.
fn partition(graph: &Graph, cheap: &[bool], writes: &[(&str, Write)]) -> Vec<Vec<Write>> {
    let mut leaders: Vec<usize> = (0..writes.len()).collect();
    fn find(leaders: &mut [usize], mut write: usize) -> usize {
        while leaders[write] != write {
            leaders[write] = leaders[leaders[write]];
            write = leaders[write];
        }
        write
    }
    let mut labels = FxHashMap::default();
    let mut users = vec![None; cheap.len()];
    for (index, (label, write)) in writes.iter().enumerate() {
        let mut mates = vec![*labels.entry(label).or_insert(index)];
        let mut cone: Vec<_> = write.roots().collect();
        while let Some(node) = cone.pop() {
            match users[node.index()] {
                _ if cheap[node.index()] => {}
                Some(user) => mates.push(user),
                None => {
                    users[node.index()] = Some(index);
                    cone.extend(graph.op(node).operands());
                }
            }
        }
        for mate in mates {
            let (mine, theirs) = (find(&mut leaders, index), find(&mut leaders, mate));
            leaders[mine] = theirs;
        }
    }

    let (mut numbers, mut parts) = (FxHashMap::default(), Vec::<Vec<_>>::new());
    for (index, (_, write)) in writes.iter().enumerate() {
        let next = numbers.len() % MOST_PARTS;
        let part = *numbers.entry(find(&mut leaders, index)).or_insert(next);
        parts.resize(parts.len().max(part + 1), Vec::new());
        parts[part].push(*write);
    }
    parts
}

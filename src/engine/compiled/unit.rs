//! A unit is a block that is compiled once for all its instances. This lays out its frame, and
//! splits its logic into parts that share no work, so that each can sleep by itself.

use anyhow::Result;
use rustc_hash::FxHashMap;

use crate::netlist::{Binary, Cell, Design, Graph, Module, ModuleId, NodeId, Op, flatten};
use crate::rtl::describe::{Behaviour, ones};

/// The parts of one kind in a unit are the bits of a word.
const MOST_PARTS: usize = 64;

/// A node whose whole cone has no more operations than this is computed afresh wherever it is used.
const CHEAP: usize = 8;

/// Readers of single bits this low wake only when their own bit changes.
const SEPARATE_BITS: usize = 5;

/// Set in a timer's command while it is being loaded with the cycles below.
pub const LOADING: u64 = 1 << 32;

/// A conditional store to a net.
#[derive(Clone, Copy)]
pub struct Write {
    pub net: usize,
    /// The word, if the net is a memory.
    pub address: Option<NodeId>,
    pub enable: NodeId,
    pub value: NodeId,
    /// A condition under which the net takes a constant instead.
    pub reset: Option<(NodeId, u64)>,
}

impl Write {
    fn reads(&self) -> impl Iterator<Item = NodeId> {
        let optional = [self.address, self.reset.map(|reset| reset.0)];
        [self.enable, self.value]
            .into_iter()
            .chain(optional.into_iter().flatten())
    }
}

/// Where a net is in its frame, and where its readers are in its unit's table of them.
#[derive(Clone, Copy, Default)]
pub struct Place {
    pub slot: u32,
    /// The first of its entries. The bits that changed, under `mask`, pick one.
    pub readers: u32,
    pub mask: u8,
}

impl Place {
    /// As one word, to which an address can be added.
    pub fn pack(self) -> u64 {
        u64::from(self.slot) | u64::from(self.mask) << 32 | u64::from(self.readers) << 40
    }

    #[inline(always)]
    pub fn unpack(word: u64) -> Self {
        Self {
            slot: word as u32,
            mask: (word >> 32) as u8,
            readers: (word >> 40) as u32,
        }
    }

    /// The entry for a word that had these bits changed.
    #[inline(always)]
    pub fn entry(self, changed: u64) -> usize {
        self.readers as usize + usize::from(changed as u8 & self.mask)
    }
}

/// The kind of part that computes the state after the next edge.
pub const EDGE: usize = 0;
/// The kind of part that computes outputs within the cycle.
pub const OUTPUT: usize = 1;

#[derive(Default)]
pub struct Unit {
    pub graph: Graph,
    /// The size of each node's cone, counted as a tree.
    sizes: Vec<usize>,
    /// The value of each node at power-up, with every input at zero.
    resting: Vec<u64>,
    /// The inputs, outputs, registers and whole memories.
    pub nets: Vec<Place>,
    /// The nets of the graph's signals and memories.
    pub signal_nets: FxHashMap<usize, usize>,
    /// The net of each of the module's signals that is a port.
    pub port_nets: Vec<Option<usize>>,
    /// The nets that power up with a value of their own.
    pub initial: FxHashMap<usize, u64>,
    /// The words in a frame.
    pub slots: usize,
    pub parts: [Vec<Vec<Write>>; 2],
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
        let mut edge = Vec::new();
        // Memories go last, so that the words in constant use lie together.
        let mut cells: Vec<_> = flat.cells.iter().collect();
        cells.sort_by_key(|cell| design.modules[cell.module].position("write_data").is_some());
        let signals = &design.modules[module].signals;
        unit.port_nets = (0..)
            .zip(signals)
            .map(|(number, signal)| signal.is_input().then(|| unit.net_of(number, 1)))
            .collect();
        for cell in cells {
            let block = cell.path.rsplit_once('.').map_or("", |(block, _)| block);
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
            unit.port_nets[pin] = Some(match unit.graph.op(flat.pins[pin]) {
                Op::Signal(state) if state >= signals.len() => unit.signal_nets[&state],
                _ => {
                    let net = unit.new_net(1);
                    let interface = signal.name.split('.').next().unwrap_or_default();
                    outputs.push((interface, unit.always(net, flat.pins[pin])));
                    net
                }
            });
        }

        let resets = edge
            .iter()
            .filter_map(|(_, write)| Some((write.net, write.reset?.1)));
        unit.initial = resets
            .chain(unit.timers.iter().map(|timer| (timer.1, 1)))
            .collect();
        for node in unit.graph.nodes() {
            let op = unit.graph.op(node);
            let resting = match op {
                Op::Signal(signal) => unit
                    .signal_nets
                    .get(&signal)
                    .and_then(|net| unit.initial.get(net))
                    .copied(),
                _ => unit
                    .graph
                    .evaluate(op, |operand| Some(unit.resting[operand.index()])),
            };
            unit.resting
                .push(resting.unwrap_or(0) & ones(unit.graph.width(node)));
            let own = usize::from(!matches!(op, Op::Const(_) | Op::Extend(_)));
            let size = op.operands().fold(own, |size, operand| {
                size.saturating_add(unit.sizes[operand.index()])
            });
            unit.sizes.push(size);
        }
        unit.place_readers();
        unit.partition(EDGE, &edge);
        unit.partition(OUTPUT, &outputs);
        Ok(unit)
    }

    /// The operations that it takes to compute a node afresh, if they are few.
    pub fn cheap(&self, node: NodeId) -> Option<usize> {
        Some(self.sizes[node.index()]).filter(|&size| size <= CHEAP)
    }

    /// Whether a condition holds at power-up. That is our guess at what it does most of the time.
    pub fn holds_at_rest(&self, test: NodeId) -> bool {
        self.resting[test.index()] != 0
    }

    fn place_readers(&mut self) {
        for node in self.graph.nodes() {
            if let Op::Slice(word, offset @ ..SEPARATE_BITS) = self.graph.op(node)
                && let (Op::Signal(signal), 1) = (self.graph.op(word), self.graph.width(node))
            {
                self.nets[self.signal_nets[&signal]].mask |= ones(offset + 1) as u8;
            }
        }
        let mut entries = 0;
        for net in &mut self.nets {
            net.readers = entries;
            entries += u32::from(net.mask) + 1;
        }
    }

    fn new_net(&mut self, words: usize) -> usize {
        self.nets.push(Place {
            slot: self.slots as u32,
            ..Place::default()
        });
        self.slots += words;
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
            reset: None,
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
                let (enable, value) = self.graph.split_hold(pin("d"), pin("q"));
                let reset = reset.map(|value| (pin("reset"), value));
                vec![Write {
                    net,
                    address: None,
                    enable,
                    value: value.unwrap_or(enable),
                    reset,
                }]
            }
            Behaviour::Timer => {
                let (command, expired) = (self.new_net(1), self.net_of(signal("expired"), 1));
                self.timers.push((command, expired));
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
                    reset: None,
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

    /// The words that a net takes.
    pub fn words(&self, net: usize) -> usize {
        self.nets
            .get(net + 1)
            .map_or(self.slots, |next| next.slot as usize)
            - self.nets[net].slot as usize
    }

    /// Puts writes in one part if they have the same label or share a costly node.
    fn partition(&mut self, kind: usize, writes: &[(&str, Write)]) {
        let mut leaders: Vec<usize> = (0..writes.len()).collect();
        fn find(leaders: &mut [usize], mut write: usize) -> usize {
            while leaders[write] != write {
                leaders[write] = leaders[leaders[write]];
                write = leaders[write];
            }
            write
        }
        let mut labels = FxHashMap::default();
        let mut users = vec![None; self.sizes.len()];
        for (index, (label, write)) in writes.iter().enumerate() {
            let mut mates = vec![*labels.entry(label).or_insert(index)];
            let mut cone: Vec<_> = write.reads().collect();
            while let Some(node) = cone.pop() {
                match users[node.index()] {
                    _ if self.cheap(node).is_some() => {}
                    Some(user) => mates.push(user),
                    None => {
                        users[node.index()] = Some(index);
                        cone.extend(self.graph.op(node).operands());
                    }
                }
            }
            for mate in mates {
                let (mine, theirs) = (find(&mut leaders, index), find(&mut leaders, mate));
                leaders[mine] = theirs;
            }
        }

        let mut numbers = FxHashMap::default();

        for (index, (_, write)) in writes.iter().enumerate() {
            let next = numbers.len() % MOST_PARTS;
            let part = *numbers.entry(find(&mut leaders, index)).or_insert(next);
            let parts = &mut self.parts[kind];
            parts.resize(parts.len().max(part + 1), Vec::new());
            parts[part].push(*write);
        }
    }
}

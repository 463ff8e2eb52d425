//! A hierarchy of modules, one for each distinct block.

use anyhow::{Context, Result, ensure};
use rust_hdl::prelude::{AtomKind, TypeDescriptor};
use rustc_hash::FxHashMap;

use super::graph::{Graph, NodeId};
use super::lower::lower;
use crate::hdl::describe::{Behaviour, Description, Hardware};

/// The position of a module in its [`Design`].
pub type ModuleId = usize;

/// A port or a local signal.
#[derive(Clone)]
pub struct Signal {
    /// Its path from its block.
    pub name: String,
    /// Its doc comment.
    pub doc: String,
    /// The doc comment of the interface that it opens.
    pub heading: String,
    /// Input, output or local.
    pub role: AtomKind,
    /// In bits.
    pub width: usize,
    /// Its Rust type.
    pub data_type: TypeDescriptor,
}

impl Signal {
    /// Whether it is an input of its block.
    pub fn is_input(&self) -> bool {
        self.role == AtomKind::InputParameter
    }

    /// Whether it is an output of its block.
    pub fn is_output(&self) -> bool {
        self.role == AtomKind::OutputParameter
    }
}

/// An instance of a module inside another.
#[derive(Clone)]
pub struct Child {
    /// The name of its field.
    pub name: String,
    /// The field's doc comment.
    pub doc: String,
    /// What it is an instance of.
    pub module: ModuleId,
    /// The number that its first signal has in the parent.
    pub first: usize,
}

/// One block. Its signals are numbered: its own first, then those of each child.
#[derive(Clone)]
pub struct Module {
    /// The name of its type.
    pub name: String,
    /// What tells it from other sizes of that type, or nothing.
    pub variant: String,
    /// The doc comment of its type.
    pub doc: String,
    /// Logic, wiring, or a primitive.
    pub behaviour: Behaviour,
    /// Its own signals.
    pub signals: Vec<Signal>,
    /// The blocks inside it.
    pub children: Vec<Child>,
    /// Its logic, from its inputs and its children's outputs.
    pub graph: Graph,
    /// The value of each signal that it drives.
    pub drivers: Vec<Option<NodeId>>,
}

impl Module {
    /// Whether it is a register, a memory or a timer.
    pub fn is_primitive(&self) -> bool {
        !matches!(self.behaviour, Behaviour::Logic | Behaviour::Wiring(_))
    }

    /// The number of one of its own signals.
    pub fn position(&self, name: &str) -> Option<usize> {
        self.signals.iter().position(|signal| signal.name == name)
    }

    /// The child that a signal belongs to, unless it is the module's own.
    pub fn owner(&self, signal: usize) -> Option<&Child> {
        let after = self.children.partition_point(|child| child.first <= signal);
        self.children.get(after.checked_sub(1)?)
    }
}

/// Everything that can make two blocks differ.
#[derive(PartialEq, Eq, Hash)]
struct Identity {
    names: (&'static str, String, String),
    behaviour: Behaviour,
    constants: Vec<(String, u64, Option<usize>)>,
    signals: Vec<(String, usize)>,
    children: Vec<(String, ModuleId)>,
}

/// A block and all that is in it.
#[derive(Clone)]
pub struct Design {
    /// Children come before their parents, so the block itself is last.
    pub modules: Vec<Module>,
}

impl Design {
    /// Lowers `block`. Whatever cannot keep the meaning of its Rust is an error.
    pub fn lower(block: &dyn Hardware) -> Result<Self> {
        let mut design = Self {
            modules: Vec::new(),
        };
        design.add(block, &mut FxHashMap::default())?;
        Ok(design)
    }

    /// The outermost module.
    pub fn top(&self) -> ModuleId {
        self.modules.len() - 1
    }

    /// A signal of a module or of one of its children.
    pub fn signal<'a>(&'a self, module: &'a Module, signal: usize) -> &'a Signal {
        match module.owner(signal) {
            Some(child) => &self.modules[child.module].signals[signal - child.first],
            None => &module.signals[signal],
        }
    }

    /// That signal's path from the module.
    pub fn path(&self, module: &Module, signal: usize) -> String {
        let name = &self.signal(module, signal).name;
        module
            .owner(signal)
            .map_or(name.clone(), |child| format!("{}.{name}", child.name))
    }

    fn add(
        &mut self,
        block: &dyn Hardware,
        known: &mut FxHashMap<Identity, ModuleId>,
    ) -> Result<ModuleId> {
        let description = block.description();
        // Children that are alike are described by one block.
        let mut last: Option<(&dyn Hardware, ModuleId)> = None;
        let children = description.children.iter().map(|&(ref name, _, child)| {
            let module = match last {
                Some((block, module)) if std::ptr::eq(block, child) => module,
                _ => self.add(child, known)?,
            };
            last = Some((child, module));
            Ok((name.clone(), module))
        });
        let pins = description.pins.iter();
        let identity = Identity {
            names: (
                description.type_name,
                description.name.into(),
                description.variant.into(),
            ),
            behaviour: description.behaviour.clone(),
            constants: description.constants.clone(),
            signals: pins
                .map(|named| (named.name.clone(), named.pin.width()))
                .collect(),
            children: children.collect::<Result<_>>()?,
        };
        if let Some(&module) = known.get(&identity) {
            return Ok(module);
        }
        let module = self
            .outline(&description, &identity)
            .and_then(|module| lower(self, module, &description, block))
            .with_context(|| format!("cannot lower {}", description.name))?;
        self.modules.push(module);
        known.insert(identity, self.top());
        Ok(self.top())
    }

    /// A module with its signals and children, and no logic yet.
    fn outline(&self, description: &Description, identity: &Identity) -> Result<Module> {
        let mut signals = Vec::new();
        for named in &description.pins {
            let (name, width) = (named.name.clone(), named.pin.width());
            ensure!(
                (1..=64).contains(&width),
                "`{name}` has {width} bits, and a word has 1 to 64"
            );
            signals.push(Signal {
                name,
                doc: named.doc.into(),
                heading: named.heading.into(),
                role: named.pin.role(),
                width,
                data_type: named.pin.data_type(),
            });
        }
        let mut count = signals.len();
        let children = identity.children.iter().zip(&description.children);
        let children = children.map(|((name, module), field)| {
            let first = count;
            count += self.modules[*module].signals.len();
            Child {
                name: name.clone(),
                doc: field.1.into(),
                module: *module,
                first,
            }
        });
        Ok(Module {
            name: description.name.into(),
            variant: description.variant.into(),
            doc: description.doc.into(),
            behaviour: description.behaviour.clone(),
            signals,
            children: children.collect(),
            graph: Graph::default(),
            drivers: vec![None; count],
        })
    }
}

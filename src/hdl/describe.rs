//! What a block says about itself beyond rust-hdl's syntax tree: its name, its documentation, its
//! parameters, and a way to drive its ports by position.
//!
//! `#[describe(hardware)]` implements these traits from the item that it stands on.

use rust_hdl::prelude::{
    AtomKind, Bit, Bits, Block, Clock, Constant, In, Local, Logic, Out, Signal, Synth,
    TypeDescriptor,
};

/// A value that travels on a signal, as an unsigned word.
pub trait Word: Synth + Send + 'static {
    /// The value's bits.
    fn to_word(self) -> u64;
    /// The value with these bits.
    fn from_word(word: u64) -> Self;
}

/// A word whose lowest `width` bits are set.
pub const fn ones(width: usize) -> u64 {
    if width >= 64 {
        u64::MAX
    } else {
        (1 << width) - 1
    }
}

/// The narrowest mask of low bits that holds every value up to `largest`.
pub const fn mask_for(largest: u64) -> u64 {
    ones((u64::BITS - largest.leading_zeros()) as usize)
}

impl Word for Bit {
    fn to_word(self) -> u64 {
        self.into()
    }
    fn from_word(word: u64) -> Self {
        word & 1 != 0
    }
}

impl Word for Clock {
    fn to_word(self) -> u64 {
        self.clk.into()
    }
    fn from_word(word: u64) -> Self {
        Bit::from_word(word).into()
    }
}

impl<const N: usize> Word for Bits<N> {
    fn to_word(self) -> u64 {
        self.to_u64()
    }
    fn from_word(word: u64) -> Self {
        (word & ones(N)).into()
    }
}

/// One signal of a block, whatever its type.
#[doc(hidden)]
pub trait Pin {
    /// Input, output or local.
    fn role(&self) -> AtomKind;
    /// Its width in bits.
    fn width(&self) -> usize;
    /// Its type, with the names of an enum's states.
    fn data_type(&self) -> TypeDescriptor;
    /// The value last given to it.
    fn read(&self) -> u64;
    /// Gives it a value.
    fn write(&mut self, word: u64);
    /// Whether the simulator's last pass changed it.
    fn is_fresh(&self) -> bool;
    /// Tells rust-hdl's checks that something drives it.
    fn claim(&mut self);
}

/// A signal with its name and documentation.
#[doc(hidden)]
pub struct NamedPin<'a> {
    /// The path from the block, such as `push.valid` or `words[2]`.
    pub name: String,
    /// Its doc comment.
    pub doc: &'a str,
    /// The doc comment of the interface that it opens, if it is the first signal of one.
    pub heading: &'a str,
    /// The signal.
    pub pin: &'a dyn Pin,
}

/// What drives an input of a child, or an output, in a block that is only wiring.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[doc(hidden)]
pub enum Driver {
    /// An input of the block or an output of a child, by its path.
    Signal(String),
    /// A constant.
    Value(u64),
}

/// How a block's outputs follow from its inputs.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[doc(hidden)]
pub enum Behaviour {
    /// By its `#[hdl_gen]` body.
    Logic,
    /// By a list of sinks, each with its driver.
    Wiring(Vec<(String, Driver)>),
    /// It is a [`Reg`](super::parts::Reg) with this reset value.
    Register(Option<u64>),
    /// It is a [`Ram`](super::parts::Ram) of this depth.
    Ram(usize),
    /// It is a [`RegisterFile`](super::parts::RegisterFile) of this depth.
    RegisterFile(usize),
    /// It is a [`Timer`](super::parts::Timer).
    Timer,
}

/// One level of a design.
#[doc(hidden)]
pub struct Description<'a> {
    /// The name of the type.
    pub name: &'a str,
    /// What its [`Variant`] says, or nothing.
    pub variant: &'a str,
    /// The name with its path and generic arguments, which tells one body from another.
    pub type_name: &'static str,
    /// The type's doc comment.
    pub doc: &'a str,
    /// Ports and local signals, in the order of [`Hardware::visit_pins`].
    pub pins: Vec<NamedPin<'a>>,
    /// Constants by name, each with its width, or none for a plain Rust number.
    pub constants: Vec<(String, u64, Option<usize>)>,
    /// The blocks inside it, each with its name and doc comment.
    pub children: Vec<(String, &'a str, &'a dyn Hardware)>,
    /// What it does.
    pub behaviour: Behaviour,
}

impl<'a> Description<'a> {
    /// A description of a `T` with no fields yet.
    pub fn of<T>(name: &'a str, doc: &'a str, behaviour: Behaviour) -> Self {
        Self {
            name,
            variant: "",
            type_name: std::any::type_name::<T>(),
            doc,
            pins: Vec::new(),
            constants: Vec::new(),
            children: Vec::new(),
            behaviour,
        }
    }
}

/// A block that can be lowered, printed and run on any engine.
pub trait Hardware: Block + Send {
    /// Its fields.
    #[doc(hidden)]
    fn description(&self) -> Description<'_>;
    /// Visits its own signals.
    #[doc(hidden)]
    fn visit_pins(&mut self, visit: &mut dyn FnMut(&mut dyn Pin));
}

/// Anything that can be a field of a block or of an interface.
#[doc(hidden)]
pub trait Field {
    /// Adds the field to its block's description.
    fn describe<'a>(&'a self, name: String, doc: &'a str, block: &mut Description<'a>);
    /// Visits the signals that `describe` adds.
    fn visit_field(&mut self, _visit: &mut dyn FnMut(&mut dyn Pin)) {}
}

macro_rules! signal_fields {
    ($($direction:ident => $role:ident),+) => {$(
        impl<T: Word> Pin for Signal<$direction, T> {
            fn role(&self) -> AtomKind {
                AtomKind::$role
            }
            fn width(&self) -> usize {
                T::BITS
            }
            fn data_type(&self) -> TypeDescriptor {
                T::descriptor()
            }
            fn read(&self) -> u64 {
                self.next.to_word()
            }
            fn write(&mut self, word: u64) {
                self.next = T::from_word(word);
            }
            fn is_fresh(&self) -> bool {
                self.changed
            }
            fn claim(&mut self) {
                self.connect();
            }
        }

        impl<T: Word> Field for Signal<$direction, T> {
            fn describe<'a>(&'a self, name: String, doc: &'a str, block: &mut Description<'a>) {
                block.pins.push(NamedPin { name, doc, heading: "", pin: self });
            }
            fn visit_field(&mut self, visit: &mut dyn FnMut(&mut dyn Pin)) {
                visit(self);
            }
        }
    )+};
}
signal_fields!(In => InputParameter, Out => OutputParameter, Local => LocalSignal);

macro_rules! number_fields {
    ($($number:ty => $width:expr),+) => {$(
        impl Field for $number {
            fn describe<'a>(&'a self, name: String, _: &'a str, block: &mut Description<'a>) {
                block.constants.push((name, *self as u64, $width));
            }
        }
    )+};
}
number_fields!(bool => Some(1), u32 => None, u64 => None, usize => None);

impl<T: Word> Field for Constant<T> {
    fn describe<'a>(&'a self, name: String, _: &'a str, block: &mut Description<'a>) {
        block
            .constants
            .push((name, self.val().to_word(), Some(T::BITS)));
    }
}

/// A field that ends the name of its block's Verilog module, as `5way` does in `jass_arbiter_5way`.
///
/// A type that is used in several sizes needs one. Each size then has the same name in every design,
/// so that blocks generated apart can be compiled together.
#[derive(Default)]
pub struct Variant(pub String);

impl Field for Variant {
    fn describe<'a>(&'a self, _: String, _: &'a str, block: &mut Description<'a>) {
        block.variant = &self.0;
    }
}

impl<F: Field> Field for [F] {
    fn describe<'a>(&'a self, name: String, doc: &'a str, block: &mut Description<'a>) {
        for (index, field) in self.iter().enumerate() {
            let doc = if index == 0 { doc } else { "" };
            field.describe(format!("{name}[{index}]"), doc, block);
        }
    }
    fn visit_field(&mut self, visit: &mut dyn FnMut(&mut dyn Pin)) {
        self.iter_mut().for_each(|field| field.visit_field(visit));
    }
}

impl<F: Field> Field for Vec<F> {
    fn describe<'a>(&'a self, name: String, doc: &'a str, block: &mut Description<'a>) {
        self.as_slice().describe(name, doc, block);
    }
    fn visit_field(&mut self, visit: &mut dyn FnMut(&mut dyn Pin)) {
        self.as_mut_slice().visit_field(visit);
    }
}

impl<F: Field, const N: usize> Field for [F; N] {
    fn describe<'a>(&'a self, name: String, doc: &'a str, block: &mut Description<'a>) {
        self.as_slice().describe(name, doc, block);
    }
    fn visit_field(&mut self, visit: &mut dyn FnMut(&mut dyn Pin)) {
        self.as_mut_slice().visit_field(visit);
    }
}

/// A block, or a box that holds one.
pub trait IntoHardware {
    /// The block in a box.
    fn boxed(self) -> Box<dyn Hardware>;
}

impl<H: Hardware + 'static> IntoHardware for H {
    fn boxed(self) -> Box<dyn Hardware> {
        Box::new(self)
    }
}

impl IntoHardware for Box<dyn Hardware> {
    fn boxed(self) -> Box<dyn Hardware> {
        self
    }
}

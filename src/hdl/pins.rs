//! Handles on the ports of a running block, in structs that have the ports' own names.
//!
//! `#[describe(hardware_with_pins)]` gives an interface such a struct, [`Pins<TheInterface>`], with a
//! field for each signal. So a driver that names a port wrongly, or drives an output, does not compile.

use anyhow::Result;
use rust_hdl::prelude::{In, Out, Signal, Synth};

/// An input of a running block.
#[derive(Clone, Copy, Debug)]
pub struct Input {
    pub(crate) index: u32,
    pub(crate) width: u32,
}

/// An output of a running block.
#[derive(Clone, Copy, Debug)]
pub struct Output(pub(crate) u32);

/// Finds ports by their paths.
pub trait Lookup {
    fn input(&self, path: &str) -> Result<Input>;
    fn output(&self, path: &str) -> Result<Output>;
}

/// A handle, or a group of handles whose paths start alike.
pub trait Find: Sized {
    fn find(ports: &dyn Lookup, path: &str) -> Result<Self>;
}

impl Find for Input {
    fn find(ports: &dyn Lookup, path: &str) -> Result<Self> {
        ports.input(path)
    }
}

impl Find for Output {
    fn find(ports: &dyn Lookup, path: &str) -> Result<Self> {
        ports.output(path)
    }
}

/// As many as the block has, and at least one.
impl<T: Find> Find for Vec<T> {
    fn find(ports: &dyn Lookup, path: &str) -> Result<Self> {
        let find = |index: usize| T::find(ports, &format!("{path}[{index}]"));
        let rest = (1..).map_while(|index| find(index).ok());
        Ok([find(0)?].into_iter().chain(rest).collect())
    }
}

/// A signal or an interface of a block.
pub trait HasPins {
    type Pins: Find;
}

impl<T: Synth> HasPins for Signal<In, T> {
    type Pins = Input;
}

impl<T: Synth> HasPins for Signal<Out, T> {
    type Pins = Output;
}

/// The handles on a signal or an interface.
pub type Pins<T> = <T as HasPins>::Pins;

/// The path of a port within a group, or within the whole block if `group` is empty.
pub fn within(group: &str, port: &str) -> String {
    match group {
        "" => port.into(),
        _ => format!("{group}.{port}"),
    }
}

/// Declares a struct of handles, each of which is found by its field's name.
macro_rules! named_pins {
    ($(#[$attribute:meta])* $vis:vis struct $name:ident {
        $($field_vis:vis $field:ident: $type:ty),* $(,)?
    }) => {
        $(#[$attribute])*
        $vis struct $name {
            $($field_vis $field: $type),*
        }

        impl $crate::hdl::pins::Find for $name {
            fn find(ports: &dyn $crate::hdl::pins::Lookup, path: &str) -> ::anyhow::Result<Self> {
                use $crate::hdl::pins::{Find, within};
                Ok($name { $($field: Find::find(ports, &within(path, stringify!($field)))?),* })
            }
        }
    };
}

/// Does what `hardware` does for an interface, and also implements [`HasPins`].
macro_rules! hardware_with_pins {
    (# $($item:tt)*) => {
        $crate::hardware!(# $($item)*);
        $crate::hdl::pins::hardware_with_pins!(@pins # $($item)*);
    };
    (@pins $(#[$attribute:meta])* $vis:vis struct $name:ident {
        $($(#[doc = $doc:literal])* $field_vis:vis $field:ident: $type:ty),* $(,)?
    }) => {
        const _: () = {
            $crate::hdl::pins::named_pins! {
                #[allow(dead_code, missing_docs, reason = "a driver takes only the pins that it needs")]
                #[derive(Clone, Copy)]
                pub struct Handles { $(pub $field: $crate::hdl::pins::Pins<$type>),* }
            }
            impl $crate::hdl::pins::HasPins for $name {
                type Pins = Handles;
            }
        };
    };
}

pub(crate) use hardware_with_pins;
pub(crate) use named_pins;

//! The macros that a block's source uses.

/// Implements the traits of [`describe`](crate::hdl::describe) for a block, an interface, a state
/// enum or a struct of fields. Write `#[describe(hardware)]` between the doc comment and a
/// `#[derive]` whose first entry is rust-hdl's.
#[doc(hidden)]
#[macro_export]
macro_rules! hardware {
    // The attribute hands the item over. One that kept it would need its crate in the user's own.
    (# $($item:tt)*) => {
        # $($item)*
        $crate::hardware!(@item # $($item)*);
    };
    (@item $(#[doc = $doc:literal])* #[derive(LogicState $($derives:tt)*)] $vis:vis enum $name:ident {
        $($(#[$attribute:meta])* $state:ident),+ $(,)?
    }) => {
        impl $crate::rtl::describe::Word for $name {
            fn to_word(self) -> u64 {
                self as u64
            }
            fn from_word(word: u64) -> Self {
                [$(Self::$state),+].get(word as usize).copied().unwrap_or_default()
            }
        }
    };
    (@item $(#[doc = $doc:literal])* #[derive($kind:ident $($derives:tt)*)] $(#[join = $mate:literal])?
        $vis:vis struct $name:ident $(<$(const $size:ident: usize),+>)? { $($fields:tt)* }
    ) => {
        $crate::hardware!(@fields $kind $name [$($(const $size: usize),+)?] [$($($size),+)?]
            [concat!($($doc, "\n"),*)] $($fields)*);
    };
    (@item $(#[doc = $doc:literal])* #[derive($kind:ident $($derives:tt)*)] $(#[join = $mate:literal])?
        $vis:vis struct $name:ident <$($type:ident: $bound:ident),+> { $($fields:tt)* }
    ) => {
        $crate::hardware!(@fields $kind $name [$($type: $bound),+] [$($type),+]
            [concat!($($doc, "\n"),*)] $($fields)*);
    };
    (@fields $kind:ident $name:ident $generics:tt $arguments:tt $doc:tt
        $($(#[doc = $line:literal])* $vis:vis $field:ident: $type:ty),* $(,)?
    ) => {
        $crate::hardware!(@$kind $name $generics $arguments $doc
            $($field: $type = concat!($($line, "\n"),*)),*);
    };
    (@LogicBlock $name:ident $generics:tt $arguments:tt $doc:tt $($fields:tt)*) => {
        $crate::hardware!(@block $name $generics $arguments $doc
            [|_| $crate::rtl::describe::Behaviour::Logic] $($fields)*);
    };
    (@block $name:ident [$($generics:tt)*] [$($arguments:tt)*] [$doc:expr] [$behaviour:expr]
        $($field:ident $(: $type:ty)? = $field_doc:expr),*
    ) => {
        const _: () = {
            use $crate::rtl::describe::{Behaviour, Description, Field, Hardware, Pin};
            impl<$($generics)*> Hardware for $name<$($arguments)*> {
                fn description(&self) -> Description<'_> {
                    let behaviour: fn(&Self) -> Behaviour = $behaviour;
                    let mut block = Description::of::<Self>(stringify!($name), $doc, behaviour(self));
                    $(self.$field.describe(stringify!($field).into(), $field_doc, &mut block);)*
                    block
                }
                fn visit_pins(&mut self, visit: &mut dyn FnMut(&mut dyn Pin)) {
                    $(self.$field.visit_field(visit);)*
                }
            }
            impl<$($generics)*> Field for $name<$($arguments)*> {
                fn describe<'a>(&'a self, name: String, doc: &'a str, block: &mut Description<'a>) {
                    block.children.push((name, doc, self));
                }
            }
        };
    };
    (@LogicInterface $name:ident [$($generics:tt)*] [$($arguments:tt)*] $doc:tt
        $($field:ident: $type:ty = $field_doc:expr),*
    ) => {
        const _: () = {
            use $crate::rtl::describe::{Description, Field, Pin};
            impl<$($generics)*> Field for $name<$($arguments)*> {
                fn describe<'a>(&'a self, name: String, doc: &'a str, block: &mut Description<'a>) {
                    let first = block.pins.len();
                    $(self.$field.describe(name.clone() + "." + stringify!($field), $field_doc, block);)*
                    if let Some(pin) = block.pins.get_mut(first) {
                        pin.heading = doc;
                    }
                }
                fn visit_field(&mut self, visit: &mut dyn FnMut(&mut dyn Pin)) {
                    $(self.$field.visit_field(visit);)*
                }
            }
        };
    };
    (@LogicStruct $name:ident [] [] $doc:tt $($field:ident: $type:ty = $field_doc:expr),*) => {
        impl $crate::rtl::describe::Word for $name {
            fn to_word(self) -> u64 {
                Bits::<{ <$name as Synth>::BITS }>::from(self).to_u64()
            }
            fn from_word(mut word: u64) -> Self {
                let mut take = |width: usize| {
                    let field = word & $crate::rtl::describe::ones(width);
                    word = word.unbounded_shr(width as u32);
                    field
                };
                Self { $($field: $crate::rtl::describe::Word::from_word(take(<$type as Synth>::BITS))),* }
            }
        }
    };
}

/// rust-hdl's `clock!`, which here also wires `reset`, and takes `children[i]`.
#[doc(hidden)]
#[macro_export]
macro_rules! clock {
    ($self:ident, $clock:ident, $($child:ident $([$index:expr])?),+ $(,)?) => {$(
        $self.$child$([$index])?.clock.next = $self.$clock.val();
        $self.$child$([$index])?.reset.next = $self.reset.val();
    )+};
}

/// rust-hdl's `dff_setup!`: `clock!`, and each register holds its value unless assigned later.
#[doc(hidden)]
#[macro_export]
macro_rules! dff_setup {
    ($self:ident, $clock:ident, $($register:ident $([$index:expr])?),+ $(,)?) => {$(
        $crate::clock!($self, $clock, $register$([$index])?);
        $self.$register$([$index])?.d.next = $self.$register$([$index])?.q.val();
    )+};
}

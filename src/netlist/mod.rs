//! The hardware as words and operations on them, with the meaning that its Rust has.
//!
//! [`Design::lower`] turns each distinct block into a [`Module`]; [`flatten`] removes hierarchy.

mod design;
mod expression;
mod flatten;
mod fold;
mod graph;
mod lower;

mod path;
mod statement;
#[cfg(test)]
mod tests;

pub use design::{Child, Design, Module, ModuleId, Signal};
pub use flatten::{Cell, Flat, flatten, join};
pub use graph::{Binary, Graph, NodeId, Op};

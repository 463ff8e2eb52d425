//! Everything that a block's source needs.

pub use macro_rules_attribute::macro_rules_attribute as describe;
pub use rust_hdl::prelude::{
    Bit, Bits, Block, Clock, Constant, In, LiteralType, Local, Logic, LogicBlock, LogicInterface,
    LogicJoin, LogicLink, LogicState, LogicStruct, Out, Signal, Synth, ToBits, TypeDescriptor,
    TypeField, TypeKind, VCDValue, VerilogLiteral, ast, bit_cast, bits, block, clog2, hdl_gen,
    logic, probe, synth, type_descriptor,
};

pub use super::describe::{Hardware, Variant, Word, mask_for, ones};
pub use super::parts::{Arbiter, Fifo, FindFirst, Ram, Reg, RegisterFile, Timer};
pub(crate) use super::pins::hardware_with_pins;
pub use super::structure::Structure;
pub use crate::{clock, dff_setup, hardware};

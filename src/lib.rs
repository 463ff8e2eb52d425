//! Checkpointing hardware for machines with non-volatile memory, and a simulator that runs it.
//!
//! Most users want the `jass` command. The library is for two things:
//!
//! - Using the blocks in a rust-hdl design of your own: [`rtl`] has them, [`engine`] runs them
//!   cycle by cycle, and [`verilog`] prints them.
//! - Studying a scheme or a predictor of your own: implement [`scheme::Design`] or
//!   [`scheme::Predictor`], and hand it to [`cli::main`].
//!
//! What these pages show keeps working in later releases. Items that they hide serve the macros and
//! JASS's own wiring, and may change.

#![warn(missing_docs)]

pub mod cli;
pub mod config;
mod cpu;
mod debug;
mod digest;
pub mod engine;
mod file;
mod format;
mod hdl;
mod machine;
mod netlist;
mod report;
pub mod rtl;
pub mod scheme;
mod sim;
mod sparse;
mod sweep;
mod synth;
#[cfg(test)]
mod testkit;
mod tool;
pub mod units;
mod verify;
pub mod verilog;
mod workload;

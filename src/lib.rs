//! Checkpointing hardware for machines with non-volatile memory, and a simulator that runs it.

pub mod cli;
pub mod config;
pub mod engine;
pub mod layout;
pub mod netlist;
pub mod nvm;
pub mod report;
pub mod rtl;
pub mod scheme;
pub mod sparse;
mod sweep;
pub mod synth;
pub mod system;
pub mod tool;
pub mod units;
pub mod verify;
pub mod verilog;
pub mod workload;

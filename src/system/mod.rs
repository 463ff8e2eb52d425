//! The behavioural machine around the RTL.

pub mod agenda;
pub mod bus;
pub mod bypass;
pub mod cache;
pub mod core;
pub mod counters;
mod dispatch;
pub mod dram;
pub mod fabric;
pub mod fast_forward;
pub mod hart;
pub mod history;
pub mod hooks;
pub mod ledger;
pub mod link;
pub mod machine;
pub mod memory_port;
pub mod message;
pub mod port;
pub mod processor;
pub mod results;
pub mod sight;
pub mod simulation;
pub mod span;
mod state;
mod watchdog;

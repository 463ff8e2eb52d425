//! The network on chip.

pub mod network;
pub mod router;

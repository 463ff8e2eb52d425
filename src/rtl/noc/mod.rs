//! The network on chip.

pub mod endpoint;
pub mod network;
pub mod router;

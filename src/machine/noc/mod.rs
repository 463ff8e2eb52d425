//! The messages between tiles, and their way into and out of the routers.

pub mod interface;
pub mod message;

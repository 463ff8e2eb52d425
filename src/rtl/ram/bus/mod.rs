//! What joins the core's words to the buses and memories outside it.

mod axi;
mod axi_front;
mod axi_master;
mod block;
mod halver;
mod spi;
mod wishbone;

pub use axi_front::AxiFront;
pub use axi_master::AxiMaster;
pub use block::BlockRam;
pub use halver::Halver;
pub use spi::Spi;
pub use wishbone::{WishboneFront, WishboneMaster};

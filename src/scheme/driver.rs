//! What the simulator needs of a scheme that runs RTL of its own.

use crate::machine::Machine;
use crate::units::Cycle;

/// Joins a scheme's blocks to the machine, cycle by cycle. No crate but this one can name it.
pub trait Driver {
    /// The least time that a verdict takes. The caches then ask ahead, to hide it where they can.
    fn verdict_cycles(&self) -> u64;
    /// A core reads a register of the controller, or writes `value` to it.
    fn register(&mut self, core: usize, index: u8, value: Option<u32>);
    /// A CL at which an epoch of so many pages would stall no store, if the bound is hard.
    fn stall_free_latency(&self, pages: u64, machine: &Machine) -> Option<u64>;
    /// Drives the RTL's inputs for this cycle. Returns the next cycle in which it must.
    fn drive(&mut self, machine: &mut Machine) -> Cycle;
    /// An output in one of its groups has changed.
    fn changed(&mut self, group: usize, machine: &mut Machine);
}

//! A program's memory and registers, read without a trace in any cache or counter.

use crate::cpu::core::Core;
use crate::cpu::hart::Hart;
use crate::cpu::hart::debug::Context;
use crate::machine::Machine;
use crate::sim::Simulation;
use crate::sparse::SparseMemory;
use crate::units::{LINE_BYTES, Line, LineAddr};
use std::borrow::Cow;

/// Where the built-in kernel's `struct thread` names the core that has it, if any. The thread starts
/// with the PC, and then `x1` to `x31`.
const THREAD_CORE: u64 = 520;
/// The register in which that kernel keeps its `struct core`, and where that names its thread.
const TP: usize = 4;
const CORE_THREAD: u64 = 8;

pub struct View<'a> {
    machine: &'a Machine,
    memory: Cow<'a, SparseMemory>,
    /// A user's program runs on the built-in kernel.
    has_threads: bool,
}

impl<'a> View<'a> {
    pub fn of(simulation: &'a Simulation) -> View<'a> {
        View {
            machine: &simulation.machine,
            memory: simulation.scheme.memory(),
            has_threads: simulation.host.has_executable(),
        }
    }

    pub fn hart(&self, core: usize) -> Option<&'a Hart> {
        match &self.machine.core_tiles.get(core)?.core {
            Core::Hart(hart) => Some(hart),
            Core::Replay(_) => None,
        }
    }

    /// A core's registers. In the built-in kernel, they are its last thread's as that entered.
    pub fn context(&self, core: usize) -> Option<Context> {
        let hart = self.hart(core)?;
        let mut context = hart.context();
        let tp = context.integers[TP];
        let is_nowhere_else = |thread: &u64| {
            let core = self.word(thread.wrapping_add(THREAD_CORE));
            *thread != 0 && core.is_some_and(|core| core == tp || core == 0)
        };
        // A core whose thread has blocked has no present one.
        let threads = self.word(tp.wrapping_add(CORE_THREAD)).into_iter();
        let thread = threads.chain([hart.last_scratch()]).find(is_nowhere_else);
        if let Some(thread) = thread.filter(|_| self.has_threads && hart.is_in_machine_mode()) {
            for (register, place) in context.integers.iter_mut().zip((thread..).step_by(8)) {
                *register = self.word(place)?;
            }
            context.pc = std::mem::take(&mut context.integers[0]);
        }
        Some(context)
    }

    /// The core whose program is at this PC, with its registers.
    pub fn core_at(&self, pc: u64) -> Option<(usize, Context)> {
        let cores = 0..self.machine.core_tiles.len();
        let mut contexts = cores.filter_map(|core| Some((core, self.context(core)?)));
        contexts.find(|(_, context)| context.pc == pc)
    }

    /// Reads through a core's page tables, and gives how many of the bytes are mapped.
    pub fn read(&self, core: usize, address: u64, bytes: &mut [u8]) -> usize {
        let mut done = 0;
        while done < bytes.len()
            && let Some(hart) = self.hart(core)
            && let Some(at) = hart.locate(address.wrapping_add(done as u64), |at| self.word(at))
        {
            let line = self.line(LineAddr::of(at));
            let rest = &line[at as usize % LINE_BYTES..];
            let length = rest.len().min(bytes.len() - done);
            bytes[done..done + length].copy_from_slice(&rest[..length]);
            done += length;
        }
        done
    }

    /// An aligned word of RAM.
    fn word(&self, address: u64) -> Option<u64> {
        (address.is_multiple_of(8) && address < self.machine.config.memory.size).then(|| {
            let line = self.line(LineAddr::of(address));
            u64::from_le_bytes(line.as_chunks().0[address as usize % LINE_BYTES / 8])
        })
    }

    /// The newest copy: an L2's, one between two L2s, the LLC's, or else memory's.
    fn line(&self, line: LineAddr) -> Line {
        let (machine, home) = (self.machine, self.machine.fabric.network.home(line));
        let held = |cache| {
            let array = &machine.bank(cache).array;
            array.find(line).map(|slot| *array.line(slot))
        };
        let mut handed = machine.fabric.observer.handed();
        (machine
            .caches()
            .take(machine.core_tiles.len())
            .find_map(held))
        .or_else(|| handed.find(|(at, _)| *at == line).map(|(_, bytes)| *bytes))
        .or_else(|| held(home))
        .unwrap_or_else(|| self.memory.line(line))
    }
}

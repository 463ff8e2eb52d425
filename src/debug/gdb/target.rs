//! The machine as GDB's target, with a thread for each core.

use super::registers::Rv64;
use crate::cpu::core::Core;
use crate::cpu::hart::Hart;
use crate::cpu::hart::debug::{Context, Hit, Watch, Watchpoint};
use crate::debug::view::View;
use crate::sim::Simulation;
use crate::units::Cycle;
use crate::workload::elf::Executable;
use anyhow::Result;
use gdbstub::common::{Signal, Tid};
use gdbstub::stub::MultiThreadStopReason;
use gdbstub::target::ext::base::BaseOps;
use gdbstub::target::ext::base::multithread::*;
use gdbstub::target::ext::breakpoints::*;
use gdbstub::target::ext::section_offsets::{Offsets, SectionOffsets, SectionOffsetsOps};
use gdbstub::target::ext::thread_extra_info::{ThreadExtraInfo, ThreadExtraInfoOps};
use gdbstub::target::{Target, TargetError, TargetResult};
use std::convert::Infallible;

/// Cycles between looks at the connection.
const STRIDE: u64 = 10_000;
/// No instruction lies at an odd address.
const NOWHERE: u64 = 1;

type Reason = MultiThreadStopReason<u64>;

pub struct Debugged<'a> {
    simulation: &'a mut Simulation,
    stop: Cycle,
    executable: Option<Executable<'a>>,
    /// The breakpoints and watchpoints, which every core has.
    points: Watch,
    /// The cores that GDB has named for the next run, and whether each is to step.
    named: Vec<(usize, bool)>,
    /// Only those may run.
    is_locked: bool,
    has_shown_fault: bool,
}

fn thread_of(core: usize) -> Tid {
    Tid::MIN.saturating_add(core)
}

fn core_of(thread: Tid) -> usize {
    thread.get() - 1
}

fn watchpoint(address: u64, length: u64, kind: WatchKind) -> Watchpoint {
    Watchpoint {
        address,
        length,
        loads: kind != WatchKind::Write,
        stores: kind != WatchKind::Read,
    }
}

fn remove<T: PartialEq>(points: &mut Vec<T>, point: T) -> bool {
    let found = points.iter().position(|known| *known == point);
    found.map(|index| points.swap_remove(index)).is_some()
}

impl<'a> Debugged<'a> {
    /// A machine that stops as soon as a core is outside machine mode. `file` is its program's.
    pub fn new(simulation: &'a mut Simulation, stop: Cycle, file: &'a [u8]) -> Debugged<'a> {
        let mut target = Debugged {
            simulation,
            stop,
            executable: Executable::parse(file).ok(),
            points: Watch::default(),
            named: Vec::new(),
            is_locked: false,
            has_shown_fault: false,
        };
        let first = Watch {
            leaving: Some(NOWHERE),
            ..Watch::default()
        };
        (target.harts()).for_each(|hart| hart.watch(Some(first.clone())));
        target
    }

    /// Lets every core run freely.
    pub fn release(&mut self) {
        self.harts().for_each(|hart| hart.watch(None));
    }

    /// Whether the user has asked the simulator itself to stop.
    pub fn is_interrupted(&self) -> bool {
        self.simulation.host.is_interrupted()
    }

    /// Runs for a little, and gives the reason to stop if there is one.
    pub fn run(&mut self) -> Result<Option<Reason>> {
        let simulation = &mut *self.simulation;
        if simulation.now() >= self.stop
            || simulation.progress.over
            || simulation.host.is_interrupted()
        {
            return Ok(Some(Reason::Terminated(Signal::SIGKILL)));
        }
        simulation.run(self.stop.min(simulation.now() + STRIDE))?;
        simulation.host.check()?;
        let hits = self.harts().enumerate();
        let hits = hits.filter_map(|(core, hart)| Some((thread_of(core), hart.hit()?)));
        // The others meet their breakpoints again when they next run.
        Ok(match hits.min_by_key(|(_, hit)| *hit != Hit::Step) {
            Some((tid, Hit::Step)) => Some(Reason::SignalWithThread {
                tid,
                signal: Signal::SIGTRAP,
            }),
            Some((tid, Hit::Breakpoint)) => Some(Reason::SwBreak(tid)),
            Some((tid, Hit::Watchpoint(point))) => Some(Reason::Watch {
                tid,
                kind: match (point.loads, point.stores) {
                    (true, true) => WatchKind::ReadWrite,
                    (true, false) => WatchKind::Read,
                    (false, _) => WatchKind::Write,
                },
                addr: point.address,
            }),
            None => self.ending(),
        })
    }

    /// A signal for a core that runs the program, if any does.
    pub fn signal_in_program(&mut self, signal: Signal) -> Reason {
        let core = self.harts().position(|hart| !hart.is_in_machine_mode());
        let tid = thread_of(core.unwrap_or(0));
        Reason::SignalWithThread { tid, signal }
    }

    /// A fault first stops the program where it happened, as on Linux.
    fn ending(&mut self) -> Option<Reason> {
        let ending = self.simulation.host.ending()?;
        let Some(pc) = ending.pc else {
            return Some(Reason::Exited(ending.status));
        };
        // GDB numbers these three signals differently from Linux.
        let signal = match ending.status.wrapping_sub(128) {
            7 => Signal::SIGBUS,
            10 => Signal::SIGUSR1,
            12 => Signal::SIGUSR2,
            number => Signal(number),
        };
        let is_first = !std::mem::replace(&mut self.has_shown_fault, true);
        Some(match View::of(self.simulation).core_at(pc) {
            Some((core, _)) if is_first => Reason::SignalWithThread {
                tid: thread_of(core),
                signal,
            },
            _ => Reason::Terminated(signal),
        })
    }

    fn harts(&mut self) -> impl Iterator<Item = &mut Hart> {
        let tiles = self.simulation.machine.core_tiles.iter_mut();
        tiles.filter_map(|tile| match &mut tile.core {
            Core::Hart(hart) => Some(&mut **hart),
            Core::Replay(_) => None,
        })
    }
}

impl Target for Debugged<'_> {
    type Arch = Rv64;
    type Error = Infallible;

    fn base_ops(&mut self) -> BaseOps<'_, Rv64, Infallible> {
        BaseOps::MultiThread(self)
    }

    fn support_breakpoints(&mut self) -> Option<BreakpointsOps<'_, Self>> {
        Some(self)
    }

    fn support_section_offsets(&mut self) -> Option<SectionOffsetsOps<'_, Self>> {
        Some(self)
    }
}

impl SectionOffsets for Debugged<'_> {
    /// Where a position-independent program was put.
    fn get_section_offsets(&mut self) -> Result<Offsets<u64>, Infallible> {
        let base = self.executable.as_ref().map_or(0, |file| file.base);
        Ok(Offsets::Sections {
            text: base,
            data: base,
            bss: None,
        })
    }
}

impl MultiThreadBase for Debugged<'_> {
    fn read_registers(&mut self, registers: &mut Context, tid: Tid) -> TargetResult<(), Self> {
        let context = View::of(self.simulation).context(core_of(tid));
        *registers = context.ok_or(TargetError::NonFatal)?;
        Ok(())
    }

    /// In machine mode, what GDB was shown may be a thread's registers in memory.
    fn write_registers(&mut self, registers: &Context, tid: Tid) -> TargetResult<(), Self> {
        let hart = self.harts().nth(core_of(tid));
        let hart = hart.filter(|hart| !hart.is_in_machine_mode());
        let is_set = hart.is_some_and(|hart| hart.set_context(registers));
        is_set.then_some(()).ok_or(TargetError::NonFatal)
    }

    fn read_addrs(&mut self, start: u64, bytes: &mut [u8], tid: Tid) -> TargetResult<usize, Self> {
        let (view, mut done) = (View::of(self.simulation), 0);
        while done < bytes.len() {
            let address = start.wrapping_add(done as u64);
            let mapped = view.read(core_of(tid), address, &mut bytes[done..]);
            // The kernel maps a page of the program's data only when it is first touched.
            match self
                .executable
                .as_ref()
                .and_then(|file| file.initial_byte(address))
            {
                _ if mapped > 0 => done += mapped,
                Some(byte) => (bytes[done], done) = (byte, done + 1),
                None => break,
            }
        }
        match done {
            0 if !bytes.is_empty() => Err(TargetError::NonFatal),
            length => Ok(length),
        }
    }

    /// A write that no core made would be in no checkpoint.
    fn write_addrs(&mut self, _: u64, bytes: &[u8], _: Tid) -> TargetResult<(), Self> {
        bytes.is_empty().then_some(()).ok_or(TargetError::NonFatal)
    }

    fn list_active_threads(&mut self, list: &mut dyn FnMut(Tid)) -> Result<(), Infallible> {
        (0..self.harts().count()).map(thread_of).for_each(list);
        Ok(())
    }

    fn support_resume(&mut self) -> Option<MultiThreadResumeOps<'_, Self>> {
        Some(self)
    }

    fn support_thread_extra_info(&mut self) -> Option<ThreadExtraInfoOps<'_, Self>> {
        Some(self)
    }
}

impl ThreadExtraInfo for Debugged<'_> {
    fn thread_extra_info(&self, tid: Tid, buffer: &mut [u8]) -> Result<usize, Infallible> {
        let (core, view) = (core_of(tid), View::of(self.simulation));
        let text = match view.hart(core).is_some_and(Hart::is_in_machine_mode) {
            true => format!("core {core}, in machine mode"),
            false => format!("core {core}"),
        };
        let length = text.len().min(buffer.len());
        buffer[..length].copy_from_slice(&text.as_bytes()[..length]);
        Ok(length)
    }
}

impl MultiThreadResume for Debugged<'_> {
    fn resume(&mut self) -> Result<(), Infallible> {
        let watch_of = |core| {
            let named = self.named.iter().find(|(named, _)| *named == core);
            let steps = named.filter(|(_, steps)| *steps);
            let context = steps.and_then(|_| View::of(self.simulation).context(core));
            Watch {
                leaving: context.map(|context| context.pc),
                is_held: self.is_locked && named.is_none(),
                ..self.points.clone()
            }
        };
        let watches = Vec::from_iter((0..self.simulation.machine.core_tiles.len()).map(watch_of));
        for (hart, watch) in self.harts().zip(watches) {
            // A core with nothing to stop for runs at full speed.
            let has_points = !watch.breakpoints.is_empty() || !watch.watchpoints.is_empty();
            let may_stop = has_points || watch.is_held || watch.leaving.is_some();
            hart.watch(may_stop.then_some(watch));
        }
        Ok(())
    }

    fn clear_resume_actions(&mut self) -> Result<(), Infallible> {
        (self.named, self.is_locked) = (Vec::new(), false);
        Ok(())
    }

    fn set_resume_action_continue(
        &mut self,
        tid: Tid,
        _: Option<Signal>,
    ) -> Result<(), Infallible> {
        self.named.push((core_of(tid), false));
        Ok(())
    }

    fn support_single_step(&mut self) -> Option<MultiThreadSingleStepOps<'_, Self>> {
        Some(self)
    }

    fn support_scheduler_locking(&mut self) -> Option<MultiThreadSchedulerLockingOps<'_, Self>> {
        Some(self)
    }
}

impl MultiThreadSingleStep for Debugged<'_> {
    fn set_resume_action_step(&mut self, tid: Tid, _: Option<Signal>) -> Result<(), Infallible> {
        self.named.push((core_of(tid), true));
        Ok(())
    }
}

impl MultiThreadSchedulerLocking for Debugged<'_> {
    fn set_resume_action_scheduler_lock(&mut self) -> Result<(), Infallible> {
        self.is_locked = true;
        Ok(())
    }
}

impl Breakpoints for Debugged<'_> {
    fn support_sw_breakpoint(&mut self) -> Option<SwBreakpointOps<'_, Self>> {
        Some(self)
    }

    fn support_hw_watchpoint(&mut self) -> Option<HwWatchpointOps<'_, Self>> {
        Some(self)
    }
}

impl SwBreakpoint for Debugged<'_> {
    fn add_sw_breakpoint(&mut self, address: u64, _: usize) -> TargetResult<bool, Self> {
        self.points.breakpoints.push(address);
        Ok(true)
    }

    fn remove_sw_breakpoint(&mut self, address: u64, _: usize) -> TargetResult<bool, Self> {
        Ok(remove(&mut self.points.breakpoints, address))
    }
}

impl HwWatchpoint for Debugged<'_> {
    fn add_hw_watchpoint(
        &mut self,
        at: u64,
        length: u64,
        kind: WatchKind,
    ) -> TargetResult<bool, Self> {
        self.points.watchpoints.push(watchpoint(at, length, kind));
        Ok(true)
    }

    fn remove_hw_watchpoint(
        &mut self,
        at: u64,
        length: u64,
        kind: WatchKind,
    ) -> TargetResult<bool, Self> {
        Ok(remove(
            &mut self.points.watchpoints,
            watchpoint(at, length, kind),
        ))
    }
}

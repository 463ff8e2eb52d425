//! How a program ended, and what it asked for in vain, in words.

use super::abi::{Entry, word};

/// The end of a program.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ending {
    /// What it gave to exit, or 128 plus the signal that Linux would have ended it with.
    pub status: u8,
    /// The cause and the place, if it did not exit by itself.
    pub fault: Option<String>,
    /// Where the program was at that fault.
    pub pc: Option<u64>,
}

/// The reason for a plain exit. Lower ones are the processor's exceptions.
pub const EXIT: u64 = 16;

/// A system call's number, with its name if programs are known to try it.
pub fn call_name(number: u64) -> String {
    const NAMES: &str = "26 inotify_init1,76 splice,98 this kind of futex,194 shmget,198 socket,\
        199 socketpair,220 clone for a new process,221 execve,235 mbind,236 get_mempolicy,\
        241 perf_event_open,425 io_uring_setup";
    let start = format!("{number} ");
    match NAMES.split(',').find_map(|name| name.strip_prefix(&start)) {
        Some(name) => format!("{number} ({name})"),
        None => number.to_string(),
    }
}

fn signal_name(signal: u8) -> String {
    const NAMES: &str = "HUP INT QUIT ILL TRAP ABRT BUS FPE KILL USR1 SEGV USR2 PIPE ALRM TERM";
    match NAMES.split(' ').nth(usize::from(signal).wrapping_sub(1)) {
        Some(name) => format!("SIG{name}"),
        None => format!("signal {signal}"),
    }
}

impl Ending {
    /// Reads the kernel's last entry. `symbol` names the function at an address.
    pub(super) fn of(entry: &Entry, symbol: impl Fn(u64) -> Option<String>) -> Ending {
        let status = entry.subject as u8;
        let [pc, caller, address] = [0, 1, 2].map(|index| word(&entry.bytes, index));
        let access = |what| match address {
            ..4096 => format!("null pointer: {what} address {address:#x}"),
            _ => format!("segmentation fault: {what} address {address:#x}"),
        };
        let cause = match entry.number {
            EXIT => {
                return Ending {
                    status,
                    fault: None,
                    pc: None,
                };
            }
            2 => "illegal instruction (the cores are RV64GC with Zba, Zbb and Zbs)".into(),
            3 => "breakpoint".into(),
            4 | 6 => format!("misaligned atomic access to address {address:#x}"),
            12 => access("jump to"),
            13 => access("load from"),
            15 => access("store to"),
            17 if status == 134 => "aborted (SIGABRT)".into(),
            17 => format!("ended by {}", signal_name(status.wrapping_sub(128))),
            18 => format!("stack overflow: access to address {address:#x}"),
            19 => "deadlock: every thread is blocked for good, the oldest".into(),
            20 => "out of memory (see memory.size)".into(),
            21 => format!("bus error: address {address:#x} lies past the end of its file"),
            exception => format!("exception {exception} for address {address:#x}"),
        };
        let place = match (symbol(pc), symbol(caller)) {
            (Some(function), _) => format!(" in {function}"),
            (None, Some(function)) => format!(", called from {function}"),
            (None, None) => String::new(),
        };
        Ending {
            status,
            fault: Some(format!("{cause} at pc {pc:#x}{place}")),
            pc: Some(pc),
        }
    }
}

//! The calls that led to a program's fault, from the stack that the machine still holds.

use super::view::View;
use crate::cpu::hart::debug::{FrameRule, read_prologue};
use crate::sim::Simulation;
use crate::workload::elf::{self, Executable};
use gimli::{BaseAddresses, CfaRule, EhFrame, RegisterRule, RiscV, UnwindContext, UnwindSection};
use object::{Object, ObjectSection};
use rustc_hash::FxHashMap;

/// Distinct calls that are shown, and frames that are followed.
const MOST_SHOWN: usize = 24;
const MOST_FRAMES: usize = 1 << 20;
/// No prologue is looked for further into a function.
const LONGEST_PROLOGUE: u64 = 1 << 16;

/// What unwinding needs of a frame's registers.
struct Frame {
    pc: u64,
    /// Known only in the innermost frame.
    ra: Option<u64>,
    sp: u64,
    s0: u64,
}

/// A line for each caller of the function that has faulted, innermost first. There are none if the
/// executable has changed, or if the thread has left its core.
pub fn backtrace(simulation: &Simulation) -> Vec<String> {
    let Some((file, callers)) = callers(simulation) else {
        return Vec::new();
    };
    let calls = Vec::from_iter(callers.chunk_by(|a, b| a == b));
    let describe = |call: &&[u64]| {
        // A call that never returns may be the last instruction of its function.
        let (pc, function) = (call[0], elf::function(&file, call[0] - 1));
        let name = function.map(|(name, start)| format!(" in {name}+{:#x}", pc - start));
        let times = (call.len() > 1).then(|| format!(", {} times", call.len()));
        let [name, times] = [name, times].map(Option::unwrap_or_default);
        format!("called from {pc:#x}{name}{times}")
    };
    let mut lines = Vec::from_iter(calls.iter().take(MOST_SHOWN).map(describe));
    let more: usize = calls.iter().skip(MOST_SHOWN).map(|call| call.len()).sum();
    lines.extend((more > 0).then(|| format!("and {more} more calls")));
    lines
}

/// The executable, and the return addresses on the stack.
fn callers(simulation: &Simulation) -> Option<(Vec<u8>, Vec<u64>)> {
    let (pc, file) = (simulation.host.ending()?.pc?, simulation.host.executable()?);
    let (view, executable) = (View::of(simulation), Executable::parse(&file).ok()?);
    let (core, context) = view.core_at(pc)?;
    let word = |address| {
        let mut bytes = [0; 8];
        (view.read(core, address, &mut bytes) == 8).then(|| u64::from_le_bytes(bytes))
    };
    let is_code = |pc: &u64| executable.code_before(*pc, 2).is_some();
    let mut rules = FxHashMap::default();
    let caller = |frame: &Frame| {
        let within = frame.pc.wrapping_sub(frame.ra.is_none().into());
        let rule = *rules.entry(within).or_insert_with(|| {
            let tabled = tabled_rule(&file, within.wrapping_sub(executable.base));
            tabled.or_else(|| {
                let start = elf::function(&file, within)?.1;
                let length = (frame.pc - start).min(LONGEST_PROLOGUE);
                Some(read_prologue(
                    executable.code_before(start + length, length)?,
                ))
            })
        });
        // After a jump to nowhere, `ra` still says where it came from.
        let rule = rule.or(frame
            .ra
            .filter(|_| !is_code(&frame.pc))
            .map(|_| FrameRule::default()))?;
        let base = if rule.has_pointer { frame.s0 } else { frame.sp };
        let sp = base.wrapping_add_signed(rule.size);
        let saved = |offset| word(sp.wrapping_add_signed(offset));
        Some(Frame {
            pc: rule
                .return_address
                .map_or(frame.ra, saved)
                .filter(is_code)?,
            ra: None,
            sp: Some(sp).filter(|sp| *sp > frame.sp || frame.ra.is_some())?,
            s0: rule.pointer.map_or(Some(frame.s0), saved)?,
        })
    };
    let [ra, sp, s0] = [1, 2, 8].map(|index| context.integers[index]);
    let ra = Some(ra);
    let frames = std::iter::successors(Some(Frame { pc, ra, sp, s0 }), caller);
    let callers = Vec::from_iter(frames.skip(1).take(MOST_FRAMES).map(|frame| frame.pc));
    Some((file, callers))
}

/// The rule at an address of the file, if its `.eh_frame` has one.
fn tabled_rule(file: &[u8], address: u64) -> Option<FrameRule> {
    let file = object::File::parse(file).ok()?;
    let section = file.section_by_name(".eh_frame")?;
    let mut table = EhFrame::new(section.data().ok()?, gimli::LittleEndian);
    table.set_address_size(8);
    let bases = BaseAddresses::default().set_eh_frame(section.address());
    let mut context = UnwindContext::new();
    let row =
        table.unwind_info_for_address(&bases, &mut context, address, EhFrame::cie_from_offset);
    let row = row.ok()?;
    let CfaRule::RegisterAndOffset { register, offset } = *row.cfa() else {
        return None;
    };
    let saved = |register| match row.register(register) {
        RegisterRule::Offset(offset) => Some(offset),
        _ => None,
    };
    [RiscV::SP, RiscV::S0]
        .contains(&register)
        .then(|| FrameRule {
            size: offset,
            has_pointer: register == RiscV::S0,
            return_address: saved(RiscV::RA),
            pointer: saved(RiscV::S0),
        })
}

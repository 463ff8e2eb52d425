//! Finds a function's frame from its code, for a program that has no tables for unwinding.
//! GCC gives C none on RISC-V unless it is asked to.

use crate::cpu::hart::decode::{decode, length};
use crate::cpu::hart::op::Kind;

const RA: u8 = 1;
const SP: u8 = 2;
const S0: u8 = 8;

/// How to find the caller's registers at some place in a function.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FrameRule {
    /// The caller's stack pointer is this far above `sp`, or above `s0` if the frame has a pointer.
    pub size: i64,
    pub has_pointer: bool,
    /// Where `ra` and `s0` are saved, from the caller's stack pointer.
    pub return_address: Option<i64>,
    pub pointer: Option<i64>,
}

/// The rule after `code`, which is a function from its start up to some place.
pub fn read_prologue(mut code: &[u8]) -> FrameRule {
    let (mut rule, mut constants) = (FrameRule::default(), [None; 256]);
    while let Some(size) = code.first().map(|first| length((*first).into()))
        && let Some((bytes, rest)) = code.split_at_checked(size)
    {
        let op = decode(
            bytes
                .iter()
                .rfold(0, |bits, byte| bits << 8 | u32::from(*byte)),
            0,
        );
        constants[0] = Some(0i64);
        let [a, b] = [op.rs1, op.rs2].map(|register| constants[usize::from(register)]);
        let imm = i64::from(op.imm);
        // A rise of `sp` is an epilogue on another path.
        match (op.kind, op.rd, op.rs1) {
            (Kind::Addi, SP, SP) => rule.size -= imm.min(0),
            (Kind::Add, SP, SP) => rule.size -= b.unwrap_or(0).min(0),
            (Kind::Addi, S0, SP) if imm == rule.size && rule.return_address.is_some() => {
                (rule.size, rule.has_pointer) = (0, true);
                break;
            }
            (Kind::Sd, _, SP) if op.rs2 == RA => {
                _ = rule.return_address.get_or_insert(imm - rule.size)
            }
            (Kind::Sd, _, SP) if op.rs2 == S0 => _ = rule.pointer.get_or_insert(imm - rule.size),
            (Kind::Jal | Kind::Jalr, ..) if rule.return_address.is_some() => break,
            (Kind::Addi | Kind::Addiw, rd, _) => constants[usize::from(rd)] = a.map(|a| a + imm),
            (kind, rd, _) if !kind.is_store() => constants[usize::from(rd)] = None,
            _ => {}
        }
        code = rest;
    }
    rule
}

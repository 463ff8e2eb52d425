//! The stretch of guest code that is translated as one function.

use crate::cpu::hart::decode::{decode, length};
use crate::cpu::hart::op::{Kind, Op};

const MOST_INSTRUCTIONS: usize = 80;

/// An instruction and its address. What is relative to the PC counts from there.
pub struct Placed {
    pub pc: u64,
    pub op: Op,
}

impl Placed {
    pub fn next(&self) -> u64 {
        self.pc.wrapping_add(self.op.next.into())
    }

    /// Where it may go instead, if it says so itself.
    pub fn target(&self) -> Option<u64> {
        use Kind::*;
        let direct = matches!(self.op.kind, Jal | Beq | Bne | Blt | Bge | Bltu | Bgeu);
        direct.then(|| self.pc.wrapping_add(self.op.imm as u64))
    }
}

/// Instructions that follow one another in a page, from the entry on.
pub struct Region {
    /// Translated code points into this, so it never changes.
    pub instructions: Box<[Placed]>,
    /// What they were decoded from.
    pub bytes: Vec<u8>,
}

impl Region {
    /// Decodes up to an instruction that only the interpreter runs, or to a jump that no branch
    /// passes over.
    pub fn decode(entry: u64, code: &[u8]) -> Region {
        let (mut instructions, mut at, mut reach) = (Vec::new(), 0, entry);
        while let Some(&[low, high]) = code.get(at..at + 2)
            && let Some(bytes) = code.get(at..at + length(u16::from_le_bytes([low, high])))
            && instructions.len() < MOST_INSTRUCTIONS
        {
            let bits = (bytes.iter().rev()).fold(0, |bits, &byte| bits << 8 | u32::from(byte));
            let placed = Placed {
                pc: entry + at as u64,
                op: decode(bits, 0),
            };
            at += bytes.len();
            if placed.op.kind.is_rare() {
                break;
            }
            let jumps = placed.op.kind.ends_run();
            if let Some(target) = placed.target().filter(|_| !jumps) {
                reach = reach.max(target);
            }
            let ends = jumps && reach < placed.next();
            instructions.push(placed);
            if ends {
                break;
            }
        }
        Region {
            instructions: instructions.into(),
            bytes: code[..at].into(),
        }
    }
}

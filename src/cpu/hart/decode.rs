//! Decodes RV64GC, Zba, Zbb and Zbs. A reserved encoding becomes [`Kind::Illegal`].

use super::bits;
use super::compressed::expand;
use super::op::Kind::{self, *};
use super::op::{FLOAT_BASE, Op, SINK, STORE_FENCE};

/// The one instruction that is ours, in the custom-0 opcode: a call to the host, in machine mode.
const HOST_CALL: u32 = 0x0000_000b;

/// Bytes in the instruction whose first halfword is given.
pub fn length(first: u16) -> usize {
    if first & 3 == 3 { 4 } else { 2 }
}

/// Decodes the instruction at offset `at` of its line. A compressed one is in the low halfword.
pub fn decode(bits: u32, at: u8) -> Op {
    let length = length(bits as u16);
    let word = if length == 4 {
        bits
    } else {
        expand(bits as u16)
    };
    let register = |lowest: u32| (word >> lowest & 31) as u8;
    let mut op = Op {
        kind: Illegal,
        rd: if register(7) == 0 { SINK } else { register(7) },
        rs1: register(15),
        rs2: register(20),
        imm: word as i32 >> 20,
        at,
        next: at + length as u8,
        rs3: register(27) + FLOAT_BASE,
        funct3: (word >> 12 & 7) as u8,
    };
    op.kind = match classify(word, &mut op) {
        Illegal => bits::classify(word, &mut op),
        kind => kind,
    };
    // These bits are part of an immediate, and an instruction must not wait for what they name.
    match word & 0x7f {
        0x17 | 0x6f => (op.rs1, op.rs2) = (0, 0),
        0x03 | 0x07 | 0x0f | 0x13 | 0x1b | 0x37 | 0x67 => op.rs2 = 0,
        _ => {}
    }
    op
}

/// Names the instruction, and mends the fields of `op` that its format lays out differently.
fn classify(word: u32, op: &mut Op) -> Kind {
    let signed = word as i32;
    let funct3 = op.funct3 as usize;
    let funct7 = word >> 25;
    let store_offset = (signed >> 25) << 5 | signed >> 7 & 31;
    let float_rd = (word >> 7 & 31) as u8 + FLOAT_BASE;
    let pick = |kinds: &[Kind]| kinds.get(funct3).copied().unwrap_or(Illegal);
    match word & 0x7f {
        0x37 => {
            (op.rs1, op.imm) = (0, signed & !0xfff);
            Addi
        }
        0x17 => {
            op.imm = (signed & !0xfff) + op.at as i32;
            Auipc
        }
        0x6f => {
            let offset = (signed >> 31) << 20
                | signed & 0xff000
                | signed >> 9 & 0x800
                | signed >> 20 & 0x7fe;
            op.imm = offset + op.at as i32;
            Jal
        }
        0x67 => pick(&[Jalr]),
        0x63 => {
            let offset = (signed >> 31) << 12
                | signed << 4 & 0x800
                | signed >> 20 & 0x7e0
                | signed >> 7 & 0x1e;
            op.imm = offset + op.at as i32;
            pick(&[Beq, Bne, Illegal, Illegal, Blt, Bge, Bltu, Bgeu])
        }
        0x03 => pick(&[Lb, Lh, Lw, Ld, Lbu, Lhu, Lwu]),
        0x07 => {
            op.rd = float_rd;
            pick(&[Illegal, Illegal, Flw, Fld])
        }
        0x23 => {
            op.imm = store_offset;
            pick(&[Sb, Sh, Sw, Sd])
        }
        0x27 => {
            (op.rs2, op.imm) = (op.rs2 + FLOAT_BASE, store_offset);
            pick(&[Illegal, Illegal, Fsw, Fsd])
        }
        0x13 => match (funct3, word >> 26) {
            (1, 0) => Slli,
            (5, 0) => Srli,
            (5, 0x10) => Srai,
            _ => pick(&[Addi, Illegal, Slti, Sltiu, Xori, Illegal, Ori, Andi]),
        },
        0x1b => match (funct3, funct7) {
            (0, _) => Addiw,
            (1, 0) => Slliw,
            (5, 0) => Srliw,
            (5, 0x20) => Sraiw,
            _ => Illegal,
        },
        0x33 => match (funct3, funct7) {
            (_, 0) => pick(&[Add, Sll, Slt, Sltu, Xor, Srl, Or, And]),
            (_, 1) => pick(&[Mul, Mulh, Mulhsu, Mulhu, Div, Divu, Rem, Remu]),
            (0, 0x20) => Sub,
            (5, 0x20) => Sra,
            _ => Illegal,
        },
        0x3b => match (funct3, funct7) {
            (0, 0) => Addw,
            (1, 0) => Sllw,
            (5, 0) => Srlw,
            (0, 0x20) => Subw,
            (5, 0x20) => Sraw,
            (_, 1) => pick(&[Mulw, Illegal, Illegal, Illegal, Divw, Divuw, Remw, Remuw]),
            _ => Illegal,
        },
        0x0f => {
            // Accesses perform in order, so a fence at most takes time. `fence.tso` takes none.
            (op.rd, op.rs1) = (SINK, 0);
            if word >> 28 == 0 && word & 1 << 24 != 0 && word & 1 << 21 != 0 {
                op.rs3 = STORE_FENCE;
            }
            pick(&[Addi, FenceI])
        }
        0x2f => {
            op.imm = (word >> 27) as i32;
            match (funct3, op.imm) {
                (2 | 3, 2) if op.rs2 != 0 => Illegal,
                (2 | 3, 0..=4 | 8 | 12 | 16 | 20 | 24 | 28) => Atomic,
                _ => Illegal,
            }
        }
        0x43 | 0x47 | 0x4b | 0x4f => {
            (op.rd, op.rs1, op.rs2) = (float_rd, op.rs1 + FLOAT_BASE, op.rs2 + FLOAT_BASE);
            // Bit 0 negates the addend, and bit 1 the product.
            op.imm = signed >> 2 & 3;
            match funct7 & 3 {
                0 => FmaS,
                1 => FmaD,
                _ => Illegal,
            }
        }
        0x53 => float(funct7, float_rd, op),
        0x73 => system(word, op),
        _ if word == HOST_CALL => HostCall,
        _ => Illegal,
    }
}

/// The rarer operations share a kind, and keep their `funct5` and `rs2` fields in the immediate.
fn float(funct7: u32, float_rd: u8, op: &mut Op) -> Kind {
    let (funct5, double) = (funct7 >> 2, funct7 & 1 == 1);
    let valid = match (funct5, op.rs2, op.funct3) {
        (0..=3, _, _) | (0x0b, 0, _) | (0x18 | 0x1a, 0..=3, _) => true,
        (0x04 | 0x14, _, 0..=2) | (0x05, _, 0..=1) | (0x1c, 0, 0..=1) | (0x1e, 0, 0) => true,
        (0x08, source, _) => source == u8::from(!double),
        _ => false,
    };
    if !valid || funct7 & 2 != 0 {
        return Illegal;
    }
    op.imm = (funct5 << 8) as i32 | op.rs2 as i32;
    op.rs2 = match funct5 {
        0..=5 | 0x14 => op.rs2 + FLOAT_BASE,
        _ => 0,
    };
    if !matches!(funct5, 0x1a | 0x1e) {
        op.rs1 += FLOAT_BASE;
    }
    if !matches!(funct5, 0x14 | 0x18 | 0x1c) {
        op.rd = float_rd;
    }
    let kinds = if double {
        [FaddD, FsubD, FmulD, FdivD, OtherD]
    } else {
        [FaddS, FsubS, FmulS, FdivS, OtherS]
    };
    kinds[funct5.min(4) as usize]
}

fn system(word: u32, op: &mut Op) -> Kind {
    op.imm = (word >> 20) as i32;
    match word {
        0x0000_0073 => Ecall,
        0x0010_0073 => Ebreak,
        0x1020_0073 => Sret,
        0x3020_0073 => Mret,
        0x1050_0073 => Wfi,
        _ if word & 0xfe00_7fff == 0x1200_0073 => SfenceVma,
        _ if op.funct3 & 3 != 0 => Csr,
        _ => Illegal,
    }
}

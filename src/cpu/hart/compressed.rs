//! Expands a compressed instruction to the 32-bit one that it stands for.

const ILLEGAL: u32 = 0;
const EBREAK: u32 = 0x0010_0073;
const RA: u32 = 1;
const SP: u32 = 2;

const LOAD: u32 = 0x03;
const LOAD_FLOAT: u32 = 0x07;
const IMMEDIATE: u32 = 0x13;
const IMMEDIATE_WORD: u32 = 0x1b;
const STORE: u32 = 0x23;
const STORE_FLOAT: u32 = 0x27;
const REGISTER: u32 = 0x33;
const LUI: u32 = 0x37;
const REGISTER_WORD: u32 = 0x3b;
const JALR: u32 = 0x67;

/// The expansion of `half`, or zero, which is illegal too, for a reserved encoding.
pub fn expand(half: u16) -> u32 {
    let half = u32::from(half);
    // Bits `high..=low` of the instruction, moved to start at bit `to`.
    let field = |high: u32, low: u32, to: u32| (half >> low & ((2 << (high - low)) - 1)) << to;
    // Bit 12 of the instruction, filling every bit from `to` up.
    let sign = |to: u32| 0u32.wrapping_sub(half >> 12 & 1) << to;
    let (rd, rs2) = (field(11, 7, 0), field(6, 2, 0));
    let (short_rs1, short_rs2) = (8 + field(9, 7, 0), 8 + field(4, 2, 0));
    let small = sign(5) | rs2;
    let shift = small & 63;
    let word_offset = field(12, 10, 3) | field(6, 6, 2) | field(5, 5, 6);
    let double_offset = field(12, 10, 3) | field(6, 5, 6);
    let stack_load = field(12, 12, 5) | field(6, 5, 3) | field(4, 2, 6);
    let stack_store = field(12, 10, 3) | field(9, 7, 6);

    match (half & 3, half >> 13) {
        (0, 0) => match field(12, 11, 4) | field(10, 7, 6) | field(6, 6, 2) | field(5, 5, 3) {
            0 => ILLEGAL,
            offset => i_type(IMMEDIATE, 0, short_rs2, SP, offset),
        },
        (0, 1) => i_type(LOAD_FLOAT, 3, short_rs2, short_rs1, double_offset),
        (0, 2) => i_type(LOAD, 2, short_rs2, short_rs1, word_offset),
        (0, 3) => i_type(LOAD, 3, short_rs2, short_rs1, double_offset),
        (0, 5) => s_type(STORE_FLOAT, 3, short_rs1, short_rs2, double_offset),
        (0, 6) => s_type(STORE, 2, short_rs1, short_rs2, word_offset),
        (0, 7) => s_type(STORE, 3, short_rs1, short_rs2, double_offset),
        (1, 0) => i_type(IMMEDIATE, 0, rd, rd, small),
        (1, 1) if rd != 0 => i_type(IMMEDIATE_WORD, 0, rd, rd, small),
        (1, 2) => i_type(IMMEDIATE, 0, rd, 0, small),
        (1, 3) if small == 0 => ILLEGAL,
        (1, 3) if rd == SP => {
            let step = sign(9) | field(6, 6, 4) | field(5, 5, 6) | field(4, 3, 7) | field(2, 2, 5);
            i_type(IMMEDIATE, 0, SP, SP, step)
        }
        (1, 3) => small << 12 | rd << 7 | LUI,
        (1, 4) => {
            let immediate = |funct3, value| i_type(IMMEDIATE, funct3, short_rs1, short_rs1, value);
            let register = |opcode, funct3, funct7: u32| {
                i_type(
                    opcode,
                    funct3,
                    short_rs1,
                    short_rs1,
                    funct7 << 5 | short_rs2,
                )
            };
            match (field(11, 10, 0), field(12, 12, 2) | field(6, 5, 0)) {
                (0, _) => immediate(5, shift),
                (1, _) => immediate(5, 0x400 | shift),
                (2, _) => immediate(7, small),
                (_, 0) => register(REGISTER, 0, 0x20),
                (_, 1) => register(REGISTER, 4, 0),
                (_, 2) => register(REGISTER, 6, 0),
                (_, 3) => register(REGISTER, 7, 0),
                (_, 4) => register(REGISTER_WORD, 0, 0x20),
                (_, 5) => register(REGISTER_WORD, 0, 0),
                _ => ILLEGAL,
            }
        }
        (1, 5) => jump(
            sign(11)
                | field(11, 11, 4)
                | field(10, 9, 8)
                | field(8, 8, 10)
                | field(7, 7, 6)
                | field(6, 6, 7)
                | field(5, 3, 1)
                | field(2, 2, 5),
        ),
        (1, 6 | 7) => branch(
            half >> 13 & 1,
            short_rs1,
            sign(8) | field(11, 10, 3) | field(6, 5, 6) | field(4, 3, 1) | field(2, 2, 5),
        ),
        (2, 0) => i_type(IMMEDIATE, 1, rd, rd, shift),
        (2, 1) => i_type(LOAD_FLOAT, 3, rd, SP, stack_load),
        (2, 2) if rd != 0 => {
            let offset = field(12, 12, 5) | field(6, 4, 2) | field(3, 2, 6);
            i_type(LOAD, 2, rd, SP, offset)
        }
        (2, 3) if rd != 0 => i_type(LOAD, 3, rd, SP, stack_load),
        (2, 4) => match (field(12, 12, 0), rd, rs2) {
            (0, 0, 0) => ILLEGAL,
            (0, _, 0) => i_type(JALR, 0, 0, rd, 0),
            (0, _, _) => i_type(IMMEDIATE, 0, rd, rs2, 0),
            (_, 0, 0) => EBREAK,
            (_, _, 0) => i_type(JALR, 0, RA, rd, 0),
            _ => i_type(REGISTER, 0, rd, rd, rs2),
        },
        (2, 5) => s_type(STORE_FLOAT, 3, SP, rs2, stack_store),
        (2, 6) => s_type(STORE, 2, SP, rs2, field(12, 9, 2) | field(8, 7, 6)),
        (2, 7) => s_type(STORE, 3, SP, rs2, stack_store),
        _ => ILLEGAL,
    }
}

fn i_type(opcode: u32, funct3: u32, rd: u32, rs1: u32, immediate: u32) -> u32 {
    immediate << 20 | rs1 << 15 | funct3 << 12 | rd << 7 | opcode
}

fn s_type(opcode: u32, funct3: u32, rs1: u32, rs2: u32, offset: u32) -> u32 {
    i_type(opcode, funct3, offset & 31, rs1, offset & !31 | rs2)
}

fn branch(funct3: u32, rs1: u32, offset: u32) -> u32 {
    let scrambled = offset >> 1 & 0x800 | offset & 0x7fe | offset >> 11 & 1;
    s_type(0x63, funct3, rs1, 0, scrambled)
}

fn jump(offset: u32) -> u32 {
    offset << 11 & 1 << 31
        | (offset & 0x7fe) << 20
        | (offset & 0x800) << 9
        | offset & 0xff000
        | 0x6f
}

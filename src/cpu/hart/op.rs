//! The decoded form of an instruction.

/// Where the floating-point registers start in the one register file.
pub const FLOAT_BASE: u8 = 32;
/// The register that takes writes to `x0`, so that no instruction has to test for it.
pub const SINK: u8 = 64;
/// The `rs3` of an `addi` that stands for a fence between stores and loads.
pub const STORE_FENCE: u8 = 0;

/// An instruction, decoded once when its line is first run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Op {
    pub kind: Kind,
    pub rd: u8,
    /// A source that the instruction does not have is `x0`.
    pub rs1: u8,
    pub rs2: u8,
    /// The immediate. One that is relative to the PC counts from the start of the line.
    pub imm: i32,
    /// Offset from the start of the line.
    pub at: u8,
    /// Offset of the instruction that follows.
    pub next: u8,
    /// A third source register, or the operation of a bit-manipulation instruction.
    pub rs3: u8,
    /// The rounding mode, or the `funct3` field of an instruction that has none.
    pub funct3: u8,
}

impl Op {
    /// Whether an `addi` stands for a fence that keeps later loads behind earlier stores.
    #[inline(always)]
    pub fn is_store_fence(&self) -> bool {
        self.rs3 == STORE_FENCE
    }

    /// Carries on at `offset`, which lies in the next line. It takes no time and does not retire.
    pub fn leave(offset: u8) -> Op {
        Op {
            kind: Kind::Leave,
            rd: SINK,
            rs1: 0,
            rs2: 0,
            imm: offset.into(),
            at: offset,
            next: offset,
            rs3: 0,
            funct3: 0,
        }
    }
}

/// What an [`Op`] does. The names are the instruction set's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[rustfmt::skip]
pub enum Kind {
    Leave,
    Auipc, Jal, Jalr,
    Beq, Bne, Blt, Bge, Bltu, Bgeu,
    Lb, Lh, Lw, Ld, Lbu, Lhu, Lwu, Flw, Fld,
    Sb, Sh, Sw, Sd, Fsw, Fsd,
    Addi, Slti, Sltiu, Xori, Ori, Andi, Slli, Srli, Srai,
    Add, Sub, Sll, Slt, Sltu, Xor, Srl, Sra, Or, And,
    Addiw, Slliw, Srliw, Sraiw, Addw, Subw, Sllw, Srlw, Sraw,
    Bits, BitsImmediate,
    Mul, Mulh, Mulhsu, Mulhu, Div, Divu, Rem, Remu,
    Mulw, Divw, Divuw, Remw, Remuw,
    FaddS, FsubS, FmulS, FdivS, FmaS, OtherS,
    FaddD, FsubD, FmulD, FdivD, FmaD, OtherD,
    Atomic, Csr, Ecall, Ebreak, Mret, Sret, Wfi, SfenceVma, FenceI, HostCall, Illegal,
}

impl Kind {
    pub fn is_load(self) -> bool {
        (Kind::Lb as u8..=Kind::Fld as u8).contains(&(self as u8))
    }

    pub fn is_store(self) -> bool {
        (Kind::Sb as u8..=Kind::Fsd as u8).contains(&(self as u8))
    }

    /// Whether it always takes the slow path.
    pub fn is_rare(self) -> bool {
        self as u8 >= Kind::Atomic as u8
    }

    /// Whether the instruction after it in memory never runs next.
    pub fn ends_run(self) -> bool {
        matches!(self, Kind::Jal | Kind::Jalr | Kind::Illegal)
    }
}

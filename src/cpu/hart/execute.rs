//! The interpreter's inner loop: arithmetic, jumps, and aligned accesses that hit the TLB.

use super::bits::Operation;
use super::code::Code;
use super::float::{Double, Single, boxed, other_unit};
use super::op::{Kind, Op};
use super::state::{State, status};
use super::timing::Timing;
use crate::cpu::timing::pipeline::Unit;
use crate::units::LINE_BYTES;

/// Cycles that an instruction takes in order, beyond its first.
#[inline(always)]
fn cycles_in(unit: Unit) -> i64 {
    match unit {
        Unit::Simple => 0,
        Unit::Multiply => 2,
        Unit::Divide => 12,
        Unit::Float => 1,
    }
}

/// The cycles that the inner loop charges for an instruction beyond its first, memory aside.
pub fn extra_cycles(op: &Op) -> i64 {
    use Kind::*;
    cycles_in(match op.kind {
        Mul | Mulh | Mulhsu | Mulhu | Mulw => Unit::Multiply,
        Div | Divu | Rem | Remu | Divw | Divuw | Remw | Remuw | FdivS | FdivD => Unit::Divide,
        FaddS | FsubS | FmulS | FmaS | FaddD | FsubD | FmulD | FmaD => Unit::Float,
        OtherS | OtherD => other_unit(op),
        _ => Unit::Simple,
    })
}

/// Why the inner loop returned. An index is that of the instruction at the PC, not yet run.
pub enum Exit {
    /// The fuel is spent.
    Fuel(usize),
    /// The bus stalled.
    Stall(usize),
    /// The instruction needs the slow path.
    Slow(usize),
    /// There is no shortcut to the PC, or translated code may start there.
    Jump,
}

/// What a load of this kind puts in its register, given the bytes that it read.
#[inline(always)]
pub fn extend(kind: Kind, value: u64) -> u64 {
    match kind {
        Kind::Lb => value as i8 as u64,
        Kind::Lh => value as i16 as u64,
        Kind::Lw => value as i32 as u64,
        Kind::Flw => boxed::<Single>(value),
        _ => value,
    }
}

fn word(value: u32) -> u64 {
    value as i32 as u64
}

fn divide(a: i64, b: i64) -> u64 {
    if b == 0 { !0 } else { a.wrapping_div(b) as u64 }
}

fn remainder(a: i64, b: i64) -> u64 {
    (if b == 0 { a } else { a.wrapping_rem(b) }) as u64
}

impl State {
    /// Runs from `code.ops[index]`, the instruction at the PC, for about `cycles` cycles, or
    /// for so many instructions if `timing` keeps the time.
    /// On an untimed bus, it also stops at the first jump with no more than `pause` of them left.
    pub fn execute<B, T: Timing<B>>(
        &mut self,
        code: &Code,
        bus: &mut B,
        timing: &mut T,
        mut index: usize,
        cycles: i64,
        pause: i64,
    ) -> Exit {
        let ops = code.ops.as_slice();
        let context = code.context(self);
        let float_ready = self.status & status::FS == status::FS;
        let mut line = self.pc.wrapping_sub(ops[index].at.into());
        let mut fuel = cycles;
        // Fuel spent on anything but the first cycle of an instruction.
        let mut extra = 0;

        let (exit, pc) = loop {
            let op: &Op = &ops[index];
            let imm = op.imm as u64;

            macro_rules! leave {
                ($why:ident) => {
                    break (Exit::$why(index), line.wrapping_add(op.at.into()))
                };
            }
            macro_rules! a {
                () => {
                    self.registers[op.rs1 as usize]
                };
                ($type:ty) => {
                    (a!() as $type)
                };
            }
            macro_rules! b {
                () => {
                    self.registers[op.rs2 as usize]
                };
                ($type:ty) => {
                    (b!() as $type)
                };
            }
            macro_rules! spend {
                ($cycles:expr) => {{
                    if T::COUNTS_CYCLES {
                        fuel -= $cycles;
                        extra += $cycles;
                    }
                }};
            }
            macro_rules! set {
                ($value:expr) => {
                    set!($value, Unit::Simple)
                };
                ($value:expr, $unit:expr) => {
                    set!($value, $unit, false)
                };
                ($value:expr, $unit:expr, $is_fused:expr) => {{
                    self.registers[op.rd as usize] = $value;
                    timing.compute(op, $unit, $is_fused);
                    spend!(cycles_in($unit))
                }};
            }
            macro_rules! go_to {
                ($target:expr) => {{
                    let target: u64 = $target;
                    match code.shortcut(target, context) {
                        Some(found) => index = found,
                        None => break (Exit::Jump, target),
                    }
                    line = target & !(LINE_BYTES as u64 - 1);
                    continue;
                }};
            }
            macro_rules! take {
                ($target:expr) => {{
                    let target: u64 = $target;
                    fuel -= 1;
                    if T::PAUSES && fuel <= pause {
                        break (Exit::Jump, target);
                    }
                    go_to!(target)
                }};
            }
            macro_rules! jump {
                ($target:expr) => {{
                    let target = timing.jump(op, line, $target);
                    self.registers[op.rd as usize] = line.wrapping_add(op.next.into());
                    take!(target)
                }};
            }
            macro_rules! branch {
                ($taken:expr) => {
                    if timing.branch(op, line, $taken) {
                        take!(line.wrapping_add(imm))
                    }
                };
            }
            macro_rules! load {
                ($kind:ident, $size:expr) => {{
                    let Some(address) = self.tlb.hit(a!().wrapping_add(imm), $size, false) else {
                        leave!(Slow)
                    };
                    let Ok((value, cycles)) = timing.load(bus, op, address, $size) else {
                        leave!(Stall)
                    };
                    self.registers[op.rd as usize] = extend(Kind::$kind, value);
                    spend!(i64::from(cycles))
                }};
            }
            macro_rules! store {
                ($size:expr) => {{
                    let Some(address) = self.tlb.hit(a!().wrapping_add(imm), $size, true) else {
                        leave!(Slow)
                    };
                    let Ok(cycles) = timing.store(bus, op, address, $size, b!()) else {
                        leave!(Stall)
                    };
                    spend!(i64::from(cycles))
                }};
            }
            macro_rules! float {
                ($method:ident, $format:ty, $($unit:expr),+) => {
                    match float_ready.then(|| self.$method::<$format>(op)).flatten() {
                        Some(value) => set!(value, $($unit),+),
                        None => leave!(Slow),
                    }
                };
            }

            if fuel <= 0 || timing.is_over() {
                leave!(Fuel)
            }
            use Kind::*;
            match op.kind {
                Leave => go_to!(line.wrapping_add(imm)),
                Auipc => set!(line.wrapping_add(imm)),
                Jal => jump!(line.wrapping_add(imm)),
                Jalr => jump!(a!().wrapping_add(imm) & !1),
                Beq => branch!(a!() == b!()),
                Bne => branch!(a!() != b!()),
                Blt => branch!(a!(i64) < b!(i64)),
                Bge => branch!(a!(i64) >= b!(i64)),
                Bltu => branch!(a!() < b!()),
                Bgeu => branch!(a!() >= b!()),

                Lb => load!(Lb, 1),
                Lh => load!(Lh, 2),
                Lw => load!(Lw, 4),
                Ld => load!(Ld, 8),
                Lbu => load!(Lbu, 1),
                Lhu => load!(Lhu, 2),
                Lwu => load!(Lwu, 4),
                Flw if float_ready => load!(Flw, 4),
                Fld if float_ready => load!(Fld, 8),
                Sb => store!(1),
                Sh => store!(2),
                Sw => store!(4),
                Sd => store!(8),
                Fsw if float_ready => store!(4),
                Fsd if float_ready => store!(8),

                Addi if !T::COUNTS_CYCLES && op.is_store_fence() => timing.fence(),
                Addi => set!(a!().wrapping_add(imm)),
                Slti => set!((a!(i64) < imm as i64).into()),
                Sltiu => set!((a!() < imm).into()),
                Xori => set!(a!() ^ imm),
                Ori => set!(a!() | imm),
                Andi => set!(a!() & imm),
                Slli => set!(a!().wrapping_shl(imm as u32)),
                Srli => set!(a!().wrapping_shr(imm as u32)),
                Srai => set!(a!(i64).wrapping_shr(imm as u32) as u64),
                Add => set!(a!().wrapping_add(b!())),
                Sub => set!(a!().wrapping_sub(b!())),
                Sll => set!(a!().wrapping_shl(b!(u32))),
                Slt => set!((a!(i64) < b!(i64)).into()),
                Sltu => set!((a!() < b!()).into()),
                Xor => set!(a!() ^ b!()),
                Srl => set!(a!().wrapping_shr(b!(u32))),
                Sra => set!(a!(i64).wrapping_shr(b!(u32)) as u64),
                Or => set!(a!() | b!()),
                And => set!(a!() & b!()),
                Addiw => set!(word(a!(u32).wrapping_add(imm as u32))),
                Slliw => set!(word(a!(u32).wrapping_shl(imm as u32))),
                Srliw => set!(word(a!(u32).wrapping_shr(imm as u32))),
                Sraiw => set!(a!(i32).wrapping_shr(imm as u32) as u64),
                Addw => set!(word(a!(u32).wrapping_add(b!(u32)))),
                Subw => set!(word(a!(u32).wrapping_sub(b!(u32)))),
                Sllw => set!(word(a!(u32).wrapping_shl(b!(u32)))),
                Srlw => set!(word(a!(u32).wrapping_shr(b!(u32)))),
                Sraw => set!(a!(i32).wrapping_shr(b!(u32)) as u64),
                Bits => set!(Operation::of(op).apply(a!(), b!())),
                BitsImmediate => set!(Operation::of(op).apply(a!(), imm)),

                Mul => set!(a!().wrapping_mul(b!()), Unit::Multiply),
                Mulh => set!(
                    ((a!(i64) as i128 * b!(i64) as i128) >> 64) as u64,
                    Unit::Multiply
                ),
                Mulhsu => set!(((a!(i64) as i128 * b!(i128)) >> 64) as u64, Unit::Multiply),
                Mulhu => set!(((a!(u128) * b!(u128)) >> 64) as u64, Unit::Multiply),
                Mulw => set!(word(a!(u32).wrapping_mul(b!(u32))), Unit::Multiply),
                Div => set!(divide(a!(i64), b!(i64)), Unit::Divide),
                Divu => set!(a!().checked_div(b!()).unwrap_or(!0), Unit::Divide),
                Rem => set!(remainder(a!(i64), b!(i64)), Unit::Divide),
                Remu => set!(a!().checked_rem(b!()).unwrap_or(a!()), Unit::Divide),
                Divw => set!(
                    word(divide(a!(i32).into(), b!(i32).into()) as u32),
                    Unit::Divide
                ),
                Divuw => set!(
                    word(a!(u32).checked_div(b!(u32)).unwrap_or(!0)),
                    Unit::Divide
                ),
                Remw => set!(remainder(a!(i32).into(), b!(i32).into()), Unit::Divide),
                Remuw => set!(
                    word(a!(u32).checked_rem(b!(u32)).unwrap_or(a!(u32))),
                    Unit::Divide
                ),

                FaddS => float!(add, Single, Unit::Float),
                FsubS => float!(subtract, Single, Unit::Float),
                FmulS => float!(multiply, Single, Unit::Float),
                FdivS => float!(divide, Single, Unit::Divide),
                FmaS => float!(multiply_add, Single, Unit::Float, true),
                OtherS => float!(other, Single, other_unit(op)),
                FaddD => float!(add, Double, Unit::Float),
                FsubD => float!(subtract, Double, Unit::Float),
                FmulD => float!(multiply, Double, Unit::Float),
                FdivD => float!(divide, Double, Unit::Divide),
                FmaD => float!(multiply_add, Double, Unit::Float, true),
                OtherD => float!(other, Double, other_unit(op)),

                Flw | Fld | Fsw | Fsd | Atomic | Csr | Ecall | Ebreak | Mret | Sret | Wfi
                | SfenceVma | FenceI | HostCall | Illegal => leave!(Slow),
            }
            fuel -= 1;
            index += 1;
        };
        self.pc = pc;
        if T::COUNTS_CYCLES {
            self.time += (cycles - fuel) as u64;
        }
        self.retired += (cycles - fuel - extra) as u64;
        exit
    }
}

//! RV64 with floating point, as GDB numbers its registers. gdbstub's own description has no floats.

use crate::cpu::hart::debug::Context;
use gdbstub::arch::{Arch, Registers};
use std::fmt::Write;
use std::sync::LazyLock;

pub enum Rv64 {}

/// In the order of [`Registers::gdb_serialize`]. GDB finds `fflags` and `frm` in `fcsr`.
static DESCRIPTION: LazyLock<String> = LazyLock::new(|| {
    let mut xml = String::from(
        "<?xml version=\"1.0\"?><target version=\"1.0\"><architecture>riscv:rv64</architecture>\
         <feature name=\"org.gnu.gdb.riscv.cpu\">",
    );
    let add = |xml: &mut String, name: &str, bits: u32, kind: &str| {
        _ = write!(
            xml,
            "<reg name=\"{name}\" bitsize=\"{bits}\" type=\"{kind}\"/>"
        );
    };
    (0..32).for_each(|index| add(&mut xml, &format!("x{index}"), 64, "int"));
    add(&mut xml, "pc", 64, "code_ptr");
    xml += "</feature><feature name=\"org.gnu.gdb.riscv.fpu\">";
    (0..32).for_each(|index| add(&mut xml, &format!("f{index}"), 64, "ieee_double"));
    add(&mut xml, "fcsr", 32, "int");
    xml + "</feature></target>"
});

impl Arch for Rv64 {
    type Usize = u64;
    type Registers = Context;
    type BreakpointKind = usize;
    type RegId = ();

    fn target_description_xml() -> Option<&'static str> {
        Some(&DESCRIPTION)
    }
}

impl Registers for Context {
    type ProgramCounter = u64;

    fn pc(&self) -> u64 {
        self.pc
    }

    fn gdb_serialize(&self, write_byte: impl FnMut(Option<u8>)) {
        let words = self.integers.iter().chain([&self.pc]).chain(&self.floats);
        let bytes = words.flat_map(|word| word.to_le_bytes());
        (bytes.chain([self.fcsr, 0, 0, 0]).map(Some)).for_each(write_byte);
    }

    fn gdb_deserialize(&mut self, bytes: &[u8]) -> Result<(), ()> {
        let (words @ [_, ..], &[fcsr, _, _, _]) = bytes.as_chunks() else {
            return Err(());
        };
        let words: &[[u8; 8]; 65] = words.try_into().or(Err(()))?;
        let registers = self.integers.iter_mut().chain([&mut self.pc]);
        for (register, word) in registers.chain(&mut self.floats).zip(words) {
            *register = u64::from_le_bytes(*word);
        }
        self.fcsr = fcsr;
        Ok(())
    }
}

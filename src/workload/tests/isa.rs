//! The instruction set, against outside references.

use super::linux::{Compiled, text};
use super::{Bench, cores};
use crate::sparse::SparseMemory;
use crate::system::hart::RESET_VECTOR;
use crate::workload::Host;
use crate::workload::elf::Executable;
use crate::workload::flat::Flat;
use object::{Object, ObjectSymbol};
use std::path::Path;

fn floating_point_agrees_with_qemu(rounds: &str) {
    let (program, dir) = (Compiled::new("float.c", &["-static"]), Path::new("."));
    let (_, expected) = program.under_qemu(dir, &[rounds], b"");
    let (_, output) = Bench::captured(&program.job(dir, &[rounds]), &cores(1)).finish();
    assert_eq!(text(&output.stdout), expected);
    assert!(expected.ends_with("0000 operations\n"));
}

#[test]
fn a_million_floating_point_operations_agree_with_qemu() {
    floating_point_agrees_with_qemu("2000");
}

#[test]
#[ignore = "takes some seconds"]
fn twenty_nine_million_floating_point_operations_agree_with_qemu() {
    floating_point_agrees_with_qemu("50000");
}

/// What a bare-metal test writes to `tohost`, which is 1 if it passes.
fn verdict(bytes: &[u8]) -> Option<u32> {
    let file = object::File::parse(bytes).unwrap();
    let tohost = file.symbol_by_name("tohost").unwrap().address();
    let executable = Executable::parse(bytes).unwrap();
    assert_eq!(
        executable.entry, RESET_VECTOR,
        "link the test at the reset vector"
    );
    let mut memory = SparseMemory::default();
    for segment in executable.segments {
        memory.write(segment.address, segment.bytes);
    }
    let host = Host::new(Path::new("."), None, None).unwrap();
    let mut machine = Flat::new(&cores(1), &memory, host).unwrap();
    (0..100).find_map(|_| {
        machine.step(u64::MAX);
        let mut word = [0; 4];
        machine.snapshot().read(tohost, &mut word);
        Some(u32::from_le_bytes(word)).filter(|&verdict| verdict != 0)
    })
}

#[test]
#[ignore = "needs a folder of riscv-tests binaries in RISCV_TESTS"]
fn riscv_tests_pass() {
    let folder = std::env::var_os("RISCV_TESTS").expect("RISCV_TESTS is set");
    let paths = Path::new(&folder)
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let verdicts = paths.map(|path| (verdict(&std::fs::read(&path).unwrap()), path));
    let (passed, failed): (Vec<_>, Vec<_>) = verdicts.partition(|(verdict, _)| *verdict == Some(1));
    println!("{} tests pass", passed.len());
    assert!(failed.is_empty() && !passed.is_empty(), "{failed:#?}");
}

//! The instruction set, against outside references.

use super::compiled::{Compiled, text};
use super::{Bench, cores};
use crate::cpu::flat::Flat;
use crate::cpu::hart::{RESET_VECTOR, Translator};
use crate::sparse::SparseMemory;
use crate::units::{Page, PageAddr};
use crate::workload::elf::Executable;
use crate::workload::{BUILT_INS, Host, Job};
use object::{Object, ObjectSymbol};
use std::path::Path;

const ALL_EXTENSIONS: [&str; 2] = ["-static", "-march=rv64gc_zba_zbb_zbs"];

fn agrees_with_qemu(source: &str, rounds: &str) {
    let (program, dir) = (Compiled::new(source, &ALL_EXTENSIONS), Path::new("."));
    let (_, expected) = program.under_qemu(dir, &[rounds], b"");
    let (_, output) = Bench::captured(&program.job(dir, &[rounds]), &cores(1)).finish();
    assert_eq!(text(&output.stdout), expected);
    assert!(expected.ends_with("0000 operations\n"));
}

#[test]
fn a_million_floating_point_operations_agree_with_qemu() {
    agrees_with_qemu("float.c", "2000");
}

#[test]
fn integer_operations_agree_with_qemu() {
    agrees_with_qemu("integer.c", "10000");
}

#[test]
#[ignore = "takes some seconds"]
fn twenty_nine_million_floating_point_operations_agree_with_qemu() {
    agrees_with_qemu("float.c", "50000");
}

/// Memory, core records and instructions at the end of a run, and the regions translated.
fn final_state(job: &Job, translator: Option<Translator>) -> (Vec<(PageAddr, Page)>, u64, usize) {
    let mut bench = Bench::captured(job, &cores(3));
    bench.machine.translator = translator;
    assert_eq!(bench.finish().0.fault, None);
    let pages = bench
        .committed
        .pages()
        .into_iter()
        .map(|(page, bytes)| (page, *bytes));
    let translated = bench.machine.translator.map_or(0, |t| t.translated());
    (pages.collect(), bench.machine.instructions, translated)
}

#[test]
fn translated_code_ends_in_the_interpreters_state_to_the_cycle() {
    let programs = [
        (Compiled::new("float.c", &["-static"]), "60"),
        (Compiled::new("integer.c", &ALL_EXTENSIONS), "300"),
        (Compiled::new("linux.cpp", &["-static", "-fopenmp"]), ""),
    ];
    let compiled = programs
        .iter()
        .map(|(program, word)| program.job(Path::new("."), &[word]));
    let built_in = BUILT_INS
        .iter()
        .map(|program| Job::built_in(program.name, program.small));
    for job in compiled.chain(built_in) {
        let translated = final_state(&job, Some(Translator::with_threshold(3, 600)));
        let interpreted = final_state(&job, None);
        assert!(translated.2 > 2, "{job:?}");
        assert_eq!(translated.1, interpreted.1, "{job:?}");
        assert!(translated.0 == interpreted.0, "{job:?}");
    }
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

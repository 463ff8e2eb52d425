//! Executables, code and journals that are wrong or damaged.

use super::{Bench, cores};
use crate::config::Config;
use crate::cpu::flat::Flat;
use crate::cpu::hart::{RESET_VECTOR, Translator};
use crate::format::record::{record_address, record_from_words};
use crate::sparse::SparseMemory;
use crate::workload::elf::Executable;
use crate::workload::{BUILT_INS, Host, Job, loader};

fn refusal(change: impl FnOnce(&mut Vec<u8>)) -> String {
    let mut bytes = BUILT_INS[0].binary.to_vec();
    change(&mut bytes);
    Executable::parse(&bytes).err().unwrap().to_string()
}

#[test]
fn a_file_for_another_machine_is_refused_as_what_it_is() {
    assert!(refusal(|bytes| bytes[4] = 1).starts_with("this file is a 32-bit RISC-V program"));
    assert!(refusal(|bytes| bytes[18] = 62).starts_with("this file is an x86 program"));
    assert!(refusal(|bytes| bytes[16] = 1).starts_with("this file is not linked"));
    assert!(refusal(|bytes| bytes.clear()).starts_with("this file is empty; build it with: "));
    assert!(refusal(|bytes| *bytes = b"#!/bin/sh".into()).starts_with("this file is a script"));
    assert!(refusal(|bytes| bytes.truncate(600)).starts_with("the ELF file is cut short"));
}

pub fn damage(bytes: &mut Vec<u8>, reach: usize, random: &mut fastrand::Rng) {
    for _ in 0..random.usize(1..5) {
        let at = random.usize(..reach.min(bytes.len()));
        bytes[at] = [0, 0xff, 0x80, random.u8(..)][random.usize(..4)];
    }
    if random.usize(..8) == 0 {
        bytes.truncate(random.usize(..bytes.len()));
    }
}

#[test]
fn a_damaged_executable_is_loaded_or_refused_without_a_panic() {
    let (config, job) = (cores(1), Job::built_in("", &[]));
    let mut random = fastrand::Rng::with_seed(1);
    let loaded = (0..20_000).filter(|_| {
        let mut bytes = BUILT_INS[0].binary.to_vec();
        damage(&mut bytes, 300, &mut random);
        let memory =
            Executable::parse(&bytes).and_then(|e| loader::lay_out(&e, "a", &job, &config));
        memory.is_ok_and(|memory| memory.pages().len() < 1000)
    });
    assert!((2000..18_000).contains(&loaded.count()));
}

#[test]
fn a_damaged_journal_is_resumed_or_refused_without_a_panic() {
    let mut bench = Bench::captured(&Job::built_in("triggers", &[]), &cores(1));
    bench.finish();
    let mut random = fastrand::Rng::with_seed(2);
    let resumed = (0..5000).filter(|_| {
        let mut journal = bench.journal.clone();
        let record = &mut journal[random.usize(..bench.journal.len())];
        record[0] = [record[0], random.u8(..40)][random.usize(..2)];
        damage(record, 64, &mut random);
        Host::resume(&journal, None).is_ok()
    });
    assert!((500..4500).contains(&resumed.count()));
}

#[test]
fn random_code_in_any_mode_runs_without_a_panic() {
    let config = Config::preset("fpga", &[("memory.size", "1MiB")]).unwrap();
    let host = Host::new(".".as_ref(), None, None).unwrap();
    let (mut random, mut instructions) = (fastrand::Rng::with_seed(3), 0);
    for round in 0..4000 {
        let mut memory = SparseMemory::default();
        for address in (RESET_VECTOR..).step_by(4).take(48) {
            // Half are of the system opcode, or have a plain `funct7`, as few random words do.
            let bits = random.u32(..);
            let bits = [bits, bits, bits & !0x7f | 0x73, bits & 0x03ff_ffff | 3][random.usize(..4)];
            memory.write(address, &bits.to_le_bytes());
        }
        let values = std::iter::repeat_with(|| random.u64(..) >> [0, 44, 60][random.usize(..3)]);
        let mut words: Vec<_> = values.take(96).collect();
        (words[0], words[1]) = (1, words[1] & !0xff00);
        // The PC, the time, and where a trap goes.
        (words[65], words[66], words[76]) = (RESET_VECTOR, 0, RESET_VECTOR + 64);
        memory.write(record_address(0), &record_from_words(words));
        let mut machine = Flat::new(&config, &memory, host.clone()).unwrap();
        machine.translator = (round % 8 == 0).then(|| Translator::with_threshold(1, 0));
        machine.step(500);
        instructions += machine.instructions;
    }
    assert!(instructions > 20_000, "{instructions}");
}

//! Executables and journals that are wrong or damaged.

use super::{Bench, cores};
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

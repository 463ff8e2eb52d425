//! The memory side with a log, judged by recovery and by a reader that knows only the manual.

use super::bench::Bench;
use super::config;
use crate::machine::fabric::observation::MemoryEvent;
use crate::units::PageAddr;
use std::process::Command;

const LOG_BYTES: u64 = 8 << 10;

/// Random lines and knobs, with a recovery checked at every write to the NVM.
fn stress(memory: &str, seed: u64) -> (Bench, u64) {
    let changes = [
        ("checkpoint.scheme", "jass-log"),
        ("log.size", "8KiB"),
        ("memory.size", memory),
    ];
    let (config, mut rng) = (config("tiny", &changes), fastrand::Rng::with_seed(seed));
    let mut bench = Bench::new(&config);
    bench.checks_cuts = true;
    bench.port.nvm.add_jitter(seed, 300);
    let top = config.memory.size / 256;
    let pages = Vec::from_iter((0..16).map(|_| PageAddr(rng.u64(..top) >> rng.u32(..top.ilog2()))));
    for _ in 0..30 {
        for open in [false, true] {
            if open {
                bench.flip();
            }
            for _ in 0..rng.usize(..40) {
                // There is no guard here to keep room for naks, so a crowded log is spared them.
                let is_roomy = bench.engine.read("log_free") > 12;
                let page = pages[rng.usize(..pages.len())];
                match rng.u8(..16) {
                    0 => bench.set("gather", rng.u64(..2)),
                    1 => bench.set("forced", rng.u64(..4) / 3),
                    2 => bench.set("log_may_fold", rng.u64(..2)),
                    3 => bench.set("log_is_short", rng.u64(..4) / 3),
                    4 => (0..4).for_each(|line| bench.write(page.line(line), false)),
                    _ => bench.change(page.line(rng.usize(..4)), open && is_roomy, rng.u8(1..20)),
                }
                bench.settle();
            }
        }
        bench.commit();
    }
    bench.check_dram();
    (bench, config.memory.size)
}

#[test]
fn every_cut_recovers_a_whole_epoch_and_a_page_of_python_reads_the_image_alike() {
    for (seed, memory) in (0..).zip(["64KiB", "8MiB", "4GiB", "256TiB"]) {
        let (mut bench, memory_bytes) = stress(memory, seed);
        let count =
            |is_it: fn(&&MemoryEvent) -> bool| bench.events.iter().filter(is_it).count() as u64;
        assert!(
            count(|event| matches!(event, MemoryEvent::NvmWrite { is_log: true, .. }))
                > 2 * LOG_BYTES / 256
        );
        assert!(count(|event| matches!(event, MemoryEvent::Folded { .. })) > 10);

        let folder = tempfile::tempdir().unwrap();
        let image = folder.path().join("log.nvm");
        bench.port.nvm.keep_in(&image, false, "", &[]).unwrap();
        let mut python = Command::new("python3");
        python
            .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/read_log.py"))
            .arg(image);
        let read =
            crate::tool::run(python.args([memory_bytes, LOG_BYTES, 8].map(|n| n.to_string())));
        let pages = bench.durable.pages().into_iter().map(|(page, bytes)| {
            format!(
                "{} {}\n",
                page.0,
                bytes.map(|byte| format!("{byte:02x}")).concat()
            )
        });
        assert!(
            read.unwrap() == format!("30\n{}", String::from_iter(pages)),
            "{memory}"
        );
    }
}

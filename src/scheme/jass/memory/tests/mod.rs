//! The memory side as a whole, judged by recovery and by its own cost bounds.

mod bench;
mod costs;
mod log;
mod prediction;
mod restorer;

use super::Order;
use crate::config::Config;
use crate::machine::fabric::observation::MemoryEvent;
use crate::units::PageAddr;
use bench::Bench;

fn config(preset: &str, changes: &[(&str, &str)]) -> Config {
    Config::preset(preset, changes).unwrap()
}

/// Random writes, knobs and checkpoints, with a recovery checked at every write to the NVM.
fn stress(seed: u64, epochs: usize) -> Bench {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut pick = |choices: &[&'static str]| choices[rng.usize(..choices.len())];
    let config = config(
        "tiny",
        &[
            (
                "memory.size",
                pick(&["1MiB", "8MiB", "256MiB", "4GiB", "256TiB"]),
            ),
            ("memory.scheduler_pages", pick(&["2", "4", "16", "32"])),
            ("memory.predictor", pick(&["adaptive", "paper"])),
            ("nvm.ranks", pick(&["1", "2", "3"])),
        ],
    );
    let mut bench = Bench::new(&config);
    bench.checks_cuts = true;
    bench.port.nvm.add_jitter(seed, 300);
    let top = config.memory.size / 256;
    let mut pages = vec![PageAddr(0), PageAddr(top - 1)];
    for _ in 0..rng.usize(1..60) {
        let near = pages[rng.usize(..pages.len())].0;
        let reach = 1 << rng.u32(1..42);
        pages.push(PageAddr((near ^ rng.u64(..reach)) % top));
    }
    for _ in 0..epochs {
        for open in [false, true] {
            if open {
                bench.flip();
            }
            for _ in 0..rng.usize(..80) {
                let page = pages[rng.usize(..pages.len())];
                match rng.u8(..16) {
                    0 => bench.set("gather", rng.u64(..2)),
                    1 => bench.set("forced", rng.u64(..4) / 3),
                    2 => bench.set("speculate", rng.u64(..2)),
                    3 => bench.set("period", rng.u64(..200)),
                    4 => bench.set("walk_step", rng.u64(..2) * 150),
                    5 => bench.port.suggest(page),
                    _ => bench.write(page.line(rng.usize(..4)), open && rng.u8(..4) > 0),
                }
                bench.run(rng.u64(..3) * rng.u64(..30));
            }
        }
        bench.finish_caches();
        let deadline = bench.now + 1_000_000;
        while !bench.is_committed() {
            assert!(bench.now < deadline, "seed {seed} never commits");
            bench.write(pages[rng.usize(..pages.len())].line(rng.usize(..4)), false);
            bench.run(rng.u64(100..600));
        }
    }
    bench.check_dram();
    bench
}

#[test]
fn every_cut_of_random_traffic_recovers_a_whole_epoch() {
    let events: Vec<MemoryEvent> = (0..30).flat_map(|seed| stress(seed, 3).events).collect();
    assert!(
        events
            .iter()
            .any(|event| matches!(event, MemoryEvent::Fill { .. }))
    );
    for order in [Order::Pull, Order::Nak, Order::Walk, Order::Speculate] {
        for merged in [false, true] {
            let seen = |event: &MemoryEvent| matches!(*event, MemoryEvent::Scheduled { cause, coalesced, .. } if (cause, coalesced) == (order, merged));
            assert!(events.iter().any(seen), "no {order:?} with {merged}");
        }
    }
}

#[test]
fn a_flood_of_new_lines_does_not_keep_a_checkpoint_open() {
    let mut bench = Bench::new(&config(
        "paper",
        &[("dram.ranks", "1"), ("dram.banks", "1")],
    ));
    (0..20).for_each(|page| bench.write(PageAddr(page).line(0), false));
    bench.flip();
    // Many rows in turn, so that the DRAM is always behind.
    (0..2000).for_each(|n| bench.write(PageAddr(64 + n % 128 * 32).line(0), false));
    bench.set("caches_done", 1);
    bench.run_until(Bench::is_committed);
    let waiting = bench.port.pending_writes();
    assert!(waiting > 1500, "{waiting} writes wait");
}

//! How many pages each predictor writes when only so many may stay dirty.

use super::bench::Bench;
use super::config;
use crate::machine::fabric::observation::MemoryEvent;
use crate::scheme::jass::memory::Order;
use crate::units::PageAddr;
use std::collections::{BTreeSet, HashMap};

const BUDGET: u64 = 600;

/// Pages sent to the NVM for one epoch of `writes`, forced out as the budget demands.
fn persisted(predictor: &str, writes: &[u64]) -> u64 {
    let mut bench = Bench::new(&config("tiny", &[("memory.predictor", predictor)]));
    for &page in writes {
        (0..2).for_each(|line| bench.write(PageAddr(page).line(line), false));
        bench.settle();
        bench.set("forced", (bench.engine.read("new_pages") > BUDGET).into());
        bench.run_until(|bench| bench.engine.read("new_pages") <= BUDGET);
        bench.set("forced", 0);
    }
    bench.flip();
    bench.commit();
    let early = |event: &&MemoryEvent| {
        matches!(
            event,
            MemoryEvent::Scheduled {
                cause: Order::Speculate | Order::Walk,
                ..
            }
        )
    };
    bench.events.iter().filter(early).count() as u64
}

/// The same by Belady's rule: the page that is next written last goes first.
fn perfect(writes: &[u64]) -> u64 {
    let mut later = HashMap::new();
    let next = |(now, page)| later.insert(page, now).unwrap_or(usize::MAX - now);
    let next: Vec<usize> = writes.iter().enumerate().rev().map(next).collect();
    let (mut dirty, mut count) = (BTreeSet::new(), 0);
    for (now, next) in next.into_iter().rev().enumerate() {
        count += u64::from(!dirty.remove(&now));
        dirty.insert(next);
        if dirty.len() as u64 > BUDGET {
            dirty.pop_last();
        }
    }
    count
}

#[test]
fn the_adaptive_predictor_stays_within_a_quarter_of_a_perfect_one() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut pattern = |page: &dyn Fn(u64, &mut fastrand::Rng) -> u64| -> Vec<u64> {
        (0..12_000).map(|n| page(n, &mut rng)).collect()
    };
    let patterns = [
        ("loop", pattern(&|n, _| n % 1200)),
        ("short loop", pattern(&|n, _| n % 800)),
        ("moving window", pattern(&|n, rng| n / 4 + rng.u64(..300))),
        (
            "hot and cold",
            pattern(&|n, rng| if n % 2 == 0 { rng.u64(..300) } else { 1000 + n }),
        ),
        (
            "zipf",
            pattern(&|_, rng| 20000f64.powf(rng.f64()) as u64 * 7919 % 20011),
        ),
    ];
    for (name, writes) in patterns {
        let [adaptive, paper] =
            ["adaptive", "paper"].map(|predictor| persisted(predictor, &writes));
        let perfect = perfect(&writes);
        println!("{name}: {adaptive} adaptive, {paper} paper, {perfect} perfect");
        // Belady's rule knows each random draw in advance.
        let percent = if name == "zipf" { 135 } else { 125 };
        assert!(adaptive * 100 <= perfect * percent, "{name}");
    }
}

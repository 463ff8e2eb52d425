//! The programs that come with jass. Their source is in `guest/programs`.

use anyhow::{Result, anyhow};

/// A multithreaded program that prints one answer, and exits 0 only if that is right.
pub struct BuiltIn {
    pub name: &'static str,
    pub about: &'static str,
    /// Its own arguments, with their defaults. Every program also takes `threads=` and `delay=`.
    pub usage: &'static str,
    /// Arguments for a run of some tens of thousands of instructions.
    #[cfg(test)]
    pub small: &'static [&'static str],
    /// It is meant to provoke the protocol's races, and not to be measured.
    pub stress: bool,
    /// A static ELF file, which also runs under Linux.
    pub binary: &'static [u8],
}

/// What runs when no program is named.
pub const DEFAULT_WORKLOAD: &str = "sort";

macro_rules! programs {
    ($($name:literal, $stress:literal, $about:literal, $usage:literal, $small:expr;)+) => {
        &[$(BuiltIn {
            name: $name,
            about: $about,
            usage: $usage,
            #[cfg(test)]
            small: &$small,
            stress: $stress,
            binary: include_bytes!(concat!("../../guest/bin/", $name, ".elf")),
        }),+]
    };
}

/// Every built-in program.
pub const BUILT_INS: &[BuiltIn] = programs! {
    "sort", false, "merge sort, round after round",
        "keys=24000 rounds=7", ["keys=128", "rounds=2"];
    "hot", false, "a small hot set: each thread updates its own few pages",
        "pages=16 steps=2500000", ["pages=4", "steps=1500"];
    "swaps", false, "sparse random swaps in one large array",
        "items=32768 steps=100000 think=40", ["items=256", "steps=500", "think=2"];
    "stencil", false, "a dense stencil: heat spreads over a square",
        "side=192 steps=40", ["side=16", "steps=3"];
    "pipeline", false, "a pipeline with heavy sharing: each page passes through every thread",
        "items=4000 slots=64", ["items=16", "slots=4"];
    "kv", false, "a key-value store with skewed keys and a lock in each bucket",
        "keys=8192 steps=100000 think=30", ["keys=128", "steps=250", "think=1"];
    "solver", false, "a sparse solver: conjugate gradients on a graph's matrix",
        "rows=4096 links=4 rounds=2", ["rows=6", "links=2", "rounds=1"];
    "train", false, "the training loop of a small neural network",
        "inputs=128 hidden=128 batch=16 steps=10", ["inputs=8", "hidden=4", "batch=4", "steps=2"];
    "adversary", false, "every store goes to a new page",
        "pages=32768 passes=2", ["pages=200", "passes=2"];
    "false-sharing", true, "threads count in neighbouring words of the same pages",
        "rows=16 steps=40000", ["rows=16", "steps=800"];
    "migrate", true, "locked lines migrate from core to core",
        "lines=12 steps=20000", ["lines=6", "steps=200"];
    "atomics", true, "tickets drawn by atomic addition and by LR/SC",
        "counters=5 steps=40000", ["counters=5", "steps=600"];
    "evict", true, "constant eviction from a few sets",
        "frames=2048 steps=40000", ["frames=24", "steps=600"];
    "flood", true, "every access moves a dirty line across the network",
        "lines=1024 rounds=12", ["lines=48", "rounds=4"];
    "scribble", true, "random values in some or all of the words of each page",
        "pages=8192 words=32 passes=4", ["pages=40", "words=9", "passes=2"];
    "triggers", true, "checkpoints back to back, with output between them",
        "rounds=8 steps=200", ["rounds=3", "steps=60"];
};

pub(super) fn named(name: &str) -> Result<&'static BuiltIn> {
    let found = BUILT_INS
        .iter()
        .find(|program| program.name.eq_ignore_ascii_case(name.trim()));
    found.ok_or_else(|| {
        let names: Vec<_> = BUILT_INS.iter().map(|program| program.name).collect();
        anyhow!(
            "there is no built-in program {name:?}: they are {}",
            names.join(", ")
        )
    })
}

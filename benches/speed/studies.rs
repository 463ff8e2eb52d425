//! The tables that compare jass with itself: with another build, and sampled with whole.

use std::path::Path;

use anyhow::Result;

use crate::built_in;
use crate::measure::{Place, Program, Run, geometric_mean};

const EPOCHS: &str = "--epoch 200us";
/// Arguments for about 400 such epochs.
const LONG_RUNS: [(&str, &str); 5] = [
    ("sort", "rounds=108"),
    ("swaps", "steps=1530000"),
    ("stencil", "steps=645"),
    ("kv", "steps=2190000"),
    ("pipeline", "items=50000"),
];

pub fn against_build(place: &Place, programs: &[(Program, Run)], other: &Path) -> Result<()> {
    println!("| program | M instructions/s | the other build's | ratio |\n|---|--:|--:|--:|");
    let speed = |run: &Run| run.number("/instructions") / run.cost.seconds / 1e6;
    let (mut calm, mut missing) = (Vec::new(), Vec::new());
    for (program, run) in programs {
        let (ours, theirs) = (speed(run), speed(&place.run(other, "", program)?));
        let (name, ratio) = (&program.name, ours / theirs);
        println!("| {name} | {ours:.2} | {theirs:.2} | {ratio:.2} |");
        match run.misses() < 1.0 {
            true => calm.push(ratio),
            false => missing.push(ratio),
        }
    }
    let [calm, missing] = [calm, missing].map(|ratios| geometric_mean(&ratios));
    println!("\nGeometric means: {calm:.2} below one miss in 1,000, {missing:.2} above.\n");
    Ok(())
}

pub fn sampling(place: &Place, only: &[String]) -> Result<()> {
    println!(
        "| program | epochs | samples | speed ÷ the whole run's | error in amplification | interval | error in IPC | interval |\n|---|--:|--:|--:|--:|--:|--:|--:|"
    );
    for (name, arguments) in LONG_RUNS {
        if !only.is_empty() && !only.iter().any(|wanted| wanted == name) {
            continue;
        }
        let program = built_in(name, arguments)?;
        let whole = place.jass(EPOCHS, &program)?;
        let sampled = place.jass(&format!("--sample {EPOCHS}"), &program)?;
        let [amplification, ipc] = ["write_amplification", "ipc"].map(|field| {
            let part = |part| sampled.number(&format!("/sample/{field}/{part}"));
            let error = 100.0 * (part("mean") / whole.number(&format!("/{field}")) - 1.0);
            let spread = 100.0 * (part("high") / part("mean") - 1.0);
            format!("{error:+.1}% | ±{spread:.1}%")
        });
        println!(
            "| {name} | {} | {} | {:.1} | {amplification} | {ipc} |",
            whole.number("/committed_epoch"),
            sampled.number("/sample/samples"),
            whole.cost.seconds / sampled.cost.seconds
        );
    }
    println!();
    Ok(())
}

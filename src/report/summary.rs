//! The few lines that end a run.

use crate::machine::counters::Counter;
use crate::sim::results::{Outcome, Results, ratio};
use crate::units::PAGE_BYTES;

/// A number to three significant digits, with its unit scaled by thousands or by 1,024s.
fn scaled(mut value: f64, step: f64, units: &[&str]) -> String {
    let mut unit = 0;
    while value >= 999.5 && unit + 1 < units.len() {
        (value, unit) = (value / step, unit + 1);
    }
    let decimals = if unit == 0 && value.fract() == 0.0 {
        0
    } else {
        usize::from(value < 99.95) + usize::from(value < 9.995)
    };
    format!("{value:.decimals$}{}", units[unit])
}

pub fn count(number: f64) -> String {
    scaled(number, 1000.0, &["", "k", "M", "G", "T"])
}

pub fn bytes(bytes: u64) -> String {
    scaled(
        bytes as f64,
        1024.0,
        &[" B", " KiB", " MiB", " GiB", " TiB"],
    )
}

pub fn time(seconds: f64) -> String {
    scaled(seconds * 1e9, 1000.0, &[" ns", " us", " ms", " s"])
}

/// A time that may be as long as a device lasts.
pub fn age(seconds: f64) -> String {
    let units = [
        (365.25 * 86_400.0, "years"),
        (86_400.0, "days"),
        (3600.0, "hours"),
        (60.0, "minutes"),
    ];
    match units
        .into_iter()
        .find(|(length, _)| seconds >= 2.0 * length)
    {
        Some((length, name)) => format!("{} {name}", count(seconds / length)),
        None => time(seconds),
    }
}

pub fn energy(joules: f64) -> String {
    scaled(joules * 1e9, 1000.0, &[" nJ", " uJ", " mJ", " J"])
}

/// The lines on what the run costs the two memories.
fn costs(results: &Results) -> Vec<(&'static str, String)> {
    let (nvm, joules) = (&results.nvm, &results.energy_joules);
    let device = results.config["nvm"]["device"].as_str().unwrap_or("NVM");
    let lifetimes = nvm.lifetime_seconds.zip(nvm.levelled_lifetime_seconds);
    let lifetime = lifetimes.map(|(bare, levelled)| {
        let (bare, levelled) = (age(bare), age(levelled));
        let text = format!("{bare} on {device} at this rate, or {levelled} with ideal levelling");
        ("lifetime", text)
    });
    let dram = joules
        .dram
        .map(|joules| format!("{} in DRAM", energy(joules)));
    let nvm = match joules.nvm {
        Some(joules) => format!("{} in the NVM", energy(joules)),
        None => format!("unknown for {device}"),
    };
    let parts = Vec::from_iter(dram.into_iter().chain([nvm]));
    lifetime
        .into_iter()
        .chain([("energy", parts.join(", "))])
        .collect()
}

/// Why the hard bound held stores back.
fn stall_cause(results: &Results) -> String {
    let epochs = results
        .checkpoints
        .iter()
        .map(|checkpoint| checkpoint.floor_bytes);
    let dirtied = epochs.fold(results.nvm.uncommitted_bytes, u64::max);
    let limit = results.dirty_pages.iter().map(|[_, _, limit]| *limit).max();
    match limit.map(|pages| pages * PAGE_BYTES as u64) {
        Some(room) if dirtied > room => format!(
            "an epoch dirtied {}, and the NVM takes only {} within CL",
            bytes(dirtied),
            bytes(room)
        ),
        _ => "the program dirtied pages faster than the caches could move them to DRAM".into(),
    }
}

/// Each line's label and text.
pub fn lines(results: &Results) -> Vec<(&'static str, String)> {
    let simulated = |cycles: u64| time(cycles as f64 / results.frequency_hz as f64);
    let ending = match (results.outcome, results.exit_status) {
        (Outcome::Exited, Some(status)) => format!("exited with status {status}"),
        (Outcome::PowerCut, _) => "power cut".to_string(),
        _ => "stopped".to_string(),
    };
    let from = results
        .resumed_from_epoch
        .map(|epoch| format!("resumed from epoch {epoch}, "))
        .unwrap_or_default();
    let (cycles, instructions) = (results.cycles as f64, results.instructions as f64);
    let mut lines = vec![(
        "run",
        format!(
            "{from}{ending} after {}: {} cycles, {} instructions",
            simulated(results.cycles),
            count(cycles),
            count(instructions)
        ),
    )];

    if let Some((restoring, clearing)) = results.restore_cycles.zip(results.clearing_cycles) {
        lines.push((
            "recovery",
            format!(
                "the restorer took {}; clearing a real DRAM would add {}",
                simulated(restoring),
                simulated(clearing)
            ),
        ));
    }
    if let Some(format) = &results.trace_format {
        lines.push(("trace", format!("read as {format}")));
    }
    if results.fast_forwarded_instructions + results.warmup_instructions > 0 {
        let [skipped, warmed] = [
            results.fast_forwarded_instructions,
            results.warmup_instructions,
        ]
        .map(|n| count(n as f64));
        lines.push((
            "before that",
            format!("{skipped} instructions fast-forwarded, {warmed} to warm up"),
        ));
    }
    lines.extend(
        results
            .sample
            .iter()
            .flat_map(|sample| super::sample::lines(sample, results)),
    );
    lines.push((
        "checkpoints",
        match results.slowest() {
            Some(slowest) => {
                let late = results
                    .checkpoints
                    .iter()
                    .filter(|checkpoint| checkpoint.latency_cycles > checkpoint.target_cycles)
                    .count();
                let late = if late == 0 {
                    "none".to_string()
                } else {
                    late.to_string()
                };
                let (took, target) = (
                    simulated(slowest.latency_cycles),
                    simulated(slowest.target_cycles),
                );
                format!(
                    "{} by {}, {late} late; the slowest took {took} of its {target}",
                    results.checkpoints.len(),
                    results.scheme
                )
            }
            None => format!("none committed (scheme {})", results.scheme),
        },
    ));

    let nvm = &results.nvm;
    if nvm.data_bytes + nvm.metadata_bytes > 0 {
        let floor = ratio(nvm.data_bytes, nvm.floor_bytes)
            .map(|times| format!(" ({times:.2}x the floor)"))
            .unwrap_or_default();
        lines.push((
            "NVM writes",
            format!(
                "{} of data{floor} and {} of metadata, from {} requests",
                bytes(nvm.data_bytes),
                bytes(nvm.metadata_bytes),
                count(nvm.write_requests as f64)
            ),
        ));
    }
    if nvm.exit_bytes > 0 {
        lines.push((
            "",
            format!(
                "{} of that after the exit, for the last checkpoint",
                bytes(nvm.exit_bytes)
            ),
        ));
    }
    if nvm.log_bytes > 0 {
        let (log, folded) = (bytes(nvm.log_bytes), bytes(nvm.folded_bytes));
        lines.push((
            "",
            format!("{log} of the data went to the log, and {folded} to folds"),
        ));
    }
    if nvm.uncommitted_bytes > 0 && nvm.data_bytes > 0 {
        lines.push((
            "",
            format!(
                "{} of dirty pages left uncommitted",
                bytes(nvm.uncommitted_bytes)
            ),
        ));
    }
    if let Some(amplification) = results
        .write_amplification
        .filter(|amplification| *amplification > 0.0)
    {
        let digits = (2 - amplification.log10().floor() as i32).max(0) as usize;
        lines.push((
            "amplification",
            format!(
                "{amplification:.digits$} bytes written for each of the {} stored",
                bytes(results.stored_bytes)
            ),
        ));
    }
    lines.extend(costs(results));
    lines.extend(super::cycles::line(results).map(|line| ("cores", line)));
    let core_cycles = results.cycles * results.cores.len() as u64;
    if let Some(share) =
        ratio(results.count(Counter::StallCycles), core_cycles).filter(|share| *share >= 0.0005)
    {
        lines.push((
            "stalls",
            format!(
                "the scheme held the cores up for {:.1}% of the time",
                100.0 * share
            ),
        ));
        let short = results.count(Counter::LogShortCycles) as f64 / cycles;
        if short > 0.05 {
            let advice = format!(
                "the log was short of room for {:.1}% of the time; raise log.size",
                100.0 * short
            );
            lines.push(("", advice));
        }
        let advice = results
            .stall_free_latency_cycles
            .filter(|_| share - short > 0.05);
        lines.extend(advice.map(|cycles| {
            (
                "",
                format!(
                    "{}; a CL of {} would avoid that",
                    stall_cause(results),
                    simulated(cycles)
                ),
            )
        }));
    }
    let seconds = results.host_seconds.max(1e-6);
    lines.push((
        "speed",
        format!(
            "{} cycles/s, {} instructions/s on the {} engine ({})",
            count(cycles / seconds),
            count(instructions / seconds),
            results.engine,
            time(seconds)
        ),
    ));
    lines
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantities_keep_three_digits() {
        assert_eq!(
            [count(7.0), count(999.6), count(12_345_678.0)],
            ["7", "1.00k", "12.3M"]
        );
        assert_eq!(
            [bytes(256), bytes(1000), bytes(3 << 20)],
            ["256 B", "0.98 KiB", "3.00 MiB"]
        );
        assert_eq!(
            [time(0.001), time(0.000_25), time(4000.0)],
            ["1.00 ms", "250 us", "4000 s"]
        );
        assert_eq!(
            [age(90.0), age(4e5), age(1e12)],
            ["90.0 s", "4.63 days", "31.7k years"]
        );
    }
}

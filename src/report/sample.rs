//! What a summary says of a sampled run.

use crate::sim::results::{Results, ratio};
use crate::sim::sample::{Estimate, SampleResults};

fn shown(name: &str, estimate: Estimate) -> String {
    let Estimate { mean, low, high } = estimate;
    let digits = (2 - mean.max(1e-9).log10().floor() as i32).max(0) as usize;
    match low.zip(high) {
        Some((low, high)) => format!(
            "{name} {mean:.digits$}, from {low:.digits$} to {high:.digits$} at 95% confidence"
        ),
        None => format!("{name} {mean:.digits$}, from too few samples for an interval"),
    }
}

/// Each line's label and text.
pub fn lines(sample: &SampleResults, results: &Results) -> Vec<(&'static str, String)> {
    if sample.timed_whole {
        return Vec::new();
    }
    let share = 100.0 * ratio(sample.timed_instructions, results.instructions).unwrap_or(1.0);
    let samples = sample.samples;
    let text =
        format!("totals are estimates; samples: {samples}; {share:.1}% of the run was timed");
    let amplification = sample.write_amplification.filter(|found| found.mean > 0.0);
    let estimates = [("IPC", sample.ipc), ("write amplification", amplification)];
    let estimates =
        (estimates.into_iter()).filter_map(|(name, found)| Some(("", shown(name, found?))));
    [("sampled", text)].into_iter().chain(estimates).collect()
}

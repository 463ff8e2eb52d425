//! The built-in plan of the paper's experiments.

use super::plan::Plan;
use anyhow::{Result, ensure};
use std::path::Path;

/// The names of its grids, which the claims are judged on.
pub const SCHEMES: &str = "schemes";
pub const EPOCHS: &str = "epochs";
pub const LATENCIES: &str = "latencies";
pub const STEERING: &str = "steering";

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Size {
    /// A small machine and short programs, to see the report within a minute or two
    Quick,
    /// The paper's machine and times
    Full,
}

/// The experiments, on the built-in programs or on those of the user's plan.
///
/// That plan's settings apply to every point, and its one grid, of seeds say, to every experiment.
pub fn plan(size: Size, own: Option<Plan>) -> Result<Plan> {
    let text = match size {
        Size::Quick => include_str!("paper-quick.toml"),
        Size::Full => include_str!("paper-full.toml"),
    };
    let mut paper = Plan::parse("paper", text, Path::new(""))?;
    let Some(own) = own else { return Ok(paper) };
    ensure!(
        own.grids.len() <= 1,
        "--programs takes a plan with at most one grid"
    );
    let fixed = own
        .set
        .iter()
        .map(|(key, value)| (key.clone(), vec![value.clone()]));
    let axes: Vec<_> = fixed
        .chain(own.grids.iter().flat_map(|grid| grid.axes.clone()))
        .collect();
    for grid in &mut paper.grids {
        grid.axes
            .retain(|(key, _)| axes.iter().all(|(other, _)| other != key));
        grid.axes.extend(axes.iter().cloned());
    }
    Ok(Plan {
        preset: own.preset.or(paper.preset),
        baseline: own.baseline.or(paper.baseline),
        set: paper.set,
        grids: paper.grids,
        ..own
    })
}

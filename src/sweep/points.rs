//! The runs that a plan stands for.

use super::plan::{EPOCH, Grid, LATENCY, Plan, SCHEME, SEED};
use crate::config::{Config, Settings};
use anyhow::{Context, Result, ensure};
use rustc_hash::FxHashMap;

/// The most points that a sweep may have.
const MOST_POINTS: usize = 20_000;

/// One run.
pub struct Point {
    /// Its place among the plan's programs.
    pub program: usize,
    pub config: Config,
    /// The grids that ask for it, by their places in the plan.
    pub grids: Vec<usize>,
}

impl Point {
    /// A key's value, as `jass config` would print it.
    pub fn value(&self, key: &str) -> String {
        self.config.settings().value(key).to_string()
    }
}

/// A plan with its points, in the order of its grids. No two are the same run.
pub struct Sweep {
    pub plan: Plan,
    pub points: Vec<Point>,
}

impl Sweep {
    /// `finish` makes the command line's changes to a point's settings, and checks them.
    pub fn new(mut plan: Plan, finish: impl Fn(Settings) -> Result<Config>) -> Result<Sweep> {
        if plan.grids.is_empty() {
            plan.grids.push(Grid::default());
        }
        let size = |grid: &Grid| {
            let lengths = grid.axes.iter().map(|(_, values)| values.len() as f64);
            lengths.product::<f64>() * plan.programs.len() as f64
        };
        let size: f64 = plan.grids.iter().map(size).sum();
        ensure!(
            size <= MOST_POINTS as f64,
            "the plan has {size} points, above the limit of {MOST_POINTS}"
        );
        let mut base = Settings::preset(plan.preset.as_deref().unwrap_or("paper"))?;
        for (key, value) in &plan.set {
            base.set(key, value)?;
        }
        let (mut points, mut places) = (Vec::<Point>::new(), FxHashMap::default());
        for (number, grid) in plan.grids.iter().enumerate() {
            for changes in combinations(&grid.axes) {
                let mut settings = base.clone();
                for (key, value) in &changes {
                    settings.set(key, value)?;
                }
                let config = finish(settings).with_context(|| describe(&changes))?;
                let first = *places.entry(config.to_toml()).or_insert(points.len());
                if first == points.len() {
                    points.extend((0..plan.programs.len()).map(|program| Point {
                        program,
                        config: config.clone(),
                        grids: Vec::new(),
                    }));
                }
                for point in &mut points[first..][..plan.programs.len()] {
                    point.grids.push(number);
                }
            }
        }
        Ok(Sweep { plan, points })
    }

    /// The keys that tell its points apart: the four that always matter, and its grids' others.
    pub fn keys(&self) -> Vec<&str> {
        let mut keys = vec![SCHEME, LATENCY, EPOCH, SEED];
        for (key, _) in self.plan.grids.iter().flat_map(|grid| &grid.axes) {
            if !keys.contains(&key.as_str()) {
                keys.push(key);
            }
        }
        keys
    }

    /// A point, for a message.
    pub fn describe(&self, point: &Point) -> String {
        let axes = &self.plan.grids[point.grids[0]].axes;
        let values: Vec<_> = axes
            .iter()
            .map(|(key, _)| (key.as_str(), point.value(key)))
            .collect();
        let name = &self.plan.programs[point.program].name;
        format!("{name:?} at {}", describe(&values))
    }
}

fn describe(changes: &[(&str, String)]) -> String {
    let changes: Vec<_> = changes
        .iter()
        .map(|(key, value)| format!("{key} = {value}"))
        .collect();
    match changes.is_empty() {
        true => "the plan's settings".into(),
        false => format!("the point {}", changes.join(", ")),
    }
}

/// Every choice of one value for each key. The last key changes fastest.
fn combinations(axes: &[(String, Vec<String>)]) -> Vec<Vec<(&str, String)>> {
    axes.iter().fold(vec![Vec::new()], |so_far, (key, values)| {
        let longer = so_far.iter().flat_map(|changes| {
            let with =
                move |value: &String| [&changes[..], &[(key.as_str(), value.clone())]].concat();
            values.iter().map(with)
        });
        longer.collect()
    })
}

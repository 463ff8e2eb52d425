//! What a sweep leaves to be read: `results.csv`, `report.html` and `plots/`.

use super::chart::Chart;
use super::claims::{ENOUGH_CHECKPOINTS, Experiments};
use super::page::{Page, Table};
use super::plots::Plots;
use super::slice::Slice;
use super::summary::{age, energy};
use super::svg::number;
use crate::config::{Config, EpochSize};
use crate::sim::results::build_digest;
use crate::sweep::paper::{EPOCHS, LATENCIES, SCHEMES, STEERING};
use crate::sweep::{EPOCH, Fate, Figures, Folder, LATENCY, Point, SCHEME, SEED, Sweep};
use anyhow::Result;
use serde_json::{Map, Value};
use std::collections::BTreeMap;

/// Points that the page lists. `results.csv` has them all.
const MOST_LISTED: usize = 500;
/// The columns of `results.csv` that give CL and ES as numbers, however the plan spelt them.
const TIMES: [&str; 5] = [
    "latency_cycles",
    "latency_seconds",
    "epoch_cycles",
    "epoch_seconds",
    "epoch_stores",
];

pub struct Report<'a> {
    sweep: &'a Sweep,
    folder: &'a Folder<'a>,
    fates: Vec<Fate>,
    keys: Vec<&'a str>,
    programs: Vec<&'a str>,
    is_paper: bool,
}

impl<'a> Report<'a> {
    /// Of the points as they stand. The paper's plan also gets its claims judged.
    pub fn new(sweep: &'a Sweep, folder: &'a Folder, is_paper: bool) -> Report<'a> {
        Report {
            sweep,
            folder,
            fates: sweep
                .points
                .iter()
                .map(|point| folder.fate(point))
                .collect(),
            keys: sweep.keys(),
            programs: sweep
                .plan
                .programs
                .iter()
                .map(|program| program.name.as_str())
                .collect(),
            is_paper,
        }
    }

    /// Each line's label and text.
    pub fn summary(&self) -> Vec<(&'static str, String)> {
        let count = |is: fn(&Fate) -> bool| self.fates.iter().filter(|fate| is(fate)).count();
        let done = count(|fate| matches!(fate, Fate::Done(_)));
        let failed = count(|fate| matches!(fate, Fate::Failed(_)));
        let pending = self.fates.len() - done - failed;
        let mut lines = vec![(
            "points",
            format!("{done} done, {failed} failed, {pending} not run"),
        )];
        let is_short = |run: &Figures| run.checkpoints < ENOUGH_CHECKPOINTS;
        let short = self
            .rows()
            .filter(|(point, run)| point.value(SCHEME) != "none" && run.is_some_and(is_short));
        let short = short.count();
        lines.extend((short > 0).then(|| {
            (
                "too short",
                format!("{short} of them took fewer than {ENOUGH_CHECKPOINTS} checkpoints"),
            )
        }));
        lines.extend(self.idle_seeds().map(|text| ("seeds", text)));
        lines
    }

    /// A warning, if the seeds of some settings all gave the same run.
    fn idle_seeds(&self) -> Option<String> {
        let mut settings = BTreeMap::<_, Vec<_>>::new();
        for (point, run) in self.rows().filter_map(|(point, run)| Some((point, run?))) {
            let others = self.keys.iter().filter(|key| **key != SEED);
            let setting = (
                point.program,
                Vec::from_iter(others.map(|key| point.value(key))),
            );
            let figures = [
                run.cycles,
                run.instructions,
                run.data_bytes,
                run.metadata_bytes,
            ];
            settings.entry(setting).or_default().push(figures);
        }
        settings.retain(|_, runs| runs.len() > 1);
        let is_idle = |runs: &&Vec<_>| runs.iter().all(|run| *run == runs[0]);
        let (idle, all) = (settings.values().filter(is_idle).count(), settings.len());
        (idle > 0).then(|| {
            format!("changed nothing in {idle} of {all} settings, so no spread is drawn there; noc.jitter lets a seed vary the timing")
        })
    }

    /// Each file's name in the sweep's folder, and its bytes.
    pub fn files(&self) -> Result<Vec<(String, Vec<u8>)>> {
        let mut files = vec![("results.csv".to_string(), self.results()?.csv()?)];
        let mut page = Page::new(if self.is_paper {
            "JASS: the paper's experiments"
        } else {
            "JASS: a sweep"
        });
        self.introduce(&mut page);
        if self.is_paper {
            let experiments = self.experiments();
            for (name, heading, table) in [
                ("claims", "The claims", experiments.claims()),
                (
                    "breakdown",
                    "What a snapshot is made of, at the longest CL",
                    experiments.breakdown(),
                ),
            ] {
                page.heading(heading);
                page.table(&table);
                files.push((format!("plots/{name}.csv"), table.csv()?));
            }
        }
        page.heading("Plots");
        page.paragraph(
            "WA is NVM bytes written for each byte stored. CL is a checkpoint's latency, and ES an epoch's size. A \
             value is the geometric mean over seeds, but the longest checkpoint is their maximum. Where seeds \
             differ, a whisker spans them. A mean over programs is left out if one of them has no result. Each plot \
             is also in plots/, as SVG and as CSV.",
        );
        for chart in self.charts() {
            let svg = chart.svg();
            page.figure(&svg);
            files.push((format!("plots/{}.csv", chart.name), chart.table().csv()?));
            files.push((format!("plots/{}.svg", chart.name), svg.into_bytes()));
        }
        self.list_points(&mut page);
        files.push(("report.html".into(), page.finish()));
        Ok(files)
    }

    fn rows(&self) -> impl Iterator<Item = (&Point, Option<&Figures>)> {
        let points = self.sweep.points.iter().zip(&self.fates);
        points.map(|(point, fate)| match fate {
            Fate::Done(figures) => (point, Some(&**figures)),
            _ => (point, None),
        })
    }

    fn grid(&self, name: &str) -> Slice<'_> {
        let grids = &self.sweep.plan.grids;
        let is_in = |point: &Point| point.grids.iter().any(|grid| grids[*grid].name == name);
        Slice {
            rows: self.rows().filter(|(point, _)| is_in(point)).collect(),
        }
    }

    fn experiments(&self) -> Experiments<'_> {
        let along = |grid, key| self.grid(grid).at(SCHEME, "jass").along(&[key], &self.keys);
        Experiments {
            programs: &self.programs,
            schemes: self.grid(SCHEMES).along(&[SCHEME], &self.keys),
            epochs: along(EPOCHS, EPOCH),
            latencies: along(LATENCIES, LATENCY),
            steering: along(STEERING, LATENCY),
        }
    }

    fn charts(&self) -> Vec<Chart> {
        let mut charts: Vec<Chart> = Vec::new();
        let rows = self.rows().collect();
        let schemes = Slice { rows }.values(SCHEME);
        for (place, grid) in self.sweep.plan.grids.iter().enumerate() {
            let plots = Plots {
                grid: self.grid(&grid.name),
                keys: &self.keys,
                programs: &self.programs,
                schemes: &schemes,
                baseline: self.sweep.plan.baseline.as_deref(),
            };
            for mut chart in plots.charts() {
                if charts.iter().any(|other| other.name == chart.name) {
                    chart.name += &format!("-{}", place + 1);
                }
                charts.push(chart);
            }
        }
        charts
    }

    fn introduce(&self, page: &mut Page) {
        let plan = &self.sweep.plan;
        let preset = plan.preset.as_deref().unwrap_or("paper");
        let set = plan
            .set
            .iter()
            .map(|(key, value)| format!(", {key} = {value}"));
        let machine = format!(
            "preset {preset}{}, and each point's own settings",
            String::from_iter(set)
        );
        let facts = self
            .summary()
            .into_iter()
            .chain([("machine", machine), ("build", build_digest().into())]);
        let programs = plan
            .programs
            .iter()
            .map(|program| [std::slice::from_ref(&program.name), &program.args[..]].concat());
        page.facts(facts.chain(programs.map(|words| ("program", words.join(" ")))));
        if self.is_paper && !preset.eq_ignore_ascii_case("paper") {
            page.paragraph("This is not the paper's machine, so the verdicts do not bear on the paper. For that, use --size full.");
        }
    }

    /// A point's program, and its value of each key.
    fn identity(&self, point: &Point) -> Vec<String> {
        let values = self.keys.iter().map(|key| point.value(key));
        [self.programs[point.program].to_string()]
            .into_iter()
            .chain(values)
            .collect()
    }

    fn identity_header(&self) -> impl Iterator<Item = &str> {
        let short = |key: &&'a str| match *key {
            SCHEME | LATENCY | EPOCH => key.trim_start_matches("checkpoint."),
            _ => *key,
        };
        ["program"].into_iter().chain(self.keys.iter().map(short))
    }

    fn list_points(&self, page: &mut Page) {
        let measured = [
            "checkpoints",
            "WA on the media",
            "WA as requested",
            "cycles (millions)",
            "lifetime",
            "levelled lifetime",
            "NVM energy",
            "DRAM energy",
        ];
        let mut done = Table::new(self.identity_header().chain(measured));
        let mut failed = Table::new(self.identity_header().chain(["cause"]));
        for (point, fate) in self.sweep.points.iter().zip(&self.fates) {
            let mut row = self.identity(point);
            match fate {
                Fate::Done(run) => {
                    let cycles = Some(run.run_cycles as f64 / 1e6);
                    let figures = [
                        run.write_amplification,
                        run.requested_write_amplification,
                        cycles,
                    ];
                    row.push(run.checkpoints.to_string());
                    row.extend(figures.map(|figure| figure.map(number).unwrap_or_default()));
                    let lifetimes = [run.lifetime_seconds, run.levelled_lifetime_seconds];
                    row.extend(lifetimes.map(|seconds| seconds.map(age).unwrap_or_default()));
                    let energies = [run.nvm_joules, run.dram_joules];
                    row.extend(energies.map(|joules| joules.map(energy).unwrap_or_default()));
                    done.rows.push(row);
                }
                Fate::Failed(cause) => failed.rows.push([row, vec![cause.clone()]].concat()),
                Fate::Pending => {}
            }
        }
        for (heading, mut table) in [("Points that failed", failed), ("Points", done)] {
            if !table.rows.is_empty() {
                page.heading(heading);
                if table.rows.len() > MOST_LISTED {
                    page.paragraph(&format!(
                        "These are the first {MOST_LISTED}. results.csv has them all."
                    ));
                    table.rows.truncate(MOST_LISTED);
                }
                page.table(&table);
            }
        }
    }

    fn results(&self) -> Result<Table> {
        let fields = |figures: &Figures| {
            serde_json::to_value(figures).and_then(serde_json::from_value::<Map<_, _>>)
        };
        let names = fields(&Figures::default())?;
        let header = self
            .identity_header()
            .chain(["status"])
            .chain(names.keys().map(String::as_str));
        let mut table = Table::new(header.chain(["args", "error", "folder"]).chain(TIMES));
        for (point, fate) in self.sweep.points.iter().zip(&self.fates) {
            let (status, figures, error) = match fate {
                Fate::Done(figures) => ("done", fields(figures)?, ""),
                Fate::Failed(cause) => ("failed", Map::new(), cause.as_str()),
                Fate::Pending => ("pending", Map::new(), ""),
            };
            let mut row = self.identity(point);
            row.push(status.into());
            row.extend(names.keys().map(|name| match figures.get(name) {
                None | Some(Value::Null) => String::new(),
                Some(Value::String(text)) => text.clone(),
                Some(figure) => figure.to_string(),
            }));
            let args = self.sweep.plan.programs[point.program].args.join(" ");
            row.extend([
                args,
                error.into(),
                self.folder.place(point).display().to_string(),
            ]);
            row.extend(times(&point.config).map(Option::unwrap_or_default));
            table.rows.push(row);
        }
        Ok(table)
    }
}

/// The cells under [`TIMES`].
fn times(config: &Config) -> [Option<String>; 5] {
    let (cycles, stores) = match config.checkpoint.epoch {
        EpochSize::Cycles(cycles) => (Some(cycles), None),
        EpochSize::Stores(stores) => (None, Some(stores)),
        EpochSize::Off => (None, None),
    };
    let latency = Some(config.checkpoint.latency);
    let whole = |count: Option<u64>| Some(count?.to_string());
    let seconds = |cycles: Option<u64>| Some(config.seconds(cycles?).to_string());
    [
        whole(latency),
        seconds(latency),
        whole(cycles),
        seconds(cycles),
        whole(stores),
    ]
}

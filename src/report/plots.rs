//! The plots of one grid: its schemes side by side, and one plot for each other key that it varies.

use super::chart::{Chart, MEAN, Series, Style};
use super::slice::{BySeed, Measure, Slice, mean_of_programs, spread};
use crate::sweep::{EPOCH, Figures, LATENCY, SCHEME, SEED};

pub const ON_MEDIA: Measure = |run| run.write_amplification;
pub const REQUESTED: Measure = |run| run.requested_write_amplification;
pub const RUN_TIME: Measure = |run| Some(run.run_cycles as f64);

pub struct Plots<'a> {
    pub grid: Slice<'a>,
    pub keys: &'a [&'a str],
    pub programs: &'a [&'a str],
    pub baseline: Option<&'a str>,
}

impl Plots<'_> {
    pub fn charts(&self) -> Vec<Chart> {
        let varies = |key: &&str| *key != SEED && self.grid.values(key).len() > 1;
        let varied: Vec<&str> = self.keys.iter().copied().filter(varies).collect();
        let mut charts = Vec::new();
        if varied.is_empty() || varied.contains(&SCHEME) {
            charts.extend([
                self.by_scheme("wa", "Write amplification on the media", "WA", ON_MEDIA),
                self.by_scheme(
                    "requested",
                    "Write amplification as requested",
                    "WA",
                    REQUESTED,
                ),
                self.by_scheme("time", "Run time", "cycles", RUN_TIME),
            ]);
        }
        for key in varied.into_iter().filter(|key| *key != SCHEME) {
            charts.push(self.amplification_against(key));
            charts.extend((key == LATENCY).then(|| self.latencies()));
        }
        charts.retain(|chart| !chart.is_empty());
        charts
    }

    /// The chosen scheme if this grid has it, or else its first that takes checkpoints.
    fn baseline(&self) -> String {
        let schemes = self.grid.values(SCHEME);
        let chosen = schemes
            .iter()
            .find(|name| Some(name.as_str()) == self.baseline);
        let first = || {
            schemes
                .iter()
                .find(|name| *name != "none")
                .or(schemes.first())
        };
        chosen.or_else(first).cloned().unwrap_or_default()
    }

    /// A figure for each program, and then their geometric mean if there are several.
    fn by_program(&self, figure: impl Fn(usize) -> BySeed) -> Vec<BySeed> {
        let mut figures: Vec<_> = (0..self.programs.len()).map(figure).collect();
        figures.extend((figures.len() > 1).then(|| mean_of_programs(&figures)));
        figures
    }

    fn program_names(&self) -> Vec<String> {
        let mean = (self.programs.len() > 1).then_some(MEAN);
        self.programs
            .iter()
            .copied()
            .chain(mean)
            .map(String::from)
            .collect()
    }

    /// A title, with the settings that a slice holds still and that a reader must know.
    fn title(&self, subject: &str, slice: &Slice) -> String {
        let held = self.keys.iter().filter_map(|key| {
            let [value] = <[String; 1]>::try_from(slice.values(key)).ok()?;
            match *key {
                SEED => None,
                SCHEME => Some(value),
                LATENCY => Some(format!("CL {value}")),
                EPOCH => Some(format!("ES {value}")),
                _ => Some(format!("{} {value}", key.trim_start_matches("checkpoint."))),
            }
        });
        format!("{subject}: {}", Vec::from_iter(held).join(", "))
    }

    fn by_scheme(&self, name: &str, subject: &str, unit: &str, measure: Measure) -> Chart {
        let (slice, baseline) = (self.grid.along(&[SCHEME], self.keys), self.baseline());
        let (mut schemes, below) = (slice.values(SCHEME), slice.at(SCHEME, &baseline));
        let is_relative = schemes.len() > 1;
        schemes.retain(|scheme| !is_relative || *scheme != baseline);
        let series = schemes.into_iter().map(|name| {
            let runs = slice.at(SCHEME, &name);
            let figures = self.by_program(|program| match is_relative {
                true => runs.relative(program, measure, &below),
                false => runs.measure(program, measure),
            });
            let values = figures.iter().map(spread).collect();
            Series { name, values }
        });
        let has_values = |series: &Series| series.values.iter().any(Option::is_some);
        Chart {
            name: format!("{name}-by-scheme"),
            title: self.title(subject, &slice),
            x_label: "program".into(),
            y_label: if is_relative {
                format!("{unit} ÷ that of {baseline}")
            } else {
                unit.into()
            },
            style: if is_relative {
                Style::Ratios
            } else {
                Style::Bars
            },
            categories: self.program_names(),
            series: series.filter(has_values).collect(),
            unity: is_relative.then_some(baseline),
        }
    }

    /// A line for each program, or for each scheme's mean over the programs if there are several.
    fn lines(
        &self,
        slice: &Slice,
        key: &str,
        figure: impl Fn(&Slice, usize) -> BySeed,
    ) -> Vec<Series> {
        let (schemes, mut lines) = (slice.values(SCHEME), Vec::new());
        for scheme in &schemes {
            let runs = slice.at(SCHEME, scheme);
            let column = |value: &String| {
                let runs = runs.at(key, value);
                self.by_program(|program| figure(&runs, program))
            };
            let columns: Vec<_> = slice.values(key).iter().map(column).collect();
            let line = |(row, name): (usize, String)| Series {
                name: if schemes.len() > 1 {
                    scheme.clone()
                } else {
                    name
                },
                values: columns.iter().map(|column| spread(&column[row])).collect(),
            };
            let names = self.program_names();
            let skipped = if schemes.len() > 1 {
                names.len() - 1
            } else {
                0
            };
            lines.extend(names.into_iter().enumerate().skip(skipped).map(line));
        }
        lines.retain(|line| line.values.iter().any(Option::is_some));
        lines
    }

    fn amplification_against(&self, key: &str) -> Chart {
        let (slice, baseline) = (self.grid.along(&[SCHEME, key], self.keys), self.baseline());
        let (categories, below) = (slice.values(key), slice.at(SCHEME, &baseline).nth(key, 0));
        Chart {
            name: format!("wa-against-{}", key.trim_start_matches("checkpoint.")),
            title: self.title("Write amplification on the media", &slice),
            x_label: axis_name(key),
            y_label: format!("WA ÷ that of {baseline} at {}", categories[0]),
            style: Style::Lines,
            series: self.lines(&slice, key, |runs, program| {
                runs.relative(program, ON_MEDIA, &below)
            }),
            categories,
            unity: None,
        }
    }

    fn latencies(&self) -> Chart {
        let slice = self.grid.along(&[SCHEME, LATENCY], self.keys);
        let share = |runs: &Slice, program| runs.measure(program, Figures::latency_share);
        Chart {
            name: "observed-against-latency".into(),
            title: self.title("The longest checkpoint", &slice),
            x_label: axis_name(LATENCY),
            y_label: "observed latency ÷ CL".into(),
            style: Style::Lines,
            categories: slice.values(LATENCY),
            series: self.lines(&slice, LATENCY, share),
            unity: Some("the target".into()),
        }
    }
}

fn axis_name(key: &str) -> String {
    match key {
        LATENCY => "target latency CL, in cycles unless it has a unit".into(),
        EPOCH => "epoch size ES, in cycles unless it has a unit".into(),
        _ => key.into(),
    }
}

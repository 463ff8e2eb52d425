//! The plots of one grid: its schemes side by side, and some plots for each other key that it varies.

use super::chart::{Chart, Digest, Series, Style};
use super::slice::{BySeed, Measure, Slice, over_programs, spread};
use super::svg::Pen;
use crate::sweep::{EPOCH, Figures, LATENCY, SCHEME, SEED};

pub const ON_MEDIA: Measure = |run| run.write_amplification;
pub const REQUESTED: Measure = |run| run.requested_write_amplification;
pub const RUN_TIME: Measure = |run| Some(run.run_cycles as f64);

const DAY: f64 = 86_400.0;

/// Something that is plotted.
struct Quantity {
    /// How its files' names start.
    stem: &'static str,
    title: &'static str,
    /// Its label on an axis of ratios, and on one of its own values.
    labels: [&'static str; 2],
    measure: Measure,
}

#[rustfmt::skip]
const QUANTITIES: [Quantity; 8] = [
    Quantity { stem: "wa", title: "Write amplification on the media", labels: ["WA"; 2], measure: ON_MEDIA },
    Quantity { stem: "requested", title: "Write amplification as requested", labels: ["WA"; 2], measure: REQUESTED },
    Quantity { stem: "requests", title: "Write requests", labels: ["requests"; 2], measure: |run| Some(run.write_requests as f64) },
    Quantity { stem: "time", title: "Run time", labels: ["cycles"; 2], measure: RUN_TIME },
    Quantity { stem: "lifetime", title: "Lifetime with no levelling", labels: ["lifetime", "days"], measure: |run| Some(run.lifetime_seconds? / DAY) },
    Quantity { stem: "levelled-lifetime", title: "Lifetime with ideal levelling", labels: ["lifetime", "years"], measure: |run| Some(run.levelled_lifetime_seconds? / DAY / 365.25) },
    Quantity { stem: "nvm-energy", title: "Energy of the NVM", labels: ["energy", "mJ"], measure: |run| Some(run.nvm_joules? * 1e3) },
    Quantity { stem: "dram-energy", title: "Energy of the DRAM", labels: ["energy", "mJ"], measure: |run| Some(run.dram_joules? * 1e3) },
];

impl Quantity {
    /// Whether it is worth a plot against a key.
    fn follows(&self, key: &str) -> bool {
        match self.stem {
            "wa" => true,
            "lifetime" => key == EPOCH || key.starts_with("nvm."),
            "time" | "levelled-lifetime" | "nvm-energy" => key.starts_with("nvm."),
            _ => false,
        }
    }
}

pub struct Plots<'a> {
    pub grid: Slice<'a>,
    pub keys: &'a [&'a str],
    pub programs: &'a [&'a str],
    /// Those of the whole sweep, so that each has one colour in all of its plots.
    pub schemes: &'a [String],
    pub baseline: Option<&'a str>,
}

impl Plots<'_> {
    pub fn charts(&self) -> Vec<Chart> {
        let varies = |key: &&str| *key != SEED && self.grid.values(key).len() > 1;
        let varied: Vec<&str> = self.keys.iter().copied().filter(varies).collect();
        let mut charts = Vec::new();
        if varied.is_empty() || varied.contains(&SCHEME) {
            charts.extend(QUANTITIES.iter().map(|quantity| self.by_scheme(quantity)));
        }
        for key in varied.into_iter().filter(|key| *key != SCHEME) {
            let quantities = QUANTITIES.iter().filter(|quantity| quantity.follows(key));
            charts.extend(quantities.map(|quantity| self.against(key, quantity)));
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

    fn pen(&self, scheme: &str) -> Pen {
        let place = self.schemes.iter().position(|known| known == scheme);
        Pen::bright(place.unwrap_or(0))
    }

    /// A figure for each program, and then their digest if there are several.
    fn by_program(&self, digest: Digest, figure: impl Fn(usize) -> BySeed) -> Vec<BySeed> {
        let mut figures: Vec<_> = (0..self.programs.len()).map(figure).collect();
        figures.extend((figures.len() > 1).then(|| over_programs(digest, &figures)));
        figures
    }

    fn program_names(&self, digest: Digest) -> Vec<String> {
        let last = (self.programs.len() > 1).then_some(digest.name());
        let names = self.programs.iter().copied().chain(last);
        names.map(String::from).collect()
    }

    /// Whether every program that has a figure in `slice` also has one in `below`, to divide by.
    fn can_divide(&self, slice: &Slice, below: &Slice, measure: Measure) -> bool {
        let has = |runs: &Slice, program| !runs.measure(program, measure).is_empty();
        (0..self.programs.len()).all(|program| has(below, program) || !has(slice, program))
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

    /// Ratios to the baseline, unless it is alone or lacks the figure.
    fn by_scheme(&self, quantity: &Quantity) -> Chart {
        let (slice, baseline) = (self.grid.along(&[SCHEME], self.keys), self.baseline());
        let (mut schemes, below) = (slice.values(SCHEME), slice.at(SCHEME, &baseline));
        let is_relative = schemes.len() > 1 && self.can_divide(&slice, &below, quantity.measure);
        schemes.retain(|scheme| !is_relative || *scheme != baseline);
        let series = schemes.into_iter().map(|name| {
            let runs = slice.at(SCHEME, &name);
            let figures = self.by_program(Digest::Mean, |program| match is_relative {
                true => runs.relative(program, quantity.measure, &below),
                false => runs.measure(program, quantity.measure),
            });
            Series {
                pen: self.pen(&name),
                name,
                values: figures.iter().map(|by| spread(Digest::Mean, by)).collect(),
            }
        });
        let has_values = |series: &Series| series.values.iter().any(Option::is_some);
        let [ratio, unit] = quantity.labels;
        let (y_label, style) = match is_relative {
            true => (format!("{ratio} ÷ that of {baseline}"), Style::Ratios),
            false => (unit.into(), Style::Bars),
        };
        Chart {
            name: format!("{}-by-scheme", quantity.stem),
            title: self.title(quantity.title, &slice),
            x_label: "program".into(),
            y_label,
            style,
            categories: self.program_names(Digest::Mean),
            series: series.filter(has_values).collect(),
            unity: is_relative.then_some(baseline),
        }
    }

    /// A line for each program, or for each scheme's digest of the programs if there are several.
    fn lines(
        &self,
        slice: &Slice,
        key: &str,
        digest: Digest,
        figure: impl Fn(&Slice, usize) -> BySeed,
    ) -> Vec<Series> {
        let (schemes, mut lines) = (slice.values(SCHEME), Vec::new());
        let mut names = self.program_names(digest).into_iter().enumerate();
        for scheme in &schemes {
            let runs = slice.at(SCHEME, scheme);
            let column = |value: &String| {
                let runs = runs.at(key, value);
                self.by_program(digest, |program| figure(&runs, program))
            };
            let columns: Vec<_> = slice.values(key).iter().map(column).collect();
            let line = |row: usize, name, pen| Series {
                name,
                pen,
                values: columns.iter().map(|by| spread(digest, &by[row])).collect(),
            };
            if schemes.len() > 1 {
                lines.push(line(names.len() - 1, scheme.clone(), self.pen(scheme)));
                continue;
            }
            lines.extend(
                names
                    .by_ref()
                    .map(|(row, name)| match row < self.programs.len() {
                        true => line(row, name, Pen::muted(row)),
                        false => line(row, name, Pen::BOLD),
                    }),
            );
        }
        lines.retain(|line| line.values.iter().any(Option::is_some));
        lines
    }

    /// What [`Plots::lines`] makes of the programs, where the legend has no room to say.
    fn subject(&self, title: &str, slice: &Slice, digest: Digest) -> String {
        match self.programs.len() > 1 && slice.values(SCHEME).len() > 1 {
            true => self.title(
                &format!("{title}, {} of the programs", digest.name()),
                slice,
            ),
            false => self.title(title, slice),
        }
    }

    fn against(&self, key: &str, quantity: &Quantity) -> Chart {
        let (slice, baseline) = (self.grid.along(&[SCHEME, key], self.keys), self.baseline());
        let (categories, below) = (slice.values(key), slice.at(SCHEME, &baseline).nth(key, 0));
        let is_relative = self.can_divide(&slice, &below, quantity.measure);
        let figure = |runs: &Slice, program| match is_relative {
            true => runs.relative(program, quantity.measure, &below),
            false => runs.measure(program, quantity.measure),
        };
        let ([ratio, unit], short) = (quantity.labels, key.trim_start_matches("checkpoint."));
        Chart {
            name: format!("{}-against-{short}", quantity.stem),
            title: self.subject(quantity.title, &slice, Digest::Mean),
            x_label: axis_name(key),
            y_label: match is_relative {
                true => format!("{ratio} ÷ that of {baseline} at {}", categories[0]),
                false => unit.into(),
            },
            style: Style::Lines,
            series: self.lines(&slice, key, Digest::Mean, figure),
            categories,
            unity: None,
        }
    }

    fn latencies(&self) -> Chart {
        let slice = self.grid.along(&[SCHEME, LATENCY], self.keys);
        let share = |runs: &Slice, program| runs.measure(program, Figures::latency_share);
        Chart {
            name: "observed-against-latency".into(),
            title: self.subject("The longest checkpoint", &slice, Digest::Maximum),
            x_label: axis_name(LATENCY),
            y_label: "observed latency ÷ CL".into(),
            style: Style::Lines,
            categories: slice.values(LATENCY),
            series: self.lines(&slice, LATENCY, Digest::Maximum, share),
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

//! A plot of series over categories, with the spread of each value: as SVG, and as a table.

use super::page::Table;
use super::scale::Scale;
use super::svg::{Canvas, Frame, INK, Pen, number};

/// Lines whose values lie further apart than this get a logarithmic axis.
const WIDE: f64 = 20.0;

/// How several positive values are summed up in one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Digest {
    Mean,
    /// For a promise, which one late value breaks.
    Maximum,
}

impl Digest {
    pub fn name(self) -> &'static str {
        match self {
            Digest::Mean => "geometric mean",
            Digest::Maximum => "maximum",
        }
    }
}

/// The digest of some values, and their extremes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spread {
    pub shown: f64,
    pub least: f64,
    pub most: f64,
    pub count: usize,
}

impl Spread {
    pub fn of(digest: Digest, values: impl IntoIterator<Item = f64>) -> Option<Spread> {
        let values: Vec<f64> = values.into_iter().collect();
        let logarithms: f64 = values.iter().map(|value| value.ln()).sum();
        let least = values.iter().copied().reduce(f64::min)?;
        let most = values.iter().copied().reduce(f64::max)?;
        Some(Spread {
            shown: match digest {
                Digest::Mean => (logarithms / values.len() as f64)
                    .exp()
                    .max(least)
                    .min(most),
                Digest::Maximum => most,
            },
            least,
            most,
            count: values.len(),
        })
    }
}

pub struct Series {
    pub name: String,
    pub pen: Pen,
    /// One for each category.
    pub values: Vec<Option<Spread>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Style {
    /// From zero.
    Bars,
    /// Bars up or down from 1, on a logarithmic scale.
    Ratios,
    Lines,
}

pub struct Chart {
    /// The stem of its files.
    pub name: String,
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    pub style: Style,
    pub categories: Vec<String>,
    pub series: Vec<Series>,
    /// What a dashed line at 1 stands for, if there is one.
    pub unity: Option<String>,
}

impl Chart {
    pub fn is_empty(&self) -> bool {
        self.spreads().next().is_none()
    }

    pub fn table(&self) -> Table {
        let mut table = Table::new([
            "series",
            &self.x_label,
            &self.y_label,
            "least",
            "most",
            "seeds",
        ]);
        for series in &self.series {
            for (category, value) in self.categories.iter().zip(&series.values) {
                let Some(value) = value else { continue };
                let figures = [value.shown, value.least, value.most]
                    .map(|figure| (figure as f32).to_string());
                let names = [series.name.clone(), category.clone()];
                table
                    .rows
                    .push([&names[..], &figures, &[value.count.to_string()]].concat());
            }
        }
        table
    }

    pub fn svg(&self) -> String {
        let mut canvas = Canvas::new(&self.title);
        let names = self
            .series
            .iter()
            .map(|series| (series.name.as_str(), series.pen));
        let names = Vec::from_iter(names);
        canvas.legend(&names, self.style == Style::Lines);
        let unity = self.unity.as_ref().map(|_| 1.0);
        let most = self
            .spreads()
            .map(|value| value.most)
            .chain(unity)
            .fold(0.0, f64::max);
        let least = self.spreads().map(|value| value.least).fold(1.0, f64::min);
        let scale = match self.style {
            Style::Ratios => Scale::logarithmic(least, most),
            Style::Lines if most / least > WIDE => Scale::logarithmic(least, most),
            // The margin leaves room for the figures at the ends of the bars.
            _ => Scale::linear(most * 1.05),
        };
        let frame = canvas.frame(scale, &self.y_label);
        for index in 0..self.series.len() {
            match self.style {
                Style::Lines => self.draw_line(index, &frame, &mut canvas),
                _ => self.draw_bars(index, &frame, &mut canvas),
            }
        }
        let mut label = self.x_label.clone();
        if let Some(name) = &self.unity {
            let y = frame.y(1.0);
            canvas.line(&[(frame.x(0.0), y), (frame.x(1.0), y)], INK, 1.2, true);
            label += &format!(" (dashed: {name})");
        }
        let ticks = self.categories.iter().enumerate();
        let ticks: Vec<_> = ticks
            .map(|(place, name)| (self.centre(place), name.clone()))
            .collect();
        canvas.x_axis(&frame, &ticks, &label);
        canvas.finish()
    }

    fn spreads(&self) -> impl Iterator<Item = &Spread> {
        self.series
            .iter()
            .flat_map(|series| &series.values)
            .flatten()
    }

    fn values(&self, series: usize) -> impl Iterator<Item = (usize, Spread)> {
        let values = self.series[series].values.iter().enumerate();
        values.filter_map(|(place, value)| Some((place, (*value)?)))
    }

    fn centre(&self, place: usize) -> f64 {
        (place as f64 + 0.5) / self.categories.len() as f64
    }

    fn draw_line(&self, series: usize, frame: &Frame, canvas: &mut Canvas) {
        let (pen, mut points) = (self.series[series].pen, Vec::new());
        for (place, value) in self.values(series) {
            let point = (frame.x(self.centre(place)), frame.y(value.shown));
            draw_whisker(point.0, value, pen.fill, frame, canvas);
            canvas.marker(point, pen);
            points.push(point);
        }
        canvas.line(
            &points,
            pen.fill,
            if pen == Pen::BOLD { 2.6 } else { 1.5 },
            false,
        );
    }

    fn draw_bars(&self, series: usize, frame: &Frame, canvas: &mut Canvas) {
        let (count, name) = (self.series.len() as f64, &self.series[series].name);
        let width = (0.84 * frame.width / self.categories.len() as f64 / count).min(56.0);
        let foot = frame.y(if self.style == Style::Ratios {
            1.0
        } else {
            0.0
        });
        for (place, value) in self.values(series) {
            let x = frame.x(self.centre(place)) + (series as f64 - count / 2.0) * width;
            let (y, figure) = (frame.y(value.shown), number(value.shown));
            let tip = format!("{}, {name}: {figure}", self.categories[place]);
            let size = (0.92 * width, (y - foot).abs());
            canvas.rectangle((x, y.min(foot)), size, self.series[series].pen.fill, &tip);
            let middle = x + size.0 / 2.0;
            draw_whisker(middle, value, INK, frame, canvas);
            if width >= 20.0 {
                let y = if y <= foot {
                    frame.y(value.most) - 4.0
                } else {
                    frame.y(value.least) + 11.0
                };
                let figure = if (0.1..10.0).contains(&value.shown) && self.style == Style::Ratios {
                    format!("{:.2}", value.shown)
                } else {
                    figure
                };
                canvas.styled_text((middle, y), "middle", &figure, "font-size='10'");
            }
        }
    }
}

/// Seeds that changed nothing get no whisker, which would pass for a measured lack of noise.
fn draw_whisker(x: f64, value: Spread, stroke: &str, frame: &Frame, canvas: &mut Canvas) {
    if value.least < value.most {
        let ends = [value.least, value.most].map(|end| frame.y(end));
        let points = ends.map(|y| [(x, y), (x - 3.0, y), (x + 3.0, y), (x, y)]);
        canvas.line(points.as_flattened(), stroke, 1.0, false);
    }
}

//! The page of one run: its checkpoints in time, its writes by cause, and maps of load and wear.

use super::chart::{Chart, Digest, Series, Spread, Style};
use super::page::{Page, Table};
use super::scale::Scale;
use super::summary;
use super::svg::{Canvas, INK, Pen, WIDTH, colour, number};
use crate::machine::counters::Counter;
use crate::sim::results::{CheckpointResults, Results};
use crate::units::PAGE_BYTES;
use serde_json::Value;
use std::collections::BTreeMap;

/// Bars in a plot. Past this, each stands for several checkpoints.
const MOST_BARS: usize = 120;
/// Checkpoints in the table.
const MOST_LISTED: usize = 200;
const CAUSES: [(Counter, &str); 4] = [
    (Counter::WalkWrites, "walk"),
    (Counter::SpeculativeWrites, "speculation"),
    (Counter::PullWrites, "pull"),
    (Counter::NakWrites, "nak"),
];

/// `subject` says what ran.
pub fn page(results: &Results, subject: &str) -> Vec<u8> {
    // Without the host's speed, the same run gives the same page.
    let lines = summary::lines(results)
        .into_iter()
        .filter(|(label, _)| *label != "speed");
    let mut page = Page::new(&format!("JASS: {subject}"));
    page.facts(lines);
    if !results.checkpoints.is_empty() {
        page.heading("Checkpoints");
        page.figure(&timeline(results));
        page.paragraph("A bar stands where an epoch ends, and rises through the phases of its checkpoint. In a long run it is the slowest of its neighbours.");
        page.figure(&causes(&results.checkpoints));
    }
    if !results.dirty_pages.is_empty() {
        page.figure(&dirty_pages(results));
    }
    page.heading("Where each core's cycles went");
    page.table(&super::cycles::table(results));
    page.heading("Network and wear");
    let network = &results.network;
    let load = network
        .router_flits
        .iter()
        .map(|flits| 1e3 * *flits as f64 / results.cycles.max(1) as f64);
    let names = [
        "Network load",
        "flits in 1,000 cycles",
        "routers, by column across and row down",
    ];
    page.figure(&heat_map(names, network.width, &Vec::from_iter(load)));
    if !results.nvm.wear.is_empty() {
        let wear = results.nvm.wear.iter().map(|writes| *writes as f64);
        let names = [
            "NVM wear",
            "writes to the hottest block of a cell",
            "equal runs of the written blocks, in order of address",
        ];
        page.figure(&heat_map(names, 64, &Vec::from_iter(wear)));
    }
    list_details(results, &mut page);
    page.finish()
}

/// The page of `jass verify`.
pub fn verification<'a>(
    subject: &str,
    lines: impl Iterator<Item = (&'a str, String)>,
    cuts_by_phase: &BTreeMap<&str, u64>,
) -> Vec<u8> {
    let mut page = Page::new(&format!("JASS: power cuts in {subject}"));
    page.facts(lines);
    let chart = Chart {
        name: "cuts".into(),
        title: "Where the power was cut".into(),
        x_label: "phase of the checkpoint".into(),
        y_label: "cuts".into(),
        style: Style::Bars,
        categories: cuts_by_phase
            .keys()
            .map(|phase| phase.to_string())
            .collect(),
        series: vec![Series {
            name: "recoveries checked".into(),
            pen: Pen::bright(0),
            values: cuts_by_phase
                .values()
                .map(|cuts| Spread::of(Digest::Maximum, [*cuts as f64]))
                .collect(),
        }],
        unity: None,
    };
    page.figure(&chart.svg());
    page.finish()
}

fn milliseconds(cycles: u64, results: &Results) -> f64 {
    1e3 * cycles as f64 / results.frequency_hz as f64
}

fn legend(canvas: &mut Canvas, names: &[&str]) {
    let coloured = names
        .iter()
        .enumerate()
        .map(|(index, name)| (*name, Pen::bright(index)));
    canvas.legend(&Vec::from_iter(coloured), false);
}

fn timeline(results: &Results) -> String {
    let time = |cycles| milliseconds(cycles, results);
    let runs = results
        .checkpoints
        .chunks(results.checkpoints.len().div_ceil(MOST_BARS));
    let shown: Vec<_> = runs
        .filter_map(|run| run.iter().max_by_key(|one| one.latency_cycles))
        .collect();
    let mut phases: Vec<&str> = Vec::new();
    for phase in shown.iter().flat_map(|one| &one.phases) {
        if !phases.contains(&phase.name.as_str()) {
            phases.push(&phase.name);
        }
    }
    let mut canvas = Canvas::new("Epochs, and the phases of their checkpoints");
    legend(&mut canvas, &phases);
    let most = shown
        .iter()
        .map(|one| one.latency_cycles.max(one.target_cycles))
        .max();
    let frame = canvas.frame(
        Scale::linear(1.05 * time(most.unwrap_or(0))),
        "time from the start (ms)",
    );
    let across = Scale::linear(1.02 * time(results.cycles));
    let width = (0.4 * frame.width / shown.len() as f64).clamp(2.0, 16.0);
    let mut target = Vec::new();
    for one in &shown {
        let x = frame.x(across.share(time(one.start_cycle)));
        let mut done = one
            .latency_cycles
            .saturating_sub(one.phases.iter().map(|phase| phase.cycles).sum());
        for phase in &one.phases {
            let (from, to) = (frame.y(time(done)), frame.y(time(done + phase.cycles)));
            let fill = colour(
                phases
                    .iter()
                    .position(|name| *name == phase.name)
                    .unwrap_or(0),
            );
            let tip = format!(
                "epoch {} ({}), {}: {} cycles",
                one.epoch, one.trigger, phase.name, phase.cycles
            );
            canvas.rectangle((x, to), (width, from - to), fill, &tip);
            done += phase.cycles;
        }
        let y = frame.y(time(one.target_cycles));
        target.extend([
            (target.last().map_or(frame.x(0.0), |(x, _)| *x), y),
            (x + width, y),
        ]);
    }
    canvas.line(&target, INK, 1.2, true);
    canvas.x_axis(
        &frame,
        &across.labels(),
        "simulated time (ms); dashed: the target latency",
    );
    canvas.finish()
}

/// The bytes that some checkpoints wrote for each of [`CAUSES`], as other data, and as metadata.
fn bytes_by_cause(checkpoints: &[CheckpointResults]) -> Vec<u64> {
    let count = |counter: Counter| -> u64 {
        let counts = checkpoints
            .iter()
            .filter_map(|one| one.counters.get(counter.name()));
        counts.filter_map(Value::as_u64).sum()
    };
    let mut bytes = CAUSES
        .map(|(counter, _)| count(counter) * PAGE_BYTES as u64)
        .to_vec();
    bytes.push(count(Counter::DataBytes).saturating_sub(bytes.iter().sum()));
    bytes.push(count(Counter::MetadataBytes));
    bytes
}

fn causes(checkpoints: &[CheckpointResults]) -> String {
    let kibibytes = |bytes: u64| bytes as f64 / 1024.0;
    let runs: Vec<_> = checkpoints
        .chunks(checkpoints.len().div_ceil(MOST_BARS))
        .collect();
    let totals = bytes_by_cause(checkpoints);
    let data = if totals[..CAUSES.len()] == [0; 4] {
        "data"
    } else {
        "other data"
    };
    let names = [&CAUSES.map(|(_, name)| name)[..], &[data, "metadata"]].concat();
    let used = names
        .iter()
        .enumerate()
        .filter(|(cause, _)| totals[*cause] > 0);
    let mut canvas = Canvas::new("NVM writes by cause");
    canvas.legend(
        &Vec::from_iter(used.map(|(cause, name)| (*name, Pen::muted(cause)))),
        false,
    );
    let most = runs
        .iter()
        .map(|run| bytes_by_cause(run).iter().sum())
        .max();
    let frame = canvas.frame(
        Scale::linear(kibibytes(most.unwrap_or(0))),
        "written to the media (KiB)",
    );
    let (width, mut ticks) = (
        (0.8 * frame.width / runs.len() as f64).min(60.0),
        Vec::new(),
    );
    for (place, run) in runs.iter().enumerate() {
        let (share, mut below) = ((place as f64 + 0.5) / runs.len() as f64, 0);
        for (cause, bytes) in bytes_by_cause(run).into_iter().enumerate() {
            let (from, to) = (frame.y(kibibytes(below)), frame.y(kibibytes(below + bytes)));
            let tip = format!("{}: {}", names[cause], summary::bytes(bytes));
            canvas.rectangle(
                (frame.x(share) - width / 2.0, to),
                (width, from - to),
                Pen::muted(cause).fill,
                &tip,
            );
            below += bytes;
        }
        if place.is_multiple_of(runs.len().div_ceil(12)) {
            ticks.push((share, run[0].epoch.to_string()));
        }
    }
    let label = match runs[0].len() {
        1 => "epoch".into(),
        epochs => format!("epoch, {epochs} to a bar"),
    };
    canvas.x_axis(&frame, &ticks, &label);
    canvas.finish()
}

fn dirty_pages(results: &Results) -> String {
    let mut canvas = Canvas::new("Dirty pages against the budget");
    canvas.legend(
        &[
            ("dirty pages, as the bound weighs them", Pen::bright(0)),
            ("budget (dashed)", Pen::BOLD),
        ],
        false,
    );
    let most = results
        .dirty_pages
        .iter()
        .map(|[_, pages, limit]| *pages.max(limit))
        .max();
    let frame = canvas.frame(
        Scale::linear(1.05 * most.unwrap_or(0) as f64),
        "pages of 256 bytes",
    );
    let across = Scale::linear(1.02 * milliseconds(results.cycles, results));
    for (column, stroke) in [(1, colour(0)), (2, INK)] {
        let point = |sample: &[u64; 3]| {
            let share = across.share(milliseconds(sample[0], results));
            (frame.x(share), frame.y(sample[column] as f64))
        };
        canvas.line(
            &Vec::from_iter(results.dirty_pages.iter().map(point)),
            stroke,
            1.4,
            column == 2,
        );
    }
    canvas.x_axis(&frame, &across.labels(), "simulated time (ms)");
    canvas.finish()
}

/// One hue, darker for more, so that it reads without colour vision.
fn shade(share: f64) -> String {
    let mix = |light: f64, dark: f64| (light + share * (dark - light)).round();
    format!(
        "rgb({},{},{})",
        mix(230.0, 8.0),
        mix(240.0, 48.0),
        mix(250.0, 107.0)
    )
}

fn heat_map([title, unit, cells]: [&str; 3], columns: usize, values: &[f64]) -> String {
    const LEFT: f64 = 72.0;
    let mut canvas = Canvas::new(title);
    let most = values.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let (side, top) = (
        ((WIDTH - LEFT - 20.0) / columns as f64).min(56.0),
        canvas.bottom,
    );
    for (place, value) in values.iter().enumerate() {
        let (column, row) = (place % columns, place / columns);
        let (x, y) = (LEFT + side * column as f64, top + side * row as f64);
        let tip = format!("column {column}, row {row}: {} {unit}", number(*value));
        canvas.rectangle((x, y), (side - 1.0, side - 1.0), &shade(value / most), &tip);
        if side >= 40.0 {
            let ink = if value / most > 0.5 {
                "fill='white'"
            } else {
                ""
            };
            canvas.styled_text(
                (x + side / 2.0, y + side / 2.0 + 4.0),
                "middle",
                &number(*value),
                ink,
            );
        }
        canvas.bottom = y + side;
    }
    canvas.text((LEFT, canvas.bottom + 16.0), "start", cells);
    canvas.bottom += 42.0;
    canvas.text((LEFT - 6.0, canvas.bottom), "end", "0");
    for step in 0..10 {
        let corner = (LEFT + 16.0 * f64::from(step), canvas.bottom - 11.0);
        canvas.rectangle(corner, (16.0, 13.0), &shade(f64::from(step) / 9.0), unit);
    }
    canvas.text(
        (LEFT + 166.0, canvas.bottom),
        "start",
        &format!("{} {unit}", number(most)),
    );
    canvas.finish()
}

fn list_details(results: &Results, page: &mut Page) {
    if !results.checkpoints.is_empty() {
        match results.checkpoints.len() > MOST_LISTED {
            true => page.heading(&format!("The first {MOST_LISTED} checkpoints")),
            false => page.heading("Each checkpoint"),
        }
        let mut table = Table::new([
            "epoch",
            "trigger",
            "start (ms)",
            "latency (ms)",
            "target (ms)",
            "written",
        ]);
        for one in results.checkpoints.iter().take(MOST_LISTED) {
            let times = [one.start_cycle, one.latency_cycles, one.target_cycles];
            let mut row = vec![one.epoch.to_string(), one.trigger.clone()];
            row.extend(times.map(|cycles| number(milliseconds(cycles, results))));
            row.push(summary::bytes(
                bytes_by_cause(std::slice::from_ref(one)).iter().sum(),
            ));
            table.rows.push(row);
        }
        page.table(&table);
    }
    page.heading("Counters");
    let mut table = Table::new(["counter", "value", "unit", "meaning"]);
    for counter in Counter::ALL {
        let value = results.count(*counter).to_string();
        table.rows.push(
            [counter.name(), &value, counter.unit(), counter.doc()]
                .map(String::from)
                .to_vec(),
        );
    }
    page.table(&table);
    page.heading("Configuration");
    let mut table = Table::new(["key", "value"]);
    for (name, part) in results.config.as_object().into_iter().flatten() {
        let pairs = part
            .as_object()
            .into_iter()
            .flatten()
            .map(|(key, value)| format!("{key} = {value}"));
        let text = if part.is_object() {
            Vec::from_iter(pairs).join(", ")
        } else {
            part.to_string()
        };
        table.rows.push(vec![name.clone(), text]);
    }
    table.rows.push(vec!["build".into(), results.build.clone()]);
    page.table(&table);
}

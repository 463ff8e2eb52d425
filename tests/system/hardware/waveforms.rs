//! Draws the data sheets' waveforms from what the benches do at a block's ports.

use std::fmt::Write;
use std::fs;

use crate::support::repository;

const MOST_COLUMNS: usize = 24;
const CELL: usize = 28;
const ROW: usize = 26;
/// The heights of a trace within its row.
const HIGH: usize = 5;
const LOW: usize = 21;
const INK: &str = "#222";
const TRACE: &str = "#0072b2";

/// A module that prints the ports of the bench's `dut` as each rising edge finds them.
pub fn probe(top: &str, ports: &[&str]) -> String {
    let formats = " %b".repeat(ports.len());
    let values: Vec<_> = ports
        .iter()
        .map(|port| format!("{top}.dut.{port}"))
        .collect();
    format!(
        "module probe;\nalways @(posedge {top}.clock) if (!{top}.reset) $display(\"wave{formats}\", {});\nendmodule\n",
        values.join(", ")
    )
}

/// One cycle, or a stretch of cycles in which nothing changes.
struct Column<'a> {
    cycle: usize,
    is_stretch: bool,
    /// Each port's bits.
    values: Vec<&'a str>,
}

/// From the cycle before the first port first rises.
fn columns(log: &str) -> Vec<Column<'_>> {
    let lines = log.lines().filter_map(|line| line.strip_prefix("wave "));
    let cycles: Vec<Vec<&str>> = lines.map(|line| line.split(' ').collect()).collect();
    let rise = cycles.iter().position(|values| values[0].contains('1'));
    let first = rise.expect("the first port rises").saturating_sub(1);
    let (mut columns, mut cycle) = (Vec::new(), 0);
    for run in cycles[first..].chunk_by(|a, b| a == b) {
        let is_stretch = run.len() > 2;
        columns.extend(
            (0..if is_stretch { 1 } else { run.len() }).map(|later| Column {
                cycle: cycle + later,
                is_stretch,
                values: run[0].clone(),
            }),
        );
        cycle += run.len();
    }
    columns.truncate(MOST_COLUMNS);
    columns
}

fn text(svg: &mut String, (x, y): (usize, usize), style: &str, text: &str) {
    _ = writeln!(svg, "<text x='{x}' y='{y}' {style}>{text}</text>");
}

/// One port's trace: a line for a bit, and boxes with their numbers for more.
fn draw_trace(svg: &mut String, (left, top): (usize, usize), values: &[&str]) {
    let (mut path, mut x, middle) = (String::new(), left, top + (HIGH + LOW) / 2);
    for run in values.chunk_by(|a, b| a == b) {
        let (value, end) = (u64::from_str_radix(run[0], 2), x + CELL * run.len());
        if let (1, Ok(bit)) = (run[0].len(), &value) {
            let y = top + if *bit == 1 { HIGH } else { LOW };
            _ = write!(path, "{}{x},{y}H{end}", if x == left { 'M' } else { 'L' });
        } else {
            let (high, low, from, to) = (top + HIGH, top + LOW, x + 3, end - 3);
            _ = write!(
                path,
                "M{x},{middle}L{from},{high}H{to}L{end},{middle}L{to},{low}H{from}z"
            );
            let shown = value.map_or("?".into(), |value| value.to_string());
            text(
                svg,
                ((x + end) / 2, middle + 4),
                "text-anchor='middle'",
                &shown,
            );
        }
        x = end;
    }
    _ = writeln!(
        svg,
        "<path d='{path}' fill='none' stroke='{TRACE}' stroke-width='1.5'/>"
    );
}

fn draw(ports: &[&str], columns: &[Column]) -> String {
    let left = 16 + 8 * ports.iter().map(|port| port.len()).max().unwrap_or(0);
    let (width, height) = (left + CELL * columns.len() + 8, ROW * (ports.len() + 2) + 6);
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{width}' height='{height}' viewBox='0 0 {width} {height}' \
         font-family='monospace' font-size='12' fill='{INK}'>\n<rect width='100%' height='100%' fill='white'/>\n"
    );
    let mut clock = format!("M{left},{}", ROW + LOW);
    for (column, x) in columns.iter().zip((left..).step_by(CELL)) {
        let fill = if column.is_stretch { "#e8e8e8" } else { "none" };
        _ = writeln!(
            svg,
            "<rect x='{x}' y='{ROW}' width='{CELL}' height='{}' fill='{fill}' stroke='#ddd'/>",
            height - ROW - 4
        );
        let style = "text-anchor='middle' font-size='10'";
        text(
            &mut svg,
            (x + CELL / 2, 18),
            style,
            &column.cycle.to_string(),
        );
        // A stretch shows several quick ticks.
        let half = if column.is_stretch {
            CELL / 8
        } else {
            CELL / 2
        };
        for _ in 0..CELL / (2 * half) {
            _ = write!(clock, "V{}h{half}V{}h{half}", ROW + HIGH, ROW + LOW);
        }
        _ = write!(clock, "H{}", x + CELL);
    }
    _ = writeln!(svg, "<path d='{clock}' fill='none' stroke='{INK}'/>");
    for (row, name) in ["cycle", "clock"].iter().chain(ports).enumerate() {
        text(
            &mut svg,
            (left - 8, ROW * row + 18),
            "text-anchor='end'",
            name,
        );
    }
    for port in 0..ports.len() {
        let values: Vec<_> = columns.iter().map(|column| column.values[port]).collect();
        draw_trace(&mut svg, (left, ROW * (port + 2)), &values);
    }
    svg + "</svg>\n"
}

/// Checks that a block's data sheet shows what [`probe`] printed. With `JASS_BLESS=1` it draws that.
pub fn assert_drawn(block: &str, ports: &[&str], log: &str) {
    let (docs, name) = (repository().join("docs"), format!("waveforms/{block}.svg"));
    let svg = draw(ports, &columns(log));
    if std::env::var_os("JASS_BLESS").is_some() {
        fs::write(docs.join(&name), &svg).unwrap();
    }
    assert!(
        fs::read_to_string(docs.join(&name)).is_ok_and(|drawn| drawn == svg),
        "docs/{name} is stale: run this test with JASS_BLESS=1"
    );
    let sheet = fs::read_to_string(docs.join(format!("blocks/{block}.md"))).unwrap();
    assert!(
        sheet.contains(&format!("](../{name})")),
        "no page shows {name}"
    );
}

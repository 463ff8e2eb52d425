//! Where the cores' cycles went: a line of the summary, and a table of the run's page.

use super::page::Table;
use crate::cpu::timing::Cause;
use crate::sim::results::{Results, ratio};
use serde_json::{Map, Value};

/// The summary leaves out causes below this share.
const LEAST_SHARE: f64 = 0.05;

fn cycles_of(core: &Map<String, Value>, cause: &str) -> u64 {
    let part = core
        .get("cycle_breakdown")
        .and_then(|parts| parts.get(cause));
    part.and_then(Value::as_u64).unwrap_or(0)
}

/// The IPC, and the largest causes over all cores.
pub fn line(results: &Results) -> Option<String> {
    let (ipc, total) = (results.ipc?, results.cycles * results.cores.len() as u64);
    let mut parts = Cause::ALL.map(|(_, name)| {
        let cycles = results.cores.iter().map(|core| cycles_of(core, name)).sum();
        (ratio(cycles, total).unwrap_or(0.0), name.replace('_', " "))
    });
    parts.sort_by(|a, b| b.0.total_cmp(&a.0));
    let large = parts.iter().filter(|(share, _)| *share >= LEAST_SHARE);
    let large = Vec::from_iter(large.map(|(share, name)| format!("{:.0}% {name}", 100.0 * share)));
    Some(format!("IPC {ipc:.2} in all; {}", large.join(", ")))
}

/// A row for each core, in per cent of the run's cycles.
pub fn table(results: &Results) -> Table {
    let names = Cause::ALL.map(|(_, name)| name);
    let mut table = Table::new(["core", "IPC"].into_iter().chain(names));
    for (index, core) in results.cores.iter().enumerate() {
        let ipc = core.get("ipc").and_then(Value::as_f64).unwrap_or(0.0);
        let share = |name| ratio(100 * cycles_of(core, name), results.cycles).unwrap_or(0.0);
        let mut row = vec![index.to_string(), format!("{ipc:.2}")];
        row.extend(names.map(|name| format!("{:.1}%", share(name))));
        table.rows.push(row);
    }
    table
}

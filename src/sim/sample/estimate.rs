//! The results of a whole run, from those of its timed pieces.

use super::clock::Clock;
use crate::machine::counters::Counter;
use crate::sim::results::{Results, ratio};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// An estimate, and its interval at 95% confidence. One sample gives no interval.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Estimate {
    pub mean: f64,
    pub low: Option<f64>,
    pub high: Option<f64>,
}

/// The fields are described in docs/sampling.md.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SampleResults {
    pub write_amplification: Option<Estimate>,
    pub ipc: Option<Estimate>,
    pub samples: usize,
    pub timed_whole: bool,
    pub timed_instructions: u64,
    pub timed_cycles: u64,
}

impl SampleResults {
    /// Of a run that was timed from end to end.
    pub fn exact(results: &Results) -> SampleResults {
        let exact = |mean| Estimate {
            mean,
            low: Some(mean),
            high: Some(mean),
        };
        SampleResults {
            write_amplification: results.write_amplification.map(exact),
            ipc: ratio(results.instructions, results.cycles).map(exact),
            samples: 0,
            timed_whole: true,
            timed_instructions: results.instructions,
            timed_cycles: results.cycles,
        }
    }
}

/// The counters that follow from a program's instructions, however long those take.
const OF_WORK: [Counter; 5] = [
    Counter::Instructions,
    Counter::Loads,
    Counter::Stores,
    Counter::StoredBytes,
    Counter::L1Misses,
];

/// A stretch that was measured.
pub struct Piece {
    results: Results,
    /// The instructions of the run before it.
    first: u64,
    /// For a sample, its stratum's bounds. The beginning and the end stand only for themselves.
    stratum: Option<[u64; 2]>,
    /// How many times it counts: in what follows from instructions, and in what follows from time.
    by_work: f64,
    by_time: f64,
}

impl Piece {
    /// One that ends after `done` instructions of the run.
    pub fn new(results: Results, done: u64, stratum: Option<[u64; 2]>) -> Piece {
        Piece {
            first: done - results.instructions,
            stratum: stratum.filter(|_| results.instructions > 0),
            results,
            by_work: 1.0,
            by_time: 1.0,
        }
    }
}

/// How many times each piece counts, so that together they make up a run of so many instructions.
/// `size` measures the stretch between two counts of instructions.
fn weights(pieces: &[Piece], instructions: u64, size: impl Fn([u64; 2]) -> f64) -> Vec<f64> {
    let own = |piece: &Piece| size([piece.first, piece.first + piece.results.instructions]);
    let exact: f64 = pieces.iter().filter(|p| p.stratum.is_none()).map(own).sum();
    let clipped = |[first, end]: [u64; 2]| size([first, end.min(instructions)]);
    let strata: f64 = pieces.iter().filter_map(|p| p.stratum).map(clipped).sum();
    let whole = size([0, instructions]);
    let weight = |piece: &Piece| match piece.stratum {
        Some(stratum) => (whole - exact) * clipped(stratum) / strata / own(piece),
        None if strata == 0.0 => whole / exact,
        None => 1.0,
    };
    pieces.iter().map(weight).collect()
}

/// Student's t at 95% confidence, for so many degrees of freedom.
fn student(freedom: usize) -> f64 {
    const FEW: [f64; 6] = [12.706, 4.303, 3.182, 2.776, 2.571, 2.447];
    let n = freedom as f64;
    // The expansion about the normal distribution, which is within 0.1% from here on.
    let many = 1.96 + 2.372 / n + 2.823 / n.powi(2) + 2.556 / n.powi(3);
    FEW.get(freedom - 1).copied().unwrap_or(many)
}

/// A ratio of two sums. `terms` are each one's two parts, and whether it is a sample.
fn estimate(terms: &[([f64; 2], bool)]) -> Option<Estimate> {
    let sum = |terms: &[[f64; 2]]| [0, 1].map(|at| terms.iter().map(|term| term[at]).sum::<f64>());
    let samples = Vec::from_iter(terms.iter().filter(|term| term.1).map(|term| term.0));
    let [above, below] = sum(&Vec::from_iter(terms.iter().map(|term| term.0)));
    let (mean, count) = ((below > 0.0).then(|| above / below)?, samples.len());
    let spread = (count > 1).then(|| {
        let residuals = Vec::from_iter(samples.iter().map(|[y, x]| y - mean * x));
        let centre = residuals.iter().sum::<f64>() / count as f64;
        let squares: f64 = residuals.iter().map(|r| (r - centre).powi(2)).sum();
        student(count - 1) * (squares * count as f64 / (count - 1) as f64).sqrt() / below
    });
    Some(Estimate {
        mean,
        low: spread.map(|spread| (mean - spread).max(0.0)),
        high: spread.map(|spread| mean + spread),
    })
}

/// The weighted sum of every count in an object of each piece.
fn add(objects: &[(&Map<String, Value>, &Piece)]) -> Map<String, Value> {
    let mut sums = Map::new();
    for name in objects.iter().flat_map(|(object, _)| object.keys()) {
        if sums.contains_key(name) {
            continue;
        }
        let is_work = OF_WORK.iter().any(|counter| counter.name() == name);
        let weight = |piece: &Piece| {
            if is_work {
                piece.by_work
            } else {
                piece.by_time
            }
        };
        let fields = (objects.iter()).filter_map(|(object, p)| Some((object.get(name)?, *p)));
        let inner = fields
            .clone()
            .filter_map(|(v, p)| Some((v.as_object()?, p)));
        let sum = match Vec::from_iter(inner) {
            inner if !inner.is_empty() => add(&inner).into(),
            _ => {
                let counts =
                    fields.filter_map(|(field, p)| Some(field.as_u64()? as f64 * weight(p)));
                (counts.sum::<f64>().round() as u64).into()
            }
        };
        sums.insert(name.clone(), sum);
    }
    sums
}

/// Gives a core's sums its IPC, and a breakdown that rounding has not parted from `cycles`.
fn fit_core(core: &mut Map<String, Value>, cycles: u64) {
    let instructions = core
        .get(Counter::Instructions.name())
        .and_then(Value::as_u64);
    core.insert(
        "ipc".into(),
        ratio(instructions.unwrap_or(0), cycles).into(),
    );
    if let Some(Value::Object(parts)) = core.get_mut("cycle_breakdown") {
        let sum: u64 = parts.values().filter_map(Value::as_u64).sum();
        if let Some(largest) = parts.values_mut().max_by_key(|part| part.as_u64()) {
            *largest = (largest.as_u64().unwrap_or(0) + cycles)
                .saturating_sub(sum)
                .into();
        }
    }
}

/// Estimates a run of so many instructions, of which `timed` has the instructions and the cycles that
/// were simulated. The last piece is the end of the run.
pub fn whole(
    mut pieces: Vec<Piece>,
    clock: &Clock,
    instructions: u64,
    timed: (u64, u64),
) -> Results {
    let by_work = weights(&pieces, instructions, |[first, end]| (end - first) as f64);
    let by_time = weights(&pieces, instructions, |stretch| clock.between(stretch));
    for (piece, weights) in pieces.iter_mut().zip(by_work.into_iter().zip(by_time)) {
        (piece.by_work, piece.by_time) = weights;
    }
    let total = |field: &dyn Fn(&Results) -> u64| {
        let terms = pieces.iter().map(|p| field(&p.results) as f64 * p.by_time);
        terms.sum::<f64>().round() as u64
    };
    let objects = |field: &dyn Fn(&Results) -> &Map<String, Value>| {
        add(&Vec::from_iter(
            pieces.iter().map(|p| (field(&p.results), p)),
        ))
    };
    let interval = |parts: fn(&Results, &Piece) -> [f64; 2]| {
        let term = |piece: &Piece| (parts(&piece.results, piece), piece.stratum.is_some());
        estimate(&Vec::from_iter(pieces.iter().map(term)))
    };

    let mut all = pieces[pieces.len() - 1].results.clone();
    let after_exit = all
        .exit_cycle
        .map_or(0, |exit| all.cycles.saturating_sub(exit));
    (all.cycles, all.instructions) = (total(&|r| r.cycles), instructions);
    (all.warmup_cycles, all.warmup_instructions) = (0, 0);
    all.exit_cycle = all
        .exit_status
        .map(|_| all.cycles.saturating_sub(after_exit));
    all.counters = objects(&|r| &r.counters);
    for (core, counts) in all.cores.iter_mut().enumerate() {
        *counts = objects(&|r| &r.cores[core]);
        fit_core(counts, all.cycles);
    }
    for (router, flits) in all.network.router_flits.iter_mut().enumerate() {
        *flits = total(&|r| r.network.router_flits[router]);
    }
    all.nvm.floor_bytes = total(&|r| r.nvm.floor_bytes);
    all.nvm.perfect_bytes = total(&|r| r.nvm.perfect_bytes);
    all.derive_from_counters();
    let real = |field: &dyn Fn(&Results) -> Option<f64>| {
        let terms = (pieces.iter()).filter_map(|p| Some(field(&p.results)? * p.by_time));
        terms.reduce(|sum, term| sum + term)
    };
    all.energy_joules.dram = real(&|r| r.energy_joules.dram);
    all.energy_joules.nvm = real(&|r| r.energy_joules.nvm);
    // Wear adds up, and a lifetime is its inverse.
    let cycles = all.cycles as f64;
    let lifetime = |field: fn(&Results) -> Option<f64>| {
        Some(cycles / real(&|r| Some(r.cycles as f64 / field(r)?))?)
    };
    all.nvm.lifetime_seconds = lifetime(|r| r.nvm.lifetime_seconds);
    all.nvm.levelled_lifetime_seconds = lifetime(|r| r.nvm.levelled_lifetime_seconds);
    all.stall_free_latency_cycles =
        (pieces.iter().map(|p| p.results.stall_free_latency_cycles)).fold(None, Option::max);
    if let Some(worn) = (pieces.iter()).max_by_key(|p| p.results.nvm.hottest_block_writes) {
        all.nvm.hottest_block_writes = worn.results.nvm.hottest_block_writes;
        all.nvm.wear = worn.results.nvm.wear.clone();
    }
    all.sample = Some(SampleResults {
        write_amplification: interval(|r, p| {
            let written = r.nvm.data_bytes + r.nvm.metadata_bytes;
            [
                written as f64 * p.by_time,
                r.stored_bytes as f64 * p.by_work,
            ]
        }),
        ipc: interval(|r, p| {
            [
                r.instructions as f64 * p.by_work,
                r.cycles as f64 * p.by_time,
            ]
        }),
        samples: pieces.iter().filter(|p| p.stratum.is_some()).count(),
        timed_whole: false,
        timed_instructions: timed.0,
        timed_cycles: timed.1,
    });
    lay_out(pieces, &mut all);
    all
}

/// Puts each piece's checkpoints and dirty pages where the run would have them at an even pace.
fn lay_out(pieces: Vec<Piece>, all: &mut Results) {
    let pace = all.cycles as f64 / all.instructions as f64;
    let mut end = 0;
    (all.checkpoints, all.dirty_pages) = (Vec::new(), Vec::new());
    for Piece { results, first, .. } in pieces {
        let start = ((first as f64 * pace) as u64).max(end);
        end = start + results.cycles;
        for mut checkpoint in results.checkpoints {
            checkpoint.epoch = all.checkpoints.len() as u64 + 1;
            checkpoint.start_cycle += start;
            checkpoint.commit_cycle += start;
            all.checkpoints.push(checkpoint);
        }
        let samples = results.dirty_pages.into_iter();
        (all.dirty_pages).extend(samples.map(|[at, pages, limit]| [start + at, pages, limit]));
    }
    let step = all
        .dirty_pages
        .len()
        .div_ceil(crate::sim::history::MOST_SAMPLES);
    all.dirty_pages = (all.dirty_pages.iter().step_by(step.max(1)).copied()).collect();
    all.committed_epoch = all.checkpoints.len() as u64;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nineteen_intervals_in_twenty_hold_the_true_ratio() {
        let mut random = fastrand::Rng::with_seed(3);
        for samples in [4, 12] {
            let holds = |_: &u32| {
                let mut noise = || (0..6).map(|_| random.f64() - 0.5).sum::<f64>();
                let term = |_| ([30.0 + 3.0 * noise(), 10.0 + noise()], true);
                let found = estimate(&Vec::from_iter((0..samples).map(term))).unwrap();
                (found.low.unwrap()..found.high.unwrap()).contains(&3.0)
            };
            let held = (0..4000).filter(holds).count();
            assert!((3740..3860).contains(&held), "{held} of 4000");
        }
    }
}

//! Chooses the cycles at which the power is cut.

use crate::sim::Simulation;
use crate::units::Cycle;
use std::collections::BTreeMap;

/// Cycles on either side of a flip or a commit that count as being around it.
const AROUND: u64 = 24;

/// The most writes that are kept to aim at.
const MOST_FLIGHTS: usize = 1 << 16;

/// The times in flight of some of a run's writes, spread evenly over all of them.
#[derive(Default)]
pub struct Flights {
    spans: Vec<(Cycle, Cycle)>,
    seen: u64,
    /// One write in two to this power is kept.
    thinned: u32,
}

impl Flights {
    pub fn add(&mut self, span: (Cycle, Cycle)) {
        if self.seen.trailing_zeros() >= self.thinned {
            self.spans.push(span);
        }
        self.seen += 1;
        if self.spans.len() == MOST_FLIGHTS {
            self.spans = self.spans.iter().step_by(2).copied().collect();
            self.thinned += 1;
        }
    }
}

/// Spreads `cuts` evenly over the phases of a run that is over, however short some are, and
/// over the cycles around its flips and its commits. Returns them in order.
///
/// Only a write in flight can make a cut leave a new state, so half of the cuts go to `flights`,
/// if there are any.
pub fn aim(
    run: &Simulation,
    flights: Option<&Flights>,
    cuts: u64,
    random: &mut fastrand::Rng,
) -> Vec<Cycle> {
    let end = run.now();
    let mut targets: BTreeMap<&str, Vec<(Cycle, Cycle)>> = BTreeMap::new();
    let around = |at: Cycle| (Cycle(at.0.saturating_sub(AROUND)), at + AROUND);
    let mut idle_since = Cycle(0);
    for checkpoint in run
        .history
        .checkpoints()
        .chain(run.machine.checkpoints.open())
    {
        let edges = [
            ("around the flip", around(checkpoint.start)),
            ("around the commit", around(checkpoint.commit)),
        ];
        let spans = checkpoint
            .spans()
            .map(|(name, from, to)| (name, (from, to)));
        for (name, span) in spans
            .chain(edges)
            .chain([("between", (idle_since, checkpoint.start))])
        {
            targets.entry(name).or_default().push(span);
        }
        idle_since = checkpoint.commit;
    }
    targets
        .entry("between")
        .or_default()
        .push((idle_since, end));
    for spans in targets.values_mut() {
        spans.iter_mut().for_each(|(_, to)| *to = end.min(*to));
        spans.retain(|(from, to)| from < to);
    }
    let targets: Vec<_> = targets
        .into_values()
        .filter(|spans| !spans.is_empty())
        .collect();
    let flights = flights.iter().flat_map(|flights| &flights.spans);
    let flights = Vec::from_iter(flights.copied().filter(|(_, to)| *to <= end));
    let pick = |spans: &Vec<(Cycle, Cycle)>| {
        let (from, to) = spans[random.usize(..spans.len())];
        Cycle(random.u64(from.0..to.0))
    };
    let mut cycles: Vec<Cycle> = targets
        .iter()
        .cycle()
        .flat_map(|spans| [spans, &flights])
        .filter(|spans| !spans.is_empty())
        .take(cuts as usize)
        .map(pick)
        .collect();
    cycles.resize(cuts as usize, Cycle(0));
    cycles.sort_unstable();
    cycles
}

//! The paper's eight claims beside what a sweep measured, each with the rule that gives its verdict.
//!
//! A figure can pass only because nothing happened: a predictor that never ran wastes no write. So
//! each rule also says what a program's runs must have done to count.

use super::chart::Digest;
use super::page::Table;
use super::plots::{ON_MEDIA, REQUESTED, RUN_TIME};
use super::slice::{Measure, Slice, spread};
use super::svg::number;
use crate::config::EpochSize;
use crate::sweep::{EPOCH, Figures, LATENCY, SCHEME};

/// With fewer, a point says more of a program's start and end than of its checkpoints.
pub const ENOUGH_CHECKPOINTS: u64 = 5;

const BOUND: &str = "checkpoint.bound";

/// The paper's experiments, each along its own key.
pub struct Experiments<'a> {
    pub programs: &'a [&'a str],
    pub schemes: Slice<'a>,
    pub epochs: Slice<'a>,
    pub latencies: Slice<'a>,
    pub steering: Slice<'a>,
}

/// What some run of a program must have done to bear on a claim, and what is said if none has.
type Need = (fn(&Figures) -> bool, &'static str);

const AN_EPOCH: Need = (|run| run.checkpoints > 1, "no epoch ended");
const MANY_EPOCHS: Need = (
    |run| run.checkpoints >= ENOUGH_CHECKPOINTS,
    "too few epochs",
);
const PREDICTION: Need = (|run| run.speculative_writes > 0, "nothing was predicted");
const EXCESS: Need = (
    |run| run.data_bytes as f64 > 1.02 * run.floor_bytes as f64,
    "it fits already",
);
const NEARNESS: Need = (
    |run| run.latency_share().is_some_and(|share| share >= 0.5),
    "CL was never near",
);
/// The hard bound writes pages early only when it must, while the paper's steering always does.
const STRAIN: Need = (|run| PREDICTION.0(run) || NEARNESS.0(run), NEARNESS.1);

/// For each program that has one, a figure, and why it does not count if it does not.
struct Found(Vec<Option<(f64, Option<&'static str>)>>);

impl Found {
    fn needing(mut self, runs: &Slice, (is_met, lack): Need) -> Found {
        for (program, found) in self.0.iter_mut().enumerate() {
            if let Some((_, excuse @ None)) = found {
                *excuse = (!runs.runs(program).any(|(_, run)| is_met(run))).then_some(lack);
            }
        }
        self
    }

    fn map(mut self, change: impl Fn(usize, f64) -> Option<f64>) -> Found {
        for (program, found) in self.0.iter_mut().enumerate() {
            *found = found.and_then(|(figure, excuse)| Some((change(program, figure)?, excuse)));
        }
        self
    }
}

/// How many programs must pass.
#[derive(Clone, Copy)]
enum Quorum {
    All,
    Most,
}

struct Claims<'a> {
    programs: &'a [&'a str],
    table: Table,
}

impl Claims<'_> {
    fn add(&mut self, claim: [&str; 3], found: Found, quorum: Quorum, passes: fn(f64) -> bool) {
        let named = self
            .programs
            .iter()
            .zip(&found.0)
            .filter_map(|(name, found)| {
                let (figure, excuse) = (*found)?;
                let excuse = excuse.map(|why| format!(" ({why})")).unwrap_or_default();
                Some(format!("{name} {}{excuse}", number(figure)))
            });
        let counted = found
            .0
            .iter()
            .flatten()
            .filter(|(_, excuse)| excuse.is_none());
        let tested = counted.clone().count();
        let passed = counted.filter(|(figure, _)| passes(*figure)).count();
        let holds = match quorum {
            Quorum::All => passed == tested,
            Quorum::Most => 2 * passed > tested,
        };
        let verdict = match (tested, holds) {
            (0, _) => "not tested".into(),
            (_, true) => format!("holds: {passed} of {tested}"),
            (_, false) => format!("does not hold: {passed} of {tested}"),
        };
        let ours = Vec::from_iter(named).join(", ");
        self.table
            .rows
            .push([&claim.map(String::from)[..], &[ours, verdict]].concat());
    }
}

impl Experiments<'_> {
    pub fn claims(&self) -> Table {
        let mut claims = Claims {
            programs: self.programs,
            table: Table::new([
                "#",
                "the paper's claim",
                "our figure, and what passes",
                "ours",
                "verdict",
            ]),
        };
        self.against_nvoverlay(&mut claims);
        self.against_settings(&mut claims);
        self.of_the_breakdown(&mut claims);
        claims.table
    }

    /// The paper's table of what a snapshot is made of, at the longest latency.
    pub fn breakdown(&self) -> Table {
        let columns: [(&str, Measure); 5] = [
            ("from the caches (%)", |run| percent(run.cache_share)),
            ("from DRAM (%)", |run| percent(Some(1.0 - run.cache_share?))),
            ("coalesced (%)", |run| percent(run.coalesced_share)),
            ("LLC misses per 1,000 instructions", |run| run.llc_mpki),
            ("writes beyond a perfect predictor (%)", |run| {
                percent(run.predictor_excess())
            }),
        ];
        let first = ["program", "longest checkpoint (% of CL)"];
        let mut table = Table::new(first.into_iter().chain(columns.map(|(name, _)| name)));
        let longest = self
            .slowest(&self.longest())
            .map(|_, share| percent(Some(share)));
        let found = columns.map(|(_, measure)| self.average(&self.longest(), measure));
        for (program, name) in self.programs.iter().enumerate() {
            let cell = |column: &Found| column.0[program].map(|(figure, _)| number(figure));
            let cells = [&longest].into_iter().chain(&found).map(cell);
            let cells = [Some(name.to_string())].into_iter().chain(cells);
            table
                .rows
                .push(cells.map(Option::unwrap_or_default).collect());
        }
        table
    }

    fn against_nvoverlay(&self, claims: &mut Claims) {
        let [jass, aggressive, rival] =
            ["jass", "jass-aggr", "nvoverlay"].map(|name| self.schemes.at(SCHEME, name));
        let first = "WA is at least 3× below NVOverlay's on most programs";
        for (rule, measure, ours) in [
            (
                "NVOverlay's WA ÷ JASS's on the media, at equal epochs: 3 or more",
                ON_MEDIA,
                &jass,
            ),
            ("the same, as requested", REQUESTED, &jass),
            (
                "on the media, with JASS's epoch twice as long",
                ON_MEDIA,
                &self.doubled(&rival),
            ),
        ] {
            let found = self.ratio(&rival, ours, measure);
            claims.add(["1", first, rule], found, Quorum::Most, |ratio| {
                ratio >= 3.0
            });
        }
        let named =
            |program: usize, ratio| (self.programs[program] == "blackscholes").then_some(ratio);
        let claim = [
            "1",
            "It is 96× below on blackscholes",
            "on the media, at equal epochs: 90 or more",
        ];
        let found = self.ratio(&rival, &jass, ON_MEDIA).map(named);
        claims.add(claim, found, Quorum::All, |ratio| ratio >= 90.0);
        for (rule, measure) in [
            (
                "NVOverlay's WA ÷ jass-aggr's on the media: above 1",
                ON_MEDIA,
            ),
            ("the same, as requested", REQUESTED),
        ] {
            let claim = ["2", "jass-aggr beats NVOverlay on all programs", rule];
            let found = self.ratio(&rival, &aggressive, measure);
            claims.add(claim, found, Quorum::All, |ratio| ratio > 1.0);
        }
        let rule = "JASS's run time beyond NVOverlay's, in percent: 0.25 or less";
        let slower = self.ratio(&jass, &rival, RUN_TIME);
        let slower = slower.map(|_, ratio| percent(Some(ratio - 1.0)));
        let claim = ["3", "Run time is within about 0.2% of NVOverlay's", rule];
        claims.add(claim, slower, Quorum::All, |slower| slower <= 0.25);
    }

    fn against_settings(&self, claims: &mut Claims) {
        for (rule, runs, need) in [
            (
                "the longest checkpoint ÷ CL at any CL, under the hard bound: 1.05 or less",
                self.latencies.at(BOUND, "hard"),
                STRAIN,
            ),
            (
                "the same, under the paper's steering",
                self.steering.at(BOUND, "paper"),
                NEARNESS,
            ),
        ] {
            let claim = ["4", "The longest checkpoint is within 5% of CL", rule];
            let found = self.slowest(&runs).needing(&runs, need);
            claims.add(claim, found, Quorum::All, |share| share <= 1.05);
        }
        let rule = "WA at the longest CL ÷ WA at the shortest: below 1";
        let (shortest, varies) = (
            self.latencies.nth(LATENCY, 0),
            self.latencies.values(LATENCY).len() > 1,
        );
        let found = self.ratio(&self.longest(), &shortest, ON_MEDIA);
        let found = found
            .map(|_, ratio| varies.then_some(ratio))
            .needing(&shortest, EXCESS);
        let claim = "WA falls as CL grows, until the working set fits";
        claims.add(["5", claim, rule], found, Quorum::All, |ratio| ratio < 1.0);

        let step = |longer: &Slice, shorter: &Slice| {
            self.ratio(longer, shorter, ON_MEDIA)
                .needing(longer, MANY_EPOCHS)
        };
        let [first, fourth, fifth] = [0, 3, 4].map(|nth| self.epochs.nth(EPOCH, nth));
        let claim = "Doubling ES takes WA to 0.8×, and then it flattens";
        let rule = "WA at twice the first ES ÷ WA at the first: 0.85 or less";
        let found = step(&self.doubled(&first), &first);
        claims.add(["6", claim, rule], found, Quorum::Most, |ratio| {
            ratio <= 0.85
        });
        let rule = "WA at the fifth ES ÷ WA at the fourth: above 0.85";
        claims.add(
            ["6", claim, rule],
            step(&fifth, &fourth),
            Quorum::Most,
            |ratio| ratio > 0.85,
        );
    }

    fn of_the_breakdown(&self, claims: &mut Claims) {
        let longest = self.longest();
        let mut add = |claim, measure: Measure, passes| {
            let found = self.average(&longest, measure).needing(&longest, AN_EPOCH);
            let claim = ["7", claim, "at the longest CL: in that range"];
            claims.add(claim, found, Quorum::All, passes);
        };
        add(
            "Caches hold 40–88% of a snapshot",
            |run| percent(run.cache_share),
            |figure| (40.0..=88.0).contains(&figure),
        );
        add(
            "0.4–23% of its lines are coalesced",
            |run| percent(run.coalesced_share),
            |figure| (0.4..=23.0).contains(&figure),
        );
        add(
            "The LLC misses 0.09–0.91 times in 1,000 instructions",
            |run| run.llc_mpki,
            |figure| (0.09..=0.91).contains(&figure),
        );
        let claim = "The predictor costs 8.7–50.7% more writes than a perfect one";
        let found = self.average(&longest, |run| percent(run.predictor_excess()));
        claims.add(
            ["8", claim, "at the longest CL: 50.7 or less"],
            found.needing(&longest, PREDICTION),
            Quorum::All,
            |figure| figure <= 50.7,
        );
    }

    fn longest(&self) -> Slice<'_> {
        let count = self.latencies.values(LATENCY).len();
        self.latencies.nth(LATENCY, count.saturating_sub(1))
    }

    /// The runs whose epoch is twice as long as that of `others`.
    fn doubled(&self, others: &Slice) -> Slice<'_> {
        let twice =
            others
                .rows
                .first()
                .and_then(|(point, _)| match point.config.checkpoint.epoch {
                    EpochSize::Cycles(cycles) => Some(EpochSize::Cycles(2 * cycles)),
                    EpochSize::Stores(stores) => Some(EpochSize::Stores(2 * stores)),
                    EpochSize::Off => None,
                });
        let mut runs = self.epochs.clone();
        runs.rows
            .retain(|(point, _)| Some(point.config.checkpoint.epoch) == twice);
        runs
    }

    fn each(&self, figure: impl Fn(usize) -> Option<f64>) -> Found {
        let found = (0..self.programs.len()).map(|program| Some((figure(program)?, None)));
        Found(found.collect())
    }

    fn slowest(&self, runs: &Slice) -> Found {
        let shares = |program| {
            runs.runs(program)
                .filter_map(|(_, run)| run.latency_share())
        };
        self.each(|program| shares(program).reduce(f64::max))
    }

    fn ratio(&self, above: &Slice, below: &Slice, measure: Measure) -> Found {
        let mean = |program| spread(Digest::Mean, &above.relative(program, measure, below));
        let found = self.each(|program| Some(mean(program)?.shown));
        found.needing(above, AN_EPOCH).needing(below, AN_EPOCH)
    }

    /// The arithmetic mean over seeds, since a share may be zero.
    fn average(&self, runs: &Slice, measure: Measure) -> Found {
        self.each(|program| {
            let figures: Vec<_> = runs
                .runs(program)
                .filter_map(|(_, run)| measure(run))
                .collect();
            (!figures.is_empty()).then(|| figures.iter().sum::<f64>() / figures.len() as f64)
        })
    }
}

fn percent(share: Option<f64>) -> Option<f64> {
    share.map(|share| 100.0 * share)
}

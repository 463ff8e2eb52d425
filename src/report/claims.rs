//! The paper's eight claims beside what a sweep measured, each with the rule that gives its verdict.

use super::page::Table;
use super::plots::{ON_MEDIA, REQUESTED, RUN_TIME};
use super::slice::{Measure, Slice, spread};
use super::svg::number;
use crate::sweep::{EPOCH, Figures, LATENCY, SCHEME};

/// The paper's experiments, each along its own key.
pub struct Experiments<'a> {
    pub programs: &'a [&'a str],
    pub schemes: Slice<'a>,
    pub epochs: Slice<'a>,
    pub latencies: Slice<'a>,
    pub steering: Slice<'a>,
}

/// A figure for each program that has one.
type Found = Vec<Option<f64>>;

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
        let named = self.programs.iter().zip(&found);
        let named =
            named.filter_map(|(name, figure)| Some(format!("{name} {}", number((*figure)?))));
        let measured = found.iter().flatten().count();
        let passed = found
            .iter()
            .flatten()
            .filter(|figure| passes(**figure))
            .count();
        let holds = match quorum {
            Quorum::All => passed == measured,
            Quorum::Most => 2 * passed > measured,
        };
        let verdict = match (measured, holds) {
            (0, _) => "not measured".into(),
            (_, true) => format!("holds: {passed} of {measured}"),
            (_, false) => format!("does not hold: {passed} of {measured}"),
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
        let columns: [(&str, Measure); 6] = [
            ("longest checkpoint (% of CL)", |run| {
                percent(run.latency_share())
            }),
            ("from the caches (%)", |run| percent(run.cache_share)),
            ("from DRAM (%)", |run| percent(Some(1.0 - run.cache_share?))),
            ("coalesced (%)", |run| percent(run.coalesced_share)),
            ("LLC misses per 1,000 instructions", |run| run.llc_mpki),
            ("writes beyond a perfect predictor (%)", |run| {
                percent(run.predictor_excess())
            }),
        ];
        let mut table = Table::new(["program"].into_iter().chain(columns.map(|(name, _)| name)));
        let found = columns.map(|(_, measure)| self.average(&self.longest(), measure));
        for (program, name) in self.programs.iter().enumerate() {
            let cells = found
                .iter()
                .map(|column| column[program].map(number).unwrap_or_default());
            table
                .rows
                .push([name.to_string()].into_iter().chain(cells).collect());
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
                &self.epochs.nth(EPOCH, 1),
            ),
        ] {
            let found = self.ratio(&rival, ours, measure);
            claims.add(["1", first, rule], found, Quorum::Most, |ratio| {
                ratio >= 3.0
            });
        }
        let found = self.ratio(&rival, &jass, ON_MEDIA);
        let named = self
            .each(|program| found[program].filter(|_| self.programs[program] == "blackscholes"));
        let claim = [
            "1",
            "It is 96× below on blackscholes",
            "on the media, at equal epochs: 90 or more",
        ];
        claims.add(claim, named, Quorum::All, |ratio| ratio >= 90.0);
        for (rule, measure) in [
            (
                "NVOverlay's WA ÷ jass-aggr's on the media: above 1",
                ON_MEDIA,
            ),
            ("the same, as requested", REQUESTED),
        ] {
            let claim = ["2", "jass-aggr beats NVOverlay on all programs", rule];
            claims.add(
                claim,
                self.ratio(&rival, &aggressive, measure),
                Quorum::All,
                |ratio| ratio > 1.0,
            );
        }
        let rule = "JASS's run time beyond NVOverlay's, in percent: 0.25 or less";
        let slower = self.ratio(&jass, &rival, RUN_TIME).into_iter();
        let slower = slower.map(|ratio| percent(Some(ratio? - 1.0))).collect();
        let claim = ["3", "Run time is within about 0.2% of NVOverlay's", rule];
        claims.add(claim, slower, Quorum::All, |slower| slower <= 0.25);
    }

    fn against_settings(&self, claims: &mut Claims) {
        for (rule, runs) in [
            (
                "the longest checkpoint ÷ CL at any CL, under the hard bound: 1.05 or less",
                &self.latencies,
            ),
            ("the same, under the paper's steering", &self.steering),
        ] {
            let longest = |program| {
                runs.runs(program)
                    .filter_map(|(_, run)| run.latency_share())
                    .reduce(f64::max)
            };
            let claim = ["4", "The longest checkpoint is within 5% of CL", rule];
            claims.add(claim, self.each(longest), Quorum::All, |share| {
                share <= 1.05
            });
        }
        let rule = "WA at the longest CL ÷ WA at the shortest: no more than 1, give or take 2%";
        let found = self.ratio(&self.longest(), &self.latencies.nth(LATENCY, 0), ON_MEDIA);
        let claim = [
            "5",
            "WA falls as CL grows, until the working set fits",
            rule,
        ];
        claims.add(claim, found, Quorum::All, |ratio| ratio <= 1.02);

        let step = |to: usize| {
            self.ratio(
                &self.epochs.nth(EPOCH, to),
                &self.epochs.nth(EPOCH, to - 1),
                ON_MEDIA,
            )
        };
        let claim = "Doubling ES takes WA to 0.8×, and then it flattens";
        let rule = "WA at the second ES ÷ WA at the first: 0.85 or less";
        claims.add(["6", claim, rule], step(1), Quorum::Most, |ratio| {
            ratio <= 0.85
        });
        let rule = "WA at the fifth ES ÷ WA at the fourth: above 0.85";
        claims.add(["6", claim, rule], step(4), Quorum::Most, |ratio| {
            ratio > 0.85
        });
    }

    fn of_the_breakdown(&self, claims: &mut Claims) {
        let rule = "at the longest CL: in that range";
        let mut add = |number, claim, measure, passes| {
            let found = self.average(&self.longest(), measure);
            claims.add([number, claim, rule], found, Quorum::All, passes);
        };
        let cached: Measure = |run| percent(run.cache_share);
        let coalesced: Measure = |run| percent(run.coalesced_share);
        let within: [fn(f64) -> bool; 4] = [
            |figure| (40.0..=88.0).contains(&figure),
            |figure| (0.4..=23.0).contains(&figure),
            |figure| (0.09..=0.91).contains(&figure),
            |figure| figure <= 50.7,
        ];
        add("7", "Caches hold 40–88% of a snapshot", cached, within[0]);
        add(
            "7",
            "0.4–23% of its lines are coalesced",
            coalesced,
            within[1],
        );
        add(
            "7",
            "The LLC misses 0.09–0.91 times in 1,000 instructions",
            |run| run.llc_mpki,
            within[2],
        );
        let claim = "The predictor costs 8.7–50.7% more writes than a perfect one";
        let found = self.average(&self.longest(), |run| {
            percent(Figures::predictor_excess(run))
        });
        claims.add(
            ["8", claim, "at the longest CL: 50.7 or less"],
            found,
            Quorum::All,
            within[3],
        );
    }

    fn longest(&self) -> Slice<'_> {
        let count = self.latencies.values(LATENCY).len();
        self.latencies.nth(LATENCY, count.saturating_sub(1))
    }

    fn each(&self, figure: impl Fn(usize) -> Option<f64>) -> Found {
        (0..self.programs.len()).map(figure).collect()
    }

    fn ratio(&self, above: &Slice, below: &Slice, measure: Measure) -> Found {
        self.each(|program| Some(spread(&above.relative(program, measure, below))?.mean))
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

mod contract;

use super::Scrubber;
use crate::engine::{Engine, EngineKind};

const ROWS: u64 = 5;

/// A scrubber over a cache in which a page's line of lane `l` lies in way `(page + l) % 3`.
struct Bench {
    scrubber: Engine,
    /// What each row's visit finds.
    lines: Vec<[u64; 4]>,
    cycle: u64,
    /// Each visit's cycle, row and whether it was for cold lines.
    visits: Vec<(u64, u64, bool)>,
    /// Each line's row, page and lane.
    scrubbed: Vec<(u64, u64, u64)>,
    /// The cache takes a line in one cycle of this many.
    every: u64,
}

impl Bench {
    fn new(kind: EngineKind) -> Bench {
        let scrubber = Engine::new(kind, Scrubber::new(ROWS as usize, 3)).unwrap();
        Bench {
            scrubber,
            lines: vec![[0; 4]; ROWS as usize],
            cycle: 0,
            visits: Vec::new(),
            scrubbed: Vec::new(),
            every: 1,
        }
    }

    fn run(&mut self, inputs: &[(&str, u64)], cycles: u64) {
        self.scrubber.drive(inputs);
        for _ in 0..cycles {
            let read = |name| self.scrubber.read(name);
            let (visiting, row, cold) = (
                read("visit.valid"),
                read("visit.row"),
                read("visit.cold") == 1,
            );
            let (lane, way) = (read("scrub.lane"), read("scrub.way"));
            let taking = read("scrub.valid") == 1 && self.cycle.is_multiple_of(self.every);
            let page = (way + 3 - lane % 3) % 3;
            if visiting == 1 {
                self.visits.push((self.cycle, row, cold));
            }
            if taking {
                self.scrubbed.push((read("scrub.row"), page, lane));
            }
            for (lane, lines) in self.lines[row as usize].into_iter().enumerate() {
                self.scrubber.drive(&[(&format!("lines[{lane}]"), lines)]);
            }
            let ways = (0..4)
                .map(|lane| (32 | ((page + lane) % 3)) << (6 * lane))
                .sum();
            self.scrubber.drive(&[
                ("visit.done", visiting),
                ("scrub.ready", taking.into()),
                ("scrub.ways", ways),
            ]);
            self.scrubber.step();
            self.cycle += 1;
        }
    }

    fn rows(&self) -> Vec<u64> {
        self.visits.iter().map(|(_, row, _)| *row).collect()
    }

    fn status(&self) -> (u64, u64) {
        (self.scrubber.read("sweeping"), self.scrubber.read("swept"))
    }
}

#[test]
fn sweep_waits_for_its_start_visits_every_row_and_ends_with_the_last_acknowledgement() {
    let mut bench = Bench::new(EngineKind::RustHdl);
    for (epoch, old, swept) in [(1, "work[0]", 2), (0, "work[1]", 1)] {
        bench.visits.clear();
        bench.run(
            &[
                ("work[0]", 1 << 27),
                ("work[1]", 1),
                ("epoch", epoch),
                ("clean", 1),
            ],
            10,
        );
        assert_eq!((bench.rows(), bench.status()), (vec![], (1, 3 - swept)));
        bench.run(&[("sweep", epoch), ("clean", 0)], 30);
        assert_eq!(
            (bench.rows(), bench.status()),
            (vec![0, 1, 2, 3, 4], (1, 3 - swept))
        );
        bench.run(&[(old, 0)], 1);
        assert_eq!(bench.status(), (1, 3 - swept));
        bench.run(&[], 1);
        assert_eq!(bench.status(), (0, swept));
    }
}

#[test]
fn sweep_keeps_the_pace_that_came_with_the_token_unless_hurried() {
    let mut bench = Bench::new(EngineKind::Compiled);
    bench.run(&[("step", 40), ("granularity", 2), ("epoch", 1)], 1);
    bench.run(&[("step", 7), ("granularity", 1), ("sweep", 1)], 60);
    bench.run(&[("hurry", 1)], 20);
    let cycles: Vec<_> = bench.visits.iter().map(|(cycle, ..)| *cycle).collect();
    assert_eq!(cycles, [2, 4, 43, 45, 62]);
}

#[test]
fn every_line_leaves_once_and_beside_the_other_lines_of_its_page() {
    let mut random = fastrand::Rng::with_seed(3);
    for every in 1..20 {
        let mut bench = Bench {
            every: every % 4 + 1,
            ..Bench::new(EngineKind::Compiled)
        };
        bench.lines.fill_with(|| [(); 4].map(|()| random.u64(..8)));
        bench.run(&[("epoch", 1), ("sweep", 1)], 500);
        let mut left = bench.lines.clone();
        for (row, page, lane) in &bench.scrubbed {
            left[*row as usize][*lane as usize] ^= 1 << ((page + lane) % 3);
        }
        assert_eq!(
            (left, bench.status()),
            (vec![[0; 4]; ROWS as usize], (0, 2))
        );
        let mut pages: Vec<_> = bench
            .scrubbed
            .iter()
            .map(|(row, page, _)| (*row, *page))
            .collect();
        pages.dedup();
        assert_eq!(
            pages.len(),
            pages
                .iter()
                .collect::<std::collections::BTreeSet<_>>()
                .len()
        );
    }
}

#[test]
fn cleaning_visits_marked_rows_once_a_round_pauses_between_pages_and_gives_way_to_a_sweep() {
    let mut bench = Bench::new(EngineKind::Compiled);
    let mark = |bench: &mut Bench, row| {
        bench.run(&[("dirty.valid", 1), ("dirty.row", row)], 1);
        bench.run(&[("dirty.valid", 0)], 0);
    };
    [3, 1].into_iter().for_each(|row| mark(&mut bench, row));
    bench.run(&[("cooling", 1000)], 20);
    assert!(bench.visits.is_empty());
    bench.run(&[("clean", 1)], 40);
    assert_eq!(bench.visits, [(25, 1, true), (30, 3, true)]);
    mark(&mut bench, 4);
    bench.run(&[], 1000);
    mark(&mut bench, 0);
    bench.run(&[("rush", 1)], 300);
    assert_eq!(bench.visits[2..], [(1041, 4, true), (1294, 0, true)]);

    bench.lines[1] = [0b011, 0b110, 0, 0];
    mark(&mut bench, 1);
    while bench.scrubbed.is_empty() {
        bench.run(&[], 1);
    }
    bench.run(&[("clean", 0)], 30);
    assert_eq!(bench.scrubbed, [(1, 0, 0), (1, 0, 1)]);
    bench.lines[1] = [0; 4];
    bench.visits.clear();
    bench.run(&[("epoch", 1), ("sweep", 1), ("clean", 1)], 30);
    assert_eq!(
        (bench.rows(), bench.scrubbed.len()),
        (vec![0, 1, 2, 3, 4], 2)
    );
}

/// Steps until a row is visited, jumping over pauses. Returns the cycles that passed, and the row.
fn next_visit(scrubber: &mut Engine) -> Option<(u64, u64)> {
    let (mut cycles, mut steps) = (0, 0..10_000);
    while scrubber.read("visit.valid") == 0 {
        let quiet = steps
            .next()
            .map(|_| scrubber.quiet_for())
            .filter(|quiet| *quiet != u64::MAX)?;
        scrubber.skip(quiet.max(1));
        cycles += quiet.max(1);
    }
    let row = scrubber.read("visit.row");
    scrubber.drive(&[("visit.done", 1)]);
    scrubber.step();
    scrubber.drive(&[("visit.done", 0)]);
    Some((cycles + 1, row))
}

#[test]
fn each_round_of_cleaning_visits_the_groups_of_marked_rows_and_no_other() {
    let mut random = fastrand::Rng::with_seed(5);
    let mut scrubber = Engine::new(EngineKind::Compiled, Scrubber::new(250, 3)).unwrap();
    let mark = |scrubber: &mut Engine, row| {
        scrubber.drive(&[("dirty.valid", 1), ("dirty.row", row)]);
        scrubber.step();
        scrubber.drive(&[("dirty.valid", 0)]);
    };
    // The first round sets no timer. The second, with nothing marked either, does.
    scrubber.drive(&[("clean", 1), ("cooling", 1000)]);
    scrubber.skip(200);
    let mut wait = None;
    for _ in 0..12 {
        let rows: Vec<u64> = (0..24).map(|_| random.u64(..250)).chain([0]).collect();
        rows.iter().for_each(|row| mark(&mut scrubber, *row));
        let cooling = random.u64(..1 << 32) | 1 << random.u32(12..32);
        scrubber.drive(&[("cooling", cooling)]);
        let expected: Vec<u64> = (0..250)
            .filter(|row| rows.iter().any(|marked| marked / 4 == row / 4))
            .collect();
        let visits: Vec<_> = expected
            .iter()
            .map(|_| next_visit(&mut scrubber).unwrap())
            .collect();
        assert!(visits.iter().map(|(_, row)| row).eq(&expected));
        assert!(
            wait.is_none_or(|wait| wait == visits[0].0),
            "{wait:?} {visits:?}"
        );
        scrubber.skip(100);
        wait = Some(cooling + 1 - visits[1..].iter().map(|(cycles, _)| cycles).sum::<u64>() - 125);
    }
}

#[test]
fn sweep_pauses_for_any_step_after_any_number_of_rows() {
    let mut random = fastrand::Rng::with_seed(6);
    let mut scrubber = Engine::new(EngineKind::Compiled, Scrubber::new(600, 3)).unwrap();
    for epoch in (1..12).map(|epoch| epoch % 2) {
        let (step, granularity) = (
            random.u64(..1 << 32) | 1 << random.u32(10..32),
            random.u64(1..256),
        );
        scrubber.drive(&[
            ("step", step),
            ("granularity", granularity),
            ("epoch", epoch),
            ("sweep", epoch),
        ]);
        next_visit(&mut scrubber);
        for row in 1..600 {
            let cycles = if row % granularity == 0 {
                step + 3 - 2 * granularity
            } else {
                2
            };
            assert_eq!(next_visit(&mut scrubber), Some((cycles, row)));
        }
        scrubber.skip(5);
        assert_eq!(scrubber.read("swept"), 1 << epoch);
    }
}

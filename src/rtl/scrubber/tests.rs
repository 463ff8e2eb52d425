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

#[test]
fn hand_visits_the_whole_group_of_a_marked_row_and_no_other() {
    let mut hand = Engine::new(EngineKind::Compiled, super::Hand::new(250)).unwrap();
    for row in [6, 130, 249] {
        hand.drive(&[("mark", 1), ("marked_row", row)]);
        hand.step();
    }
    hand.drive(&[("mark", 0), ("run", 1)]);
    let mut visited = Vec::new();
    for _ in 0..1000 {
        visited.extend((hand.read("due") == 1).then(|| hand.read("row")));
        hand.drive(&[("advance", hand.read("due"))]);
        hand.step();
    }
    assert_eq!(visited, [4, 5, 6, 7, 128, 129, 130, 131, 248, 249]);
}

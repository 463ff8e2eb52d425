mod contract;

use super::*;
use crate::engine::{Engine, EngineKind};

fn predictor(paper: bool) -> Engine {
    Engine::new(
        EngineKind::Compiled,
        Predictor::new(Layout::new(1 << 32), paper),
    )
    .unwrap()
}

fn pulse(predictor: &mut Engine, name: &str, inputs: &[(&str, u64)]) {
    predictor.drive(inputs);
    predictor.drive(&[(name, 1)]);
    predictor.step();
    predictor.drive(&[(name, 0)]);
    predictor.skip(3);
    assert!(name != "walker.ask" || predictor.read("walker.answered") == 0);
    predictor.step();
}

fn wrote(predictor: &mut Engine, page: u64) {
    pulse(
        predictor,
        "walker.wrote",
        &[("walker.page", page), ("walker.listed", 0)],
    );
}

/// The verdict on a listed page and its new counter, five cycles after the question.
fn ask(predictor: &mut Engine, page: u64, counter: u64, named: bool) -> (bool, u64) {
    let inputs = [
        ("walker.page", page),
        ("walker.counter", counter),
        ("walker.listed", 1),
        ("walker.named", named.into()),
    ];
    pulse(predictor, "walker.ask", &inputs);
    assert_eq!(predictor.read("walker.answered"), 1);
    (
        predictor.read("walker.persist") == 1,
        predictor.read("walker.cooled"),
    )
}

/// The laps after which a page just written is persisted, if `neighbour` is written in the second.
fn laps_to_cool(paper: bool, neighbour: u64) -> usize {
    let (mut predictor, mut counter) = (predictor(paper), 3);
    wrote(&mut predictor, 640);
    let persists = |lap: &usize| {
        if *lap == 2 {
            wrote(&mut predictor, neighbour);
        }
        let persist;
        (persist, counter) = ask(&mut predictor, 640, counter, false);
        pulse(&mut predictor, "walker.lap", &[]);
        persist
    };
    (1..10).find(persists).unwrap()
}

#[test]
fn a_page_cools_in_three_laps_unless_its_group_is_written() {
    assert_eq!(laps_to_cool(true, 704), 3);
    assert_eq!(laps_to_cool(true, 703), 4);
    assert_eq!(
        laps_to_cool(false, 703),
        2,
        "only the private counter counts"
    );
}

#[test]
fn an_activation_follows_a_persisted_page_by_the_period() {
    let mut predictor = predictor(true);
    predictor.drive(&[("speculate", 1), ("period", 20)]);
    assert_eq!(ask(&mut predictor, 1, 0, false), (true, 0));
    let wanted = |_| {
        predictor.step();
        predictor.read("walker.wanted")
    };
    let wanted: Vec<u64> = (0..23).map(wanted).collect();
    assert_eq!(wanted, [&[1][..], &[0; 20], &[1, 1]].concat());
}

#[test]
fn force_takes_every_sixteenth_page_however_hot() {
    let mut predictor = predictor(true);
    predictor.drive(&[("forced", 1)]);
    let taken = (1..40).filter(|_| ask(&mut predictor, 1, 3, false).0);
    assert_eq!(taken.collect::<Vec<_>>(), [16, 32]);
}

#[test]
fn only_a_page_that_is_written_again_is_hot() {
    for (paper, expected) in [(false, [1, 1, 1, 1, 3]), (true, [3; 5])] {
        let mut predictor = predictor(paper);
        let mut write = |(page, listed)| {
            predictor.drive(&[
                ("walker.page", page),
                ("walker.listed", listed),
                ("walker.counter", 1),
            ]);
            predictor.step();
            let warmed = predictor.read("walker.warmed");
            pulse(&mut predictor, "walker.wrote", &[]);
            warmed
        };
        let lines = [(35, 0), (36, 0), (35, 1), (51, 0), (35, 1)];
        assert_eq!(lines.map(&mut write), expected);
    }
}

#[test]
fn young_pages_are_named_between_the_samples_of_cold_ones() {
    let mut predictor = predictor(false);
    predictor.drive(&[("forced", 1)]);
    (100..140).for_each(|page| wrote(&mut predictor, page));
    predictor.skip(5);
    assert_eq!(predictor.read("walker.names"), 0, "a cold page is sampled");
    assert_eq!(ask(&mut predictor, 7, 0, false), (true, 0));
    for page in 109..137 {
        predictor.skip(2);
        assert_eq!(
            (
                predictor.read("walker.names"),
                predictor.read("walker.candidate")
            ),
            (1, page)
        );
        assert!(ask(&mut predictor, page, 3, true).0);
    }
    predictor.skip(5);
    assert_eq!(
        predictor.read("walker.names"),
        0,
        "the last three may have lines to come"
    );
}

#[test]
fn a_suggestion_is_wanted_at_once_and_dropped_by_a_checkpoint() {
    let mut predictor = predictor(false);
    pulse(&mut predictor, "suggest.valid", &[("suggest.page", 77)]);
    let outputs = [
        "walker.wanted",
        "walker.names",
        "walker.candidate",
        "suggest.ready",
    ];
    assert_eq!(outputs.map(|name| predictor.read(name)), [1, 1, 77, 0]);
    pulse(&mut predictor, "open", &[]);
    assert_eq!(outputs.map(|name| predictor.read(name)), [0, 0, 77, 1]);
}

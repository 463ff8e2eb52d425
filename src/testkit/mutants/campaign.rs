//! Draws mutants of each block, and runs the block's own tests on them.

use std::collections::{BTreeMap, BTreeSet};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs};

use super::{CAUGHT, LIST, PLANT, all};
use crate::config::Config;
use crate::netlist::Design;
use crate::rtl::catalog::{CATALOG, Entry};

/// Whether a test passes, or nothing if it takes longer than `limit`.
fn outcome(test: &str, variable: &str, value: &str, limit: Duration) -> Option<bool> {
    let mut command = Command::new(env::current_exe().unwrap());
    command.args([test, "--exact"]).env(variable, value);
    command.stdout(Stdio::null()).stderr(Stdio::null());
    let (mut child, started) = (command.spawn().unwrap(), Instant::now());
    while started.elapsed() < limit {
        if let Some(status) = child.try_wait().unwrap() {
            let is_verdict = matches!(status.code(), Some(0 | CAUGHT));
            assert!(is_verdict, "{test} ends with {status} on {value}");
            return Some(status.success());
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    child.kill().and_then(|()| child.wait()).unwrap();
    None
}

/// A test, with how long it takes and the mutants that can be planted in what it runs.
struct Trial {
    time: Duration,
    test: String,
    mutants: BTreeSet<String>,
}

impl Trial {
    fn new(test: &str) -> Trial {
        let (list, started) = (tempfile::NamedTempFile::new().unwrap(), Instant::now());
        outcome(test, LIST, list.path().to_str().unwrap(), Duration::MAX);
        Trial {
            time: started.elapsed(),
            test: test.into(),
            mutants: fs::read_to_string(&list)
                .unwrap()
                .lines()
                .map(String::from)
                .collect(),
        }
    }

    /// A mutant that keeps the engine awake may make a test endless, and that is no verdict.
    fn catches(&self, mutant: &str) -> bool {
        let limit = 5 * self.time + Duration::from_secs(1);
        self.mutants.contains(mutant) && outcome(&self.test, PLANT, mutant, limit) == Some(false)
    }
}

/// The tests of a block and of the parts, the likeliest to fail first. Snapshots and comparisons of
/// engines would catch any fault without knowing what is right, and are in neither place.
fn trials(block: &str) -> Vec<Trial> {
    let module = match block {
        "wishbone" | "axi_lite" => format!("rtl::bus::tests::{block}"),
        _ => format!("::{block}::tests::"),
    };
    let mut command = Command::new(env::current_exe().unwrap());
    let listed = crate::tool::run(command.args([&module, "hdl::parts::", "--list"])).unwrap();
    let tests = listed
        .lines()
        .filter_map(|line| line.strip_suffix(": test"));
    let mut trials: Vec<_> = tests.map(Trial::new).collect();
    trials.sort_by_key(|trial| (!trial.test.contains("::contract::"), trial.time));
    trials
}

/// The mutants of a block as the `paper` preset generates it, with either topology and either
/// predictor. So what the tests happen to build cannot narrow them. Each name has its condition.
fn population(block: &Entry) -> BTreeMap<String, String> {
    let others = [("noc.topology", "mesh"), ("memory.predictor", "paper")];
    let designs = [&[][..], &others].map(|changes| {
        let config = Config::preset("paper", changes).unwrap();
        Design::lower(&*(block.build)(&config)).unwrap()
    });
    let named = |design| {
        all(design)
            .into_iter()
            .map(move |mutant| (mutant.name.clone(), mutant.condition(design)))
    };
    designs.iter().rev().flat_map(named).collect()
}

/// Signals are drawn evenly, so that wide words do not crowd out the control logic.
fn draw(population: &BTreeMap<String, String>, count: usize, seed: u64) -> BTreeSet<&String> {
    let names = Vec::from_iter(population.keys());
    let signals = names.chunk_by(|a, b| a.split(' ').take(2).eq(b.split(' ').take(2)));
    let signals = Vec::from_iter(signals);
    let (mut random, mut drawn) = (fastrand::Rng::with_seed(seed), BTreeSet::new());
    while drawn.len() < count.min(names.len()) {
        let signal = signals[random.usize(..signals.len())];
        drawn.insert(signal[random.usize(..signal.len())]);
    }
    drawn
}

fn setting(variable: &str, default: u64) -> u64 {
    env::var(variable).map_or(default, |text| text.parse().expect(variable))
}

#[test]
fn a_test_fails_only_when_a_fault_is_planted_in_what_it_runs() {
    let trial = Trial::new("hdl::parts::tests::fifo_of_any_depth_behaves_as_a_queue");
    assert!(trial.catches("Fifo held.d condition 1 of 2 inverted"));
    assert!(trial.catches("Fifo front bit 63 stuck at 0"));
    let elsewhere = "Arbiter grant bit 3 stuck at 0";
    assert_eq!(
        outcome(&trial.test, PLANT, elsewhere, Duration::MAX),
        Some(true)
    );
}

/// `JASS_MUTANT_BLOCKS` picks blocks, `JASS_MUTANT_COUNT` the mutants of each, and
/// `JASS_MUTANT_SEED` which they are.
#[test]
#[ignore = "takes minutes"]
fn behavioural_tests_catch_nineteen_mutants_in_twenty() {
    let chosen = env::var("JASS_MUTANT_BLOCKS").ok();
    let is_chosen = |name| chosen.as_ref().is_none_or(|chosen| chosen.contains(name));
    let (count, seed) = (
        setting("JASS_MUTANT_COUNT", 100),
        setting("JASS_MUTANT_SEED", 1),
    );
    let (mut planted, mut missed) = (0, 0);
    for block in CATALOG
        .iter()
        .filter(|block| !block.is_assembly && is_chosen(block.name))
    {
        let (population, trials) = (population(block), trials(block.name));
        let mut alive = draw(&population, count as usize, seed);
        let drawn = alive.len();
        alive.retain(|mutant| !trials.iter().any(|trial| trial.catches(mutant)));
        let (caught, all) = (drawn - alive.len(), population.len());
        println!(
            "{}: {caught} of {drawn} caught, drawn from {all}",
            block.name
        );
        alive
            .iter()
            .for_each(|mutant| println!("  {mutant}  {}", population[*mutant]));
        (planted, missed) = (planted + drawn, missed + alive.len());
    }
    assert!(
        planted > 0 && 20 * missed <= planted,
        "{missed} of {planted} mutants survive"
    );
}

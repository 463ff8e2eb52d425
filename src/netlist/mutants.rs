//! Tests the tests: plants one fault at a time in a block's netlist, and sees whether they notice.
//!
//! This is compiled into the library's test binary only. The campaign runs that binary again for
//! each mutant, which the compiled engine then finds in the environment. A mutant is named by its
//! block and signal, so it means the same at whatever size a test builds the block.

use std::collections::BTreeSet;
use std::io::Write;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs};

use super::{Binary, Design, Graph, Module, NodeId, Op};
use crate::config::Config;
use crate::rtl::catalog::CATALOG;
use crate::rtl::describe::Behaviour;
use crate::verilog::{DEFAULT_PREFIX, Printed, Verilog, trim};

/// The mutant to plant.
const PLANT: &str = "JASS_MUTANT";
/// A file to which the names of all possible mutants are added.
const LIST: &str = "JASS_MUTANT_LIST";

/// The blocks of `rtl::parts`, which have tests of their own.
const PARTS: [&str; 3] = ["Fifo", "Arbiter", "FindFirst"];

#[derive(Clone, Copy)]
enum Fault {
    Stuck {
        bit: u32,
        value: bool,
    },
    /// Inverts the condition that `conditions` lists at this position.
    Invert(usize),
}

/// The conditions that choose a signal's value: those of its multiplexers, or the terms of a bit.
fn conditions(graph: &Graph, driver: NodeId) -> Vec<NodeId> {
    let (mut found, mut seen, mut open) = (Vec::new(), BTreeSet::new(), vec![driver]);
    while let Some(node) = open.pop() {
        let (test, below) = match graph.op(node) {
            _ if !seen.insert(node) => continue,
            Op::Mux(test, a, b) => (Some(test), [a, b]),
            Op::Binary(Binary::And | Binary::Or, a, b) if graph.width(node) == 1 => (None, [a, b]),
            Op::Const(_) => continue,
            _ => {
                found.extend((graph.width(node) == 1).then_some(node));
                continue;
            }
        };
        found.extend(test.filter(|test| !found.contains(test)));
        open.extend(below);
    }
    found
}

/// Each mutant of a module, with its name and signal. No bit is stuck that is constant anyway.
fn mutants(design: &Design, module: &Module, printed: &[Printed]) -> Vec<(String, usize, Fault)> {
    let trimmed = trim(design, module, printed);
    let mut mutants = Vec::new();
    for (signal, driver) in module.drivers.iter().enumerate() {
        let (declared, path) = (design.signal(module, signal), design.path(module, signal));
        let is_local = module.owner(signal).is_none() && !declared.is_output();
        let (Some(driver), Some(narrow)) = (*driver, trimmed.drivers[signal]) else {
            continue;
        };
        if is_local
            || matches!(declared.name.as_str(), "clock" | "reset")
            || module.graph.value(driver).is_some()
        {
            continue;
        }
        let mut add = |what: String, fault| {
            mutants.push((format!("{} {path} {what}", module.name), signal, fault))
        };
        for bit in (0..64).filter(|bit| trimmed.graph.live(narrow) >> bit & 1 != 0) {
            for value in [false, true] {
                add(
                    format!("bit {bit} stuck at {}", u8::from(value)),
                    Fault::Stuck { bit, value },
                );
            }
        }
        for position in 0..conditions(&module.graph, driver).len() {
            add(
                format!("condition {position} inverted"),
                Fault::Invert(position),
            );
        }
    }
    mutants
}

fn plant(graph: &mut Graph, driver: NodeId, fault: Fault) -> NodeId {
    match fault {
        Fault::Stuck { bit, value: true } => graph.binary_with(Binary::Or, driver, 1 << bit),
        Fault::Stuck { bit, value: false } => graph.binary_with(Binary::And, driver, !(1 << bit)),
        Fault::Invert(position) => {
            let test = conditions(graph, driver)[position];
            let mut copies: Vec<NodeId> = Vec::new();
            for node in graph.nodes().take(driver.index() + 1) {
                let op = graph.op(node).map(|operand| copies[operand.index()]);
                copies.push(if node == test {
                    graph.not(test)
                } else {
                    graph.add(op, graph.width(node))
                });
            }
            copies[driver.index()]
        }
    }
}

/// Plants or lists mutants, if a campaign asks.
pub fn mutate(mut design: Design) -> Design {
    let (wanted, list) = (env::var(PLANT).ok(), env::var_os(LIST));
    if wanted.is_none() && list.is_none() || design.modules[design.top()].is_primitive() {
        return design;
    }
    // The printer knows which bits of each child's ports can change.
    let printed = Verilog::print(&design, DEFAULT_PREFIX, "").unwrap().modules;
    for id in 0..design.modules.len() {
        let module = &design.modules[id];
        if module.behaviour != Behaviour::Logic
            || wanted
                .as_ref()
                .is_some_and(|name| !name.starts_with(&module.name))
        {
            continue;
        }
        let mutants = mutants(&design, module, &printed);
        if let Some(list) = &list {
            let names: String = mutants
                .iter()
                .map(|mutant| mutant.0.clone() + "\n")
                .collect();
            fs::File::options()
                .append(true)
                .open(list)
                .unwrap()
                .write_all(names.as_bytes())
                .unwrap();
        }
        if let Some(&(_, signal, fault)) = mutants
            .iter()
            .find(|mutant| Some(&mutant.0) == wanted.as_ref())
        {
            // The first failure settles it.
            std::panic::set_hook(Box::new(|_| std::process::exit(101)));
            let Module { graph, drivers, .. } = &mut design.modules[id];
            drivers[signal] = drivers[signal].map(|driver| plant(graph, driver, fault));
        }
    }
    design
}

/// Whether a test passes within `limit`.
fn passes(test: &str, variable: &str, value: &str, limit: Duration) -> bool {
    let mut command = Command::new(env::current_exe().unwrap());
    command.arg(test).env(variable, value);
    let (mut child, started) = (
        command
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap(),
        Instant::now(),
    );
    while child.try_wait().unwrap().is_none() && started.elapsed() < limit {
        std::thread::sleep(Duration::from_millis(2));
    }
    _ = child.kill();
    child.wait().unwrap().success()
}

/// A test, with how long it takes and the mutants that can be planted in what it runs.
struct Trial {
    time: Duration,
    test: String,
    mutants: String,
}

/// The tests under `filters`, quickest first. Comparing one engine with another would catch any
/// fault without knowing what is right, so those tests are left out.
fn trials(filters: &[&str]) -> Vec<Trial> {
    let mut command = Command::new(env::current_exe().unwrap());
    let listed =
        crate::tool::run(command.args(filters).args(["--list", "--skip", "agree"])).unwrap();
    let trial = |test: &str| {
        let (list, started) = (tempfile::NamedTempFile::new().unwrap(), Instant::now());
        assert!(
            passes(test, LIST, list.path().to_str().unwrap(), Duration::MAX),
            "{test} fails as it is"
        );
        Trial {
            time: started.elapsed(),
            test: test.into(),
            mutants: fs::read_to_string(&list).unwrap(),
        }
    };
    let mut trials: Vec<_> = listed
        .lines()
        .filter_map(|line| line.strip_suffix(": test"))
        .map(trial)
        .collect();
    trials.sort_by_key(|trial| trial.time);
    trials
}

/// Plants `count` mutants of the modules `names`, and returns those that survive. Signals are drawn
/// evenly, so that wide words do not crowd out the control logic.
fn survivors(names: &[&str], filters: &[&str], count: usize) -> (usize, Vec<String>) {
    let trials = trials(filters);
    let all = trials.iter().flat_map(|trial| trial.mutants.lines());
    let all: BTreeSet<_> = all
        .filter(|line| {
            names
                .iter()
                .any(|&name| line.split(' ').next() == Some(name))
        })
        .collect();
    let all: Vec<_> = all.into_iter().collect();
    let signals: Vec<_> = all
        .chunk_by(|a, b| a.split(' ').take(2).eq(b.split(' ').take(2)))
        .collect();
    let (mut random, mut drawn) = (
        fastrand::Rng::with_seed(setting("JASS_MUTANT_SEED", 1) as u64),
        BTreeSet::new(),
    );
    while drawn.len() < count.min(all.len()) {
        let signal = signals[random.usize(..signals.len())];
        drawn.insert(signal[random.usize(..signal.len())]);
    }
    let alive = drawn.iter().filter(|&&mutant| {
        let mut reaching = trials.iter().filter(|trial| trial.mutants.contains(mutant));
        reaching.all(|trial| {
            passes(
                &trial.test,
                PLANT,
                mutant,
                10 * trial.time + Duration::from_secs(5),
            )
        })
    });
    (drawn.len(), alive.map(|&mutant| mutant.into()).collect())
}

fn setting(variable: &str, default: usize) -> usize {
    env::var(variable).map_or(default, |text| text.parse().expect(variable))
}

#[test]
fn tests_of_the_parts_fail_only_when_a_fault_is_planted() {
    let run = |mutant| passes("rtl::parts::", PLANT, mutant, Duration::from_secs(60));
    assert!(!run("Fifo held.d condition 0 inverted"));
    assert!(!run("Arbiter grant bit 3 stuck at 0"));
    assert!(run("Fifo no_such_signal bit 0 stuck at 1"));
}

/// `JASS_MUTANT_BLOCKS` picks blocks, `JASS_MUTANT_COUNT` the mutants of each, and
/// `JASS_MUTANT_SEED` which they are.
#[test]
#[ignore = "takes many minutes"]
fn behavioural_tests_catch_nineteen_mutants_in_twenty() {
    let (config, chosen) = (
        Config::preset("paper", &[]).unwrap(),
        env::var("JASS_MUTANT_BLOCKS").ok(),
    );
    let (mut planted, mut missed) = (0, 0);
    for entry in CATALOG.iter().filter(|entry| {
        !entry.is_assembly
            && chosen
                .as_ref()
                .is_none_or(|chosen| chosen.contains(entry.name))
    }) {
        let design = Design::lower(&*(entry.build)(&config)).unwrap();
        let names = design.modules.iter().map(|module| module.name.as_str());
        let names: Vec<_> = names.filter(|name| !PARTS.contains(name)).collect();
        let own = format!("rtl::{}::", entry.name);
        let filters: &[&str] = match entry.name {
            "router" => &[&own, "system::link::"],
            "snapshot" | "scrubber" => &["rtl::snapshot::", "rtl::scrubber::"],
            "controller" => &[&own],
            // Their benches are in Verilog, which no mutant reaches.
            "wishbone" | "axi_lite" => continue,
            _ => &[&own, "system::memory_port::"],
        };
        let (count, alive) = survivors(&names, filters, setting("JASS_MUTANT_COUNT", 100));
        println!("{}: {} of {count} caught", entry.name, count - alive.len());
        alive.iter().for_each(|mutant| println!("  {mutant}"));
        (planted, missed) = (planted + count, missed + alive.len());
    }
    assert!(
        planted > 0 && 20 * missed <= planted,
        "{missed} of {planted} mutants survive"
    );
}

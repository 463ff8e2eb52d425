use super::compiled::Patience;
use super::{Engine, EngineKind};
use crate::config::Config;
use crate::hdl::prelude::*;
use crate::rtl::catalog::CATALOG;
use crate::scheme::Schemes;
use crate::sim::results::{Outcome, Results};
use crate::sim::{Plan, Simulation};
use crate::testkit::agree::assert_engines_agree;
use crate::units::Cycle;
use crate::workload::{self, Job, Program};

/// Every block and every part side by side, so that one build of Verilator serves them all.
fn every_block(config: &Config) -> Structure {
    let mut all = Structure::new("All", "Every block.");
    let blocks = CATALOG.iter().filter(|entry| !entry.is_assembly);
    let mut blocks: Vec<_> = blocks
        .map(|entry| (entry.name, (entry.build)(config)))
        .collect();
    blocks.push(("fifo", Box::new(Fifo::<Bits<64>>::new(3))));
    blocks.push(("find_first", Box::new(FindFirst::<64>::default())));
    blocks.push(("timer", Box::new(Timer::default())));
    blocks.push(("block_ram", Box::new(Ram::<Bits<9>>::new(3))));
    blocks.push(("file", Box::new(RegisterFile::<Bits<9>>::new(1))));
    for (name, block) in blocks {
        all.add(&format!("the_{name}"), block);
        all.export(name, &format!("the_{name}"));
    }
    all
}

#[test]
fn every_block_agrees_on_all_three_engines() {
    let config = Config::preset(
        "tiny",
        &[
            ("l2.ways", "3"),
            ("l2.size", "3KiB"),
            ("noc.flit_words", "2"),
        ],
    )
    .unwrap();
    assert_engines_agree(&[EngineKind::Compiled, EngineKind::Verilator], 1500, || {
        every_block(&config)
    });
}

#[test]
fn every_block_of_the_paper_agrees_with_rust_hdl() {
    let config = Config::preset("paper", &[]).unwrap();
    assert_engines_agree(&[EngineKind::Compiled], 500, || every_block(&config));
}

/// Random inputs keep a part out of its common cases, and a program keeps it in them.
#[test]
fn compiled_cases_agree_with_the_interpreter_through_a_programs_checkpoints() {
    let settings = [
        ("cores", "3"),
        ("checkpoint.latency", "85k"),
        ("checkpoint.epoch", "15k"),
    ];
    let config = Config::preset("tiny", &settings).unwrap();
    let job = Job::built_in("kv", &["keys=256", "think=1"]);
    let plan = Plan {
        design: Schemes::default().choose(&config).unwrap(),
        engine: EngineKind::Compiled,
        config,
    };
    let [interpreted, compiled] = [Patience::ENDLESS, Patience::EAGER].map(|patience| {
        let Program { memory, host, .. } = workload::load(&job, &plan.config).unwrap();
        let engine = Engine::with_patience(plan.design.hardware(&plan.config), patience);
        let mut machine = Simulation::boot_on(engine, &plan, plan.format(&memory), host).unwrap();
        machine.run(Cycle(150_000)).unwrap();
        assert!(machine.machine.committed().0 >= 4);
        let results = Results::of(&mut machine, plan.engine, Outcome::MaxCycles).unwrap();
        serde_json::to_value(results).unwrap()
    });
    assert_eq!(interpreted, compiled);
}

#[test]
fn running_timer_is_skipped_to_the_cycle() {
    let mut timer = Engine::new(EngineKind::Compiled, Timer::default()).unwrap();
    timer.drive(&[("load", 1), ("cycles", 4_000_000_000)]);
    timer.step();
    timer.drive(&[("load", 0)]);
    timer.step();
    assert_eq!(timer.quiet_for(), 3_999_999_998);
    timer.skip(3_999_999_998);
    assert_eq!(timer.read("expired"), 0);
    timer.step();
    assert_eq!((timer.read("expired"), timer.quiet_for()), (1, u64::MAX));
}

#[test]
fn unknown_port_is_named() {
    let timer = Engine::new(EngineKind::Compiled, Timer::default()).unwrap();
    assert_eq!(
        timer.input("expired").unwrap_err().to_string(),
        "the block has no input `expired`"
    );
    assert_eq!(
        timer.output("load").unwrap_err().to_string(),
        "the block has no output `load`"
    );
}

//! The library, as another crate sees it.

use jass::config::Config;
use jass::engine::{Engine, EngineKind, WaveOptions};
use jass::rtl::Layout;
use jass::rtl::controller::{Controller, Costs};
use jass::rtl::describe::IntoHardware;
use jass::rtl::{committer::Committer, predictor::Predictor, restorer::Restorer};
use jass::rtl::{scheduler::Scheduler, walker::Walker};
use jass::verilog::Verilog;

#[test]
fn a_block_that_is_built_for_a_machine_can_be_built_by_another_crate() {
    let config = Config::preset("fpga", &[]).unwrap();
    let layout = Layout::new(config.memory.size);
    for (name, block) in [
        ("my_walker", Walker::new(layout).boxed()),
        ("my_predictor", Predictor::new(layout, false).boxed()),
        ("my_scheduler", Scheduler::new(layout, 4).boxed()),
        ("my_committer", Committer::new(layout).boxed()),
        ("my_restorer", Restorer::new(layout).boxed()),
        (
            "my_controller",
            Controller::new(&Costs::of(&config)).boxed(),
        ),
    ] {
        assert_eq!(Verilog::of(&*block, "my_", "").unwrap().top().name, name);
    }
}

#[test]
fn another_crate_can_record_a_blocks_waveform() {
    let folder = crate::support::Folder::new();
    let wave = WaveOptions::new(folder.path("walker.vcd"), 0..4);
    let walker = Walker::new(Layout::new(1 << 20));
    let mut engine = Engine::recording(EngineKind::Compiled, walker, Some(wave)).unwrap();
    engine.skip(4);
    engine.finish().unwrap();
    let text = String::from_utf8(folder.read("walker.vcd")).unwrap();
    assert!(text.contains(" reset ") && text.contains("\n#3"), "{text}");
}

use std::fs;

use crate::support::Folder;
use serde_json::Value;

use super::{command, refusal, run};

/// A router as OpenPiton's is: a mesh, one channel, 64-bit flits, and buffers of 4 and 16.
const LIKE_OPENPITON: &str = "--block router --no-block-ram --set noc.topology=mesh --set noc.networks=1 \
    --set noc.flit_words=1 --set noc.local_depth=16 --set noc.width=8 --set noc.height=8";

/// What `jass synth --beside` makes of OpenPiton's `dynamic_node_top_wrap` for iCE40, with Yosys 0.23.
const OPENPITON_LUTS: u64 = 3143;

fn measure(flags: &str) -> Value {
    let folder = Folder::new();
    let table = run(&folder, &format!("jass synth --json figures.json {flags}"));
    assert!(table.contains("flip-flops") && table.lines().count() > 1);
    serde_json::from_slice::<Value>(&fs::read(folder.path("figures.json")).unwrap()).unwrap()["blocks"].take()
}

#[test]
fn router_like_openpitons_takes_at_most_85_percent_of_its_luts() {
    let router = &measure(&format!("--family ice40 {LIKE_OPENPITON}"))["router"];
    assert!(
        (1000..=OPENPITON_LUTS * 85 / 100).contains(&router["luts"].as_u64().unwrap()),
        "{router}"
    );
    assert!(router["flip_flops"].as_u64().unwrap() >= 32 * 64);
}

#[test]
fn snapshot_bits_land_in_block_ram() {
    let snapshot = &measure("--block snapshot --set l2.size=2MiB")["snapshot"];
    assert!(
        snapshot["block_rams"].as_u64().unwrap() >= 2
            && snapshot["flip_flops"].as_u64().unwrap() < 2000,
        "{snapshot}"
    );
}

#[test]
fn board_adds_a_frequency() {
    let megahertz = measure("--block wishbone --board hx8k")["wishbone"]["megahertz"]
        .as_f64()
        .unwrap();
    assert!((50.0..1000.0).contains(&megahertz));
}

#[test]
fn block_too_big_for_the_board_has_no_frequency_and_the_next_is_measured() {
    let blocks = measure("--board hx8k --block snapshot --block wishbone --set l2.size=4MiB");
    let shortage = blocks["snapshot"]["shortage"].as_str().unwrap();
    assert!(shortage.ends_with("ICESTORM_RAM of 32"), "{shortage}");
    assert!(blocks["snapshot"]["megahertz"].is_null() && blocks["wishbone"]["megahertz"].is_f64());
}

#[test]
fn missing_tool_is_named_with_how_to_install_it() {
    let folder = Folder::new();
    for (line, advice) in [
        (
            "jass synth --block wishbone",
            "yosys is not on the PATH: install it with `apt install yosys`",
        ),
        (
            "jass run --preset tiny --engine verilator",
            "verilator is not on the PATH: install it with `apt install verilator",
        ),
    ] {
        assert!(refusal(command(&folder, line).env("PATH", folder.path(""))).contains(advice));
    }
}

/// Runs `jass synth` for the HX8K, with `script` in the place of its placer.
fn with_placer(folder: &Folder, script: &str) -> String {
    folder.write("nextpnr-ice40", format!("#!/bin/sh\n{script}\n"));
    run(folder, "chmod +x nextpnr-ice40");
    let path = format!("{}:{}", folder.path("").display(), env!("PATH"));
    let line = "jass synth --block wishbone --board hx8k --timeout 3 --keep kept";
    refusal(command(folder, line).env("PATH", path))
}

#[test]
fn placer_that_hangs_is_stopped_with_its_helpers_and_another_seed_is_advised() {
    let folder = Folder::new();
    let said = with_placer(&folder, "sleep 600 &\necho $! > helper\nwait");
    assert!(
        said.contains("nextpnr-ice40 seems to hang") && said.contains("another --seed than 1"),
        "{said}"
    );
    let helper = String::from_utf8(folder.read("kept/wishbone/helper")).unwrap();
    let command_line = || fs::read(format!("/proc/{}/cmdline", helper.trim())).unwrap_or_default();
    let is_gone = |_| {
        std::thread::sleep(std::time::Duration::from_millis(50));
        command_line().is_empty()
    };
    assert!((0..200).any(is_gone), "the placer's helper still runs");
}

#[test]
fn slow_placer_whose_log_grows_is_left_to_finish() {
    let script = "for step in $(seq 25); do echo $step >> nextpnr.log; sleep 0.2; done\n\
                  echo no route; exit 1";
    let said = with_placer(&Folder::new(), script);
    assert!(
        said.contains("failed") && said.contains("no route"),
        "{said}"
    );
}

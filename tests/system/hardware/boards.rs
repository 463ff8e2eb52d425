//! The boards' self-tests build, meet their clocks, and still pass as netlists of the FPGA's cells.

use super::{command, run, succeed};
use crate::support::{Folder, repository};

/// Builds a board's bitstream, and runs its bench on the synthesised netlist.
fn build_and_simulate(board: &str, family: &str, megahertz: f64, preamble: &[u8]) {
    let folder = Folder::new();
    let tools = repository().join("target/tools/venv/bin");
    let path = format!("{}:{}", std::env::var("PATH").unwrap(), tools.display());
    let line =
        format!("jass synth --board {board} --bitstream bits --keep kept --json figures.json");
    println!("{}", succeed(command(&folder, &line).env("PATH", path)));
    let figures: serde_json::Value = serde_json::from_slice(&folder.read("figures.json")).unwrap();
    assert!(figures["blocks"][board]["megahertz"].as_f64().unwrap() >= megahertz);
    assert!(
        folder
            .read("bits")
            .windows(preamble.len())
            .any(|bytes| bytes == preamble)
    );

    // Single wires simulate faster than slices of buses.
    let split = format!(
        "read_json kept/{board}/netlist.json; splitnets; opt_clean -purge; write_verilog -noattr split.v"
    );
    succeed(command(&folder, "yosys -q -p").arg(split));
    // Yosys's model of the ECP5's block RAM is empty. Ours has no contents but zeros to start from.
    let netlist = String::from_utf8(folder.read("split.v")).unwrap();
    let lines = netlist.lines().filter(|line| !line.contains(".INITVAL_"));
    folder.write(
        "netlist.v",
        lines
            .collect::<Vec<_>>()
            .join("\n")
            .replace("DP16KD #", "ecp5_block_ram #"),
    );
    let bench = format!("{board}_tb.v");
    for file in [
        &bench,
        "models/bench.v",
        "models/terminal.v",
        "models/ecp5_block_ram.v",
        "models/ecp5_multiplier.v",
    ] {
        let text = std::fs::read(repository().join("testbenches").join(file)).unwrap();
        folder.write(file.trim_start_matches("models/"), text);
    }
    let cells = format!("/usr/share/yosys/{family}");
    let sources = format!(
        "-DNO_ICE40_DEFAULT_ASSIGNMENTS -I{cells} {bench} bench.v terminal.v ecp5_block_ram.v ecp5_multiplier.v netlist.v {cells}/cells_sim.v"
    );
    // Icarus would also show an X, but it takes too long over the larger design.
    let log = if family == "ice40" {
        run(
            &folder,
            &format!("iverilog -g2012 -s {board}_tb -o bench {sources}"),
        );
        run(&folder, "vvp -n bench")
    } else {
        let flags = "--binary --timing -Wno-fatal -Wno-lint -Wno-style -MAKEFLAGS OPT_FAST=-O0";
        run(
            &folder,
            &format!("verilator {flags} --top-module {board}_tb -o bench {sources}"),
        );
        succeed(&mut folder.command(folder.path("obj_dir/bench").to_str().unwrap()))
    };
    assert!(log.lines().any(|line| line == "PASS"), "{log}");
}

#[test]
#[ignore = "takes minutes"]
fn hx8k_design_builds_and_passes_after_synthesis() {
    build_and_simulate("hx8k", "ice40", 12.0, &[0x7e, 0xaa, 0x99, 0x7e]);
}

#[test]
#[ignore = "takes minutes"]
fn ulx3s_design_builds_and_passes_after_synthesis() {
    build_and_simulate("ulx3s", "ecp5", 25.0, &[0xff, 0xff, 0xbd, 0xb3]);
}

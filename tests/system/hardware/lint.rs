use std::fmt::Write;
use std::fs;

use crate::support::{Folder, repository};

use super::{command, listed, run, succeed};

/// Each preset, some odd sizes, and the blocks that the top leaves out.
const DESIGNS: [&str; 13] = [
    "--preset paper",
    "--preset tiny",
    "--preset fpga",
    "--preset tiny --set cores=1 --set noc.width=1 --set noc.height=4 --set noc.depth=1",
    "--preset tiny --set l2.ways=3 --set l2.size=3KiB --set llc.ways=12 --set llc.size=12KiB --set llc.tiles=3 \
     --set noc.topology=mesh --set noc.networks=3 --set noc.depth=3 --set noc.width=1 --set noc.height=1",
    "--preset fpga --scheme jass-log",
    "--block replayer",
    "--block restorer",
    "--block wishbone",
    "--block axi_lite",
    "--block ram",
    "--block ram --set ram.front=axi4 --set ram.front_bits=64 --set ram.back=axi4 --set ram.nvm=wishbone --set ram.size=1280KiB",
    "--block ram --set ram.back=block --set ram.nvm=axi4 --set ram.size=256 --set ram.dirty_pages=1 --set ram.spare_pages=1",
];

/// The folder of a design's Verilog, and its top module.
fn generate(flags: &str) -> (Folder, String) {
    let folder = Folder::new();
    let said = run(&folder, &format!("jass gen --out . {flags}"));
    (folder, said.split(' ').next().unwrap().into())
}

#[test]
fn verilator_old_and_new_has_no_warning_and_no_waiver() {
    let newest = repository().join("target/tools/conda/bin/verilator");
    for flags in DESIGNS {
        let (folder, _) = generate(flags);
        assert_eq!(
            run(&folder, "verilator --lint-only -Wall -f files.f"),
            "",
            "{flags}"
        );
        assert_eq!(
            succeed(folder.command(newest.to_str().unwrap()).args([
                "--lint-only",
                "-Wall",
                "--quiet",
                "-f",
                "files.f"
            ])),
            "",
            "{flags}"
        );
        for name in listed(&folder.path(""), "").split_whitespace() {
            assert!(
                !fs::read_to_string(folder.path(name))
                    .unwrap()
                    .contains("lint_off")
            );
        }
    }
}

#[test]
fn yosys_finds_no_latch_and_no_loop() {
    for flags in DESIGNS {
        let (folder, top) = generate(flags);
        // The paper's twenty routers add nothing to the smaller designs but time.
        let flatten = if flags.contains("paper") {
            ""
        } else {
            "flatten;"
        };
        let script = format!(
            "read_verilog{}; hierarchy -check -top {top}; proc; {flatten} check -assert; select -assert-none t:*latch*",
            listed(&folder.path(""), "")
        );
        assert_eq!(
            succeed(command(&folder, "yosys -q -p").arg(script)),
            "",
            "{flags}"
        );
    }
}

#[test]
fn icarus_shows_no_x_on_an_output_after_reset() {
    for flags in DESIGNS {
        let (folder, top) = generate(flags);
        let (mut inputs, mut stir, mut checks) = (Vec::new(), String::new(), String::new());
        let mut bench = "module bench;\nreg clock = 0, reset = 1;\n".to_owned();
        for line in fs::read_to_string(folder.path(&format!("{top}.v")))
            .unwrap()
            .lines()
        {
            let name = line.trim_end_matches(',').rsplit(' ').next().unwrap();
            if line.starts_with("  output wire") {
                writeln!(
                    checks,
                    "if (^dut.{name} === 1'bx) $display(\"X on {name}\");"
                )
                .unwrap();
            } else if line.starts_with("  input  wire") {
                inputs.push(format!(".{name}({name})"));
                if name != "clock" && name != "reset" {
                    writeln!(
                        bench,
                        "{} = 0;",
                        line.trim_end_matches(',').replace("input  wire", "reg")
                    )
                    .unwrap();
                    writeln!(stir, "{name} = {{$random, $random}};").unwrap();
                }
            }
        }
        let inputs = inputs.join(", ");
        write!(bench, "{top} dut ({inputs});\ninitial begin\nrepeat (12) begin\n#1 clock = 1;\n#1 clock = 0;\nreset = 0;\n{checks}{stir}end\n").unwrap();
        fs::write(
            folder.path("bench.v"),
            bench + "$display(\"done\");\nend\nendmodule\n",
        )
        .unwrap();
        run(&folder, "iverilog -g2005 -o bench -c files.f bench.v");
        assert_eq!(run(&folder, "vvp -n bench"), "done\n", "{flags}");
    }
}

//! `jass_ram`: what `gen` says of it, its ports under cocotb, the example SoCs and the LiteX tutorial.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use super::{command, expect, refusal, run, succeed};
use crate::support::{Folder, JASS, blocks, repository};

/// A command line that finds `jass` and the tools from PyPI on its PATH.
fn with_tools(folder: &Folder, line: &str) -> Command {
    let tools = repository().join("target/tools/venv/bin");
    let ours = Path::new(JASS).parent().unwrap();
    let inherited = std::env::var("PATH").unwrap();
    let mut command = folder.command("bash");
    let path = format!("{}:{}:{inherited}", ours.display(), tools.display());
    command.args(["-ec", line]).env("PATH", path);
    command.env("REPOSITORY", repository());
    command.env("PYTHONDONTWRITEBYTECODE", "1");
    command
}

#[track_caller]
fn passes(script: &str) {
    let line = format!("python \"$REPOSITORY\"/{script}");
    let said = succeed(&mut with_tools(&Folder::new(), &line));
    assert!(said.lines().any(|line| line.starts_with("PASS")), "{said}");
}

#[test]
fn gen_prints_the_ram_and_nvm_and_writes_a_header_with_the_same() {
    let folder = Folder::new();
    let said = run(&folder, "jass gen --block ram --out .");
    // 960 pages and two maps, in two slots of 260 bytes, after 64 bytes of roots.
    for need in ["RAM  262144 bytes", "NVM  500304 bytes", "ms at 50MHz"] {
        assert!(said.contains(need), "{said}");
    }
    let checks = "#include \"jass_ram.h\"\n\
                  _Static_assert(JASS_RAM_SIZE == 240 << 10 && JASS_RAM_BACK_BYTES == 256 << 10, \"\");\n\
                  _Static_assert(JASS_RAM_NVM_BYTES <= 512 << 10 && JASS_RAM_TRIGGER_OFFSET == 16, \"\");\n";
    folder.write("check.c", checks);
    run(&folder, "gcc -Wall -Wextra -Werror -fsyntax-only check.c");
    let lint = "HOME=. fusesoc --cores-root . run --target lint jass_ram";
    succeed(&mut with_tools(&folder, lint));
}

#[test]
fn core_that_cannot_be_built_is_refused_and_nothing_is_written() {
    let folder = Folder::new();
    for (setting, message) in [
        ("size=1000", "ram.size = 1000B is not a multiple of 256B"),
        ("size=0", "is outside 256B to 256MiB"),
        ("size=8MiB", "ram.spi_address_bytes = 3 reaches only 16MiB"),
        ("spi_address_bytes=2", "needs 500304 bytes of NVM"),
        ("spi_divider=3", "ram.spi_divider = 3 is not even"),
        ("back_base=0xffff0000", "pass the end of 32-bit addresses"),
        ("nvm_base=2", "is not a multiple of 4B"),
        ("front=spi", "is not one of wishbone, axi4"),
        ("power_up=100s", "is more than 4294967295 cycles"),
    ] {
        let line = format!("jass gen --block ram --out out --set ram.{setting}");
        let said = refusal(&mut command(&folder, &line));
        assert!(said.contains(message), "{said}");
        assert!(!folder.path("out").exists());
    }
}

#[test]
fn cocotb_libraries_drive_every_port() {
    passes("testbenches/cocotb/ram_ports.py");
}

#[test]
#[ignore = "takes half a minute, and adds only the other width of each front"]
fn cocotb_libraries_drive_the_other_fronts() {
    passes("testbenches/cocotb/ram_ports.py --more");
}

#[test]
fn vexriscv_survives_cuts_and_faults_and_loses_little_time() {
    passes("soc/example/check.py cuts faults traps time");
}

#[test]
fn picorv32_survives_cuts_at_the_limit_of_dirty_pages() {
    passes("soc/example/check.py cuts traps --cpu picorv32 --tight");
}

#[test]
fn litex_tutorial_works_as_it_is_written() {
    let page = fs::read_to_string(repository().join("docs/litex.md")).unwrap();
    let design = fs::read_to_string(repository().join("soc/litex/example/ulx3s.py")).unwrap();
    let added = blocks(&page, "python").next().unwrap();
    assert!(added.contains("add_jass(") && added.lines().count() <= 10);
    assert!(added.lines().all(|line| design.contains(line)), "{added}");

    // The first block installs from PyPI, which `.ci/install` has done, and the last needs minutes.
    let steps: Vec<_> = blocks(&page, "sh").collect();
    assert!(steps[0].contains("pip install ./soc/litex") && steps.len() == 4);
    let script = format!(
        "cp -r \"$REPOSITORY\"/soc .
        pip install -q --no-index --no-deps --no-build-isolation --target site ./soc/litex
        test -e site/jass_litex/py.typed
        export PYTHONPATH=$PWD/site
        {}
        grep -q bare/jass_block_ram.v build/gateware/ulx3s.ys
        if grep 'initial for' build/jass/bare/jass_block_ram.v; then exit 1; fi",
        steps[1..3].concat()
    );
    let said = succeed(&mut with_tools(&Folder::new(), &script));
    assert!(
        said.contains("count 000009") && said.contains("\nPASS"),
        "{said}"
    );
}

#[test]
fn add_jass_takes_a_ram_of_ones_own_and_passes_on_what_gen_refuses() {
    let folder = Folder::new();
    let design = fs::read_to_string(repository().join("soc/litex/example/ulx3s.py")).unwrap();
    let own = "from litex.soc.interconnect.wishbone import SRAM\nsoc.store = SRAM(80 << 10)\n\
               add_jass(ram=soc.store.bus, soc=soc, size=";
    let design = design.replace("add_jass(soc, ", own);
    let design = design.replace(
        "platform.request(\"fram\")",
        "pads=platform.request(\"fram\")",
    );
    folder.write("own.py", &design);
    folder.write("odd.py", design.replace("64KiB", "1000"));
    let python = |script| {
        let line = format!("PYTHONPATH=\"$REPOSITORY\"/soc/litex python {script}");
        with_tools(&folder, &line)
    };
    succeed(&mut python("own.py"));
    for file in ["build/gateware/ulx3s.v", "build/jass/jass_ram.v"] {
        assert!(
            String::from_utf8(folder.read(file))
                .unwrap()
                .contains("back_dat_r")
        );
    }
    let said = expect(&mut python("odd.py"), 1);
    assert!(said.contains("JassError: jass: ram.size = 1000B"), "{said}");
}

#[test]
#[ignore = "takes minutes"]
fn core_takes_at_most_3500_luts_and_reaches_90_megahertz() {
    let folder = Folder::new();
    let line = "jass synth --board ulx3s --block ram --json figures.json";
    println!("{}", succeed(&mut with_tools(&folder, line)));
    let figures: Value = serde_json::from_slice(&folder.read("figures.json")).unwrap();
    let ram = &figures["blocks"]["ram"];
    assert!(ram["luts"].as_u64().unwrap() <= 3500 && ram["megahertz"].as_f64().unwrap() >= 90.0);
}

#[test]
#[ignore = "takes minutes"]
fn example_builds_a_bitstream() {
    let line = "python \"$REPOSITORY\"/soc/example/soc.py bitstream --out out";
    let folder = Folder::new();
    assert!(succeed(&mut with_tools(&folder, line)).contains("(PASS at 25.00 MHz)"));
    let bits = folder.read("out/ulx3s.bit");
    assert!(bits.windows(4).any(|word| word == [0xff, 0xff, 0xbd, 0xb3]));
}

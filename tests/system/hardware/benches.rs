//! Runs everything in testbenches/. `JASS_BENCH` picks the files whose names contain it.
//!
//! Comments at the top of a file say what it needs:
//!
//! - `// jass gen FLAGS`: the Verilog to generate.
//! - `// uses: FILE`: another file of testbenches/.
//! - `// wave: PORTS`: the ports of `dut` to draw for its data sheet, from when the first one rises.
//! - `// proof: pdr` or `// proof: bounded CYCLES`: how the assertions of a proof are checked.
//! - `// free: MODULES`: modules whose outputs may do anything in a proof.
//! - `// cover: CYCLES`: the time within which each of its covers must be reached.

use std::fs;
use std::path::Path;

use crate::support::{Folder, repository};

use super::{command, listed, run, succeed, waveforms};

/// Makes an assertion of each cover that fails when the cover is reached.
const COVER_MAP: &str =
    r"module \$cover (input A, input EN); \$assert _TECHMAP_REPLACE_ (.A(!A), .EN(EN)); endmodule";

struct Bench {
    top: String,
    text: String,
    folder: Folder,
    files: String,
}

impl Bench {
    fn all(suffix: &str) -> impl Iterator<Item = Self> {
        let chosen = std::env::var("JASS_BENCH").unwrap_or_default();
        let names = fs::read_dir(repository().join("testbenches"))
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap());
        let mut names: Vec<_> = names.filter(|name| name.ends_with(suffix)).collect();
        assert!(!names.is_empty());
        names.sort();
        names
            .into_iter()
            .filter(move |name| name.contains(&chosen))
            .map(|name| Self::prepare(&name))
    }

    fn prepare(name: &str) -> Self {
        let text = fs::read_to_string(repository().join("testbenches").join(name)).unwrap();
        let (folder, flags) = (Folder::new(), headers(&text, "jass gen").next().unwrap());
        run(&folder, &format!("jass gen --out rtl {flags}"));
        let mut files = listed(&folder.path("rtl"), "rtl/");
        for used in headers(&text, "uses:")
            .flat_map(str::split_whitespace)
            .chain([name])
        {
            let copy = Path::new(used).file_name().unwrap().to_str().unwrap();
            fs::copy(
                repository().join("testbenches").join(used),
                folder.path(copy),
            )
            .unwrap();
            files += &format!(" {copy}");
        }
        Self {
            top: name.split('.').next().unwrap().into(),
            text,
            folder,
            files,
        }
    }

    fn run(&self, line: &str) -> String {
        run(&self.folder, line)
    }

    fn expect_pass(&self, log: &str) {
        let says = |word| log.lines().any(|line| line.starts_with(word));
        assert!(says("PASS") && !says("FAIL"), "{}:\n{log}", self.top);
    }

    /// Runs ABC on the design, after Yosys's commands `select` have chosen the properties.
    fn model_check(&self, select: &str, check: &str) -> String {
        let free: String = headers(&self.text, "free:")
            .map(|modules| format!("cutpoint {modules};"))
            .collect();
        let script = format!(
            "read_verilog -sv -formal {}; proc; {free} prep -flatten -top {}; {select}; memory_map; opt -fast -keepdc; async2sync; \
             techmap; setundef -undriven -anyseq; opt -fast -keepdc; dffunmap; aigmap; setundef -anyseq; opt_clean; delete -output; \
             write_aiger -zinit design.aig",
            self.files, self.top
        );
        fs::write(self.folder.path("cover.v"), COVER_MAP).unwrap();
        succeed(command(&self.folder, "yosys -q -p").arg(script));
        succeed(
            command(&self.folder, "yosys-abc -c")
                .arg(format!("read design.aig; fold; strash; {check}")),
        )
    }
}

fn headers<'a>(text: &'a str, key: &'a str) -> impl Iterator<Item = &'a str> {
    text.lines()
        .filter_map(move |line| Some(line.strip_prefix("// ")?.strip_prefix(key)?.trim()))
}

#[test]
fn every_bench_passes_on_icarus() {
    for bench in Bench::all("_tb.v") {
        let ports = Vec::from_iter(headers(&bench.text, "wave:").flat_map(str::split_whitespace));
        let mut line = format!("iverilog -g2012 -s {} -o bench {}", bench.top, bench.files);
        if !ports.is_empty() {
            bench
                .folder
                .write("probe.v", waveforms::probe(&bench.top, &ports));
            line += " -s probe probe.v";
        }
        bench.run(&line);
        let log = bench.run("vvp -n bench");
        bench.expect_pass(&log);
        if !ports.is_empty() {
            waveforms::assert_drawn(bench.top.trim_end_matches("_tb"), &ports, &log);
        }
    }
}

#[test]
fn every_bench_passes_on_verilator() {
    // Verilator's runtime takes longer to compile than a bench does, so all share the first one's.
    let runtime = Folder::new();
    for bench in Bench::all("_tb.v") {
        bench.run(&format!(
            "verilator --main --exe --cc --timing -Wno-lint -Wno-style -o bench --top-module {} {}",
            bench.top, bench.files
        ));
        let objects = bench.folder.path("obj_dir");
        let copy_runtime = |from: &Path, to: &Path| {
            for name in ["verilated.o", "verilated_timing.o", "verilated_threads.o"]
                .into_iter()
                .filter(|name| from.join(name).exists())
            {
                fs::copy(from.join(name), to.join(name)).unwrap();
            }
        };
        copy_runtime(&runtime.path(""), &objects);
        bench.run(&format!(
            "make -C obj_dir -f V{}.mk OPT_FAST=-O0 OPT_GLOBAL=-O0",
            bench.top
        ));
        copy_runtime(&objects, &runtime.path(""));
        bench.expect_pass(&succeed(
            &mut bench
                .folder
                .command(objects.join("bench").to_str().unwrap()),
        ));
    }
}

#[test]
fn every_proof_holds_and_reaches_its_covers() {
    for proof in Bench::all("_proof.sv") {
        // ABC exits with zero whatever it finds, so only its words tell.
        let (check, verdict) = match headers(&proof.text, "proof:")
            .next()
            .unwrap()
            .split_once(' ')
        {
            Some(("bounded", cycles)) => (
                format!("bmc3 -F {cycles} -T 600"),
                format!("No output asserted in {cycles} frames"),
            ),
            _ => ("scorr; pdr -T 600".into(), "Property proved".into()),
        };
        let log = proof.model_check("chformal -cover -remove", &check);
        assert!(log.contains(&verdict), "{}:\n{log}", proof.top);

        let cycles = headers(&proof.text, "cover:").next().unwrap_or("40");
        let log = proof.model_check(
            "chformal -assert -remove; techmap -map cover.v",
            &format!("bmc3 -a -F {cycles} -T 600"),
        );
        let reached = log
            .split("All ")
            .nth(1)
            .is_some_and(|rest| rest.contains("outputs are found to be SAT"));
        assert!(reached, "{} does not reach every cover:\n{log}", proof.top);
    }
}

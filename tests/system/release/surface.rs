//! What scripts and designs see of the command, as facts of one line each.
//!
//! `tests/released/surface.txt` has the release's facts. Each must still be among today's.

use super::released;
use crate::support::{Folder, JASS, number};
use serde_json::Value;
use std::collections::BTreeSet;

const COMMANDS: &str =
    "run resume inspect verify sweep gen synth config registers workloads completions";
const BLOCKS: &str = "router snapshot scrubber controller walker predictor scheduler committer \
    restorer wishbone axi_lite top cache_unit network memory";
/// Values that are tried for each key, in families that each run from low to high.
const VALUES: [&str; 4] = [
    "0 1 2 4 16 32 64 255 256 100000 1048576",
    "64B 256B 4KiB 16KiB 1MiB 4MiB 64MiB 256MiB 1TiB 256TiB",
    "1ns 10ns 100ns 1us 500us 1ms 100ms 1s",
    "1MHz 1GHz 20GHz",
];
const WORDS: &str = "auto off mesh torus adaptive paper hard none io syscall jass jass-aggr \
    nvoverlay picl thynvm 1Mstores";
/// Figures of a replay that a corrected model may move, but not as far as a change of unit would.
const FIGURES: &str = "/cycles /instructions /frequency_hz /stored_bytes /exit_cycle /llc_mpki \
    /write_amplification /requested_write_amplification /recovery_cycles /committed_epoch \
    /nvm/data_bytes /nvm/metadata_bytes /nvm/requested_bytes /nvm/floor_bytes /nvm/perfect_bytes \
    /counters/loads /counters/stores /counters/l1_misses /counters/l2_misses /counters/llc_misses \
    /counters/messages /counters/flits /counters/miss_cycles /network/flits_per_cycle \
    /checkpoints/0/latency_cycles /checkpoints/0/target_cycles /checkpoints/0/floor_bytes";

/// One build of the command.
struct Build {
    jass: String,
    folder: Folder,
}

impl Build {
    fn new(jass: &str) -> Build {
        let folder = Folder::new();
        let line = |i: u64| {
            format!(
                "I  400000,4\n {} {:x},8\n",
                ["L", "S"][i as usize % 2],
                i * i % 4099 * 40
            )
        };
        folder.write("t", String::from_iter((0..4000).map(line)));
        Build {
            jass: jass.into(),
            folder,
        }
    }

    fn output(&self, arguments: &str) -> String {
        self.folder.tool(&self.jass, arguments).succeeded().stdout
    }

    fn json(&self, command: &str, arguments: &str) -> Value {
        self.output(&format!("{command} --json out.json {arguments}"));
        serde_json::from_slice(&self.folder.read("out.json")).unwrap()
    }

    /// Each flag, whether it takes a value, its default and its choices.
    fn flags(&self) -> Vec<String> {
        let mut facts = Vec::new();
        for command in COMMANDS.split(' ') {
            let mut flag = String::new();
            for line in self.output(&format!("{command} --help")).lines() {
                let text = line.trim_start();
                if line.len() - text.len() <= 6 && text.starts_with(['-', '<']) {
                    let head = text.split("  ").next().unwrap();
                    let names = head.split([' ', ',']).filter(|word| word.starts_with('-'));
                    let takes = if head.contains('<') {
                        "a value"
                    } else {
                        "nothing"
                    };
                    flag = "argument".into();
                    for name in names {
                        flag = name.trim_end_matches('.').into();
                        facts.push(format!("flag {command} {flag} takes {takes}"));
                    }
                } else if let Some(choice) = text.strip_prefix("- ") {
                    let choice = choice.split(':').next().unwrap();
                    facts.push(format!("flag {command} {flag} may be {choice}"));
                }
                let noted = |note| {
                    text.split_once(note)?
                        .1
                        .split_once(']')
                        .map(|parts| parts.0)
                };
                facts.extend(
                    noted("[default: ")
                        .map(|value| format!("flag {command} {flag} is by default {value}")),
                );
                let choices = noted("[possible values: ")
                    .into_iter()
                    .flat_map(|list| list.split(", "));
                facts
                    .extend(choices.map(|choice| format!("flag {command} {flag} may be {choice}")));
            }
        }
        let programs = self.output("workloads");
        for line in programs.lines().filter(|line| !line.starts_with(' ')) {
            let mut words = line.split(" (").next().unwrap().split_whitespace();
            let name = words.next().unwrap();
            facts.extend(words.map(|word| format!("flag workload {name} takes {word}")));
        }
        facts
    }

    /// Each key with its value in a preset.
    fn settings(&self, preset: &str) -> Vec<(String, String)> {
        let table = toml::from_str(&self.output(&format!("config --preset {preset}"))).unwrap();
        let mut settings = Vec::new();
        leaves(&table, "", &mut |path, value| {
            settings.push((path[1..].replace('/', "."), value.to_string()))
        });
        settings
    }

    /// Each preset's values, but for the times of the memories, whose models may be corrected.
    fn keys(&self) -> Vec<String> {
        let mut facts = Vec::new();
        for preset in ["paper", "tiny", "fpga"] {
            facts.extend(self.settings(preset).into_iter().map(|(key, value)| {
                let is_time = key.ends_with("latency") || key.ends_with("interval");
                match is_time && (key.starts_with("dram.") || key.starts_with("nvm.")) {
                    true => format!("key {preset} {key}"),
                    false => format!("key {preset} {key} = {value}"),
                }
            }));
        }
        facts
    }

    fn accepts(&self, setting: &str) -> bool {
        self.folder
            .tool(&self.jass, &format!("config --set {setting}"))
            .status
            == 0
    }

    /// The least and the greatest value of each family that a key takes, and each word.
    fn limits(&self) -> Vec<String> {
        let mut facts = Vec::new();
        for (key, _) in self.settings("paper") {
            let taken = |values: &str| {
                let settings = values.split(' ').map(|value| format!("{key}={value}"));
                Vec::from_iter(settings.filter(|setting| self.accepts(setting)))
            };
            for family in VALUES.map(taken) {
                facts.extend(family.first().into_iter().chain(family.last()).cloned());
            }
            facts.extend(taken(WORDS));
        }
        Vec::from_iter(facts.iter().map(|setting| format!("accepts {setting}")))
    }

    /// Each field of each command's JSON, with its type.
    fn fields(&self) -> Vec<String> {
        let program = "--preset tiny --workload swaps items=512 steps=600";
        let mut facts = Vec::new();
        for (command, arguments) in [
            ("run", program),
            ("run", &format!("--nvm run.nvm --power-cut 250k {program}")),
            ("inspect", "run.nvm"),
            ("resume", "run.nvm"),
            (
                "verify",
                "--cuts 20 --resumes 1 --preset tiny --workload hot steps=100",
            ),
        ] {
            leaves(&self.json(command, arguments), "", &mut |path, value| {
                let kind = match value {
                    Value::String(name)
                        if path == "/outcome" || path.ends_with("/phases/*/name") =>
                    {
                        name
                    }
                    Value::String(_) => "text",
                    Value::Number(number) if number.is_u64() => "a whole number",
                    Value::Number(_) => "a number",
                    _ => return,
                };
                // These lists leave out what is zero, and so depend on timing.
                if !path.contains("/*/counters/")
                    && !path.starts_with("/cores/")
                    && !path.starts_with("/cuts_by_phase/")
                {
                    facts.push(format!("field {command} {path} is {kind}"));
                }
            });
        }
        facts
    }

    fn replay(&self) -> Value {
        self.json("run", "--preset tiny --trace t")
    }

    /// Each register's place and access, and each field's mask.
    fn registers(&self) -> Vec<String> {
        let header = self.output("registers c");
        let lines = header.lines().map(str::trim);
        let kept = lines.filter(|line| line.starts_with("#define") || line.ends_with(';'));
        let kept = kept.filter(|line| !line.contains("JASS_VERSION_VALUE"));
        kept.map(|line| format!("register {line}")).collect()
    }

    /// Each port of each block, with its direction and width.
    fn ports(&self) -> Vec<String> {
        let mut facts = Vec::new();
        for (preset, block) in ["fpga", "paper"]
            .into_iter()
            .flat_map(|preset| BLOCKS.split(' ').map(move |block| (preset, block)))
        {
            // These are large, and their ports follow from those of the others.
            if preset == "paper" && matches!(block, "top" | "network") {
                continue;
            }
            self.output(&format!("gen --preset {preset} --block {block} --out rtl"));
            let text = String::from_utf8(self.folder.read(&format!("rtl/jass_{block}.v"))).unwrap();
            let (_, header) = text.split_once(&format!("\nmodule jass_{block} ")).unwrap();
            for line in header.lines().take_while(|line| *line != ");") {
                let words = line.split("//").next().unwrap().split([' ', ',']);
                let words =
                    Vec::from_iter(words.filter(|word| !matches!(*word, "" | "wire" | "reg")));
                if let ["input" | "output" | "inout", ..] = words[..] {
                    facts.push(format!("port {preset} {block} {}", words.join(" ")));
                }
            }
        }
        facts
    }
}

/// Visits each value that holds no others. `*` stands in its path for an index.
fn leaves(value: &Value, path: &str, visit: &mut impl FnMut(&str, &Value)) {
    match value {
        Value::Object(fields) => fields
            .iter()
            .for_each(|(name, value)| leaves(value, &format!("{path}/{name}"), visit)),
        Value::Array(items) => items
            .iter()
            .for_each(|value| leaves(value, &format!("{path}/*"), visit)),
        _ => visit(path, value),
    }
}

/// The release's facts of one kind.
fn promised(kind: &str) -> Vec<String> {
    let text = std::fs::read_to_string(released("surface.txt")).unwrap();
    let facts = text
        .lines()
        .filter(|fact| fact.split(' ').next() == Some(kind));
    let facts = Vec::from_iter(facts.map(String::from));
    assert!(facts.len() > 10, "no facts of the kind {kind}");
    facts
}

#[track_caller]
fn assert_kept(kind: &str, today: &[String]) {
    let today = BTreeSet::from_iter(today);
    let mut lost = promised(kind);
    lost.retain(|fact| !today.contains(fact));
    assert!(
        lost.is_empty(),
        "true of the release, but no longer: {lost:#?}"
    );
}

#[test]
fn every_flag_is_kept() {
    assert_kept("flag", &Build::new(JASS).flags());
}

#[test]
fn every_key_has_its_value_and_takes_what_it_took() {
    let build = Build::new(JASS);
    assert_kept("key", &build.keys());
    let mut today = promised("accepts");
    today.retain(|fact| build.accepts(&fact["accepts ".len()..]));
    assert_kept("accepts", &today);
}

#[test]
fn every_json_field_is_kept() {
    assert_kept("field", &Build::new(JASS).fields());
}

#[test]
fn the_json_figures_mean_what_they_did() {
    let json = Build::new(JASS).replay();
    let figure = |path: &str| json.pointer(path).and_then(Value::as_f64).unwrap();
    for fact in promised("figure") {
        let (path, was) = fact["figure ".len()..].split_once(' ').unwrap();
        let ratio = figure(path) / was.parse::<f64>().unwrap();
        assert!(
            (0.4..2.5).contains(&ratio),
            "{fact} is now {}",
            figure(path)
        );
    }
    let written = figure("/nvm/data_bytes") + figure("/nvm/metadata_bytes");
    for (field, expected) in [
        ("/schema", 1.0),
        ("/instructions", 4000.0),
        ("/write_amplification", written / figure("/stored_bytes")),
        (
            "/requested_write_amplification",
            figure("/nvm/requested_bytes") / figure("/stored_bytes"),
        ),
        ("/llc_mpki", figure("/counters/llc_misses") / 4.0),
        ("/counters/nvm_data_bytes", figure("/nvm/data_bytes")),
        ("/cores/0/instructions", 4000.0),
    ] {
        assert!((figure(field) / expected - 1.0).abs() < 1e-9, "{field}");
    }
    for checkpoint in json["checkpoints"].as_array().unwrap() {
        let [start, commit, latency] = ["/start_cycle", "/commit_cycle", "/latency_cycles"]
            .map(|field| number(checkpoint, field));
        assert_eq!(commit - start, latency);
    }
}

#[test]
fn every_register_is_kept() {
    assert_kept("register", &Build::new(JASS).registers());
}

#[test]
fn every_block_keeps_its_ports_and_needs_no_new_input() {
    let (mut today, promised) = (Build::new(JASS).ports(), promised("port"));
    assert_kept("port", &today);
    today.retain(|fact| !fact.contains(" output ") && !promised.contains(fact));
    assert!(
        today.is_empty(),
        "a released design would leave these open: {today:#?}"
    );
}

/// Adds a release's facts: `RELEASE=path/to/its/jass cargo test record_a_release -- --ignored`.
#[test]
#[ignore = "it rewrites tests/released/surface.txt"]
fn record_a_release() {
    let build = Build::new(&std::env::var("RELEASE").expect("RELEASE names a binary"));
    let known = std::fs::read_to_string(released("surface.txt")).unwrap_or_default();
    let mut facts = BTreeSet::from_iter(known.lines().map(String::from));
    let kinds = [
        Build::flags,
        Build::keys,
        Build::limits,
        Build::fields,
        Build::registers,
        Build::ports,
    ];
    facts.extend(kinds.iter().flat_map(|kind| kind(&build)));
    let json = build.replay();
    facts.extend(
        FIGURES
            .split(' ')
            .map(|path| format!("figure {path} {}", json.pointer(path).unwrap())),
    );
    let text = String::from_iter(facts.iter().map(|fact| format!("{fact}\n")));
    std::fs::write(released("surface.txt"), text).unwrap();
}

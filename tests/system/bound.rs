//! The hard bound against the stores that are worst for it, and the NVM as a core sees it.

use crate::support::{Folder, number};
use serde_json::Value;
use std::fmt::Write;

/// The least CL that a machine accepts, in cycles.
pub fn least_latency(folder: &Folder, flags: &str) -> Option<u64> {
    let refusal = folder.jass(&format!("config {flags} --latency 1")).stderr;
    let (_, least) = refusal.split_once("the least is ")?;
    Some(least.split(' ').next().unwrap().parse().unwrap())
}

/// Writes a trace of accesses to these addresses, in Pin's format.
fn write_trace(folder: &Folder, name: &str, kind: char, addresses: impl Iterator<Item = u64>) {
    let mut text = String::new();
    addresses.for_each(|address| writeln!(text, "0x400: {kind} {address:#x}").unwrap());
    folder.write(name, text);
}

/// Where some pages lie, and the nth of them.
type Pattern = (&'static str, fn(u64) -> u64);

const PATTERNS: [Pattern; 6] = [
    ("side by side", |n| n),
    ("in one rank", |n| 2 * n + u64::from(n.count_ones() % 2)),
    ("dense and sparse by turns", |n| {
        if n & 32 == 0 { n } else { 32 * n }
    }),
    ("one to a word, in one LLC tile", |n| 32 * n),
    ("in one bank and one place of the table's cache", |n| {
        32 * (0x1111 * (n % 16) + 0x110 * (n / 16 % 16)) + n / 256
    }),
    ("one to a map block", |n| 1024 * (n % 2048) + n / 2048),
];

const MACHINES: [&str; 4] = [
    "",
    "--set nvm.ranks=1 --set dram.ranks=1 --set dram.banks=1",
    "--set nvm.ranks=3 --set noc.jitter=200",
    "--set nvm.ranks=4 --set memory.scheduler_pages=4",
];

/// Eight cores store to the pages twice over, a line at a time, so that stores after a flip pull
/// pages and turn old lines into naks. Returns the longest checkpoint's share of CL.
fn attack(folder: &Folder, machine: &str, latency: u64, (name, page): Pattern) -> f64 {
    let pages = latency / 100;
    let mut flags = format!(
        "{machine} --latency {latency} --epoch {latency} --max-cycles {}",
        4 * latency
    );
    for core in 0..8 {
        let own = (0..8 * pages).filter(|n| n / 2 % 8 == core);
        let lines = own.map(|n| 256 * page(n / 2 % pages) + 64 * ((n + n / pages) % 4));
        write_trace(folder, &format!("{core}.trace"), 'W', lines);
        write!(flags, " --trace {core}.trace").unwrap();
    }
    let (_, results) = folder.results(&format!("run {flags}"));
    let checkpoints = results["checkpoints"].as_array().unwrap();
    assert!(
        checkpoints.len() >= 3 && number(&results, "/counters/stall_cycles") > 0,
        "{name} on {machine:?}"
    );
    let took = |checkpoint: &Value| number(checkpoint, "/latency_cycles");
    let longest = checkpoints.iter().map(took).max().unwrap();
    assert!(
        longest <= latency,
        "pages {name} on {machine:?} took {longest} of {latency}"
    );
    longest as f64 / latency as f64
}

#[test]
fn no_pattern_of_stores_makes_a_checkpoint_late_at_the_least_latency() {
    let folder = Folder::new();
    for (pattern, machine) in PATTERNS.into_iter().zip(MACHINES.into_iter().cycle()) {
        attack(
            &folder,
            machine,
            least_latency(&folder, machine).unwrap(),
            pattern,
        );
    }
}

/// The traces are nothing but stores that miss, so every store buffer and every table of misses
/// is full at the flip.
#[test]
fn no_checkpoint_is_late_when_out_of_order_cores_have_every_miss_under_way() {
    let (folder, machine) = (Folder::new(), "--set core.model=out-of-order");
    let least = least_latency(&folder, machine).unwrap();
    assert!(least_latency(&folder, "").unwrap() < least && least <= 120 * 3200);
    attack(&folder, machine, least, PATTERNS[4]);
}

#[test]
#[ignore = "takes five minutes"]
fn no_pattern_of_stores_makes_a_checkpoint_late_with_out_of_order_cores() {
    let folder = Folder::new();
    let logged = [
        "--scheme jass-log",
        "--scheme jass-log --set dram.ranks=1 --set dram.banks=1",
    ];
    for machine in logged.into_iter().chain(MACHINES) {
        let machine = format!("{machine} --set core.model=out-of-order");
        for pattern in PATTERNS {
            let latency = least_latency(&folder, &machine).unwrap();
            let share = attack(&folder, &machine, latency, pattern);
            println!("{machine:?}, pages {}: {share:.2}", pattern.0);
        }
    }
}

#[test]
#[ignore = "takes ten minutes"]
fn no_pattern_of_stores_makes_a_checkpoint_late_on_any_of_four_machines() {
    let folder = Folder::new();
    for machine in MACHINES {
        for pattern in PATTERNS {
            let latencies = [least_latency(&folder, machine).unwrap(), 3_200_000];
            let shares = latencies.map(|latency| attack(&folder, machine, latency, pattern));
            println!("{machine:?}, pages {}: {shares:.2?}", pattern.0);
        }
    }
}

#[test]
fn the_least_latency_is_no_higher_than_the_first_release_accepted() {
    for (flags, released) in [
        ("--preset tiny", 59_304),
        ("--preset fpga", 16_568),
        ("--preset fpga --set llc.size=64MiB", 1_065_112),
        ("--set cores=64", 2_815_455),
        (
            "--set dram.ranks=1 --set dram.banks=1 --set nvm.ranks=1",
            496_945,
        ),
        ("--set memory.size=256TiB --set noc.jitter=300", 745_447),
    ] {
        let least = least_latency(&Folder::new(), flags).unwrap();
        assert!(least <= released, "{flags}: {least}");
    }
}

#[test]
fn a_run_that_stalls_says_why_and_names_a_latency_at_which_it_does_not() {
    let (folder, program) = (Folder::new(), "--workload adversary pages=2048 passes=1");
    let summary = folder
        .jass(&format!("run --preset tiny --epoch off {program}"))
        .succeeded()
        .stderr;
    assert!(
        summary.contains("an epoch dirtied 5") && summary.contains("would avoid that"),
        "{summary}"
    );
    let (_, results) = folder.results(&format!("run --preset tiny --epoch off {program}"));
    let latency = number(&results, "/stall_free_latency_cycles");
    let (_, results) = folder.results(&format!(
        "run --preset tiny --epoch off --latency {latency} {program}"
    ));
    assert!(number(&results, "/counters/stall_cycles") * 100 < number(&results, "/cycles"));
}

#[test]
fn calibration_of_a_loads_time_is_within_a_tenth_of_optanes() {
    const LOADS: u64 = 2000;
    let (folder, mut random) = (Folder::new(), fastrand::Rng::with_seed(1));
    for (name, stride, reference) in [("random loads", 0, 305.0), ("loads in sequence", 64, 169.0)]
    {
        let address = |n| {
            if stride == 0 {
                256 * random.u64(..1 << 20)
            } else {
                n * stride
            }
        };
        write_trace(&folder, "loads.trace", 'R', (0..LOADS).map(address));
        let (_, results) = folder.results("run --scheme picl --trace loads.trace");
        let ours = number(&results, "/counters/miss_cycles") as f64
            / number(&results, "/counters/l2_misses") as f64
            / 3.2;
        println!("| {name}, ns | {ours:.1} | {reference} |");
        assert!((ours / reference - 1.0).abs() <= 0.1, "{name}: {ours}");
    }
}

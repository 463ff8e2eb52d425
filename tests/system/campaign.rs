//! `jass verify` on seeded random machines. It also holds every hard checkpoint to its latency.

use crate::bound::least_latency;
use crate::support::{Folder, number};
use serde_json::Value;
use std::fmt::Write;

/// Programs that finish within a few hundred thousand cycles on a small machine.
const PROGRAMS: &[&str] = &[
    "false-sharing rows=4 steps=300",
    "migrate lines=5 steps=60",
    "atomics counters=3 steps=150",
    "evict frames=48 steps=300",
    "flood lines=48 rounds=3",
    "triggers rounds=3 steps=20",
    "adversary pages=256 passes=2",
    "swaps items=2048 steps=150 think=2",
    "kv keys=128 steps=120 think=2",
    "pipeline items=12 slots=4",
    "stencil side=20 steps=2",
    "sort keys=300 rounds=1",
];

/// A third of the machines have out-of-order cores.
fn is_out_of_order(seed: u64) -> bool {
    seed % 3 == 1
}

/// The flags of one random machine, all but its latency.
fn machine(seed: u64, schemes: &[&str], random: &mut fastrand::Rng) -> String {
    let mut flags = format!("--preset tiny --seed {seed}");
    let mut pick = |key: &str, values: &[&str]| {
        let value = values[random.usize(..values.len())];
        write!(flags, " --set {key}={value}").unwrap();
        value.parse::<u64>().unwrap_or(0)
    };
    pick(
        "cores",
        if seed % 60 == 59 {
            &["64"]
        } else {
            &["1", "2", "2", "3", "4", "5", "8"]
        },
    );
    pick("core.quantum", &["1", "8", "32", "200"]);
    pick("llc.tiles", &["1", "2", "3", "6"]);
    for cache in ["l2", "llc"] {
        let ways = pick(&format!("{cache}.ways"), &["1", "2", "3", "4", "12"]);
        let sizes = [4, 8, 12, 32].map(|sets| (sets * ways * 64).to_string());
        pick(
            &format!("{cache}.size"),
            &sizes.each_ref().map(String::as_str),
        );
    }
    let (width, height): (&[&str], &[&str]) = match seed % 4 {
        0 => (&["1"], &["2", "4", "7"]),
        1 => (&["2"], &["2"]),
        2 => (&["1", "3", "5"], &["1", "3"]),
        _ => (&["auto"], &["auto"]),
    };
    pick("noc.width", width);
    pick("noc.height", height);
    pick("noc.topology", &["mesh", "torus"]);
    pick("noc.networks", &["1", "2", "5"]);
    pick("noc.depth", &["1", "1", "2", "4"]);
    pick("noc.flit_words", &["1", "3", "4", "8"]);
    pick("noc.jitter", &["0", "0", "20", "300"]);
    pick("memory.size", &["64MiB", "256MiB", "8GiB", "256TiB"]);
    pick("memory.predictor", &["adaptive", "paper"]);
    pick("memory.scheduler_pages", &["2", "4", "16"]);
    pick("dram.ranks", &["1", "2"]);
    pick("dram.banks", &["1", "8"]);
    pick("nvm.ranks", &["1", "2", "3"]);
    pick("nvm.write_latency", &["40", "400"]);
    pick("checkpoint.scheme", schemes);
    pick("checkpoint.bound", &["hard", "paper"]);
    pick(
        "checkpoint.epoch",
        &["1", "3k", "10k", "30k", "100k", "150stores", "off"],
    );
    pick("checkpoint.remote", &["off", "off", "17k"]);
    pick("checkpoint.event", &["none", "none", "io", "syscall"]);
    pick("checkpoint.scrub_granularity", &["1", "3"]);
    if is_out_of_order(seed) {
        pick("core.model", &["out-of-order"]);
        pick("core.width", &["1", "4", "4", "7"]);
        pick("core.window", &["8", "128", "128", "512"]);
        pick("core.stores", &["2", "32", "32", "200"]);
        pick("core.speculation", &["on", "on", "off"]);
        pick("core.tlb", &["2", "1024"]);
        pick("l2.misses", &["1", "2", "10", "10", "32"]);
    }
    flags
}

/// The arguments of `jass verify` for one seed.
fn trial(folder: &Folder, seed: u64) -> String {
    let mut random = fastrand::Rng::with_seed(seed);
    let flags = machine(seed, &["jass", "jass", "jass", "jass-aggr"], &mut random);
    with_program(folder, &flags, PROGRAMS, &mut random)
}

/// The same under `jass-log`. A third of the logs are the least allowed, and their programs fill them.
fn log_trial(folder: &Folder, seed: u64) -> String {
    let mut random = fastrand::Rng::with_seed(seed);
    let flags = machine(seed, &["jass-log"], &mut random);
    let refusal = folder
        .jass(&format!("config {flags} --set log.size=4KiB"))
        .stderr;
    let least = refusal.split("the least is ").nth(1).unwrap().trim();
    let least = match least.strip_suffix("MiB") {
        Some(mebibytes) => mebibytes.parse::<u64>().unwrap() << 10,
        None => least.strip_suffix("KiB").unwrap().parse().unwrap(),
    };
    let (roots, dense) = (
        [2, 4, 64][random.usize(..3)],
        [100, 224, 224, 512][random.usize(..4)],
    );
    let size = least << [0, 1, 4][seed as usize / 3 % 3];
    let flags =
        format!("{flags} --set log.size={size}KiB --set log.roots={roots} --set log.dense={dense}");
    let words = if dense < 224 { 10 } else { 24 };
    let filling = [(least, 5), (5 * least, 1)].map(|(pages, passes)| {
        format!(
            "scribble pages={} words={words} passes={passes}",
            pages * 36 / words
        )
    });
    match size == least {
        true => with_program(
            folder,
            &flags,
            &filling.each_ref().map(String::as_str),
            &mut random,
        ),
        false => with_program(folder, &flags, PROGRAMS, &mut random),
    }
}

/// Adds a program, and a latency. A hard one is at or near the least allowed.
fn with_program(
    folder: &Folder,
    flags: &str,
    programs: &[&str],
    random: &mut fastrand::Rng,
) -> String {
    let latency = match least_latency(folder, flags) {
        Some(least) => least * [4, 4, 5, 8][random.usize(..4)] / 4,
        None => [2_000, 10_000, 50_000][random.usize(..3)],
    };
    let program = programs[random.usize(..programs.len())];
    format!(
        "{flags} --latency {latency} --workload {program} delay={}",
        [0, 0, 30][random.usize(..3)]
    )
}

/// Verifies one machine, and returns the distinct states of the NVM that its cuts left.
fn verify(folder: &Folder, arguments: &str) -> u64 {
    number(&findings(folder, arguments), "/distinct_states")
}

fn findings(folder: &Folder, arguments: &str) -> Value {
    let (_, findings) = folder.results(&format!("verify {arguments}"));
    assert_eq!(
        [
            number(&findings, "/failures"),
            number(&findings, "/exit_status")
        ],
        [0, 0],
        "{arguments}"
    );
    for phase in ["between", "flush", "sweep_l2", "sweep_llc", "root"] {
        assert!(number(&findings, &format!("/cuts_by_phase/{phase}")) > 0);
    }
    assert!(20 * number(&findings, "/rtl_recoveries") >= number(&findings, "/cuts"));
    findings
}

#[test]
fn no_cut_of_a_slice_of_the_campaign_fails() {
    let folder = Folder::new();
    let states: u64 = (0..12)
        .map(|seed| {
            verify(
                &folder,
                &format!("--cuts 2000 --resumes 1 {}", trial(&folder, seed)),
            )
        })
        .sum();
    assert!(states > 3000, "{states}");
}

/// Verifies machines under `jass-log`, and gives their distinct states and their cuts in folds.
fn verify_logs(seeds: impl IntoIterator<Item = u64>, cuts: impl Fn(u64) -> u64) -> [u64; 2] {
    let (folder, mut totals) = (Folder::new(), [0; 2]);
    for seed in seeds {
        let flags = format!(
            "--cuts {} --resumes {}",
            cuts(seed),
            u8::from(seed % 4 == 0)
        );
        let found = findings(&folder, &format!("{flags} {}", log_trial(&folder, seed)));
        totals[0] += number(&found, "/distinct_states");
        totals[1] += number(&found, "/cuts_in_folds");
        println!(
            "after seed {seed}: {} distinct states, {} cuts in folds",
            totals[0], totals[1]
        );
    }
    totals
}

#[test]
fn no_cut_of_a_slice_of_the_campaign_fails_with_a_log() {
    let [states, in_folds] = verify_logs([0, 3, 4, 7], |_| 400);
    assert!(states > 300 && in_folds > 0, "{states} {in_folds}");
}

#[test]
#[ignore = "takes half an hour"]
fn no_cut_of_two_hundred_machines_with_a_log_fails() {
    // The hardware takes longest to replay the logs that are full.
    let [states, in_folds] = verify_logs(0..200, |seed| if seed % 9 < 3 { 2000 } else { 5000 });
    assert!(states >= 200_000 && in_folds > 1000);
}

#[test]
#[ignore = "takes a quarter of an hour"]
fn no_cut_of_a_hundred_out_of_order_machines_with_a_log_fails() {
    // Only the first thirty include logs that fill, which take longest.
    let seeds = (0..90).chain((200..650).filter(|seed| seed % 9 >= 3));
    let cuts = |seed| match seed {
        200.. => 8000,
        _ if seed % 9 < 3 => 2000,
        _ => 14_000,
    };
    let [states, _] = verify_logs(seeds.filter(|seed| is_out_of_order(*seed)), cuts);
    assert!(states >= 200_000);
}

#[test]
fn no_cut_on_the_papers_machine_fails() {
    verify(
        &Folder::new(),
        "--cuts 500 --resumes 1 --latency 250us --epoch 50us --workload adversary pages=2048 passes=2",
    );
}

#[test]
#[ignore = "the whole campaign takes a quarter of an hour"]
fn no_cut_of_the_whole_campaign_fails() {
    let folder = Folder::new();
    let (mut machines, mut states) = (0, 0);
    while machines < 300 || states < 1_000_000 {
        states += verify(
            &folder,
            &format!(
                "--cuts 18k --resumes {} {}",
                u8::from(machines % 3 == 0),
                trial(&folder, machines)
            ),
        );
        machines += 1;
        println!("{machines} machines, {states} distinct states");
    }
    for bound in ["hard", "paper"] {
        for program in PROGRAMS {
            states += verify(
                &folder,
                &format!(
                    "--cuts 5k --resumes 1 --set checkpoint.bound={bound} --latency 250us --epoch 20us --workload {program}"
                ),
            );
        }
    }
    println!("with the paper preset, {states} distinct states");
}

#[test]
#[ignore = "the out-of-order third of the whole campaign takes five minutes"]
fn no_cut_of_a_hundred_out_of_order_machines_fails() {
    let (folder, mut states) = (Folder::new(), 0);
    let seeds = (0..).filter(|seed| is_out_of_order(*seed));
    for (machines, seed) in (1..).zip(seeds) {
        let (resumes, trial) = (u8::from(machines % 3 == 0), trial(&folder, seed));
        states += verify(&folder, &format!("--cuts 12k --resumes {resumes} {trial}"));
        println!("{machines} machines, {states} distinct states");
        if machines >= 100 && states >= 200_000 {
            break;
        }
    }
}

#[test]
fn the_command_that_a_failure_prints_shows_that_failure_again() {
    // What the program prints depends on when it runs, so a resumed run prints something else.
    let folder = crate::programs::folder_with("cases");
    let ran =
        folder.jass("verify --quiet --preset tiny --epoch 20k --cuts=30 --resumes 3 ./cases clock");
    let failure: Vec<_> = ran.stderr.lines().take(2).collect();
    assert_eq!(ran.status, 1, "{}", ran.stderr);
    assert!(failure[0].contains("output differs"), "{}", ran.stderr);
    let again = folder.command("sh").args(["-c", failure[1]]).output();
    let again = crate::support::Ran::from(again.unwrap());
    assert_eq!((again.status, again.stderr.lines().collect()), (1, failure));
}

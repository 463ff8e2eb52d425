//! The speed of the whole co-simulation on the `paper` preset, beside Verilator, rust-hdl and QEMU.

mod measure;
mod studies;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::{Parser, ValueEnum};
use measure::{Place, Program, Run, geometric_mean};

/// The built-in programs, less the stress tests.
const BUILT_INS: &str = "sort hot swaps stencil pipeline kv adversary";

/// The cycles that Verilator runs, just after the threads have started. It evaluates the whole
/// design in each, so its speed there is its speed throughout.
const WINDOW: &str = "--fast-forward 1M --max-cycles 100k";
/// The same for rust-hdl, which needs no more to show its speed.
const SHORT_WINDOW: &str = "--fast-forward 1M --max-cycles 300";

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Table {
    Qemu,
    Engines,
    Scaling,
    Sampling,
    Builds,
}

#[derive(Parser)]
struct Args {
    /// The tables to print (default: all)
    tables: Vec<Table>,
    /// Another static RV64 program with its arguments, as one quoted string
    #[arg(long)]
    program: Vec<String>,
    /// The folder in which programs run
    #[arg(long, default_value = ".")]
    dir: PathBuf,
    /// Keep Verilator's build in this folder, so that only the first run pays for it and times it
    #[arg(long)]
    cache: Option<PathBuf>,
    /// Another jass, such as a release, for the table `builds`
    #[arg(long, required_if_eq("tables", "builds"))]
    against: Option<PathBuf>,
    /// Only the programs with these names
    #[arg(long, value_delimiter = ',')]
    only: Vec<String>,
    /// Cargo passes this
    #[arg(long, hide = true)]
    bench: bool,
}

fn program(path: &Path, arguments: &str) -> Result<Program> {
    let name = path
        .file_stem()
        .unwrap_or_default()
        .to_string_lossy()
        .into();
    let path = path
        .canonicalize()
        .with_context(|| format!("cannot find {}", path.display()))?;
    let words = [path.to_string_lossy().into()]
        .into_iter()
        .chain(arguments.split_whitespace().map(String::from));
    Ok(Program {
        name,
        words: words.collect(),
    })
}

fn built_in(name: &str, arguments: &str) -> Result<Program> {
    program(
        &Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("guest/bin/{name}.elf")),
        arguments,
    )
}

fn against_qemu(place: &Place, programs: &[(Program, Run)]) -> Result<()> {
    println!(
        "| program | L2 misses in 1,000 | M cycles/s | M instructions/s | peak MB | time ÷ QEMU's | fast-forward ÷ QEMU's |\n|---|--:|--:|--:|--:|--:|--:|"
    );
    let (mut calm, mut missing, mut forwarded) = (Vec::new(), Vec::new(), Vec::new());
    for (program, run) in programs {
        let qemu = place.qemu(program)?;
        let forward = place.jass("--fast-forward 1000G", program)?.cost.seconds / qemu;
        let misses = run.misses();
        let (cycles, instructions) = (run.rate("/cycles") / 1e6, run.rate("/instructions") / 1e6);
        let (name, ratio, peak) = (&program.name, run.cost.seconds / qemu, run.cost.megabytes);
        println!(
            "| {name} | {misses:.2} | {cycles:.2} | {instructions:.1} | {peak:.0} | {ratio:.1} | {forward:.1} |"
        );
        if misses < 1.0 {
            &mut calm
        } else {
            &mut missing
        }
        .push(ratio);
        forwarded.push(forward);
    }
    let [calm, missing, forwarded] =
        [calm, missing, forwarded].map(|ratios| geometric_mean(&ratios));
    println!(
        "\nGeometric means: {calm:.1} below one miss in 1,000, {missing:.1} above, {forwarded:.1} in fast-forward.\n"
    );
    Ok(())
}

fn against_engines(place: &Place, programs: &[(Program, Run)]) -> Result<()> {
    let start = |engine| {
        place.jass(
            &format!("--engine {engine} --max-cycles 1"),
            &built_in("sort", "")?,
        )
    };
    let (build, compiled) = (
        start("verilator")?.cost.seconds,
        start("compiled")?.cost.seconds,
    );
    println!(
        "To the first cycle: {compiled:.2} s compiled, and {build:.0} s with Verilator's build, {:.0} times as long.\n",
        build / compiled
    );

    println!(
        "| program | flits a cycle | compiled, k cycles/s | verilator, k cycles/s | ratio |\n|---|--:|--:|--:|--:|"
    );
    let compare = |name: &str, flags: &str, program, compiled: &Run| -> Result<f64> {
        let theirs = place.jass(&format!("{WINDOW} {flags} --engine verilator"), program)?;
        let theirs = theirs.rate("/cycles") / 1e3;
        let (flits, ours) = (
            compiled.number("/network/flits_per_cycle"),
            compiled.rate("/cycles") / 1e3,
        );
        println!(
            "| {name} | {flits:.2} | {ours:.0} | {theirs:.1} | {:.1} |",
            ours / theirs
        );
        Ok(ours / theirs)
    };
    let ratios = programs
        .iter()
        .map(|(program, run)| compare(&program.name, "", program, run));
    let mean = geometric_mean(&ratios.collect::<Result<Vec<_>>>()?);
    // With no latency in the tiles, every core always has a message in the network.
    let flood = built_in("flood", "rounds=1M")?;
    let flags = "--set llc.latency=1 --set directory.latency=1";
    let run = place.jass(
        &format!("--fast-forward 1M --max-cycles 2M {flags}"),
        &flood,
    )?;
    compare("saturated", flags, &flood, &run)?;
    println!("\nGeometric mean, without the last row: {mean:.1}.\n");

    let rate = |engine| {
        anyhow::Ok(
            place
                .jass(&format!("{SHORT_WINDOW} --engine {engine}"), &flood)?
                .rate("/cycles"),
        )
    };
    let (ours, theirs) = (rate("compiled")?, rate("rust-hdl")?);
    println!(
        "rust-hdl runs {theirs:.0} cycles/s, and compiled {:.0} times as many over the same cycles.\n",
        ours / theirs
    );
    Ok(())
}

fn scaling(place: &Place) -> Result<()> {
    let endless = built_in("hot", "steps=2000000000")?;
    let (short, long) = (
        place.jass("--max-cycles 10M", &endless)?.cost,
        place.jass("--max-cycles 100M", &endless)?.cost,
    );
    println!(
        "Ten times the cycles: {:.1} times the time, and {:.0} MB after {:.0} MB.\n",
        long.seconds / short.seconds,
        long.megabytes,
        short.megabytes
    );
    println!(
        "| program | ns an instruction, 8 cores | 64 cores | ratio | peak MB, 64 cores |\n|---|--:|--:|--:|--:|"
    );
    for (name, arguments) in [
        ("hot", "steps=1000000"),
        ("sort", "rounds=2"),
        ("kv", "steps=10000"),
    ] {
        let run = |cores| place.jass(&format!("--set cores={cores}"), &built_in(name, arguments)?);
        let (few, many) = (run(8)?, run(64)?);
        let [few, each] = [&few, &many].map(|run| 1e9 / run.rate("/instructions"));
        println!(
            "| {name} | {few:.1} | {each:.1} | {:.1} | {:.0} |",
            each / few,
            many.cost.megabytes
        );
    }
    Ok(())
}

fn main() -> Result<()> {
    let args = Args::parse();
    let ours = BUILT_INS.split(' ').map(|name| built_in(name, "threads=8"));
    let others = args.program.iter().map(|line| {
        let (path, arguments) = line.split_once(' ').unwrap_or((line, ""));
        program(Path::new(path), arguments)
    });
    let mut programs = ours.chain(others).collect::<Result<Vec<_>>>()?;
    programs.retain(|program| args.only.is_empty() || args.only.contains(&program.name));
    let scratch = tempfile::tempdir()?;
    let cache = std::path::absolute(args.cache.as_deref().unwrap_or(scratch.path()))?;
    let place = Place {
        folder: args.dir,
        cache,
        scratch,
    };
    let is_wanted = |table: &&Table| args.tables.is_empty() || args.tables.contains(table);
    let tables = Vec::from_iter(Table::value_variants().iter().filter(is_wanted));
    let has_own_programs = |table: &&Table| matches!(table, Table::Scaling | Table::Sampling);
    programs.retain(|_| !tables.iter().all(has_own_programs));
    let whole = |program| place.jass("", &program).map(|run| (program, run));
    let programs = programs
        .into_iter()
        .map(whole)
        .collect::<Result<Vec<_>>>()?;
    for table in tables {
        match table {
            Table::Qemu => against_qemu(&place, &programs)?,
            Table::Engines => against_engines(&place, &programs)?,
            Table::Scaling => scaling(&place)?,
            Table::Sampling => studies::sampling(&place, &args.only)?,
            Table::Builds => {
                if let Some(other) = &args.against {
                    studies::against_build(&place, &programs, &std::path::absolute(other)?)?;
                }
            }
        }
    }
    Ok(())
}

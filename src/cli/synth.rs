//! `jass synth`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use serde_json::json;

use super::output::{self, Destination};
use super::setup::Setup;
use crate::config::Config;
use crate::netlist::Design;
use crate::rtl::catalog::{self, CATALOG};
use crate::synth::{Board, Family, Figures, Flow, Source};
use crate::verilog::{DEFAULT_PREFIX, Verilog};

/// Run Yosys on each block, and nextpnr for a board, and report area and Fmax
#[derive(clap::Args)]
#[command(after_help = "Example:\n  jass synth --preset fpga --board ulx3s --block router")]
pub struct Args {
    /// The family to map to
    #[arg(long, value_enum, default_value = "ecp5", conflicts_with = "board")]
    family: Family,
    /// Also place and route on this board's FPGA, for Fmax. The placer takes --seed
    #[arg(long, value_enum, value_name = "NAME")]
    board: Option<Board>,
    /// A block to measure (default: each one)
    #[arg(long, value_name = "NAME", long_help = catalog::help())]
    block: Vec<String>,
    /// Also measure the module of this Verilog file, in the same way. Its clock is `clock` or `clk`
    #[arg(long, value_name = "FILE", requires = "top")]
    beside: Option<PathBuf>,
    /// The name of that module
    #[arg(long, value_name = "MODULE", requires = "beside")]
    top: Option<String>,
    /// Keep memories out of block RAM
    #[arg(long)]
    no_block_ram: bool,
    /// Keep the tools' logs and netlists in this new folder
    #[arg(long, value_name = "DIR")]
    keep: Option<PathBuf>,
    /// Write the figures, with a count of every type of cell
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
    #[command(flatten)]
    setup: Setup,
}

fn generated(name: &str, config: &Config) -> Result<(String, Source)> {
    let design = Design::lower(&*(catalog::find(name)?.build)(config))?;
    let verilog = Verilog::print(&design, DEFAULT_PREFIX, "")?;
    Ok((
        name.into(),
        Source {
            files: verilog.files(),
            top: verilog.top().name.clone(),
        },
    ))
}

fn foreign(path: &Path, top: &str) -> Result<(String, Source)> {
    let is_plain = |character: char| character.is_ascii_alphanumeric() || character == '_';
    ensure!(
        !top.is_empty() && top.chars().all(is_plain),
        "--top {top:?} is not the name of a module"
    );
    let text = fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    let text = String::from_utf8_lossy(&text)
        .trim_start_matches('\u{feff}')
        .into();
    Ok((
        top.into(),
        Source {
            files: vec![("beside.v".into(), text)],
            top: top.into(),
        },
    ))
}

fn row(name: &str, figures: &Figures) -> String {
    let Figures {
        luts,
        flip_flops,
        lut_rams,
        block_rams,
        ..
    } = figures;
    let megahertz = figures
        .megahertz
        .map_or("-".into(), |megahertz| format!("{megahertz:.1}"));
    format!("{name:<22} {luts:>7} {flip_flops:>10} {lut_rams:>8} {block_rams:>10} {megahertz:>7}\n")
}

pub fn run(args: Args) -> Result<ExitCode> {
    let config = args.setup.config()?;
    let every = CATALOG
        .iter()
        .filter(|entry| args.block.is_empty() && !entry.is_assembly);
    let names = every
        .map(|entry| entry.name)
        .chain(args.block.iter().map(String::as_str));
    let beside = args.beside.as_deref().zip(args.top.as_deref());
    let sources = names
        .map(|name| generated(name, &config))
        .chain(beside.map(|(path, top)| foreign(path, top)));
    let sources = sources.collect::<Result<Vec<_>>>()?;
    let inputs: Vec<_> = args
        .setup
        .config
        .iter()
        .chain(&args.beside)
        .map(PathBuf::as_path)
        .collect();
    let json = args
        .json
        .map(|path| Destination::new("--json", &path, &inputs))
        .transpose()?;
    let scratch = tempfile::tempdir()?;
    if let Some(keep) = &args.keep {
        fs::create_dir(keep).with_context(|| format!("cannot create --keep {}", keep.display()))?;
    }

    let family = args.board.map_or(args.family, Board::family);
    let mut blocks = serde_json::Map::new();
    for (name, source) in sources {
        let folder = &args.keep.as_deref().unwrap_or(scratch.path()).join(&name);
        fs::create_dir_all(folder)?;
        let flow = Flow {
            folder,
            seed: config.seed,
            block_ram: !args.no_block_ram,
        };
        let figures = flow
            .measure(&source, family, args.board)
            .with_context(|| format!("cannot measure {name}"))?;
        if blocks.is_empty() {
            output::print(format!(
                "{:<22}    LUTs flip-flops LUT RAMs block RAMs     MHz\n",
                "block"
            ))?;
        }
        output::print(row(&name, &figures))?;
        blocks.insert(name, json!(figures));
    }
    json.map(|json| json.write_json(&json!({ "family": family, "blocks": blocks })))
        .transpose()?;
    Ok(ExitCode::SUCCESS)
}

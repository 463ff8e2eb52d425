//! `jass synth`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use crate::scheme::Schemes;
use anyhow::{Context, Result, ensure};
use serde_json::json;

use crate::cli::flags::setup::Setup;
use crate::cli::output::{self, Destination};
use crate::config::Config;
use crate::rtl::catalog::{self, CATALOG};
use crate::synth::{Board, Family, Figures, Flow, SelfTest, Source};
use crate::verilog::{DEFAULT_PREFIX, Verilog};

/// Run Yosys on each block, and nextpnr for a board, and report area and Fmax
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  jass synth --preset fpga --board ulx3s --block router\n  jass synth --board hx8k --bitstream self_test.bin"
)]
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
    /// Build the board's self-testing design, in place of measuring blocks, and write its bitstream
    #[arg(long, value_name = "FILE", requires = "board", conflicts_with_all = ["block", "beside", "preset", "config", "set"])]
    bitstream: Option<PathBuf>,
    /// Keep memories out of block RAM
    #[arg(long)]
    no_block_ram: bool,
    /// Give up on a tool whose log stands still for this long. Yosys gets five times as long
    #[arg(long, value_name = "SECONDS", default_value_t = 120, value_parser = clap::value_parser!(u32).range(1..))]
    timeout: u32,
    /// Keep the tools' logs and netlists in this new folder
    #[arg(long, value_name = "DIR")]
    keep: Option<PathBuf>,
    /// Write the figures, with a count of every type of cell
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
    #[command(flatten)]
    setup: Setup,
}

fn printed(name: &str, config: &Config) -> Result<Verilog> {
    let block = (catalog::find(name)?.build)(config);
    Verilog::of(&*block, DEFAULT_PREFIX, "")
}

fn generated(name: &str, config: &Config) -> Result<(String, Source)> {
    let verilog = printed(name, config)?;
    Ok((
        name.into(),
        Source {
            files: verilog.files(),
            top: verilog.top().name.clone(),
        },
    ))
}

fn board_design(design: &SelfTest) -> Result<(String, Source)> {
    let config = Config::preset("fpga", design.changes)?;
    let blocks = design.blocks.iter().map(|block| printed(block, &config));
    let mut files = Verilog::files_of_all(&blocks.collect::<Result<Vec<_>>>()?)?;
    files.extend(design.files());
    let top = design.top.to_owned();
    Ok((top.clone(), Source { files, top }))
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

pub fn run(args: Args, schemes: &Schemes) -> Result<ExitCode> {
    let config = args.setup.config()?;
    schemes.find(&config)?;
    super::generate::ram_plan(&args.block, &config)?;
    let self_test = args
        .board
        .filter(|_| args.bitstream.is_some())
        .map(SelfTest::of);
    let every = CATALOG
        .iter()
        .filter(|entry| args.block.is_empty() && self_test.is_none() && !entry.is_assembly);
    let names = every
        .map(|entry| entry.name)
        .chain(args.block.iter().map(String::as_str));
    let beside = args.beside.as_deref().zip(args.top.as_deref());
    let sources = names
        .map(|name| generated(name, &config))
        .chain(beside.map(|(path, top)| foreign(path, top)))
        .chain(self_test.iter().map(board_design));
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
        .as_deref()
        .map(|path| Destination::new("--json", path, &inputs))
        .transpose()?;
    let others: Vec<_> = inputs.iter().copied().chain(args.json.as_deref()).collect();
    let bitstream = args
        .bitstream
        .map(|path| Destination::new("--bitstream", &path, &others))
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
            patience: Duration::from_secs(args.timeout.into()),
        };
        let figures = match self_test.as_ref().zip(bitstream.as_ref()) {
            Some((design, file)) => flow
                .bitstream(&source, design.board, design.pins)
                .and_then(|(figures, bytes)| file.write(&bytes).map(|()| figures)),
            None => flow.measure(&source, family, args.board),
        };
        let figures = figures.with_context(|| format!("cannot measure {name}"))?;
        if blocks.is_empty() {
            output::print(format!(
                "{:<22}    LUTs flip-flops LUT RAMs block RAMs     MHz\n",
                "block"
            ))?;
        }
        output::print(row(&name, &figures))?;
        if let Some(shortage) = &figures.shortage {
            output::note(format_args!(
                "{name} does not fit the board: it needs {shortage}. `--preset fpga` is smaller"
            ));
        }
        blocks.insert(name, json!(figures));
    }
    json.map(|json| json.write_json(&json!({ "family": family, "blocks": blocks })))
        .transpose()?;
    Ok(ExitCode::SUCCESS)
}

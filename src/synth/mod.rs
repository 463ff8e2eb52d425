//! Measures Verilog with Yosys and nextpnr.

mod harness;
mod self_test;
mod target;
mod watch;

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use serde::Serialize;
use serde_json::Value;

pub use self_test::SelfTest;
pub use target::{Board, Family};

/// Verilog files, each with its name, and the module to measure.
pub struct Source {
    /// Files whose names do not end in `.v` or `.sv` are ignored.
    pub files: Vec<(String, String)>,
    /// The name of the module.
    pub top: String,
}

/// What a module costs.
#[derive(Debug, Default, Serialize)]
pub struct Figures {
    /// Look-up tables used as logic, those of carry chains included.
    pub luts: u64,
    /// Flip-flops.
    pub flip_flops: u64,
    /// Cells of distributed RAM.
    pub lut_rams: u64,
    /// Block RAMs.
    pub block_rams: u64,
    /// The highest clock after routing, if there was a board.
    pub megahertz: Option<f64>,
    /// What the block and its harness need more of than the board has, if they cannot be placed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shortage: Option<String>,
    /// Every cell, by type.
    pub cells: BTreeMap<String, u64>,
}

/// A folder in which the tools run. It keeps their logs and netlists.
pub struct Flow<'a> {
    /// The folder, which must exist.
    pub folder: &'a Path,
    /// The seed of the placer.
    pub seed: u64,
    /// Whether memories may use block RAM.
    pub block_ram: bool,
    /// How long a tool's log may stand still before the tool counts as hung.
    pub patience: Duration,
}

/// Yosys logs nothing while ABC runs, so it gets this many times the patience.
const YOSYS_ALLOWANCE: u32 = 5;

impl Flow<'_> {
    /// Synthesises a module alone for `family`. With a board, also places and routes it there,
    /// beside a shift register that stands for the logic round it.
    pub fn measure(
        &self,
        source: &Source,
        family: Family,
        board: Option<Board>,
    ) -> Result<Figures> {
        let (read, top) = (self.write(source)?, &source.top);
        self.yosys(&format!(
            "{read}; hierarchy -top {top}; blackbox *; write_json ports.json"
        ))?;
        let ports = &self.json("ports.json")?["modules"][top]["ports"];
        fs::write(
            self.folder.join("measured_harness.v"),
            harness::wrap(top, ports)?,
        )?;
        let mut figures = self.synthesise(
            &format!("{read} measured_harness.v"),
            harness::NAME,
            top,
            family,
        )?;
        if let Some(board) = board {
            match self.place(board, board.unconstrained()) {
                Ok(megahertz) => figures.megahertz = Some(megahertz),
                Err(error) => figures.shortage = Some(self.shortage().ok_or(error)?),
            }
        }
        Ok(figures)
    }

    /// Builds a whole design for a board, with the text of its pin constraints, and returns its
    /// figures and its bitstream. It fails if the clock is not met.
    pub fn bitstream(
        &self,
        source: &Source,
        board: Board,
        pins: &str,
    ) -> Result<(Figures, Vec<u8>)> {
        let mut figures = self.synthesise(
            &self.write(source)?,
            &source.top,
            &source.top,
            board.family(),
        )?;
        fs::write(self.folder.join("pins"), pins)?;
        figures.megahertz = Some(self.place(board, board.constrained())?);
        let mut packer = board.packer();
        packer.args(["routed", "bitstream"]);
        watch::run(&mut packer, self.folder, self.patience)?;
        Ok((figures, fs::read(self.folder.join("bitstream"))?))
    }

    /// Writes the files, and returns the command that reads them.
    fn write(&self, source: &Source) -> Result<String> {
        let mut read = "read_verilog -sv".to_owned();
        for (name, text) in source
            .files
            .iter()
            .filter(|file| file.0.ends_with(".v") || file.0.ends_with(".sv"))
        {
            fs::write(self.folder.join(name), text)?;
            read += &format!(" {name}");
        }
        Ok(read)
    }

    fn yosys(&self, script: &str) -> Result<()> {
        let mut yosys = Command::new("yosys");
        yosys.args(["-q", "-l", "yosys.log", "-p", script]);
        watch::run(&mut yosys, self.folder, YOSYS_ALLOWANCE * self.patience)
    }

    fn json(&self, name: &str) -> Result<Value> {
        let text = fs::read(self.folder.join(name))?;
        serde_json::from_slice(&text).with_context(|| format!("the tool's {name} is not JSON"))
    }

    /// Writes `netlist.json` and `netlist.v` for `top`, and counts the cells of `counted`.
    fn synthesise(&self, read: &str, top: &str, counted: &str, family: Family) -> Result<Figures> {
        let memories = if self.block_ram { "" } else { " -nobram" };
        let synth = family.command();
        self.yosys(&format!("{read}; {synth}{memories} -top {top}; write_json netlist.json; write_verilog -noattr netlist.v"))?;
        let netlist = self.json("netlist.json")?;
        let cells = netlist["modules"][counted]["cells"].as_object();
        let mut figures = Figures::default();
        for cell in cells
            .with_context(|| format!("Yosys left no module {counted}"))?
            .values()
        {
            let kind = cell["type"].as_str().unwrap_or_default();
            *figures.cells.entry(kind.into()).or_default() += 1;
            target::count(kind, &mut figures);
        }
        Ok(figures)
    }

    /// The first kind of cell that the placer's log counts more of than the device has.
    fn shortage(&self) -> Option<String> {
        let log = fs::read_to_string(self.folder.join("nextpnr.log")).ok()?;
        log.lines().find_map(|line| {
            let (kind, counts) = line.strip_prefix("Info:")?.split_once(':')?;
            let (needed, rest) = counts.split_once('/')?;
            let needed: u64 = needed.trim().parse().ok()?;
            let present: u64 = rest.split_whitespace().next()?.parse().ok()?;
            (needed > present).then(|| format!("{needed} {} of {present}", kind.trim()))
        })
    }

    /// Returns the lowest frequency that any clock reaches.
    fn place(&self, board: Board, constraints: &[&str]) -> Result<f64> {
        let mut command = board.placer();
        command.args([
            "--json",
            "netlist.json",
            "--report",
            "report.json",
            "-q",
            "-l",
            "nextpnr.log",
        ]);
        command
            .args(constraints)
            .args(["--seed", &self.seed.to_string()]);
        match watch::run(&mut command, self.folder, self.patience) {
            Err(error) if error.is::<watch::Hung>() => bail!(
                "{error}. Placing stalls at some seeds, so try another --seed than {}",
                self.seed
            ),
            other => other?,
        }
        let report = self.json("report.json")?;
        let clocks = report["fmax"]
            .as_object()
            .into_iter()
            .flat_map(|clocks| clocks.values());
        clocks
            .filter_map(|clock| clock["achieved"].as_f64())
            .reduce(f64::min)
            .context("nextpnr found no clock")
    }
}

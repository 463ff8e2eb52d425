//! The families and boards, and how the tools are told about each.

use std::process::{Command, Stdio};

use super::Figures;

/// A family of FPGAs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Family {
    /// Lattice ECP5
    Ecp5,
    /// Lattice iCE40
    Ice40,
    /// AMD 7 series
    Xilinx,
}

/// A board on which a design can be placed and routed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Board {
    /// ULX3S, with an ECP5-85F of speed grade 6
    Ulx3s,
    /// Lattice's iCE40-HX8K breakout board
    #[value(alias = "ice40-hx8k")]
    Hx8k,
}

impl Family {
    pub(super) fn command(self) -> &'static str {
        match self {
            Self::Ecp5 => "synth_ecp5 -abc9",
            // The eight flip-flops of a tile share an enable. On a full device nextpnr may search
            // for ever for a tile in which to put one that has an enable to itself.
            Self::Ice40 => "synth_ice40 -dffe_min_ce_use 4",
            Self::Xilinx => "synth_xilinx -flatten -noiopad",
        }
    }
}

/// Adds a cell of any family to the totals.
pub(super) fn count(cell: &str, figures: &mut Figures) {
    let is = |stems: &[&str]| stems.iter().any(|stem| cell.starts_with(stem));
    match cell {
        "CCU2C" => figures.luts += 2,
        _ if is(&["LUT", "SB_LUT4", "INV"]) => figures.luts += 1,
        _ if is(&["TRELLIS_FF", "SB_DFF", "FD"]) => figures.flip_flops += 1,
        _ if is(&["DP16KD", "PDPW16KD", "SB_RAM40", "RAMB"]) => figures.block_rams += 1,
        _ if is(&["TRELLIS_DPR", "RAM", "SRL"]) => figures.lut_rams += 1,
        _ => {}
    }
}

/// A program, or its build from PyPI where there is no native one.
fn native_or_yowasp(program: &str) -> Command {
    let quiet =
        |command: &mut Command| command.stdout(Stdio::null()).stderr(Stdio::null()).status();
    match quiet(Command::new(program).arg("--version")) {
        Ok(_) => Command::new(program),
        Err(_) => {
            // Its first run compiles it in silence, which must not be taken for a hang.
            let program = format!("yowasp-{program}");
            _ = quiet(Command::new(&program).arg("--version"));
            Command::new(program)
        }
    }
}

impl Board {
    /// The family of its FPGA.
    pub fn family(self) -> Family {
        match self {
            Self::Ulx3s => Family::Ecp5,
            Self::Hx8k => Family::Ice40,
        }
    }

    pub(super) fn placer(self) -> Command {
        let (mut command, device) = match self {
            Self::Ulx3s => (
                native_or_yowasp("nextpnr-ecp5"),
                ["--85k", "--package", "CABGA381"],
            ),
            Self::Hx8k => (
                Command::new("nextpnr-ice40"),
                ["--hx8k", "--package", "ct256"],
            ),
        };
        command.args(device);
        command
    }

    /// The placer's flags for a harness, whose pins may go anywhere.
    pub(super) fn unconstrained(self) -> &'static [&'static str] {
        match self {
            Self::Ulx3s => &[
                "--freq",
                "100",
                "--timing-allow-fail",
                "--lpf-allow-unconstrained",
                // By default it puts short wires before a fast clock, and routes each net once.
                "--placer-heap-timingweight",
                "30",
                "--tmg-ripup",
            ],
            Self::Hx8k => &["--freq", "100", "--timing-allow-fail"],
        }
    }

    /// The placer's flags for a design with pins.
    pub(super) fn constrained(self) -> &'static [&'static str] {
        match self {
            Self::Ulx3s => &["--lpf", "pins", "--textcfg", "routed"],
            Self::Hx8k => &["--pcf", "pins", "--asc", "routed"],
        }
    }

    pub(super) fn packer(self) -> Command {
        match self {
            Self::Ulx3s => native_or_yowasp("ecppack"),
            Self::Hx8k => Command::new("icepack"),
        }
    }
}

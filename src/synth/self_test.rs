//! The boards' self-testing designs, whose Verilog is in constraints/ and testbenches/models/.

use super::Board;

/// A file's name and its text, from a folder of the repository.
macro_rules! embedded {
    ($folder:literal, $name:literal) => {
        ($name, include_str!(concat!("../../", $folder, "/", $name)))
    };
}

const SHARED: &[(&str, &str)] = &[
    embedded!("constraints", "reporter.v"),
    embedded!("testbenches/models", "self_test.v"),
    embedded!("testbenches/models", "dram.v"),
    embedded!("testbenches/models", "nvm.v"),
];

/// A design that makes stores, cuts its own power and checks its recovery.
pub struct SelfTest {
    /// What it runs on.
    pub board: Board,
    /// Its outermost module.
    pub top: &'static str,
    /// The generated blocks that it uses.
    pub blocks: &'static [&'static str],
    /// How their configuration differs from the `fpga` preset.
    pub changes: &'static [(&'static str, &'static str)],
    /// Its pins and its clock, for the placer.
    pub pins: &'static str,
    own: &'static [(&'static str, &'static str)],
}

impl SelfTest {
    /// The design for a board.
    pub fn of(board: Board) -> SelfTest {
        match board {
            Board::Ulx3s => SelfTest {
                board,
                top: "ulx3s",
                blocks: &["top", "endpoint", "restorer"],
                changes: &[
                    ("memory.size", "4KiB"),
                    ("l2.size", "512"),
                    ("l2.ways", "1"),
                ],
                pins: include_str!("../../constraints/ulx3s.lpf"),
                own: &[
                    embedded!("constraints", "ulx3s.v"),
                    embedded!("constraints", "ulx3s_cache.v"),
                ],
            },
            Board::Hx8k => SelfTest {
                board,
                top: "hx8k",
                blocks: &["scheduler", "committer", "restorer"],
                changes: &[("memory.size", "4KiB")],
                pins: include_str!("../../constraints/hx8k.pcf"),
                own: &[embedded!("constraints", "hx8k.v")],
            },
        }
    }

    /// The name and text of each file that is not generated.
    pub fn files(&self) -> Vec<(String, String)> {
        let files = self.own.iter().chain(SHARED);
        files
            .map(|&(name, text)| (name.into(), text.into()))
            .collect()
    }
}

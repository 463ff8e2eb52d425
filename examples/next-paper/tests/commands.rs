//! docs/tutorial-study.md works as it is written, so the commands of jass serve what this crate adds.

use std::process::Command;

const PAGE: &str = include_str!("../../../docs/tutorial-study.md");
const PLAN: &str = include_str!("../plan.toml");

/// The page's fenced blocks in a language.
fn blocks(language: &str) -> impl Iterator<Item = &'static str> {
    let fenced = PAGE.split("```").skip(1).step_by(2);
    fenced.filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

/// Runs the block that has this command, in a folder with the plan.
fn follow(command: &str) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("plan.toml"), PLAN).unwrap();
    // Cargo builds a package's examples with its tests, into a folder beside theirs.
    let built = std::env::current_exe()
        .unwrap()
        .with_file_name("../examples");
    let path = format!("{}:{}", built.display(), std::env::var("PATH").unwrap());
    let script = blocks("sh").find(|block| block.contains(command)).unwrap();
    let mut shell = Command::new("bash");
    shell.args(["-ec", script]).env("PATH", path);
    let output = shell.current_dir(folder.path()).output().unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    folder
}

#[test]
fn the_tutorial_quotes_this_crate() {
    let sources = [
        include_str!("../src/main.rs"),
        include_str!("../src/stream.rs"),
        include_str!("../src/halt.rs"),
        PLAN,
    ]
    .concat();
    for line in blocks("rust").chain(blocks("toml")).flat_map(str::lines) {
        assert!(sources.contains(line), "{line}");
    }
}

#[test]
fn the_scheme_and_the_predictor_survive_power_cuts() {
    follow("next-paper verify");
}

#[test]
fn a_sweep_sets_them_beside_jass() {
    let folder = follow("next-paper sweep");
    let plot = std::fs::read_to_string(folder.path().join("study/plots/wa-by-scheme.csv")).unwrap();
    let against_jass = |scheme: &str| -> f64 {
        let row = plot
            .lines()
            .find_map(|row| row.strip_prefix(&format!("{scheme},stencil,")));
        row.unwrap().split(',').next().unwrap().parse().unwrap()
    };
    assert!(against_jass("halt") > 1.0, "it writes two epochs' pages");
    assert_ne!(
        against_jass("jass-stream"),
        1.0,
        "its suggestions are taken"
    );
}

//! The commands of jass work on what this crate adds.

use std::process::Command;

fn next_paper(arguments: &[&str]) {
    // Cargo builds a package's examples with its tests, into a folder beside theirs.
    let test = std::env::current_exe().unwrap();
    let mut command = Command::new(test.with_file_name("../examples/next-paper"));
    let output = command.args(arguments).output().unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
}

#[test]
fn the_scheme_and_the_predictor_survive_power_cuts() {
    for scheme in ["halt", "jass-stream"] {
        for program in ["stencil side=48 steps=2", "migrate lines=6 steps=200"] {
            let flags = "--preset tiny --epoch 20k --cuts 500";
            let command = format!("verify {flags} --scheme {scheme} --workload {program}");
            next_paper(&Vec::from_iter(command.split(' ')));
        }
    }
}

#[test]
fn a_sweep_sets_them_beside_jass() {
    let out = tempfile::tempdir().unwrap();
    next_paper(&["sweep", "plan.toml", "--out", out.path().to_str().unwrap()]);
    let plot = std::fs::read_to_string(out.path().join("plots/wa-by-scheme.csv")).unwrap();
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

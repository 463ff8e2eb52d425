//! The manual tells the truth: its commands run, its links lead somewhere, and it names every field.

use crate::support::{Folder, JASS, blocks, repository};
use serde_json::Value;
use std::path::{Path, PathBuf};

fn pages() -> Vec<(PathBuf, String)> {
    let listed = |folder: &str| {
        std::fs::read_dir(repository().join(folder))
            .unwrap()
            .map(|entry| entry.unwrap().path())
    };
    let paths = listed(".")
        .chain(listed("docs"))
        .chain(listed("docs/blocks"));
    let paths = paths.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    paths
        .map(|path| (path.clone(), std::fs::read_to_string(path).unwrap()))
        .collect()
}

/// Each page's `$ ` lines run in order in an empty folder, with the repository's `guest` beside them.
/// Where a page shows what one prints, it must print just that.
#[test]
fn every_command_shown_at_a_prompt_succeeds() {
    let path = format!(
        "{}:{}",
        Path::new(JASS).parent().unwrap().display(),
        std::env::var("PATH").unwrap()
    );
    let mut commands = 0;
    for (page, text) in pages() {
        let folder = Folder::new();
        std::os::unix::fs::symlink(repository().join("guest"), folder.path("guest")).unwrap();
        let shown =
            String::from_iter(blocks(&text, "console").flat_map(|block| ["\n", block.trim_end()]));
        for step in shown.split("\n$ ").skip(1) {
            let (command, printed) = step.split_once('\n').unwrap_or((step, ""));
            let output = folder
                .command("bash")
                .args(["-c", command])
                .env("PATH", &path)
                .output()
                .unwrap();
            assert!(
                output.status.success(),
                "{}: {command}\n{}",
                page.display(),
                String::from_utf8_lossy(&output.stderr)
            );
            if !printed.is_empty() {
                assert_eq!(
                    String::from_utf8_lossy(&output.stdout).trim_end(),
                    printed,
                    "{command}"
                );
            }
            commands += 1;
        }
    }
    assert!(commands >= 8);
}

#[test]
fn every_link_leads_to_a_file_and_the_readme_lists_every_page() {
    let readme = std::fs::read_to_string(repository().join("README.md")).unwrap();
    for (page, text) in pages() {
        let targets = text
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split([')', '#']).next());
        for target in targets.filter(|target| !target.is_empty() && !target.contains("://")) {
            assert!(
                page.with_file_name(target).exists(),
                "{} links to {target}",
                page.display()
            );
        }
        if page.parent().unwrap().ends_with("docs") {
            let link = format!("(docs/{})", page.file_name().unwrap().display());
            assert!(readme.contains(&link), "the README lacks {link}");
        }
    }
}

#[test]
fn every_field_of_the_json_is_described() {
    let page = std::fs::read_to_string(repository().join("docs/results-format.md")).unwrap();
    let folder = Folder::new();
    let (_, run) = folder.results("run --preset tiny --workload hot steps=10");
    let (_, verify) =
        folder.results("verify --preset tiny --cuts 5 --resumes 0 --workload hot steps=10");
    let objects: [(&str, &Value); 5] = [
        ("", &run),
        ("nvm.", &run["nvm"]),
        ("network.", &run["network"]),
        ("", &run["checkpoints"][0]),
        ("", &verify),
    ];
    for (prefix, object) in objects {
        for field in object
            .as_object()
            .unwrap()
            .keys()
            .filter(|field| !["nvm", "network"].contains(&field.as_str()))
        {
            assert!(
                page.contains(&format!("`{prefix}{field}`")),
                "{prefix}{field}"
            );
        }
    }
}

#[test]
fn every_command_has_an_example_in_its_help_and_no_colour_when_asked() {
    let folder = Folder::new();
    let help = folder.jass("--help").succeeded().stdout;
    let listed = help
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .take_while(|line| !line.is_empty());
    let commands: Vec<_> = listed
        .filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
        .filter(|name| !["", "help"].contains(name))
        .collect();
    assert!(commands.len() >= 10, "{help}");
    for command in commands {
        let mut asked = folder.command(JASS);
        let output = asked
            .args([command, "--help"])
            .env("NO_COLOR", "1")
            .env("CLICOLOR_FORCE", "1")
            .output()
            .unwrap();
        let help = String::from_utf8(output.stdout).unwrap();
        assert!(
            help.contains("Example")
                && help.contains(&format!("jass {command}"))
                && !help.contains('\x1b'),
            "{help}"
        );
    }
}

#[test]
fn every_hole_can_still_be_planted() {
    let script = repository().join("tests/holes/plant.py");
    Folder::new()
        .tool("python3", &format!("{} --check", script.display()))
        .succeeded();
}

//! Each data sheet's table of ports agrees with the generated Verilog.

use std::fs;

use super::run;
use crate::support::{Folder, repository};

/// A port's name as a data sheet has it, its direction and its width.
fn port(line: &str) -> Option<(String, &str, String)> {
    let words: Vec<_> = line.trim_end_matches(',').split_whitespace().collect();
    let (direction, width, name) = match words[..] {
        [direction @ ("input" | "output"), "wire", name] => (direction, 1, name),
        [direction @ ("input" | "output"), "wire", range, name] => {
            let high: usize = range[1..].strip_suffix(":0]")?.parse().ok()?;
            (direction, high + 1, name)
        }
        _ => return None,
    };
    let general = |word| match word {
        "east" | "west" | "south" | "north" | "local" => "SIDE",
        _ if str::parse::<u32>(word).is_ok() => "N",
        _ => word,
    };
    let name: Vec<_> = name.split('_').map(general).collect();
    let direction = direction.trim_end_matches("put");
    Some((name.join("_"), direction, width.to_string()))
}

fn covers(pattern: &str, name: &str) -> bool {
    let stem = pattern.strip_suffix('*');
    stem.map_or(pattern == name, |stem| name.starts_with(stem))
}

#[test]
fn data_sheets_give_every_port_with_its_direction_and_width() {
    for entry in fs::read_dir(repository().join("docs/blocks")).unwrap() {
        let (path, folder) = (entry.unwrap().path(), Folder::new());
        let block = path.file_stem().unwrap().to_str().unwrap();
        run(&folder, &format!("jass gen --block {block} --out ."));
        let verilog = fs::read_to_string(folder.path(&format!("jass_{block}.v"))).unwrap();
        let ports: Vec<_> = verilog.lines().filter_map(port).collect();

        let sheet = fs::read_to_string(&path).unwrap();
        let table = sheet.split("\n## ").find(|part| part.starts_with("Ports"));
        let mut patterns = vec!["clock", "reset"];
        for row in table.unwrap().lines().filter(|row| row.starts_with("| `")) {
            let cells: Vec<_> = row.trim_matches('|').split('|').map(str::trim).collect();
            for pattern in cells[0].split('`').skip(1).step_by(2) {
                let named: Vec<_> = ports
                    .iter()
                    .filter(|port| covers(pattern, &port.0))
                    .collect();
                assert!(!named.is_empty(), "{block} has no port {pattern}");
                for (name, direction, width) in named.into_iter().filter(|_| !cells[1].is_empty()) {
                    assert_eq!(cells[1], *direction, "{block}: {name}");
                    assert!(
                        cells.len() < 4 || cells[2] == width,
                        "{block}: {name} has {width} bits"
                    );
                }
                patterns.push(pattern);
            }
        }
        for (name, ..) in &ports {
            let is_given = patterns.iter().any(|pattern| covers(pattern, name));
            assert!(is_given, "the data sheet of {block} lacks {name}");
        }
    }
}

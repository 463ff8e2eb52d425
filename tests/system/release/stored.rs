//! The files that the release wrote. `tests/released/record_files.sh` shows how it wrote them.

use super::released;
use crate::support::{Folder, number};
use serde_json::Value;

/// A folder with everything that the release left.
fn unpacked() -> Folder {
    let folder = Folder::new();
    std::fs::copy(released("files.tar.xz"), folder.path("files.tar.xz")).unwrap();
    folder.tool("tar", "xJf files.tar.xz").succeeded();
    folder
}

fn text(folder: &Folder, name: &str) -> String {
    String::from_utf8(folder.read(name)).unwrap()
}

#[test]
fn an_image_of_each_scheme_resumes_to_the_output_and_files_of_an_uncut_run() {
    let folder = unpacked();
    for scheme in ["jass", "jass-aggr", "nvoverlay", "picl", "thynvm"] {
        let (_, found) = folder.results(&format!("inspect {scheme}.nvm"));
        let was: Value = serde_json::from_slice(&folder.read(&format!("{scheme}.json"))).unwrap();
        for (field, value) in was.as_object().unwrap() {
            assert_eq!(&found[field], value, "{scheme}: {field}");
        }
        let (rest, results) = folder.results(&format!("resume --dir {scheme} {scheme}.nvm"));
        assert!(number(&results, "/resumed_from_epoch") > 0, "{scheme}");
        let first = text(&folder, &format!("{scheme}.out"));
        assert!(!first.is_empty() && !rest.is_empty(), "{scheme}");
        assert_eq!(first + &rest, text(&folder, "uncut.out"), "{scheme}");
        folder
            .tool("diff", &format!("-r uncut {scheme}"))
            .succeeded();
    }
}

#[test]
fn an_image_with_no_checkpoint_starts_again() {
    let folder = unpacked();
    let (output, results) = folder.results("resume --dir . none.nvm");
    assert_eq!(number(&results, "/resumed_from_epoch"), 0);
    assert_eq!(
        text(&folder, "none.out") + &output,
        text(&folder, "none-uncut.out")
    );
}

#[test]
fn an_image_of_a_replay_resumes_to_the_end_of_its_trace() {
    let folder = unpacked();
    // The image knows its trace by this path.
    let mut trace = tempfile::NamedTempFile::new_in("/tmp").unwrap();
    std::io::Write::write_all(&mut trace, &folder.read("jass-released.trace")).unwrap();
    trace.persist("/tmp/jass-released.trace").unwrap();
    let (_, results) = folder.results("resume --dir . replay.nvm");
    let was: Value = serde_json::from_slice(&folder.read("replay.json")).unwrap();
    assert_eq!(results["outcome"], "exited");
    for field in ["/resumed_from_epoch", "/instructions"] {
        assert_eq!(number(&results, field), number(&was, field), "{field}");
    }
}

#[test]
fn a_configuration_file_means_what_it_did() {
    let folder = unpacked();
    let today = folder
        .jass("config --config machine.toml")
        .succeeded()
        .stdout;
    let [was, is]: [toml::Table; 2] =
        [text(&folder, "machine.toml"), today].map(|text| text.parse().unwrap());
    for (name, value) in &was {
        match value.as_table() {
            Some(keys) => keys
                .iter()
                .for_each(|(key, value)| assert_eq!(&is[name][key], value, "{name}.{key}")),
            None => assert_eq!(&is[name], value, "{name}"),
        }
    }
    folder.results("run --config machine.toml --workload hot steps=100");
}

#[test]
fn a_sweep_goes_on_in_its_folder() {
    let folder = unpacked();
    let table = || {
        let mut reader = csv::Reader::from_path(folder.path("study/results.csv")).unwrap();
        let rows = reader.deserialize().map(Result::unwrap);
        rows.collect::<Vec<std::collections::BTreeMap<String, String>>>()
    };
    let was = table();
    folder.jass("sweep plan.toml --out study").succeeded();
    let is = table();
    assert_eq!((was.len(), is.len()), (2, 2));
    for (was, is) in was.iter().zip(&is) {
        for column in was.keys() {
            assert!(is.contains_key(column), "results.csv has no {column}");
        }
        for column in ["program", "scheme", "latency", "epoch", "seed", "args"] {
            assert_eq!(was[column], is[column]);
        }
        assert_eq!(is["status"], "done");
        folder.read(&format!("study/{}/results.json", is["folder"]));
    }
    // A point whose defaults have changed gets a new folder, and the release's results stay.
    folder.read(&format!("study/{}/results.json", was[0]["folder"]));
    assert_eq!([&was[0]["status"], &was[1]["status"]], ["done", "pending"]);
}

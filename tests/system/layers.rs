//! The source keeps to the layers that docs/architecture.md lists.

use crate::support::repository;
use std::fs;
use std::path::{Path, PathBuf};

/// The most source files that lie directly in one folder.
const MOST_LOOSE_FILES: usize = 13;

/// The modules of each row of the page's table, the first row first.
fn layers() -> Vec<Vec<String>> {
    let page = fs::read_to_string(repository().join("docs/architecture.md")).unwrap();
    let rows = page.lines().filter(|line| line.starts_with("| `src/"));
    let modules = |row: &str| {
        let paths = row.split('|').nth(1).unwrap().split('`');
        let names = paths.filter_map(|path| path.strip_prefix("src/"));
        Vec::from_iter(names.map(|name| name.trim_end_matches(".rs").to_owned()))
    };
    rows.map(modules).collect()
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap();
    entries.map(|entry| entry.unwrap().path()).collect()
}

/// A file, or a folder and everything under it.
fn tree(path: PathBuf) -> Vec<PathBuf> {
    let below = path.is_dir().then(|| entries(&path)).into_iter().flatten();
    below.flat_map(tree).chain([path]).collect()
}

fn is_source(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "rs")
}

/// The top-level modules that a file names outside its tests, comments and exported macros.
/// `depth` counts the modules from the crate's root down to the file's own.
fn named_modules(source: &str, depth: usize) -> Vec<String> {
    let product = source.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let (mut named, mut is_test) = (Vec::new(), false);
    for line in product.lines().map(str::trim) {
        if std::mem::replace(&mut is_test, line == "#[cfg(test)]") || line.starts_with("//") {
            continue;
        }
        let line = line.replace("$crate::", "");
        let line = line.replace(&"super::".repeat(depth), "crate::");
        for rest in line.split("crate::").skip(1) {
            let group = rest
                .strip_prefix('{')
                .map_or(vec![rest], |group| group.split(", ").collect());
            let is_separator = |c: char| !c.is_alphanumeric() && c != '_';
            named.extend(
                group
                    .iter()
                    .filter_map(|path| path.split(is_separator).next())
                    .map(String::from),
            );
        }
    }
    named
}

#[test]
fn imports_are_found_however_they_are_spelled() {
    let source = "use crate::{sim::Plan, verify};\nuse super::super::cli;\nuse super::near;\n// crate::note\n\
                  #[cfg(test)]\nuse crate::testkit;\nlet x = crate::report::page();";
    assert_eq!(named_modules(source, 2), ["sim", "verify", "cli", "report"]);
}

#[test]
fn no_module_imports_from_a_layer_that_is_built_on_it() {
    let (layers, source) = (layers(), repository().join("src"));
    let layer_of = |name: &str| layers.iter().position(|row| row.iter().any(|m| m == name));
    let mut wrong = Vec::new();
    for top in entries(&source) {
        let name = top.file_stem().unwrap().to_str().unwrap();
        if ["lib", "main", "testkit"].contains(&name) {
            continue;
        }
        let own = layer_of(name).unwrap_or_else(|| panic!("the page lacks src/{name}"));
        for file in tree(top.clone()).into_iter().filter(|path| is_source(path)) {
            let path = file.strip_prefix(&source).unwrap().with_extension("");
            if path.iter().any(|part| part == "tests") {
                continue;
            }
            let depth = path.iter().filter(|part| *part != "mod").count();
            for other in named_modules(&fs::read_to_string(&file).unwrap(), depth) {
                if other == "testkit" || layer_of(&other) > Some(own) {
                    wrong.push(format!("{} imports {other}", file.display()));
                }
            }
        }
    }
    assert_eq!(wrong, [""; 0]);
}

#[test]
fn no_folder_has_more_than_about_a_dozen_loose_files() {
    let folders = tree(repository().join("src")).into_iter();
    for folder in folders.filter(|path| path.is_dir()) {
        let loose = entries(&folder).into_iter().filter(|path| is_source(path));
        let count = loose.count();
        assert!(
            count <= MOST_LOOSE_FILES,
            "{} has {count} files",
            folder.display()
        );
    }
}

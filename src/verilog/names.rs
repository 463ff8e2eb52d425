//! Identifiers, and the comments and line breaks round them.

use std::collections::BTreeSet;

use anyhow::{Result, ensure};

use crate::netlist::{Design, ModuleId};

/// What module names begin with unless the user says otherwise.
pub const DEFAULT_PREFIX: &str = "jass_";

const LINE_WIDTH: usize = 100;

/// The reserved words of SystemVerilog, as which many tools read any file, and those of C++ and
/// SystemC, which Verilator objects to.
const RESERVED: &str = include_str!("reserved.txt");

fn is_reserved(word: &str) -> bool {
    RESERVED
        .split_ascii_whitespace()
        .any(|reserved| reserved == word)
}

/// A path or a type's name in snake case: `l2[3].ask` gives `l2_3_ask`.
pub fn identifier(path: &str) -> String {
    let mut spaced = String::new();
    for character in path.chars() {
        if character.is_ascii_uppercase()
            && !spaced.ends_with(|last: char| last.is_ascii_uppercase())
        {
            spaced.push(' ');
        }
        spaced.push(character);
    }
    let words = spaced.split(|character: char| !character.is_ascii_alphanumeric());
    words
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join("_")
        .to_ascii_lowercase()
}

/// The identifiers taken in one scope.
#[derive(Default)]
pub struct Scope(BTreeSet<String>);

impl Scope {
    /// Takes the free identifier that is closest to `path`.
    pub fn claim(&mut self, path: &str) -> String {
        let stem = identifier(path);
        let first = if is_reserved(&stem) {
            format!("{stem}_")
        } else {
            stem.clone()
        };
        let mut names = [first]
            .into_iter()
            .chain((2..).map(|count| format!("{stem}_{count}")));
        names
            .find(|name| self.0.insert(name.clone()))
            .expect("the names never run out")
    }
}

/// The name of a module's first instance, or of the instance `level` above, less its index and the
/// words that only repeat its type: `l2_unit[0]`, a `CacheUnit`, gives `l2`.
fn place(design: &Design, module: ModuleId, level: usize) -> String {
    let mut parents = design.modules.iter().enumerate();
    match parents.find_map(|(id, parent)| {
        Some((
            id,
            parent
                .children
                .iter()
                .find(|child| child.module == module)?,
        ))
    }) {
        Some((parent, _)) if level > 0 => place(design, parent, level - 1),
        Some((_, child)) => {
            let instance = identifier(child.name.split('[').next().unwrap_or_default());
            let kind = identifier(&design.modules[module].name);
            let is_new = |word: &&str| kind.split('_').all(|known| known != *word);
            let words: Vec<_> = instance.split('_').filter(is_new).collect();
            words.join("_")
        }
        None => String::new(),
    }
}

/// A name for each module but the primitives. Blocks of one type and variant that differ are told
/// apart by where they are first used.
pub fn modules(design: &Design, prefix: &str) -> Result<Vec<Option<String>>> {
    let is_legal = prefix
        .chars()
        .all(|character| character.is_ascii_alphanumeric() || character == '_')
        && !prefix.starts_with(|first: char| first.is_ascii_digit())
        && prefix.len() <= 64;
    ensure!(
        is_legal,
        "the prefix {prefix:?} cannot begin a Verilog name: use up to 64 letters, digits and `_`, and no digit first"
    );
    let kind = |id: ModuleId| format!("{} {}", design.modules[id].name, design.modules[id].variant);
    let mut scope = Scope::default();
    let mut names = Vec::new();
    for (id, module) in design.modules.iter().enumerate() {
        let namesakes = || (0..design.modules.len()).filter(|&other| kind(other) == kind(id));
        let is_telling = |&level: &usize| {
            namesakes()
                .all(|other| other == id || place(design, other, level) != place(design, id, level))
        };
        let stem = match (0..3).find(is_telling).filter(|_| namesakes().count() > 1) {
            Some(level) => format!("{} {}", kind(id), place(design, id, level)),
            None => kind(id),
        };
        let name = format!("{prefix}{}", identifier(&stem));
        ensure!(
            module.is_primitive() || !is_reserved(&name),
            "the prefix {prefix:?} would make the reserved word `{name}`"
        );
        names.push(
            (!module.is_primitive())
                .then(|| format!("{prefix}{}", scope.claim(&stem).trim_end_matches('_'))),
        );
    }
    Ok(names)
}

/// A doc comment as lines of Verilog comment.
pub fn comment(indent: &str, doc: &str) -> String {
    let line = |line: &str| {
        let text = line
            .replace(char::is_control, " ")
            .replace("[`", "`")
            .replace("`]", "`");
        format!("{indent}// {}", text.trim()).trim_end().to_owned() + "\n"
    };
    doc.trim().lines().map(line).collect()
}

/// The range of a declaration, with a space after it, or nothing for one bit.
pub fn range(width: usize) -> String {
    if width > 1 {
        format!("[{}:0] ", width - 1)
    } else {
        String::new()
    }
}

/// Breaks each long line of code at the spaces that are least deep in brackets.
pub fn wrap(text: &str) -> String {
    let mut wrapped = String::new();
    for mut line in text.lines() {
        let hang = " ".repeat(line.len() - line.trim_start().len() + 4);
        let (mut lead, mut depth) = (0, 0);
        while lead + line.len() > LINE_WIDTH && !line.trim_start().starts_with("//") {
            let (room, mut best) = (LINE_WIDTH.saturating_sub(lead).max(60), None);
            for (at, character) in line.char_indices().take(room) {
                depth +=
                    i32::from("({[".contains(character)) - i32::from(")}]".contains(character));
                let is_joint = line[at..].starts_with(' ')
                    && (line[..at].ends_with([',', ':'])
                        || line[at + 1..].starts_with(['&', '|', '?', '+']));
                if is_joint && at > room / 4 && best.is_none_or(|(_, least)| depth <= least) {
                    best = Some((at, depth));
                }
            }
            let Some((at, there)) = best else { break };
            wrapped += &format!("{}\n{hang}", &line[..at]);
            (line, lead, depth) = (&line[at + 1..], hang.len(), there);
        }
        wrapped += line;
        wrapped.push('\n');
    }
    wrapped
}

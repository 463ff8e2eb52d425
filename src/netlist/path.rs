//! rust-hdl records a signal as source text, such as `lanes[2*i+1]$d$next`. This reads that text.

use anyhow::{Context, Result, bail, ensure};

use super::expression::Value;
use super::graph::{Binary, NodeId};
use super::lower::Lowering;

/// Operators that an index may use, loosest first.
const PRECEDENCE: [&[char]; 3] = [&['^'], &['+', '-'], &['*', '/', '%']];

/// The characters of `text` that are outside all brackets, the outermost brackets included.
fn outside_brackets(text: &str) -> impl Iterator<Item = (usize, char)> {
    let mut depth = 0;
    text.char_indices().filter(move |&(_, character)| {
        depth -= i32::from(matches!(character, ']' | ')'));
        let outside = depth == 0;
        depth += i32::from(matches!(character, '[' | '('));
        outside
    })
}

fn literal(text: &str) -> Option<u64> {
    let digits = text.split(['u', 'i']).next()?.replace('_', "");
    match digits.split_at_checked(2) {
        _ if text == "true" || text == "false" => Some((text == "true").into()),
        _ if text.starts_with('_') => None,
        Some(("0x", rest)) => u64::from_str_radix(rest, 16).ok(),
        Some(("0o", rest)) => u64::from_str_radix(rest, 8).ok(),
        Some(("0b", rest)) => u64::from_str_radix(rest, 2).ok(),
        _ => digits.parse().ok(),
    }
}

impl Lowering<'_> {
    /// The value of a signal, a constant, a state or a literal.
    pub fn read(&mut self, text: &str) -> Result<Value> {
        let mut value = None;
        for (chosen, path) in self.expand(text)?.into_iter().rev() {
            let here = self.lookup(&path)?;
            value = Some(match (here, value) {
                (_, None) => here,
                (Value::Word(here), Some(Value::Word(rest))) => {
                    Value::Word(self.graph.mux(chosen, here, rest))
                }
                _ => bail!("`{path}` has no width, so a signal cannot choose it: use `Constant`s"),
            });
        }
        value.with_context(|| format!("`{}` has no elements", text.replace('$', ".")))
    }

    fn lookup(&mut self, path: &str) -> Result<Value> {
        if let Some(&signal) = self.signals.get(path) {
            return self.read_signal(signal).map(Value::Word);
        }
        let state = path
            .rmatch_indices('.')
            .nth(1)
            .map_or(path, |(dot, _)| &path[dot + 1..]);
        let constant = self
            .constants
            .get(path)
            .or(self.constants.get(state))
            .copied();
        constant
            .or(literal(path).map(Value::Number))
            .with_context(|| {
                format!(
                    "`{path}` is not a field of the block; a Rust constant must be copied to one"
                )
            })
    }

    /// The paths that `text` can stand for, each with the condition under which it does. There are
    /// several if a signal is an index.
    pub fn expand(&mut self, text: &str) -> Result<Vec<(NodeId, String)>> {
        let text = text.replace(char::is_whitespace, "").replace('$', ".");
        let mut paths = vec![(self.graph.constant(1, 1), String::new())];
        let mut rest = text.as_str();
        while let Some((name, _)) = rest.split_once('[') {
            let close = outside_brackets(rest).find(|found| found.1 == ']');
            let close = close.context("a bracket is not closed")?.0;
            let index = self.index(&rest[name.len() + 1..close])?;
            for (chosen, stem) in std::mem::take(&mut paths) {
                let element = |position: u64| format!("{stem}{name}[{position}]");
                if let Value::Number(position) = index {
                    paths.push((chosen, element(position)));
                    continue;
                }
                for position in 0.. {
                    let path = element(position);
                    if !self
                        .signals
                        .keys()
                        .chain(self.constants.keys())
                        .any(|known| known.starts_with(&path))
                    {
                        break;
                    }
                    let here = self.compare(Binary::Eq, index, Value::Number(position));
                    paths.push((self.graph.binary(Binary::And, chosen, here), path));
                }
            }
            rest = &rest[close + 1..];
        }
        paths.iter_mut().for_each(|path| path.1.push_str(rest));
        Ok(paths)
    }

    fn index(&mut self, text: &str) -> Result<Value> {
        let last = |operators: &&[char]| {
            outside_brackets(text)
                .filter(|found| operators.contains(&found.1))
                .last()
        };
        let Some((at, operator)) = PRECEDENCE.iter().find_map(last) else {
            return match text
                .strip_prefix('(')
                .and_then(|inner| inner.strip_suffix(')'))
            {
                Some(inner) => self.index(inner),
                None => self.read(text.trim_end_matches(".val().index()")),
            };
        };
        let (Value::Number(a), Value::Number(b)) =
            (self.index(&text[..at])?, self.index(&text[at + 1..])?)
        else {
            bail!("the index `{text}` does arithmetic on a signal: do that in a local first");
        };
        ensure!(
            b != 0 || !"/%".contains(operator),
            "the index `{text}` divides by zero"
        );
        Ok(Value::Number(match operator {
            '^' => a ^ b,
            '+' => a.wrapping_add(b),
            '-' => a.wrapping_sub(b),
            '*' => a.wrapping_mul(b),
            '/' => a / b,
            _ => a % b,
        }))
    }
}

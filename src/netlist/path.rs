//! rust-hdl records a signal as source text, such as `lanes[2*i+1]$d$next`. This reads that text.

use anyhow::{Context, Result, bail, ensure};

use super::expression::Value;
use super::graph::NodeId;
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

/// What a path stands for.
pub(super) enum Place {
    Path(String),
    /// A signal is an index, and chooses one of these.
    Choice(NodeId, Vec<Place>),
}

impl Lowering<'_> {
    /// The value of a signal, a constant, a state or a literal.
    pub fn read(&mut self, text: &str) -> Result<Value> {
        let place = self.place(text)?;
        self.read_place(&place)
    }

    fn read_place(&mut self, place: &Place) -> Result<Value> {
        match place {
            Place::Path(path) => self.lookup(path),
            Place::Choice(index, places) => self.choose(*index, places),
        }
    }

    /// A balanced tree of multiplexers. Rust panics past the last element, so any will do there.
    fn choose(&mut self, index: NodeId, places: &[Place]) -> Result<Value> {
        if let [only] = places {
            return self.read_place(only);
        }
        let bit = (places.len() - 1).ilog2() as usize;
        let (low, high) = places.split_at(1 << bit);
        let (Value::Word(low), Value::Word(high)) =
            (self.choose(index, low)?, self.choose(index, high)?)
        else {
            bail!("plain numbers have no width, so a signal cannot choose one: use `Constant`s");
        };
        let test = self.graph.slice(index, bit, 1);
        Ok(Value::Word(self.graph.mux(test, high, low)))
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

    /// Works out the indices in `text`.
    pub fn place(&mut self, text: &str) -> Result<Place> {
        self.place_under("", &text.replace(char::is_whitespace, "").replace('$', "."))
    }

    fn place_under(&mut self, stem: &str, text: &str) -> Result<Place> {
        let Some((name, _)) = text.split_once('[') else {
            return Ok(Place::Path(format!("{stem}{text}")));
        };
        let close = outside_brackets(text).find(|found| found.1 == ']');
        let close = close.context("a bracket is not closed")?.0;
        let (element, rest) = (
            |position: u64| format!("{stem}{name}[{position}]"),
            &text[close + 1..],
        );
        match self.index(&text[name.len() + 1..close])? {
            Value::Number(position) => self.place_under(&element(position), rest),
            Value::Word(index) => {
                let exists = |path: &String| {
                    self.signals
                        .keys()
                        .chain(self.constants.keys())
                        .any(|known| known.starts_with(path))
                };
                let elements: Vec<_> = (0..).map(element).take_while(exists).collect();
                ensure!(!elements.is_empty(), "`{stem}{name}` has no elements");
                let places = elements
                    .iter()
                    .map(|element| self.place_under(element, rest));
                Ok(Place::Choice(index, places.collect::<Result<_>>()?))
            }
        }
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

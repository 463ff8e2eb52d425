//! A grid's points along one or two of its keys, with its other keys at their first values.

use super::chart::{Digest, Spread};
use crate::sweep::{Figures, Point, SEED};
use std::collections::{BTreeMap, BTreeSet};

/// A figure of a run, if it has one.
pub type Measure = fn(&Figures) -> Option<f64>;
/// A positive figure for each seed.
pub type BySeed = BTreeMap<u64, f64>;
/// A point, and its figures if it is done.
pub type Row<'a> = (&'a Point, Option<&'a Figures>);

#[derive(Clone)]
pub struct Slice<'a> {
    pub rows: Vec<Row<'a>>,
}

impl<'a> Slice<'a> {
    /// The values that a key takes, in the plan's order.
    pub fn values(&self, key: &str) -> Vec<String> {
        let mut seen = BTreeSet::new();
        let values = self.rows.iter().map(|(point, _)| point.value(key));
        values.filter(|value| seen.insert(value.clone())).collect()
    }

    pub fn at(&self, key: &str, value: &str) -> Slice<'a> {
        let rows = self
            .rows
            .iter()
            .filter(|(point, _)| point.value(key) == value);
        Slice {
            rows: rows.copied().collect(),
        }
    }

    /// The points at the nth value of a key.
    pub fn nth(&self, key: &str, nth: usize) -> Slice<'a> {
        self.at(key, self.values(key).get(nth).map_or("", String::as_str))
    }

    /// Holds each of `keys` at its first value, but for the seed and those that are `free`.
    pub fn along(&self, free: &[&str], keys: &[&str]) -> Slice<'a> {
        let held = keys
            .iter()
            .filter(|key| **key != SEED && !free.contains(key));
        held.fold(self.clone(), |slice, key| slice.nth(key, 0))
    }

    /// One program's runs, which differ only in their seeds.
    pub fn runs(&self, program: usize) -> impl Iterator<Item = (u64, &'a Figures)> {
        let rows = self
            .rows
            .iter()
            .filter(move |(point, _)| point.program == program);
        rows.filter_map(|(point, figures)| Some((point.config.seed, (*figures)?)))
    }

    pub fn measure(&self, program: usize, measure: Measure) -> BySeed {
        let figures = self
            .runs(program)
            .filter_map(|(seed, run)| Some((seed, measure(run)?)));
        figures.filter(|(_, figure)| *figure > 0.0).collect()
    }

    /// The same, over the figure of the same program and seed in another slice.
    pub fn relative(&self, program: usize, measure: Measure, other: &Slice) -> BySeed {
        let (above, below) = (
            self.measure(program, measure),
            other.measure(program, measure),
        );
        let ratio = |(seed, figure)| Some((seed, figure / below.get(&seed)?));
        above.into_iter().filter_map(ratio).collect()
    }
}

pub fn spread(digest: Digest, figures: &BySeed) -> Option<Spread> {
    Spread::of(digest, figures.values().copied())
}

/// The digest over programs, for each seed. A mean needs them all, but a maximum must miss no run.
pub fn over_programs(digest: Digest, programs: &[BySeed]) -> BySeed {
    let of_seed = |seed: &u64| {
        let figures: Vec<f64> = programs
            .iter()
            .filter_map(|by| by.get(seed).copied())
            .collect();
        let counts = digest == Digest::Maximum || figures.len() == programs.len();
        Some((*seed, Spread::of(digest, figures).filter(|_| counts)?.shown))
    };
    programs
        .iter()
        .flat_map(BySeed::keys)
        .filter_map(of_seed)
        .collect()
}

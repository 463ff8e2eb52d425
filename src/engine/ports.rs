//! The values at a block's edge, kept in one array so that reading or driving one is a load or a
//! store whichever engine runs.

use crate::hdl::pins::{Input, Lookup, Output};
use anyhow::{Result, bail};
use rust_hdl::prelude::AtomKind;
use rustc_hash::FxHashMap;
use std::cell::Cell;

use crate::hdl::describe::{Hardware, ones};

const GROUPS: usize = 64 * 64;
const UNWATCHED: u16 = u16::MAX;

/// Indexed by the position of a signal among those of its block.
pub(super) struct Ports {
    /// The compiled engine writes the outputs that nobody watches straight to these.
    pub values: Vec<Cell<u64>>,
    /// The first `waiting` are the inputs that changed since the engine last took them.
    driven: Vec<u32>,
    waiting: usize,
    by_name: FxHashMap<String, (u32, AtomKind, u32)>,
    groups: Vec<u16>,
    changed_groups: [u64; GROUPS / 64],
    /// Which words of `changed_groups` are not zero.
    changed_words: u64,
}

impl Ports {
    pub fn of(block: &dyn Hardware) -> Self {
        let pins = block.description().pins;
        let count = pins.len();
        let by_name = pins.into_iter().zip(0..).map(|(named, index)| {
            (
                named.name,
                (index, named.pin.role(), named.pin.width() as u32),
            )
        });
        Self {
            values: vec![Cell::new(0); count],
            driven: Vec::new(),
            waiting: 0,
            by_name: by_name.collect(),
            groups: vec![UNWATCHED; count],
            changed_groups: [0; GROUPS / 64],
            changed_words: 0,
        }
    }

    /// Forgets every value and every watch.
    pub fn clear(&mut self) {
        self.values.iter().for_each(|value| value.set(0));
        self.waiting = 0;
        self.groups.fill(UNWATCHED);
        (self.changed_groups, self.changed_words) = ([0; _], 0);
    }

    #[inline]
    pub fn set(&mut self, input: Input, value: u64) {
        let mask = ones(input.width as usize);
        debug_assert!(
            value <= mask,
            "{value:#x} does not fit an input of {} bits",
            input.width
        );
        // Whether an input changes is hard to predict, so it is listed either way.
        let before = self.values[input.index as usize].replace(value & mask);
        match self.driven.get_mut(self.waiting) {
            Some(place) => *place = input.index,
            None => self.driven.push(input.index),
        }
        self.waiting += usize::from(before != value & mask);
    }

    /// Whether an input has changed since the engine last took them.
    #[inline]
    pub fn is_driven(&self) -> bool {
        self.waiting > 0
    }

    /// Takes an input that has changed, with its value.
    #[inline]
    pub fn take_driven(&mut self) -> Option<(usize, u64)> {
        self.waiting = self.waiting.checked_sub(1)?;
        let port = self.driven[self.waiting] as usize;
        Some((port, self.values[port].get()))
    }

    /// Takes them all. False if there were none.
    pub fn take_all_driven(&mut self) -> bool {
        std::mem::take(&mut self.waiting) > 0
    }

    /// A copy of every value.
    pub fn words(&self) -> Vec<u64> {
        self.values.iter().map(Cell::get).collect()
    }

    #[inline]
    pub fn get(&self, output: Output) -> u64 {
        self.values[output.0 as usize].get()
    }

    /// Records the value of an output.
    #[inline]
    pub fn publish(&mut self, index: usize, value: u64) {
        if self.values[index].replace(value) != value {
            let group = usize::from(self.groups[index]);
            if let Some(word) = self.changed_groups.get_mut(group / 64) {
                *word |= 1 << (group % 64);
                self.changed_words |= 1 << (group / 64);
            }
        }
    }

    pub fn watch(&mut self, output: Output, group: usize) {
        assert!(group < GROUPS, "group {group} is past the last");
        self.groups[output.0 as usize] = group as u16;
    }

    #[inline]
    pub fn next_changed(&mut self) -> Option<usize> {
        let index = self.changed_words.trailing_zeros() as usize;
        let word = self.changed_groups.get_mut(index)?;
        let group = index * 64 + word.trailing_zeros() as usize;
        *word &= *word - 1;
        if *word == 0 {
            self.changed_words &= self.changed_words - 1;
        }
        Some(group)
    }
}

impl Lookup for Ports {
    fn input(&self, name: &str) -> Result<Input> {
        match self.by_name.get(name) {
            Some(&(index, AtomKind::InputParameter, width)) if name != "clock" => {
                Ok(Input { index, width })
            }
            _ => bail!("the block has no input `{name}`"),
        }
    }

    fn output(&self, name: &str) -> Result<Output> {
        match self.by_name.get(name) {
            Some(&(index, AtomKind::OutputParameter, _)) => Ok(Output(index)),
            _ => bail!("the block has no output `{name}`"),
        }
    }
}

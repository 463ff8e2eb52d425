//! The instances that are due, and the words by which changes reach them.
//!
//! The engine's loop follows these many times in every cycle, so they are joined by pointers.

use std::cell::Cell;
use std::ops::Deref;

use super::emit::Function;
use super::wakes::MOST_PARTS;

/// A pointer to something that lasts as long as the engine, never moves, and changes only as cells.
pub struct Held<T>(*const T);

impl<T> Held<T> {
    /// # Safety
    /// The target must be as the type says.
    #[inline(always)]
    pub unsafe fn new(target: *const T) -> Self {
        Self(target)
    }

    /// As a word of a frame, from which machine code logs it.
    pub fn to_word(self) -> u64 {
        self.0.expose_provenance() as u64
    }

    /// # Safety
    /// The word must be from [`Self::to_word`].
    #[inline(always)]
    pub unsafe fn from_word(word: usize) -> Self {
        Self(std::ptr::with_exposed_provenance(word))
    }
}

impl<T> Clone for Held<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Held<T> {}

impl<T> Deref for Held<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: as its makers have promised.
        unsafe { &*self.0 }
    }
}

/// For each kind, the best function of each of a unit's parts.
pub type Functions = [[Cell<Function>; MOST_PARTS]; 2];

pub struct Instance {
    pub frame: *mut u64,
    pub functions: Held<Functions>,
    /// Its unit's table.
    pub wakes: *const u64,
    /// For each kind, the wakes that it has yet to act on.
    pub heard: [Cell<u32>; 2],
    /// The edge parts that last strayed from their resting case.
    pub strayed: Cell<u32>,
    pub unit: u32,
}

/// Bits that no entry of a unit's table has: the sink is a watched output, or a timer's command.
pub const PUBLISHES: u64 = 1 << 62;
pub const COMMANDS: u64 = 1 << 63;
/// The end of a chain of sinks. The sink of this number leads nowhere.
pub const END: u32 = 0;

/// A word that takes its value from outside its instance.
pub struct Sink {
    pub word: Cell<Held<Cell<u64>>>,
    /// What a change wakes in `instance`, or else does.
    pub wakes: Cell<Held<Cell<u64>>>,
    pub instance: Held<Instance>,
    /// The next sink that takes the same value.
    pub next: u32,
    /// Its port, or its timer.
    pub subject: u32,
}

/// The instances with a part of one kind due.
pub struct Agenda {
    /// It has one place more than there are instances.
    places: Vec<Held<Instance>>,
    pub due: usize,
}

impl Agenda {
    pub fn new(instances: usize, any: Held<Instance>) -> Agenda {
        Agenda {
            places: vec![any; instances + 1],
            due: 0,
        }
    }

    /// Lists an instance unless it is due already, with no branch to mispredict.
    #[inline(always)]
    pub fn plan(&mut self, kind: usize, instance: Held<Instance>, wakes: u32) {
        let before = instance.heard[kind].get();
        instance.heard[kind].set(before | wakes);
        self.places[self.due] = instance;
        self.due += usize::from((before == 0) & (wakes != 0));
    }

    #[inline(always)]
    pub fn at(&self, position: usize) -> Held<Instance> {
        self.places[position]
    }
}

//! What the tests of the blocks' contracts share.
//!
//! Each of those tests plays a block's surroundings at random, as rudely as its data sheet allows,
//! and holds every cycle against a plain record of what the block was told. A block lives several
//! lives, each ended by a reset in the middle of its work.

mod dram;
pub mod log;

pub use dram::{Access, Dram};

use crate::engine::{Engine, EngineKind};
use crate::hdl::describe::{IntoHardware, ones};
use std::fmt::Debug;

pub fn running(block: impl IntoHardware) -> Engine {
    Engine::new(EngineKind::Compiled, block).unwrap()
}

impl Engine {
    /// Reads an output of one bit.
    pub fn is(&self, name: &str) -> bool {
        self.read(name) == 1
    }

    /// Sets one input.
    pub fn put(&mut self, name: &str, value: impl Into<u64>) {
        self.drive(&[(name, value.into())]);
    }

    /// Takes one cycle of reset.
    pub fn reset(&mut self) {
        self.put("reset", true);
        self.step();
        self.put("reset", false);
    }
}

/// A word that looks random, and depends on nothing but `key`.
pub fn noise(key: u64) -> u64 {
    fastrand::Rng::with_seed(key).u64(..)
}

/// Seeded random choices.
pub struct Dice(fastrand::Rng);

impl Dice {
    pub fn new(seed: u64) -> Dice {
        Dice(fastrand::Rng::with_seed(seed))
    }

    pub fn below(&mut self, end: u64) -> u64 {
        self.0.u64(..end)
    }

    pub fn one_in(&mut self, cases: u64) -> bool {
        self.below(cases) == 0
    }

    /// Any word of this width.
    pub fn bits(&mut self, width: u32) -> u64 {
        self.0.u64(..) & ones(width as usize)
    }

    /// A word of up to this width, as often short as long.
    pub fn magnitude(&mut self, width: u32) -> u64 {
        let width = self.0.u32(..=width);
        self.bits(width) | ((1 << width) >> 1)
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.0.usize(..choices.len())]
    }

    /// Addresses that are easily mistaken for one another: many differ in a single bit.
    pub fn neighbours(&mut self, count: usize, width: u32) -> Vec<u64> {
        let mut found = vec![self.bits(width)];
        while found.len() < count {
            let (near, bit) = (self.pick(&found), self.0.u32(..width));
            found.push(match self.below(4) {
                0 => near ^ self.magnitude(width),
                _ => near ^ 1 << bit,
            });
        }
        found
    }
}

/// A partner that is eager, slow or absent, by spells.
#[derive(Default)]
pub struct Mood {
    eighths: u64,
    left: u64,
}

impl Mood {
    /// Whether it acts in this cycle.
    pub fn acts(&mut self, dice: &mut Dice) -> bool {
        if self.left == 0 {
            self.eighths = dice.pick(&[8, 8, 8, 6, 4, 1, 0]);
            self.left = 1 + dice.below(40 + 20 * self.eighths);
        }
        self.left -= 1;
        dice.below(8) < self.eighths
    }
}

/// Checks that what a block offers stays as it is until it is taken.
pub struct Offer<T>(Option<T>);

impl<T> Default for Offer<T> {
    fn default() -> Self {
        Offer(None)
    }
}

impl<T: Copy + Debug + PartialEq> Offer<T> {
    /// Takes one cycle's offer, and returns it if it is a new one.
    #[track_caller]
    pub fn watch(&mut self, offer: Option<T>, ready: bool) -> Option<T> {
        let before = std::mem::replace(&mut self.0, offer.filter(|_| !ready));
        if before.is_some() {
            assert_eq!(offer, before, "an offer changed before it was taken");
        }
        offer.filter(|_| before.is_none())
    }
}

/// Checks that something which is owed comes soon.
#[derive(Default)]
pub struct Patience(u64);

impl Patience {
    /// Takes one cycle. One in which the block is `hindered` does not count toward `limit`.
    #[track_caller]
    pub fn wait(&mut self, owed: bool, hindered: bool, limit: u64) {
        self.0 = if owed {
            self.0 + u64::from(!hindered)
        } else {
            0
        };
        assert!(self.0 <= limit, "still waiting after {limit} cycles");
    }
}

/// Where the pages of a cache's row lie: for each of their four lines, each page's way.
pub fn scattered_ways(ways: usize, dice: &mut Dice) -> [Vec<u64>; 4] {
    [(); 4].map(|()| {
        let mut order: Vec<u64> = (0..ways as u64).collect();
        dice.0.shuffle(&mut order);
        order
    })
}

//! What a part did in some of its runs.

/// The most runs that are kept.
pub const MOST_SAMPLES: usize = 1024;

/// A set of samples.
#[derive(Clone, Copy, Default)]
pub struct Set([u64; MOST_SAMPLES / 64]);

impl Set {
    fn put(&mut self, sample: usize, is_member: bool) {
        self.0[sample / 64] |= u64::from(is_member) << (sample % 64);
    }

    pub fn count(&self) -> u32 {
        self.0.iter().map(|word| word.count_ones()).sum()
    }

    /// Those of its members that are in `other`, or that are not.
    pub fn among(&self, other: &Set, inside: bool) -> Set {
        let flip = if inside { 0 } else { u64::MAX };
        Set(std::array::from_fn(|at| self.0[at] & (other.0[at] ^ flip)))
    }

    pub fn meets(&self, other: &Set) -> bool {
        self.0.iter().zip(other.0).any(|(a, b)| a & b != 0)
    }
}

#[derive(Default)]
pub struct Samples {
    pub all: Set,
    /// For each test, the samples in which it held.
    pub held: Vec<Set>,
    /// For each write, the samples in which it changed its net.
    pub changed: Vec<Set>,
}

impl Samples {
    /// Adds a sample. There must be room for it.
    pub fn add(&mut self, held: impl Iterator<Item = bool>, changed: impl Iterator<Item = bool>) {
        fn put(sets: &mut Vec<Set>, sample: usize, members: impl Iterator<Item = bool>) {
            for (index, is_member) in members.enumerate() {
                sets.resize(sets.len().max(index + 1), Set::default());
                sets[index].put(sample, is_member);
            }
        }
        let sample = self.all.count() as usize;
        self.all.put(sample, true);
        put(&mut self.held, sample, held);
        put(&mut self.changed, sample, changed);
    }
}

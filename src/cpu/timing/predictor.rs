//! Branch prediction: gshare for directions, a stack for returns, and the last target of any other
//! indirect jump. A direct target is always known in time.

use crate::config::PipelineConfig;

const TARGETS: usize = 512;

/// What a jump does to the return stack, and whether its target comes from a register.
#[derive(Clone, Copy)]
pub struct Jump {
    pub pc: u64,
    /// The address that a call returns to.
    pub link: Option<u64>,
    pub returns: bool,
    pub is_indirect: bool,
}

/// What the predictor has learnt. A scout only reads it.
pub struct Tables {
    counters: Box<[u8]>,
    targets: Box<[u64; TARGETS]>,
}

/// The way by which the front end came here. A scout has its own copy.
#[derive(Clone)]
pub struct Path {
    history: u64,
    returns: Box<[u64]>,
    top: usize,
}

impl Tables {
    pub fn new(sizes: &PipelineConfig) -> Tables {
        Tables {
            counters: vec![1; sizes.predictor].into(),
            targets: Box::new([0; _]),
        }
    }

    #[inline(always)]
    fn index(&self, pc: u64, path: &Path) -> usize {
        (pc >> 1 ^ path.history) as usize & (self.counters.len() - 1)
    }

    #[inline(always)]
    pub fn predicts_taken(&self, pc: u64, path: &Path) -> bool {
        self.counters[self.index(pc, path)] >= 2
    }

    #[inline(always)]
    pub fn learn_branch(&mut self, pc: u64, path: &Path, taken: bool) {
        let counter = &mut self.counters[self.index(pc, path)];
        *counter = match taken {
            true => (*counter + 1).min(3),
            false => counter.saturating_sub(1),
        };
    }

    pub fn learn_jump(&mut self, jump: Jump, target: u64) {
        if jump.is_indirect && !jump.returns {
            self.targets[jump.pc as usize / 2 % TARGETS] = target;
        }
    }
}

impl Path {
    pub fn new(sizes: &PipelineConfig) -> Path {
        Path {
            history: 0,
            returns: vec![0; sizes.return_stack].into(),
            top: 0,
        }
    }

    #[inline(always)]
    pub fn branch(&mut self, taken: bool) {
        self.history = self.history << 1 | u64::from(taken);
    }

    /// Follows a jump, and predicts its target unless that is in the instruction.
    #[inline]
    pub fn jump(&mut self, jump: Jump, tables: &Tables) -> Option<u64> {
        let last = self.returns.len() - 1;
        let predicted = if jump.returns {
            let target = self.returns[self.top];
            self.top = self.top.checked_sub(1).unwrap_or(last);
            target
        } else {
            tables.targets[jump.pc as usize / 2 % TARGETS]
        };
        if let Some(link) = jump.link {
            self.top = if self.top == last { 0 } else { self.top + 1 };
            self.returns[self.top] = link;
        }
        jump.is_indirect.then_some(predicted)
    }
}

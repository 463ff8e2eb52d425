//! The lines that a core uses in one turn of the untimed machine, for warming caches.

use crate::units::LineAddr;

const RECENT: usize = 256;

/// Each line in order of use, and whether the core needed the only copy. Most repeats are left out.
pub struct Touches {
    lines: Vec<(LineAddr, bool)>,
    recent: Box<[Option<(LineAddr, bool)>; RECENT]>,
}

impl Default for Touches {
    fn default() -> Self {
        Touches {
            lines: Vec::new(),
            recent: Box::new([None; _]),
        }
    }
}

impl Touches {
    #[inline(always)]
    pub fn note(&mut self, line: LineAddr, owns: bool) {
        let recent = &mut self.recent[(line.0 ^ line.0 >> 8) as usize % RECENT];
        if !recent.is_some_and(|(known, owned)| known == line && owned >= owns) {
            *recent = Some((line, owns));
            self.lines.push((line, owns));
        }
    }

    /// Ends the turn.
    pub fn take(&mut self) -> impl Iterator<Item = (LineAddr, bool)> {
        self.recent.fill(None);
        self.lines.drain(..)
    }
}

//! The reference memory.
//!
//! It is flat, and every store goes into it at the moment that it performs. Each line remembers
//! the epoch of its last store, and what it held at the end of the earlier epochs that a recovery
//! could still return to. It knows nothing of caches, tables or the NVM.

use crate::scheme::hooks::Recovered;
use crate::sparse::SparseMemory;
use crate::units::{Epoch, LINE_BYTES, Line, LineAddr, PAGE_LINES, Page, PageAddr};
use anyhow::Result;
use rustc_hash::FxHashMap;

#[derive(Clone)]
pub struct LineHistory {
    pub bytes: Line,
    pub epoch: Epoch,
    /// The number of stores so far.
    pub version: u64,
    /// Oldest first.
    earlier: Vec<(Epoch, Line)>,
}

static UNTOUCHED: LineHistory = LineHistory {
    bytes: [0; LINE_BYTES],
    epoch: Epoch(0),
    version: 0,
    earlier: Vec::new(),
};

impl LineHistory {
    fn at(&self, epoch: Epoch) -> &Line {
        let earlier = self
            .earlier
            .iter()
            .rev()
            .map(|(epoch, bytes)| (*epoch, bytes));
        let found = std::iter::once((self.epoch, &self.bytes))
            .chain(earlier)
            .find(|(written, _)| *written <= epoch);
        found.map_or(&UNTOUCHED.bytes, |(_, bytes)| bytes)
    }
}

/// A byte that a recovery got wrong.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Difference {
    pub address: u64,
    pub found: u8,
    pub expected: u8,
}

#[derive(Clone, Default)]
pub struct Oracle {
    /// Where each page lies in `pages`.
    index: FxHashMap<PageAddr, usize>,
    pages: Vec<(PageAddr, [LineHistory; PAGE_LINES])>,
    /// No recovery may return to an epoch before this.
    pub committed: Epoch,
}

impl Oracle {
    pub fn new(memory: &SparseMemory) -> Oracle {
        let mut oracle = Oracle::default();
        memory
            .pages()
            .into_iter()
            .for_each(|(page, bytes)| oracle.store_page(page, bytes, Epoch(0)));
        oracle
    }

    /// The oracle of a machine that has recovered `epoch`.
    pub fn rolled_back(&self, epoch: Epoch) -> Oracle {
        let mut oracle = Oracle {
            committed: epoch,
            ..self.clone()
        };
        for line in oracle.pages.iter_mut().flat_map(|(_, lines)| lines) {
            *line = LineHistory {
                bytes: *line.at(epoch),
                ..UNTOUCHED.clone()
            };
        }
        oracle
    }

    pub fn line(&self, line: LineAddr) -> &LineHistory {
        self.index
            .get(&line.page())
            .map_or(&UNTOUCHED, |page| &self.pages[*page].1[line.index()])
    }

    /// Stores bytes within one line. Returns the epoch of the line's last store before.
    pub fn store(&mut self, address: u64, bytes: &[u8], epoch: Epoch) -> Epoch {
        let line = LineAddr::of(address);
        let page = *self.index.entry(line.page()).or_insert_with(|| {
            self.pages
                .push((line.page(), std::array::from_fn(|_| UNTOUCHED.clone())));
            self.pages.len() - 1
        });
        let line = &mut self.pages[page].1[line.index()];
        let before = std::mem::replace(&mut line.epoch, epoch);
        if before != epoch {
            if before <= self.committed {
                line.earlier.clear();
            }
            if line.bytes != UNTOUCHED.bytes || !line.earlier.is_empty() {
                line.earlier.push((before, line.bytes));
            }
            let superseded = line
                .earlier
                .iter()
                .rposition(|(written, _)| *written <= self.committed);
            line.earlier.drain(..superseded.unwrap_or(0));
        }
        line.version += 1;
        line.bytes[address as usize % LINE_BYTES..][..bytes.len()].copy_from_slice(bytes);
        before
    }

    pub fn store_page(&mut self, page: PageAddr, bytes: &Page, epoch: Epoch) {
        for (index, bytes) in bytes.chunks(LINE_BYTES).enumerate() {
            self.store(page.line(index).address(), bytes, epoch);
        }
    }

    /// The first byte in which a checkpoint differs from the stores of the epochs up to its own.
    pub fn compare(&self, checkpoint: &dyn Recovered) -> Result<Option<Difference>> {
        let (epoch, mut first) = (checkpoint.epoch(), None);
        let mut compare = |page: PageAddr, found: &Page, index: Option<usize>| {
            for (line, found) in found.as_chunks::<LINE_BYTES>().0.iter().enumerate() {
                let expected = index
                    .map_or(&UNTOUCHED, |index| &self.pages[index].1[line])
                    .at(epoch);
                if found != expected {
                    let bytes = (page.line(line).address()..).zip(found.iter().zip(expected));
                    let wrong = bytes.map(|(address, (&found, &expected))| Difference {
                        address,
                        found,
                        expected,
                    });
                    first = wrong
                        .filter(|byte| byte.found != byte.expected)
                        .chain(first.take())
                        .min();
                }
            }
        };
        let mut visited = vec![false; self.pages.len()];
        checkpoint.visit_pages(&mut |page, bytes| {
            let index = self.index.get(&page).copied();
            index.into_iter().for_each(|index| visited[index] = true);
            compare(page, bytes, index);
        })?;
        for index in (0..self.pages.len()).filter(|index| !visited[*index]) {
            compare(self.pages[index].0, &[0; _], Some(index));
        }
        Ok(first)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Found(Epoch, SparseMemory);

    impl Recovered for Found {
        fn epoch(&self) -> Epoch {
            self.0
        }
        fn page(&self, page: PageAddr) -> Result<Page> {
            Ok(self.1.page(page).copied().unwrap_or([0; _]))
        }
        fn visit_pages(&self, visit: &mut dyn FnMut(PageAddr, &Page)) -> Result<()> {
            self.1
                .pages()
                .into_iter()
                .for_each(|(page, bytes)| visit(page, bytes));
            Ok(())
        }
    }

    #[test]
    fn a_byte_that_is_lost_invented_or_from_a_later_epoch_is_found() {
        let mut oracle = Oracle::default();
        for (address, value, epoch) in [
            (0x1000, 1, 1),
            (0x2001, 7, 1),
            (0x1000, 2, 2),
            (0x1000, 3, 3),
        ] {
            oracle.store(address, &[value], Epoch(epoch));
        }
        let judge = |epoch, bytes: &[(u64, u8)]| {
            let mut memory = SparseMemory::default();
            bytes
                .iter()
                .for_each(|(address, value)| memory.write(*address, &[*value]));
            let difference = oracle.compare(&Found(Epoch(epoch), memory)).unwrap();
            difference.map(
                |Difference {
                     address,
                     found,
                     expected,
                 }| (address, found, expected),
            )
        };
        assert_eq!(judge(0, &[]), None);
        assert_eq!(judge(1, &[(0x1000, 1), (0x2001, 7)]), None);
        assert_eq!(judge(2, &[(0x1000, 2), (0x2001, 7)]), None);
        assert_eq!(judge(2, &[(0x1000, 2)]), Some((0x2001, 0, 7)));
        assert_eq!(judge(2, &[(0x1000, 3), (0x2001, 8)]), Some((0x1000, 3, 2)));
        assert_eq!(
            judge(1, &[(0x1000, 1), (0x2001, 7), (0x900, 5)]),
            Some((0x900, 5, 0))
        );
    }
}

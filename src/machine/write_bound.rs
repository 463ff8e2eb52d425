//! What the stores of each epoch would cost a scheme that knew the future.
//!
//! The floor is one write for each page modified. A perfect predictor must also keep its dirty
//! pages within a budget, and persists the page whose next store is furthest away: Belady's rule.
//! Its writes can be counted as the stores come: a page stayed dirty between two stores exactly if
//! the budget had room for it all that time, given the earlier choices.

use crate::units::{Epoch, PageAddr};
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, VecDeque};

/// Windows that are told apart. Older ones merge, so that an endless epoch takes no more room.
const MOST_WINDOWS: usize = 1024;

/// Counts in pages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Least {
    pub floor: u64,
    pub perfect: u64,
}

#[derive(Default)]
struct Account {
    /// The window of each page's last store.
    last_store: FxHashMap<PageAddr, u32>,
    /// Pages that stay dirty across the end of each window, from `first_window` on.
    kept: VecDeque<u64>,
    first_window: u32,
    writes: u64,
}

/// Time is counted in windows. Within one, any number of stores to a page are as one.
pub struct WriteBound {
    /// Never 0, and the same for no two stretches of time that are near each other.
    pub window: u32,
    pub budget: u64,
    accounts: BTreeMap<Epoch, Account>,
}

impl Default for WriteBound {
    fn default() -> Self {
        WriteBound {
            window: 1,
            budget: u64::MAX,
            accounts: BTreeMap::new(),
        }
    }
}

impl WriteBound {
    pub fn next_window(&mut self) {
        self.window = self.window.checked_add(1).unwrap_or(1);
    }

    pub fn note_store(&mut self, epoch: Epoch, page: PageAddr) {
        let window = self.window;
        let account = self.accounts.entry(epoch).or_insert_with(|| Account {
            first_window: window,
            ..Account::default()
        });
        let Some(last) = account.last_store.insert(page, window) else {
            return account.writes += 1;
        };
        if last >= window {
            return;
        }
        while account.first_window as usize + account.kept.len() < window as usize {
            account.kept.push_back(0);
            if account.kept.len() > MOST_WINDOWS {
                let oldest = account.kept.pop_front().unwrap_or(0);
                account.kept[0] = account.kept[0].max(oldest);
                account.first_window += 1;
            }
        }
        let since = last.saturating_sub(account.first_window) as usize;
        if account.kept.range(since..).all(|kept| *kept < self.budget) {
            account.kept.range_mut(since..).for_each(|kept| *kept += 1);
        } else {
            account.writes += 1;
        }
    }

    /// Closes the accounts of every epoch up to this one.
    pub fn close(&mut self, epoch: Epoch) -> Least {
        let open = self.accounts.split_off(&epoch.next());
        let closed = std::mem::replace(&mut self.accounts, open);
        Least {
            floor: closed
                .values()
                .map(|account| account.last_store.len() as u64)
                .sum(),
            perfect: closed.values().map(|account| account.writes).sum(),
        }
    }

    /// Pages modified in epochs that are still open.
    pub fn open_pages(&self) -> u64 {
        self.accounts
            .values()
            .map(|account| account.last_store.len() as u64)
            .sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Belady's rule as it is stated: of the dirty pages, persist the one needed last.
    fn belady(stores: &[u64], budget: usize) -> u64 {
        let (mut dirty, mut writes) = (Vec::new(), 0);
        for (now, page) in stores.iter().enumerate() {
            if !dirty.contains(page) {
                dirty.push(*page);
                writes += 1;
            }
            let next = |page: &u64| {
                stores[now + 1..]
                    .iter()
                    .position(|later| later == page)
                    .unwrap_or(usize::MAX)
            };
            dirty.sort_by_key(next);
            dirty.truncate(budget);
        }
        writes
    }

    #[test]
    fn the_count_as_stores_come_equals_beladys_rule_with_foresight() {
        let mut random = fastrand::Rng::with_seed(5);
        for budget in [1, 3, 8, 40] {
            let stores: Vec<u64> = (0..600)
                .map(|_| random.u64(..6) * random.u64(..6))
                .collect();
            let mut write_bound = WriteBound {
                budget: budget as u64,
                ..WriteBound::default()
            };
            for page in &stores {
                write_bound.note_store(Epoch(1), PageAddr(*page));
                write_bound.next_window();
            }
            write_bound.note_store(Epoch(2), PageAddr(0));
            assert_eq!(
                write_bound.close(Epoch(1)),
                Least {
                    floor: 15,
                    perfect: belady(&stores, budget)
                }
            );
            assert_eq!(write_bound.open_pages(), 1);
        }
    }
}

//! The invariants of the RTL's memory side: its tables, its scheduler and its writes to the NVM.

use super::aim::Flights;
use crate::config::Tile;

use crate::machine::fabric::observation::{MemoryEvent, Observation};
use crate::rtl::ports::Order;
use crate::scheme::shadow::{self, Reachable};
use crate::sim::Simulation;
use crate::units::{Epoch, PAGE_BYTES, PageAddr};
use anyhow::{Result, ensure};
use rustc_hash::FxHashMap;

/// Two commits empty the caches and the tables, and from then on only folding can make room.
const STARVED_COMMITS: u32 = 4;

pub struct Persistence {
    /// What the newest durable root leads to.
    reachable: Reachable,
    /// While the log is short of room: the commits in a row that have freed none of it.
    starved: Option<u32>,
    /// The epoch of the last write to each page in DRAM, until that epoch commits.
    written: FxHashMap<PageAddr, Epoch>,
    /// The same for writes that have reached the controller, and may not be acknowledged yet.
    arrived: FxHashMap<PageAddr, Epoch>,
    /// The epoch whose checkpoint is open, once the memory side has surely flipped.
    open: Option<Epoch>,
    /// Whether a root is on its way.
    pub root_issued: bool,
    /// Whether a fold has begun that no root covers yet.
    pub is_folding: bool,
    pub flights: Flights,
}

impl Persistence {
    pub fn new(simulation: &mut Simulation) -> Result<Persistence> {
        Ok(Persistence {
            reachable: reachable(simulation)?,
            written: FxHashMap::default(),
            arrived: FxHashMap::default(),
            starved: None,
            open: None,
            root_issued: false,
            is_folding: false,
            flights: Flights::default(),
        })
    }

    pub fn see(&mut self, observation: &Observation, simulation: &mut Simulation) -> Result<()> {
        match *observation {
            Observation::Flushed(epoch) => self.open = Some(epoch),
            Observation::Written { line, tag } => note(&mut self.written, line.page(), tag),
            Observation::Arrived {
                at: Tile::Memory,
                line,
                tag,
                ..
            } => note(&mut self.arrived, line.page(), tag),
            Observation::Memory(MemoryEvent::Scheduled { page, cause, .. }) => {
                ensure!(
                    cause != Order::Speculate || self.open.is_none(),
                    "invariant 6: page {page} was speculated while a checkpoint was open"
                );
                if let (Some(open), Order::Walk | Order::Pull) = (self.open, cause) {
                    let newer = self
                        .written
                        .get(&page)
                        .is_some_and(|written| *written > open);
                    ensure!(
                        !newer,
                        "invariant 6: page {page} went to the scheduler with data newer than epoch {open}"
                    );
                }
            }
            Observation::Memory(MemoryEvent::NvmWrite { block, flight, .. }) => {
                self.flights.add(flight);
                ensure!(
                    !self.reachable.blocks.contains(&block),
                    "invariant 8: block {block:#x}, which the newest root leads to, was written"
                );
            }
            Observation::Memory(MemoryEvent::RootIssued { outstanding }) => {
                ensure!(
                    outstanding == 0,
                    "invariant 8: the root was issued with {outstanding} writes outstanding"
                );
                self.root_issued = true;
            }
            Observation::Memory(MemoryEvent::Folded { .. }) => self.is_folding = true,
            Observation::LogShort(is_short) => self.starved = is_short.then_some(0),
            Observation::Memory(MemoryEvent::RootDurable) => self.see_root(simulation)?,
            Observation::Committed(epoch) => {
                self.root_issued = false;
                self.check_unlisted_pages(epoch, simulation)?;
                self.written.retain(|_, written| *written > epoch);
                self.arrived.retain(|_, arrived| *arrived > epoch);
            }
            _ => {}
        }
        Ok(())
    }

    fn see_root(&mut self, simulation: &mut Simulation) -> Result<()> {
        let before = std::mem::replace(&mut self.reachable, reachable(simulation)?);
        (self.open, self.is_folding) = (None, false);
        // An epoch's number is used again after a cut, and two torn attempts can add up to a root.
        ensure!(
            self.reachable.root_is_plain,
            "invariant 8: the root holds more than its epoch, so two attempts at it may differ"
        );
        let is_freed = before.tail != self.reachable.tail;
        self.starved = self
            .starved
            .map(|commits| if is_freed { 0 } else { commits + 1 });
        ensure!(
            self.starved <= Some(STARVED_COMMITS),
            "invariant 11: stores wait for room in the log, and {STARVED_COMMITS} commits have freed none"
        );
        Ok(())
    }

    /// At a commit the scheduler is empty, so a page with no newer data equals its copy in the NVM.
    fn check_unlisted_pages(&self, epoch: Epoch, simulation: &mut Simulation) -> Result<()> {
        let mut pages: Vec<_> = self
            .arrived
            .iter()
            .filter(|(_, written)| **written <= epoch)
            .map(|(page, _)| *page)
            .collect();
        pages.sort_unstable();
        let dram = simulation.scheme.memory();
        let copies: Vec<_> = pages
            .iter()
            .map(|page| dram.page(*page).copied().unwrap_or([0; PAGE_BYTES]))
            .collect();
        let checkpoint = simulation
            .design
            .recover(&simulation.machine.config, simulation.scheme.nvm().blocks())?;
        for (page, copy) in pages.into_iter().zip(copies) {
            ensure!(
                checkpoint.page(page)? == copy,
                "invariant 7: page {page} is in neither table, and differs from its copy in the NVM"
            );
        }
        Ok(())
    }
}

fn note(newest: &mut FxHashMap<PageAddr, Epoch>, page: PageAddr, tag: Epoch) {
    let newest = newest.entry(page).or_insert(tag);
    *newest = tag.max(*newest);
}

fn reachable(simulation: &mut Simulation) -> Result<Reachable> {
    shadow::reachable(&simulation.machine.config, simulation.scheme.nvm().blocks())
}

//! When the accesses to one channel of DRAM happen.
//!
//! A read is given its time as it arrives, and keeps it. Each bank has a queue of visits to rows,
//! and a later access to a row in that queue joins its visit if it fits there, so row hits go
//! first without ever delaying an earlier request. The bus and each rank's activations are booked
//! in slots. Writes wait in a buffer, where those to one line merge, and drain in batches.

use super::calendar::Calendar;
use crate::config::DramTiming;
use std::collections::VecDeque;

/// A row's time in a bank's row buffer.
#[derive(Clone, Copy)]
struct Visit {
    row: u64,
    /// The first cycle in which the row can be read or written.
    opens: u64,
    /// The first cycle in which it can be closed.
    closes: u64,
    /// The row has been wanted more than once of late.
    is_streaming: bool,
}

/// Past visits that a bank remembers, to tell which rows are streaming.
const REMEMBERED: usize = 3;

/// Where a line lies.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub row: u64,
    pub bank: usize,
    pub line: u64,
}

/// The commands that a channel has carried out. Reads and writes are of a line each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Commands {
    pub activations: u64,
    pub reads: u64,
    pub writes: u64,
}

/// Its own times leave out the refreshes, during which the whole channel stands still.
pub struct Channel {
    timing: DramTiming,
    banks: Vec<VecDeque<Visit>>,
    activations: Vec<Calendar>,
    bus: Calendar,
    writes: Vec<Place>,
    /// Until then the banks' queues are full, and the buffer takes no write.
    full_until: u64,
    pub commands: Commands,
}

impl Channel {
    pub fn new(timing: DramTiming, ranks: usize, banks: usize) -> Channel {
        Channel {
            timing,
            banks: vec![VecDeque::new(); ranks * banks],
            activations: vec![Calendar::default(); ranks],
            bus: Calendar::default(),
            writes: Vec::new(),
            full_until: 0,
            commands: Commands::default(),
        }
    }

    /// Reads `lines` lines of one row. Returns when the first word is on the bus.
    pub fn read(&mut self, now: u64, place: Place, lines: u64) -> u64 {
        let now = self.without_refreshes(now);
        self.commands.reads += lines;
        let at = self.serve(now, now, place, lines, self.timing.read_recovery);
        self.with_refreshes(at + self.timing.hit)
    }

    /// Writes a line. Returns when the buffer takes it.
    pub fn write(&mut self, now: u64, place: Place) -> u64 {
        let arrived = self.without_refreshes(now);
        let taken = arrived.max(self.full_until);
        if !self.writes.iter().any(|other| other.line == place.line) {
            self.writes.push(place);
        }
        if self.writes.len() == DramTiming::WRITE_BATCH {
            self.drain(arrived, taken);
        }
        if taken == arrived {
            now
        } else {
            self.with_refreshes(taken)
        }
    }

    fn drain(&mut self, now: u64, from: u64) {
        let (mut writes, mut last) = (std::mem::take(&mut self.writes), from);
        writes.sort_unstable();
        self.commands.writes += writes.len() as u64;
        for place in writes.drain(..) {
            last = last.max(self.serve(now, from, place, 1, self.timing.write_recovery));
        }
        self.writes = writes;
        self.bus.book(last, self.timing.turnaround);
        self.full_until = last.saturating_sub(self.timing.write_backlog());
    }

    /// Books an access for `from` or later. Returns when its command goes to the open row.
    fn serve(&mut self, now: u64, from: u64, place: Place, lines: u64, recovery: u64) -> u64 {
        self.bus.forget(now);
        let (timing, visits) = (&self.timing, &mut self.banks[place.bank]);
        let cycles = lines * DramTiming::BURST;
        let occupied = cycles - DramTiming::BURST + recovery;
        while visits.len() > REMEMBERED && visits[0].closes <= now {
            visits.pop_front();
        }
        let (count, mut is_streaming) = (visits.len(), false);
        for (index, visit) in visits
            .iter_mut()
            .enumerate()
            .filter(|(_, v)| v.row == place.row)
        {
            is_streaming = true;
            let at = self.bus.find(from.max(visit.opens), cycles);
            if index + 1 == count || at + occupied <= visit.closes {
                (visit.closes, visit.is_streaming) = (visit.closes.max(at + occupied), true);
                return self.bus.book(at, cycles);
            }
        }
        let mut closed = from;
        if let Some(last) = visits.back_mut() {
            // While the bank has a queue, a streaming row stays open for the hits still to come.
            if last.is_streaming && last.opens > now {
                last.closes = last.closes.max(last.opens + timing.streaming);
            }
            last.closes = last.closes.max(from);
            closed = last.closes;
        }
        self.commands.activations += 1;
        let ranks = self.activations.len();
        let rank = &mut self.activations[place.bank % ranks];
        rank.forget(now);
        let activated = rank.book(closed + timing.precharge, timing.activation_interval);
        let opens = activated + timing.activation;
        let at = self.bus.book(opens, cycles);
        let closes = (activated + timing.row_active).max(at + occupied);
        visits.push_back(Visit {
            row: place.row,
            opens,
            closes,
            is_streaming,
        });
        at
    }

    /// A refresh ends each period.
    fn without_refreshes(&self, cycle: u64) -> u64 {
        let (period, working) = (self.timing.refresh_period, self.timing.between_refreshes());
        cycle / period * working + (cycle % period).min(working)
    }

    fn with_refreshes(&self, time: u64) -> u64 {
        time + time / self.timing.between_refreshes() * self.timing.refresh
    }
}

//! What is due to happen, in order of time and, within a cycle, in the order in which it was planned.

use crate::units::Cycle;
use std::collections::BTreeMap;

/// Cycles ahead that the wheel covers. Nearly everything is planned within them.
const WHEEL: usize = 1024;

/// An event, and the place of the next in its spoke.
struct Place<T> {
    event: Option<T>,
    next: u32,
}

/// A timing wheel, with a tree for what lies beyond it.
pub struct EventQueue<T> {
    now: Cycle,
    /// The first and the last place of each spoke that is occupied.
    wheel: Box<[(u32, u32); WHEEL]>,
    /// All spokes share these, so that the few in use stay in the host's cache.
    places: Vec<Place<T>>,
    free: Vec<u32>,
    /// One bit for each spoke of the wheel that holds something.
    occupied: [u64; WHEEL / 64],
    far: BTreeMap<Cycle, Vec<T>>,
    next_far: Cycle,
}

impl<T> Default for EventQueue<T> {
    fn default() -> Self {
        EventQueue {
            now: Cycle(0),
            wheel: Box::new([(0, 0); _]),
            places: Vec::new(),
            free: Vec::new(),
            occupied: [0; _],
            far: BTreeMap::new(),
            next_far: Cycle::NEVER,
        }
    }
}

impl<T> EventQueue<T> {
    /// The present cycle.
    #[inline]
    pub fn now(&self) -> Cycle {
        self.now
    }

    /// Plans `event` for `at`, or for now if that has passed.
    #[inline]
    pub fn plan(&mut self, at: Cycle, event: T) {
        let at = at.max(self.now);
        if at - self.now < WHEEL as u64 {
            let spoke = at.0 as usize % WHEEL;
            let place = self.free.pop().unwrap_or_else(|| {
                self.places.push(Place {
                    event: None,
                    next: 0,
                });
                self.places.len() as u32 - 1
            });
            self.places[place as usize].event = Some(event);
            let (first, last) = &mut self.wheel[spoke];
            match self.occupied[spoke / 64] >> (spoke % 64) & 1 {
                0 => *first = place,
                _ => self.places[*last as usize].next = place,
            }
            *last = place;
            self.occupied[spoke / 64] |= 1 << (spoke % 64);
        } else {
            self.far.entry(at).or_default().push(event);
            self.next_far = self.next_far.min(at);
        }
    }

    /// Takes the next event of the present cycle.
    #[inline]
    pub fn take(&mut self) -> Option<T> {
        let spoke = self.now.0 as usize % WHEEL;
        if self.occupied[spoke / 64] >> (spoke % 64) & 1 == 0 {
            return None;
        }
        let (first, last) = self.wheel[spoke];
        if first == last {
            self.occupied[spoke / 64] &= !(1 << (spoke % 64));
        }
        let place = &mut self.places[first as usize];
        self.wheel[spoke].0 = place.next;
        self.free.push(first);
        place.event.take()
    }

    /// The cycle of the next event.
    pub fn next(&self) -> Cycle {
        let mut ahead = 0;
        while ahead < WHEEL {
            let spoke = (self.now.0 as usize).wrapping_add(ahead) % WHEEL;
            let bits = self.occupied[spoke / 64] >> (spoke % 64);
            if bits != 0 {
                return self.now + (ahead as u64 + u64::from(bits.trailing_zeros()));
            }
            ahead += 64 - spoke % 64;
        }
        self.next_far
    }

    /// Puts off what is left of the present cycle to the start of the next. False if nothing is.
    #[inline]
    pub fn postpone(&mut self) -> bool {
        let [spoke, next] = [0, 1].map(|ahead| (self.now.0 as usize + ahead) % WHEEL);
        let [left, planned] = [spoke, next].map(|at| self.occupied[at / 64] >> (at % 64) & 1 == 1);
        if !left {
            return false;
        }
        let (first, mut last) = self.wheel[spoke];
        if planned {
            self.places[last as usize].next = self.wheel[next].0;
            last = self.wheel[next].1;
        }
        self.wheel[next] = (first, last);
        self.occupied[spoke / 64] &= !(1 << (spoke % 64));
        self.occupied[next / 64] |= 1 << (next % 64);
        true
    }

    /// Moves on to a cycle no later than the next event.
    #[inline]
    pub fn advance(&mut self, to: Cycle) {
        self.now = to;
        while self.next_far < to + WHEEL as u64 {
            let (at, events) = self.far.pop_first().expect("next_far names an entry");
            self.next_far = self
                .far
                .first_key_value()
                .map_or(Cycle::NEVER, |(at, _)| *at);
            events.into_iter().for_each(|event| self.plan(at, event));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn postponed_events_come_before_those_of_the_next_cycle() {
        let mut queue = EventQueue::default();
        for (at, event) in [(1, 'c'), (0, 'a'), (0, 'b')] {
            queue.plan(Cycle(at), event);
        }
        assert!(queue.postpone());
        queue.advance(queue.next());
        queue.plan(Cycle(1), 'd');
        assert_eq!(
            std::iter::from_fn(|| queue.take()).collect::<String>(),
            "abcd"
        );
    }

    #[test]
    fn events_come_by_time_and_then_in_the_order_planned() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut queue = EventQueue::default();
        let (mut planned, mut taken) = (Vec::new(), Vec::new());
        while planned.len() < 5000 || queue.next() != Cycle::NEVER {
            while planned.len() < 5000 && (queue.next() == Cycle::NEVER || random.bool()) {
                let reach = [3, 100, 1100, 3000][random.usize(..4)];
                let at = queue.now() + random.u64(..reach);
                queue.plan(at, planned.len());
                planned.push((at, planned.len()));
            }
            queue.advance(queue.next());
            taken.push((queue.now(), queue.take().unwrap()));
        }
        planned.sort();
        assert_eq!(taken, planned);
    }
}

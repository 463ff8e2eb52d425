//! The scrubber between a moody cache and snapshot logic that finds random lines.

use crate::engine::Engine;
use crate::rtl::cache::scrubber::Scrubber;
use crate::testkit::contract::{Dice, Mood, Offer, Patience, running, scattered_ways};

/// More cycles than the scrubber takes between two things that it does.
const SLACK: u64 = 12;

#[derive(Default)]
struct Sweep {
    step: u64,
    granularity: u64,
    next_row: u64,
    /// When the last step's first visit began.
    stepped: u64,
    /// Something has hurried it since the last visit.
    hurried: bool,
}

impl Sweep {
    /// The first cycle in which it must go on.
    fn due(&self) -> u64 {
        let pauses = self.next_row > 0 && self.next_row.is_multiple_of(self.granularity);
        u64::from(pauses) * (self.stepped + self.step)
    }
}

/// Runs from a reset, and returns how many sweeps ended and how many cold lines left.
fn live(scrubber: &mut Engine, rows: u64, ways: usize, dice: &mut Dice) -> [u64; 2] {
    let (places, group) = (
        scattered_ways(ways, dice),
        rows.div_ceil(64).next_power_of_two(),
    );
    let (mut epoch, mut started, mut swept) = (false, false, false);
    let (mut clean, mut hurry, mut old_work) = (false, false, 0);
    let (mut sweep, mut marked) = (Sweep::default(), vec![false; rows as usize]);
    // The last visit's row and kind, its lines that have yet to leave, and the page that is leaving.
    let (mut visited, mut left, mut leaving) = ((0, false), [0u64; 4], None);
    // The last cycles in which it could clean, and in which old work was left.
    let (mut cleaned, mut worked, mut totals) = (None, 0, [0; 2]);
    // The next row of the group that is being cleaned.
    let mut cleaning = None;
    let (mut visit_offer, mut line_offer) = (Offer::default(), Offer::default());
    let (mut moods, mut patience) = (<[Mood; 2]>::default(), <[Patience; 2]>::default());
    for now in 0..150 * rows + 5000 {
        let [answers, ready] = moods.each_mut().map(|mood| mood.acts(dice));
        let (step, granularity) = (dice.magnitude(7), dice.magnitude(8));
        if epoch == swept && dice.one_in(1500) {
            (epoch, old_work) = (!epoch, 1 << dice.below(28));
            sweep = Sweep {
                step,
                granularity,
                ..Sweep::default()
            };
        }
        started ^= started != epoch && dice.one_in(10);
        clean ^= dice.one_in(if clean { 400 } else { 60 });
        hurry ^= dice.one_in(if hurry { 30 } else { 300 });
        old_work *= u64::from(sweep.next_row < rows || !dice.one_in(40));
        let visit = scrubber
            .is("visit.valid")
            .then(|| (scrubber.read("visit.row"), scrubber.is("visit.cold")));
        let line = scrubber
            .is("scrub.valid")
            .then(|| ["scrub.row", "scrub.lane", "scrub.way"].map(|name| scrubber.read(name)));
        let page = line.map(|[_, lane, way]| {
            places[lane as usize]
                .iter()
                .position(|&found| found == way)
                .unwrap()
        });
        let density = dice.pick(&[0, 0, 0, 1, 1, 8]);
        let lines = [(); 4].map(|()| {
            (0..ways)
                .map(|way| u64::from(dice.below(2 * ways as u64) < density) << way)
                .sum()
        });
        let place = |lane: usize| match page.filter(|_| ready).map(|page| places[lane][page]) {
            Some(way) if left[lane] >> way & 1 == 1 || dice.one_in(2) => (32 | way) << (6 * lane),
            Some(_) => dice.below(ways as u64) << (6 * lane),
            None => dice.bits(6) << (6 * lane),
        };
        let held = (0..4).map(place).sum();
        let (done, marks, row) = (
            visit.is_some() && answers,
            dice.one_in(40),
            dice.below(rows),
        );
        let mut work = [old_work, dice.magnitude(28)];
        work.rotate_left(usize::from(!epoch));
        scrubber.drive(&[
            ("epoch", epoch.into()),
            ("sweep", started.into()),
            ("step", step),
            ("granularity", granularity),
            ("hurry", hurry.into()),
            ("clean", clean.into()),
            ("work[0]", work[0]),
            ("work[1]", work[1]),
            ("lines[0]", lines[0]),
            ("lines[1]", lines[1]),
            ("lines[2]", lines[2]),
            ("lines[3]", lines[3]),
            ("dirty.valid", marks.into()),
            ("dirty.row", row),
            ("visit.done", done.into()),
            ("scrub.ready", ready.into()),
            ("scrub.ways", held),
        ]);
        scrubber.settle();

        if scrubber.read("swept") != 1 << u8::from(swept) {
            assert!(
                sweep.next_row == rows && left == [0; 4] && worked < now - 1,
                "it ended early"
            );
            (swept, totals[0]) = (!swept, totals[0] + 1);
            assert_eq!(
                (swept, scrubber.read("swept")),
                (epoch, 1 << u8::from(epoch))
            );
        }
        let sweeping = swept != epoch;
        assert_eq!(scrubber.is("sweeping"), sweeping);
        worked = if old_work > 0 { now } else { worked };
        cleaned = (clean && !sweeping).then_some(now).or(cleaned);
        let may_clean = cleaned.is_some_and(|then| now <= then + 4);
        sweep.hurried |= hurry;

        if let Some((row, cold)) = visit_offer.watch(visit, done) {
            // A sweep may break a row's cleaning off, but never a page's.
            assert!(leaving.is_none() && (left == [0; 4] || (visited.1 && !cold)));
            left = [0; 4];
            if cold {
                assert!(may_clean && row < rows);
                assert_eq!(
                    cleaning.take(),
                    (row % group > 0).then_some(row),
                    "a row was skipped"
                );
                cleaning = Some(row + 1).filter(|&next| next % group > 0 && next < rows);
                assert!(
                    row % group > 0 || marked[row as usize],
                    "row {row} is clean"
                );
            } else {
                assert!(sweeping && started == epoch && row == sweep.next_row);
                assert!(sweep.hurried || now >= sweep.due(), "it did not pause");
                if row.is_multiple_of(sweep.granularity) {
                    sweep.stepped = now;
                }
                sweep.next_row += 1;
            }
        }
        if let Some(visit) = visit.filter(|_| done) {
            (visited, left, sweep.hurried) = (visit, lines, false);
        }
        if line_offer.watch(line, ready).is_some() {
            assert!(
                !visited.1 || leaving.is_some() || may_clean,
                "cleaning did not pause"
            );
        }
        if let Some(([row, lane, way], page)) = line.zip(page).filter(|_| ready) {
            assert!(
                row == visited.0 && left[lane as usize] >> way & 1 == 1,
                "the line was not found"
            );
            assert_eq!(leaving.unwrap_or(page), page, "a page's lines were parted");
            left[lane as usize] ^= 1 << way;
            leaving = (0..4)
                .any(|lane| left[lane] >> places[lane][page] & 1 == 1)
                .then_some(page);
            totals[1] += u64::from(visited.1);
        }
        marked[(row / group * group) as usize] |= marks;

        let is_idle = visit.is_none() && line.is_none();
        let goes_on = match sweep.next_row < rows {
            true => started == epoch && (hurry || now >= sweep.due()),
            false => old_work == 0,
        };
        patience[0].wait(is_idle && sweeping && goes_on, false, SLACK);
        let has_lines = left != [0; 4] && (!visited.1 || leaving.is_some() || (clean && !sweeping));
        patience[1].wait(is_idle && has_lines, false, SLACK);
        scrubber.step();
    }
    totals
}

#[test]
fn every_line_found_leaves_once_with_its_page_and_a_sweep_keeps_its_order_and_pace() {
    let dice = &mut Dice::new(1);
    for (rows, ways) in [(128, 8), (5, 32), (70, 3)] {
        let scrubber = &mut running(Scrubber::new(rows, ways));
        let (mut sweeps, mut cleaned) = (0, 0);
        for _ in 0..4 {
            let totals = live(scrubber, rows as u64, ways, dice);
            (sweeps, cleaned) = (sweeps + totals[0], cleaned + totals[1]);
            scrubber.put("epoch", false);
            scrubber.reset();
        }
        assert!(sweeps >= 4 && cleaned > 100, "{sweeps} and {cleaned}");
    }
}

//! The register block against its map, under random accesses and checkpoints.

use crate::rtl::control::registers::{Registers, VERSION};
use crate::testkit::contract::{Dice, running};

#[derive(Clone, Copy, Default)]
struct Map {
    control: u64,
    latency: u64,
    epoch: u64,
    cause: u64,
    open: bool,
    signalled: bool,
    committed: u32,
    errors: u64,
}

impl Map {
    fn read(&self, address: u64) -> u64 {
        let status = u64::from(self.open || self.cause != 0) | u64::from(self.signalled) << 1;
        let current = self.committed.wrapping_add(1 + u32::from(self.open));
        let words = [
            VERSION.into(),
            self.control,
            self.latency,
            self.epoch,
            self.cause,
            status,
            self.committed.into(),
            self.errors,
            current.into(),
        ];
        words.get(address as usize).copied().unwrap_or(0)
    }

    fn write(&mut self, address: u64, data: u64, least: u64) {
        match address {
            1 if data & 4 != 0 && self.latency < least => {
                (self.control, self.latency) = (data & 15, least);
                self.errors |= 1;
            }
            1 => self.control = data & 15,
            2 if self.control & 4 != 0 && data < least => self.errors |= 1,
            2 => self.latency = data,
            3 => self.epoch = data,
            4 => self.trigger(data & 15),
            5 => self.signalled = false,
            6 if self.control & 1 == 0 && !self.open => self.committed = data as u32,
            7 => self.errors &= !data,
            _ => self.errors |= 2,
        }
    }

    /// Triggers merge into one, named for the first or for an exit.
    fn trigger(&mut self, cause: u64) {
        if self.cause == 0 || cause == 5 {
            self.cause = cause;
        }
    }
}

#[test]
fn random_accesses_and_checkpoints_leave_the_registers_as_their_map_says() {
    let (least, dice) = (450_000, &mut Dice::new(1));
    let (mut registers, mut map, mut found) = (running(Registers::new(least)), Map::default(), 0);
    for _ in 0..30_000 {
        let (valid, write) = (dice.one_in(2), dice.one_in(2));
        let address = if dice.one_in(8) {
            dice.bits(4)
        } else {
            dice.below(9)
        };
        let data =
            [dice.bits(32), dice.magnitude(32), least - dice.bits(1)][dice.below(3) as usize];
        let writes = valid && write;
        // The map does not say which of two events in one cycle wins.
        let request = u64::from(dice.one_in(20) && !(writes && address == 4)) * dice.bits(4);
        let (turns, late) = (
            dice.one_in(12) && !(writes && address > 4),
            dice.one_in(30) && !writes,
        );
        let (start, commit) = (turns && !map.open, turns && map.open);
        registers.drive(&[
            ("bus.valid", valid.into()),
            ("bus.write", write.into()),
            ("bus.address", address),
            ("bus.write_data", data),
            ("request", request),
            ("start", start.into()),
            ("commit", commit.into()),
            ("late", late.into()),
        ]);
        registers.step();
        found = if valid && !write {
            map.read(address)
        } else {
            found
        };
        if start {
            (map.open, map.cause) = (true, 0);
        }
        if writes {
            map.write(address, data, least);
        }
        if commit {
            (map.open, map.signalled) = (false, true);
            map.committed = map.committed.wrapping_add(1);
        }
        map.trigger(request);
        map.errors |= 4 * u64::from(late);
        for (name, expected) in [
            ("bus.read_data", found),
            ("irq", u64::from(map.signalled) & map.control >> 1),
            ("enable", map.control & 1),
            ("hard", map.control >> 2 & 1),
            ("aggressive", map.control >> 3),
            ("latency", map.latency),
            ("epoch_size", map.epoch),
            ("restart", (writes && matches!(address, 1 | 3)).into()),
            ("waiting", map.cause),
            ("epoch_number", map.committed.wrapping_add(1).into()),
        ] {
            assert_eq!(registers.read(name), expected, "{name}");
        }
    }
}

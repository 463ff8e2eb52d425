//! The endpoint against a plain queue of the messages that its tile has sent.

use super::Endpoint;
use crate::testkit::contract::{Dice, running};
use std::collections::VecDeque;

#[test]
fn every_message_is_signalled_in_its_colour_and_the_tile_settles_after_the_last_old_one() {
    let (endpoint, dice) = (&mut running(Endpoint::default()), &mut Dice::new(1));
    let mut flips = 0;
    for life in 0..40 {
        let (mut epoch, mut settled, mut waiting) = (false, false, VecDeque::new());
        for cycle in 0..if life % 20 == 0 { 140_000 } else { 2000 } {
            if settled == epoch && dice.one_in(20) {
                (epoch, flips) = (!epoch, flips + 1);
            }
            let queued = match life % 20 {
                0 if waiting.is_empty() && cycle < 70_000 => 0xffff,
                0 => 0,
                _ => u64::from(dice.one_in(4) && waiting.len() < 300) * dice.magnitude(life % 8),
            };
            let busy = dice.one_in(2);
            endpoint.drive(&[
                ("epoch", epoch.into()),
                ("queued", queued),
                ("busy", busy.into()),
            ]);
            endpoint.settle();
            assert_eq!(endpoint.is("colour"), epoch);
            endpoint.step();

            waiting.extend((0..queued).map(|_| epoch));
            if !busy && waiting.front() != Some(&!epoch) {
                settled = epoch;
            }
            let signalled = endpoint
                .is("router.queued")
                .then(|| endpoint.is("router.colour"));
            assert_eq!(signalled, waiting.pop_front());
            assert_eq!(endpoint.is("router.settled"), settled);
        }
        endpoint.reset();
    }
    assert!(flips > 1000);
}

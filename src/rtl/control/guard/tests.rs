//! The guard against its rule, worked out plainly.

use super::Guard;
use crate::config::Config;
use crate::rtl::control::controller::{Costs, Stage};
use crate::testkit::contract::{Dice, running};

#[test]
fn stores_are_held_and_one_checkpoint_is_asked_for_while_the_log_is_short() {
    let costs = Costs::of(&Config::preset("paper", &[("checkpoint.scheme", "jass-log")]).unwrap());
    let (guard, dice) = (&mut running(Guard::new(&costs)), &mut Dice::new(1));
    let mut requests = 0;
    for _ in 0..4000 {
        let work = [(); 4].map(|()| dice.magnitude(28));
        let tables = [(); 2].map(|()| dice.magnitude(31));
        let needed = work.iter().sum::<u64>() * 5 / 4
            + tables.iter().sum::<u64>() / 32
            + 2 * (24 + 2 + 32 + 2);
        let (near, any) = (needed - dice.below(2), dice.magnitude(32));
        let free = dice.pick(&[near, near, any]);
        let [hold, gather, speculate, folding] = [(); 4].map(|()| dice.one_in(2));
        let (regions, direct) = (dice.bits(30), dice.bits(30));
        let allowed = regions & !(dice.bits(1) << dice.below(30)) | dice.bits(30) & !regions;
        let open = dice.pick(&[Stage::Flush, Stage::SweepL2, Stage::SweepLlc, Stage::Walk]);
        guard.drive(&[
            ("l2_work[0]", work[0]),
            ("l2_work[1]", work[1]),
            ("llc_work[0]", work[2]),
            ("llc_work[1]", work[3]),
            ("memory.new_pages", tables[0]),
            ("memory.old_pages", tables[1]),
            ("memory.free", free),
            ("memory.folding", folding.into()),
            ("memory.regions", regions),
            ("direct_regions", direct),
            ("controller.hold", hold.into()),
            ("controller.gather", gather.into()),
            ("controller.speculate", speculate.into()),
            ("controller.allowed", allowed),
            ("controller.stage", open as u64),
        ]);
        guard.skip(5);
        let is_on = gather || speculate;
        let is_short = is_on && free < needed;
        assert_eq!(guard.is("memory.is_short"), is_short);
        assert_eq!(guard.is("hold"), is_short || hold);
        assert_eq!(guard.is("memory.gather"), is_short || gather);
        assert_eq!(
            guard.is("memory.may_fold"),
            is_on && !hold && regions & !allowed == 0
        );
        assert_eq!(guard.read("controller.direct_regions"), regions | direct);

        // The room that a commit frees takes a few cycles to show, so the guard waits for it.
        guard.put("controller.stage", Stage::Idle as u64);
        for cycle in 0..20 {
            let request = dice.bits(4) * u64::from(dice.one_in(4));
            guard.put("request", request);
            guard.settle();
            let asks = cycle == 7 && is_short && !folding && request == 0;
            assert_eq!(
                guard.read("controller.request"),
                if asks { 7 } else { request }
            );
            requests += u64::from(asks);
            guard.step();
        }
    }
    assert!(requests > 100);
}

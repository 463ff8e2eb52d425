//! The parts that multiply, divide and count, against plain arithmetic.

use super::bench::{cheap, cycles_until_change, price, reachable};
use crate::config::Config;
use crate::rtl::control::controller::Costs;
use crate::rtl::control::controller::divider::Divider;
use crate::rtl::control::controller::estimate::Estimate;
use crate::rtl::control::controller::reach::Reach;
use crate::testkit::contract::{Dice, running};

#[test]
fn estimate_is_exact_until_no_latency_reaches_it() {
    let dice = &mut Dice::new(4);
    let paper = Costs::of(&Config::preset("paper", &[]).unwrap());
    for costs in [paper, super::costs(), cheap()] {
        let mut estimate = running(Estimate::new(&costs));
        for _ in 0..3000 {
            let [cached, listed, touched, reachable] =
                [29, 30, 30, 32].map(|bits| dice.magnitude(bits) * dice.below(3).min(1));
            estimate.drive(&[
                ("cached", cached),
                ("listed", listed),
                ("touched", touched),
                ("reachable", reachable),
            ]);
            estimate.skip(10);
            let exact = price(&costs, cached, listed, touched, reachable);
            assert_eq!(estimate.read("cycles").min(1 << 32), exact.min(1 << 32));
        }
    }
}

#[test]
fn divider_gives_the_quotient_or_all_ones() {
    let (mut divider, mut dice) = (running(Divider::default()), Dice::new(4));
    for _ in 0..1000 {
        let (dividend, divisor) = (dice.magnitude(50), dice.magnitude(32));
        divider.drive(&[("start", 1), ("dividend", dividend), ("divisor", divisor)]);
        divider.step();
        divider.drive(&[
            ("start", 0),
            ("dividend", dice.bits(50)),
            ("divisor", dice.bits(32)),
        ]);
        assert!(divider.is("busy"));
        cycles_until_change(&mut divider, "busy", 200);
        divider.skip(dice.below(3));
        let quotient = dividend.checked_div(divisor).unwrap_or(u64::MAX);
        assert_eq!(divider.read("quotient"), quotient.min(u32::MAX.into()));
    }
}

#[test]
fn reach_doubles_a_levels_blocks_for_each_address_bit_that_tells_them_apart() {
    let (mut reach, mut dice) = (running(Reach::new(2)), Dice::new(4));
    for _ in 0..20 {
        let mut wanted = 0;
        while wanted != (1 << 30) - 1 {
            let before = wanted;
            wanted |= 1 << dice.below(30);
            reach.put("wanted", wanted);
            let grew = (0..8).filter(|_| {
                reach.step();
                reach.is("growing")
            });
            assert_eq!(grew.count(), usize::from(wanted != before));
            let blocks = reachable(2, wanted);
            assert_eq!(
                [reach.read("counted"), reach.read("blocks")],
                [wanted, blocks]
            );
        }
        reach.put("wanted", false);
        reach.reset();
    }
}

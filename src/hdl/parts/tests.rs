use std::collections::VecDeque;

use crate::hdl::prelude::*;
use crate::testkit::contract::{Dice, running};

#[test]
fn fifo_of_any_depth_behaves_as_a_queue() {
    for depth in [1, 3, 4, 8] {
        let mut fifo = running(Fifo::<Bits<64>>::new(depth));
        let mut model = VecDeque::new();
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..400 {
            let word = random.u64(..);
            assert_eq!(fifo.read("count"), model.len() as u64);
            assert_eq!(fifo.read("full") == 1, model.len() == depth);
            assert_eq!(
                (fifo.read("empty") == 0).then(|| fifo.read("front")),
                model.front().copied()
            );
            let (push, pop, room) = (random.bool(), random.bool(), model.len() < depth);
            fifo.drive(&[
                ("push", push.into()),
                ("pop", pop.into()),
                ("push_data", word),
            ]);
            fifo.step();
            if pop {
                model.pop_front();
            }
            if push && room {
                model.push_back(word);
            }
        }
    }
}

#[test]
fn arbiter_serves_steady_requests_in_turn() {
    let mut arbiter = running(Arbiter::<6>::default());
    arbiter.drive(&[("requests", 0b101010), ("accept", 1)]);
    for winner in [1, 3, 5, 1] {
        arbiter.settle();
        assert_eq!(
            (arbiter.read("index"), arbiter.read("grant")),
            (winner, 1 << winner)
        );
        arbiter.step();
    }
}

fn check_arbiter<const N: usize>() {
    let (mut arbiter, mut dice) = (running(Arbiter::<N>::default()), Dice::new(1));
    let mut last = N - 1;
    for _ in 0..1000 {
        let (requests, accept) = (dice.bits(N as u32) & dice.bits(N as u32), dice.one_in(2));
        arbiter.drive(&[("requests", requests), ("accept", accept.into())]);
        arbiter.settle();
        let winner = (last + 1..=last + N)
            .map(|at| at % N)
            .find(|at| requests >> at & 1 == 1);
        assert_eq!(
            ["granted", "index", "grant"].map(|name| arbiter.read(name)),
            winner.map_or([0; 3], |at| [1, at as u64, 1 << at])
        );
        last = winner.filter(|_| accept).unwrap_or(last);
        arbiter.step();
    }
}

#[test]
fn arbiter_grants_the_first_request_above_the_last_grant_that_was_used() {
    check_arbiter::<5>();
    check_arbiter::<10>();
}

fn check_find_first<const N: usize>() {
    let (mut search, mut dice) = (running(FindFirst::<N>::default()), Dice::new(1));
    for at in (0..=N as u64).cycle().take(10 * N) {
        let word = (dice.magnitude(N as u32) | 1) << at & ones(N);
        search.put("word", word);
        search.settle();
        assert_eq!(
            ["found", "index", "one_hot", "above"].map(|name| search.read(name)),
            if word == 0 {
                [0; 4]
            } else {
                [1, at, 1 << at, !1 << at & ones(N)]
            }
        );
    }
}

#[test]
fn find_first_gives_the_lowest_bit_and_those_above_it() {
    check_find_first::<10>();
    check_find_first::<32>();
}

#[test]
fn timer_is_low_for_the_cycles_loaded() {
    let mut timer = running(Timer::default());
    timer.drive(&[("load", 1), ("cycles", 3)]);
    for expired in [1, 0, 0, 0, 1, 1] {
        assert_eq!(timer.read("expired"), expired);
        timer.step();
        timer.drive(&[("load", 0)]);
    }
}

#[test]
fn ram_gives_the_old_word_when_a_read_meets_a_write() {
    let mut ram = running(Ram::<Bits<8>>::new(5));
    ram.drive(&[
        ("read_enable", 1),
        ("read_address", 4),
        ("write_enable", 1),
        ("write_address", 4),
    ]);
    for (written, read) in [(7, 0), (9, 7), (9, 9)] {
        ram.drive(&[("write_data", written)]);
        ram.step();
        assert_eq!(ram.read("read_data"), read);
    }
}

#[test]
fn nested_structures_pass_a_word_along_in_one_cycle_a_stage() {
    let pair = || {
        let mut pair = Structure::new("pair", "Two registers in a row.");
        pair.add("stage[0]", Reg::<Bits<8>>::new(5.into()));
        pair.add("stage[1]", Reg::<Bits<8>>::default());
        pair.connect("stage[0].q", "stage[1].d");
        pair.export("d", "stage[0].d");
        pair.export("q", "stage[1].q");
        pair
    };
    let mut top = Structure::new("top", "Four registers in a row.");
    top.add("near", pair());
    top.add("far", pair());
    top.tie("near.d", 9);
    top.connect("near.q", "far.d");
    top.export("out", "far");
    let mut top = running(top);
    assert_eq!(top.peek("far.stage[0]"), Some(5));
    for word in [0, 5, 0, 5, 9, 9] {
        assert_eq!(top.read("out.q"), word);
        top.step();
    }
}

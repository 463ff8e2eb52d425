mod contract;
mod flush;

use super::*;
use crate::engine::{Engine, EngineKind};

const TORUS: NocConfig = NocConfig {
    torus: true,
    width: 4,
    height: 5,
    networks: 2,
    depth: 2,
    local_depth: 3,
    flit_words: 1,
    jitter: 0,
};

/// The router in column 1 of row 2.
fn running(kind: EngineKind) -> Engine {
    let mut router = Engine::new(kind, router(&TORUS)).unwrap();
    router.drive(&[("x", 1), ("y", 2)]);
    router
}

/// A flit that arrives: its cycle, side, channel, header and word.
type Arrival = (usize, Side, usize, u64, u64);

fn whole(x: usize, y: usize) -> u64 {
    Header::body(false, x, y) | Header::TAIL
}

/// The flits that leave in 30 cycles: the cycle, side, channel and word of each.
fn departures(
    kind: EngineKind,
    arrivals: &[Arrival],
    credits_return: bool,
) -> Vec<(usize, Side, u32, u64)> {
    let (mut router, mut left) = (running(kind), Vec::new());
    for cycle in 0..30 {
        for side in Side::ALL {
            let port = |name| format!("{side}.{name}");
            let channel = router.read(&port("tx.channel"));
            if channel != 0 {
                left.push((
                    cycle,
                    side,
                    channel.ilog2(),
                    router.read(&port("tx.words[0]")),
                ));
            }
            router.drive(&[
                (&port("rx.channel"), 0),
                (&port("tx.credit"), channel * u64::from(credits_return)),
            ]);
            for &(_, _, channel, header, word) in arrivals
                .iter()
                .filter(|flit| (flit.0, flit.1) == (cycle, side))
            {
                router.drive(&[
                    (&port("rx.channel"), 1 << channel),
                    (&port("rx.header"), header),
                    (&port("rx.words[0]"), word),
                ]);
            }
        }
        router.step();
    }
    left
}

/// Checks the flits that leave, in rust-hdl's simulator and compiled.
fn expect(arrivals: &[Arrival], credits_return: bool, expected: &[(usize, Side, u32, u64)]) {
    for kind in [EngineKind::RustHdl, EngineKind::Compiled] {
        assert_eq!(departures(kind, arrivals, credits_return), expected);
    }
}

#[test]
fn flit_takes_the_short_way_round_along_x_first_on_the_channel_of_its_dateline() {
    for (x, y, side, channel) in [
        (2, 0, Side::East, 3),
        (3, 2, Side::East, 3),
        (0, 4, Side::West, 2),
        (1, 4, Side::South, 3),
        (1, 0, Side::North, 2),
        (1, 2, Side::Local, 2),
    ] {
        expect(
            &[(0, Side::Local, 2, whole(x, y), 7)],
            true,
            &[(3, side, channel, 7)],
        );
    }
}

#[test]
fn channel_without_credit_does_not_hold_up_another() {
    let flit = |cycle, channel, word| (cycle, Side::West, channel, whole(2, 2), word);
    let arrivals = [flit(0, 1, 1), flit(4, 1, 2), flit(8, 1, 3), flit(12, 3, 4)];
    expect(
        &arrivals,
        false,
        &[
            (3, Side::East, 1, 1),
            (7, Side::East, 1, 2),
            (18, Side::East, 3, 4),
        ],
    );
}

#[test]
fn packet_owns_its_channel_from_head_to_tail() {
    let body = Header::body(false, 1, 2);
    let arrivals = [
        (0, Side::North, 0, body, 1),
        (1, Side::East, 0, whole(1, 2), 3),
        (10, Side::North, 0, body | Header::TAIL, 2),
    ];
    expect(
        &arrivals,
        true,
        &[
            (3, Side::Local, 0, 1),
            (13, Side::Local, 0, 2),
            (15, Side::Local, 0, 3),
        ],
    );
}

#[test]
fn inputs_take_turns_at_an_output() {
    let flit = |cycle, side, word| (cycle, side, 0, whole(1, 2), word);
    let sides = [Side::East, Side::West, Side::South];
    let arrivals: Vec<_> = (0..6)
        .map(|turn| flit(turn / 3, sides[turn % 3], turn as u64))
        .collect();
    let expected: Vec<_> = (0..6)
        .map(|turn| (3 + 2 * turn, Side::Local, 0, turn as u64))
        .collect();
    expect(&arrivals, true, &expected);
}

#[test]
fn router_flips_once_however_late_its_other_neighbours_are() {
    for kind in [EngineKind::RustHdl, EngineKind::Compiled] {
        let mut router = running(kind);
        for (side, wire, epoch) in [
            ("west", 1, 1),
            ("west", 1, 1),
            ("north", 1, 1),
            ("north", 0, 0),
            ("west", 0, 0),
            ("local", 1, 1),
        ] {
            router.drive(&[(&format!("{side}.token"), wire)]);
            router.step();
            assert_eq!(router.read("epoch"), epoch);
        }
    }
}

#[test]
fn channels_of_one_input_take_turns() {
    let flit = |cycle, channel, word| (cycle, Side::West, channel, whole(1, 2), word);
    let arrivals = [
        flit(0, 0, 1),
        flit(1, 0, 5),
        flit(2, 1, 2),
        flit(3, 2, 3),
        flit(4, 3, 4),
        flit(5, 1, 6),
    ];
    let left = [
        (3, 0, 1),
        (7, 0, 2),
        (11, 2, 3),
        (15, 2, 4),
        (19, 0, 5),
        (23, 0, 6),
    ];
    expect(
        &arrivals,
        true,
        &left.map(|(cycle, channel, word)| (cycle, Side::Local, channel, word)),
    );
}

#[test]
fn every_input_leaves_a_blocked_channel_but_not_a_busy_output() {
    for side in Side::ALL {
        let flit = |cycle, channel, word| (cycle, side, channel, whole(1, 2), word);
        let blocked = [flit(0, 0, 1), flit(4, 0, 2), flit(8, 0, 3), flit(12, 2, 4)];
        let left = [(3, 0, 1), (7, 0, 2), (18, 2, 4)];
        expect(
            &blocked,
            false,
            &left.map(|(cycle, channel, word)| (cycle, Side::Local, channel, word)),
        );

        let (rival, body) = (
            if side == Side::East {
                Side::West
            } else {
                Side::East
            },
            Header::body(false, 1, 2),
        );
        let busy = [
            (0, rival, 0, body, 1),
            (1, rival, 0, whole(1, 2), 2),
            flit(1, 2, 3),
            flit(2, 0, 4),
        ];
        let left = [(3, 0, 1), (4, 0, 2), (6, 2, 3), (10, 0, 4)];
        expect(
            &busy,
            true,
            &left.map(|(cycle, channel, word)| (cycle, Side::Local, channel, word)),
        );
    }
}

//! The token and the counts, without the router round them.

use crate::engine::{Engine, EngineKind};
use crate::rtl::noc::router::Header;
use crate::rtl::noc::router::flush::Flush;
use crate::testkit::contract::{Dice, running};

#[test]
fn report_is_xcount_less_pcount_plus_the_reports_from_upstream() {
    let mut flush = Engine::new(EngineKind::Compiled, Flush::default()).unwrap();
    let run = |flush: &mut Engine, cycles, queued: Option<u64>, delivered: Option<u64>| {
        let header = Header::body(delivered == Some(1), 0, 0) | Header::TAIL;
        flush.drive(&[
            ("tile.queued", queued.is_some().into()),
            ("tile.colour", queued.unwrap_or(0)),
        ]);
        flush.drive(&[
            ("delivered", delivered.is_some().into()),
            ("delivered_header", header),
        ]);
        flush.skip(cycles);
    };
    let report = |flush: &Engine| (flush.read("report.epoch"), flush.read("report.outstanding"));
    for (epoch, carried, queued, late, delivered) in
        [(1, 0, 0xaaaa, 0x5550, 0xaaaa), (0, 3, 0x5555, 2, 0x5555)]
    {
        let (old, new) = (Some(epoch ^ 1), Some(epoch));
        run(&mut flush, queued, old, None);
        run(&mut flush, 9, old, old);
        // The last delivery of the epoch comes in the very cycle of the flip.
        flush.drive(&[("tokens[2]", epoch)]);
        run(&mut flush, 1, None, old);
        run(&mut flush, late, old, None);
        run(&mut flush, 5, new, None);
        run(&mut flush, 2, None, new);
        run(&mut flush, delivered, None, old);
        let own = carried + queued - 1 + late - delivered;
        run(&mut flush, 3, None, None);
        for (port, is_last) in [
            ("upstream[0].epoch", false),
            ("tile.settled", false),
            ("upstream[1].epoch", true),
        ] {
            flush.drive(&[(port, epoch)]);
            flush.skip(2);
            assert_eq!(report(&flush).0 == epoch, is_last);
        }
        for (one, other) in [
            (0xffff, 0),
            (0, 0xffff),
            (0x5555, 0x5555),
            (!own & 0xffff, 0),
            (0, 0),
        ] {
            flush.drive(&[
                ("upstream[0].outstanding", one),
                ("upstream[1].outstanding", other),
            ]);
            flush.step();
            assert_eq!(report(&flush), (epoch, (own + one + other) & 0xffff));
        }
    }
}

#[test]
fn any_token_flips_it_and_its_report_counts_the_old_messages_still_under_way() {
    let (flush, dice) = (&mut running(Flush::default()), &mut Dice::new(1));
    let tokens = [
        "tokens[0]",
        "tokens[1]",
        "tokens[2]",
        "tokens[3]",
        "tokens[4]",
    ];
    // Messages queued less those delivered, for each colour.
    let mut balances = [0u64; 2];
    for epoch in (1..100).map(|epoch| epoch % 2) {
        let (first, flip) = (dice.below(5), dice.below(20));
        for now in 0..40 {
            for (side, token) in (0..).zip(tokens) {
                if now == 39 || (now == flip && side == first) || (now > flip && dice.one_in(8)) {
                    flush.put(token, epoch);
                }
            }
            let [queued, delivered] =
                [(); 2].map(|()| epoch ^ if now > flip { dice.bits(1) } else { 1 });
            let (queues, channel, tail) =
                (dice.bits(1), dice.bits(1) << dice.below(10), dice.bits(1));
            flush.drive(&[
                ("tile.queued", queues),
                ("tile.colour", queued),
                ("delivered", channel),
                (
                    "delivered_header",
                    Header::body(delivered == 1, 0, 0) | tail,
                ),
            ]);
            balances[queued as usize] = balances[queued as usize].wrapping_add(queues);
            balances[delivered as usize] =
                balances[delivered as usize].wrapping_sub(tail * channel.min(1));
            flush.step();
            assert_eq!(flush.read("epoch") == epoch, now >= flip);
        }
        flush.drive(&[("tile.queued", 0), ("delivered", 0)]);
        let mut reports = ["tile.settled", "upstream[0].epoch", "upstream[1].epoch"];
        reports.rotate_left(dice.below(3) as usize);
        let upstream = [dice.bits(16), dice.bits(16)];
        flush.drive(&[
            ("upstream[0].outstanding", upstream[0]),
            ("upstream[1].outstanding", upstream[1]),
        ]);
        for report in reports {
            assert_ne!(flush.read("report.epoch"), epoch);
            flush.put(report, epoch);
            flush.skip(6);
        }
        let sum =
            std::mem::take(&mut balances[epoch as usize ^ 1]).wrapping_add(upstream.iter().sum());
        assert_eq!(
            [flush.read("report.epoch"), flush.read("report.outstanding")],
            [epoch, sum & 0xffff]
        );
    }
}

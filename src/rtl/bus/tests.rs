//! Each bridge between a random master and the register port.

use super::{AxiLite, Wishbone};
use crate::engine::Engine;
use crate::testkit::contract::{Dice, Mood, Patience, running};

/// An access to a register.
#[derive(Clone, Copy, Debug)]
struct Request {
    write: bool,
    address: u64,
    data: u64,
    bytes: u64,
}

impl Request {
    fn random(dice: &mut Dice) -> Request {
        Request {
            write: dice.one_in(2),
            address: dice.bits(4),
            data: dice.bits(32),
            bytes: if dice.one_in(3) { dice.bits(4) } else { 15 },
        }
    }

    fn is_refused(self) -> bool {
        self.write && self.bytes != 15
    }
}

/// Checks that the register port carries `served` and nothing else, and answers a read.
fn serve(bridge: &Engine, served: Option<Request>, found: &mut u64, dice: &mut Dice) {
    let served = served.filter(|request| !request.is_refused());
    assert_eq!(bridge.is("bus.valid"), served.is_some());
    let Some(request) = served else { return };
    assert_eq!(
        (bridge.is("bus.write"), bridge.read("bus.address")),
        (request.write, request.address)
    );
    match request.write {
        true => assert_eq!(bridge.read("bus.write_data"), request.data),
        false => *found = dice.bits(32),
    }
}

#[test]
fn wishbone_makes_each_access_once_and_ends_it_in_its_third_cycle() {
    let (bridge, dice) = (&mut running(Wishbone::default()), &mut Dice::new(1));
    let (mut started, mut found, mut ended) = (None::<(Request, u64)>, 0, 0);
    for now in 0..4000 {
        // A master may give up at any time, by dropping either line.
        let selected = !dice.one_in(if started.is_some() { 12 } else { 2 });
        let lines = if selected { 3 } else { dice.below(3) };
        let request = started.map_or(Request::random(dice), |(request, _)| request);
        bridge.drive(&[
            ("wb_cyc", lines & 1),
            ("wb_stb", lines >> 1),
            ("wb_we", request.write.into()),
            ("wb_adr", request.address),
            ("wb_sel", request.bytes),
            ("wb_dat_w", request.data),
            ("bus.read_data", found),
        ]);
        bridge.settle();
        let age = started.map_or(0, |(_, start)| now - start);
        let (ends, refused) = (selected && age == 2, request.is_refused());
        assert_eq!(
            [bridge.is("wb_ack"), bridge.is("wb_err")],
            [ends && !refused, ends && refused]
        );
        assert!(!ends || request.write || bridge.read("wb_dat_r") == found);
        serve(bridge, (age == 1).then_some(request), &mut found, dice);
        started = (selected && !ends).then_some((request, now - age));
        ended += u64::from(ends);
        bridge.step();
    }
    assert!(ended > 500);
}

#[test]
fn axi_lite_makes_each_access_once_answers_it_and_lets_reads_and_writes_take_turns() {
    let (bridge, dice) = (&mut running(AxiLite::default()), &mut Dice::new(1));
    let (mut moods, mut patience) = (<[Mood; 5]>::default(), Patience::default());
    let [mut write, mut read] = [true, false].map(|write| Request {
        write,
        ..Request::random(dice)
    });
    let (mut awvalid, mut wvalid, mut arvalid) = (false, false, false);
    let (mut unanswered, mut last) = (None::<Request>, None);
    let (mut found, mut both_waited, mut answers) = (0, false, 0);
    for _ in 0..8000 {
        let [aw, w, ar, bready, rready] = moods.each_mut().map(|mood| mood.acts(dice));
        (awvalid, wvalid, arvalid) = (awvalid || aw, wvalid || w, arvalid || ar);
        let junk = Request::random(dice);
        let shown = |valid, request| if valid { request } else { junk };
        bridge.drive(&[
            ("s_axi.awvalid", awvalid.into()),
            (
                "s_axi.awaddr",
                4 * shown(awvalid, write).address + write.data % 4,
            ),
            ("s_axi.wvalid", wvalid.into()),
            ("s_axi.wdata", shown(wvalid, write).data),
            ("s_axi.wstrb", shown(wvalid, write).bytes),
            ("s_axi.arvalid", arvalid.into()),
            (
                "s_axi.araddr",
                4 * shown(arvalid, read).address + read.data % 4,
            ),
            ("s_axi.bready", bready.into()),
            ("s_axi.rready", rready.into()),
            ("bus.read_data", found),
        ]);
        bridge.settle();
        let [awready, wready, arready, bvalid, rvalid] = [
            "s_axi.awready",
            "s_axi.wready",
            "s_axi.arready",
            "s_axi.bvalid",
            "s_axi.rvalid",
        ]
        .map(|name| bridge.is(name));
        let answering = unanswered.map(|request| request.write);
        assert_eq!(
            [bvalid, rvalid],
            [answering == Some(true), answering == Some(false)]
        );
        if let Some(request) = unanswered {
            match request.write {
                true => assert_eq!(
                    bridge.read("s_axi.bresp"),
                    2 * u64::from(request.is_refused())
                ),
                false => assert_eq!(
                    [bridge.read("s_axi.rdata"), bridge.read("s_axi.rresp")],
                    [found, 0]
                ),
            }
        }
        assert!(awready == wready && (!awready || (awvalid && wvalid)) && (!arready || arvalid));
        let served = awready.then_some(write).or(arready.then_some(read));
        assert!(!(awready && arready) && (served.is_none() || unanswered.is_none()));
        serve(bridge, served, &mut found, dice);
        let is_offered = arvalid || (awvalid && wvalid);
        patience.wait(
            is_offered && unanswered.is_none() && served.is_none(),
            false,
            1,
        );
        if (bvalid && bready) || (rvalid && rready) {
            (unanswered, answers) = (None, answers + 1);
        }
        if let Some(request) = served {
            assert!(
                !both_waited || last != Some(request.write),
                "a turn was skipped"
            );
            (unanswered, last) = (served, Some(request.write));
            match request.write {
                true => {
                    (write, awvalid, wvalid) = (
                        Request {
                            write: true,
                            ..junk
                        },
                        false,
                        false,
                    )
                }
                false => {
                    (read, arvalid) = (
                        Request {
                            write: false,
                            ..junk
                        },
                        false,
                    )
                }
            }
        }
        both_waited = awvalid && wvalid && arvalid;
        bridge.step();
    }
    assert!(answers > 500);
}

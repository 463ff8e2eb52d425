//! Puts the network in a design of your own, runs it, and writes its Verilog.
//!
//! ```text
//! cargo run --example own_design -- FOLDER
//! ```

use std::error::Error;

use jass::config::Config;
use jass::engine::{Engine, EngineKind};
use jass::rtl::network::network;
use jass::rtl::prelude::*;
use jass::rtl::router::{Receiver, Sender};
use jass::verilog::{Verilog, update_folder};

/// Answers each number with the next one.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
struct Player {
    /// The clock.
    clock: Signal<In, Clock>,
    /// Synchronous, active high.
    reset: Signal<In, Bit>,
    /// Starts a rally.
    serve: Signal<In, Bit>,
    /// To the network. With one flit in play, there is always a credit.
    tx: Sender,
    /// From the network.
    rx: Receiver,
    /// The number that comes with `rx`.
    heard: Signal<In, Bits<64>>,
    /// The number last sent.
    said: Signal<Out, Bits<64>>,
    sending: Reg<Bit>,
    number: Reg<Bits<64>>,
    _other_column: u64,
}

impl Logic for Player {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, sending, number);
        self.sending.d.next = self.serve.val() | self.rx.channel.val().any();
        if self.rx.channel.val().any() {
            self.number.d.next = self.heard.val() + 1;
        }
        self.said.next = self.number.q.val();
        self.rx.credit.next = self.rx.channel.val();
        self.tx.channel.next = bits::<10>(0).replace_bit(0, self.sending.q.val());
        self.tx.header.next.tail = true;
        self.tx.header.next.colour = false;
        self.tx.header.next.x = self._other_column.into();
        self.tx.header.next.y = 0.into();
    }
}

fn rally(config: &Config) -> Structure {
    let mut top = Structure::new("Rally", "Two players on a network.");
    top.add("noc", network(&config.noc, 0));
    for node in 0..2 {
        let (player, port) = (format!("player[{node}]"), format!("noc.node[{node}]"));
        top.add(
            &player,
            Player {
                _other_column: 1 - node,
                ..Player::default()
            },
        );
        top.connect(&format!("{player}.tx"), &format!("{port}.tx"));
        top.connect(&format!("{player}.said"), &format!("{port}.tx.words[0]"));
        for (mine, theirs) in [
            ("rx.channel", "rx.channel"),
            ("rx.header", "rx.header"),
            ("heard", "rx.words[0]"),
        ] {
            top.connect(&format!("{player}.{mine}"), &format!("{port}.{theirs}"));
        }
    }
    top.export("serve", "player[0].serve");
    top.export("score", "player[0].said");
    top.tie("player[1]", 0);
    top.tie("noc", 0);
    top
}

/// Runs the design, and returns its Verilog.
pub fn play() -> Result<Verilog, Box<dyn Error>> {
    let config = Config::preset("fpga", &[("noc.width", "2"), ("noc.height", "1")])?;
    let mut design = Engine::new(EngineKind::Compiled, rally(&config))?;
    let (serve, score) = (design.input("serve")?, design.output("score")?);
    design.set(serve, 1);
    design.step();
    design.set(serve, 0);
    design.skip(700);
    // A stroke takes three cycles in each of two routers, and one in the player.
    assert_eq!(design.get(score), 100);
    Ok(Verilog::of(&rally(&config), "my_", "A rally.")?)
}

fn main() -> Result<(), Box<dyn Error>> {
    let verilog = play()?;
    println!("100 strokes in 700 cycles");
    if let Some(folder) = std::env::args_os().nth(1) {
        update_folder(folder.as_ref(), &verilog.files())?;
    }
    Ok(())
}

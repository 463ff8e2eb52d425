//! A testbench in Rust: sends one packet through a router, and prints its ports cycle by cycle.
//!
//! ```text
//! cargo run --example router_testbench
//! ```

use jass::config::Config;
use jass::engine::{Engine, EngineKind};
use jass::rtl::router::{Header, router};

fn main() -> anyhow::Result<()> {
    let config = Config::preset("paper", &[("noc.flit_words", "1")])?;
    // `EngineKind::RustHdl` and `EngineKind::Verilator` give the same values in every cycle.
    let mut router = Engine::new(EngineKind::Compiled, router(&config.noc))?;
    let (channel, header) = (
        router.input("local.rx.channel")?,
        router.input("local.rx.header")?,
    );
    let (word_in, word_out) = (
        router.input("local.rx.words[0]")?,
        router.output("east.tx.words[0]")?,
    );
    let (leaving, credit) = (
        router.output("east.tx.channel")?,
        router.output("local.rx.credit")?,
    );

    // The router is at (0, 0), and the packet is for its eastern neighbour.
    let packet = [0xaa, 0xbb, 0xcc];
    let mut received = Vec::new();
    println!("cycle  local.rx  credit  east.tx");
    for cycle in 0..8 {
        let flit = packet.get(cycle).copied();
        let tail = if cycle + 1 == packet.len() {
            Header::TAIL
        } else {
            0
        };
        router.set(channel, flit.is_some().into());
        router.set(header, Header::body(false, 1, 0) | tail);
        router.set(word_in, flit.unwrap_or(0));

        let left = (router.get(leaving) != 0).then(|| router.get(word_out));
        let show = |flit: Option<u64>| flit.map_or("-".into(), |word| format!("{word:#x}"));
        println!(
            "{cycle:>5}  {:>8}  {:>6}  {:>7}",
            show(flit),
            router.get(credit),
            show(left)
        );
        received.extend(left);
        router.step();
    }
    anyhow::ensure!(received == packet, "{received:x?} left the router");
    Ok(())
}

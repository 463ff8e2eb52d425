//! The router: five ports, virtual channels and credits, with the token and the flush.

mod flit;
mod flush;
mod input;
mod levels;
mod output;
mod pointers;
#[cfg(test)]
mod tests;

pub use flit::{Header, Receiver, Sender, Side};
pub use flush::FlushEnd;

use crate::config::NocConfig;
use crate::hdl::structure::Structure;
use flush::Flush;
use input::RouterInput;
use output::RouterOutput;

const DOC: &str = "\
A wormhole router for a mesh or a torus, which also floods the token and counts for the flush.

Packets go along x, then along y. A flit that meets no other leaves three cycles after it arrived,
and the rest of its packet follows at one flit a cycle. Each virtual network has one channel on a
mesh and two on a torus. A link carries a flit only against a credit for its channel.
";

/// The channels of one virtual network. A torus needs two, to break the cycle round each ring.
pub(crate) fn lanes(noc: &NocConfig) -> usize {
    1 + usize::from(noc.torus)
}

/// The virtual channels of a link.
pub(crate) fn channels(noc: &NocConfig) -> usize {
    noc.networks * lanes(noc)
}

/// A router of the network `noc`. Its place comes in on `x` and `y`, so all are one module.
pub fn router(noc: &NocConfig) -> Structure {
    router_with(noc, false)
}

/// The same. If it `counts`, `flits[side]` gives the flits that have left by each side.
pub(super) fn router_with(noc: &NocConfig, counts: bool) -> Structure {
    let mut router = Structure::new("Router", DOC);
    router.add("flush", Flush::default());
    for side in Side::ALL {
        router.add(&format!("from_{side}"), RouterInput::new(noc, side));
        router.add(&format!("to_{side}"), RouterOutput::new(noc, side, counts));
    }
    for to in Side::ALL {
        for (source, from) in Side::ALL
            .into_iter()
            .filter(|from| from.leads_to(to))
            .enumerate()
        {
            let (input, output) = (format!("from_{from}"), format!("to_{to}"));
            router.connect(
                &format!("{input}.offer"),
                &format!("{output}.offers[{source}]"),
            );
            router.connect(
                &format!("{input}.bids[{}]", to as usize),
                &format!("{output}.bids[{source}]"),
            );
            for word in 0..noc.flit_words {
                router.connect(
                    &format!("{input}.front[{word}]"),
                    &format!("{output}.fronts[{word}][{source}]"),
                );
            }
        }
    }
    for side in Side::ALL {
        router.tie(&format!("from_{side}.bids"), 0);
        if counts {
            router.export(
                &format!("flits[{}]", side as usize),
                &format!("to_{side}.flits[0]"),
            );
        }
        router.export("x", &format!("from_{side}.x"));
        router.export("y", &format!("from_{side}.y"));
        for (child, port) in [("from", "rx"), ("to", "tx")] {
            router.export(&format!("{side}.{port}"), &format!("{child}_{side}.link"));
            router.export(
                &format!("{side}.{port}.words"),
                &format!("{child}_{side}.words"),
            );
        }
        router.export(
            &format!("{side}.token"),
            &format!("flush.tokens[{}]", side as usize),
        );
    }
    router.connect("to_local.link.channel", "flush.delivered");
    router.connect("to_local.link.header", "flush.delivered_header");
    for port in ["epoch", "tile", "upstream", "report"] {
        router.export(port, &format!("flush.{port}"));
    }
    router
}

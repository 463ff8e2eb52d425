//! The grid of routers.

use super::endpoint::Endpoint;
use super::router::{FlushEnd, Side, router_with};
use crate::config::NocConfig;
use crate::hdl::structure::Structure;

const DOC: &str = "\
A mesh or torus of routers. Node n is in column n % width and row n / width.

A tile sends on `tx`, against credits, and must take each flit that appears on `rx`. A change of
`token` flips every node, and `flushed` follows it once no old message is left.
";

/// The node next to `node` on `side`, if a link goes there.
pub(crate) fn neighbour(noc: &NocConfig, node: usize, side: Side) -> Option<usize> {
    let (position, length, stride) = match side {
        Side::East | Side::West => (node % noc.width, noc.width, 1),
        Side::South | Side::North => (node / noc.width, noc.height, noc.width),
        Side::Local => return None,
    };
    let upward = matches!(side, Side::East | Side::South);
    let next = (position + if upward { 1 } else { length - 1 }) % length;
    let linked = next != position && (noc.torus || upward == (next > position));
    linked.then(|| node - position * stride + next * stride)
}

/// The network `noc`, which the token enters at the node `entry`.
pub fn network(noc: &NocConfig, entry: usize) -> Structure {
    grid(noc, entry, false)
}

/// The same as the simulator runs it: each node has an endpoint, and each router counts its flits.
pub(crate) fn network_with_endpoints(noc: &NocConfig, entry: usize) -> Structure {
    grid(noc, entry, true)
}

fn grid(noc: &NocConfig, entry: usize, has_endpoints: bool) -> Structure {
    let mut network = Structure::new("Network", DOC);
    let nodes = noc.width * noc.height;
    let name = |node: usize| format!("router[{node}]");
    let shape = *noc;
    network.add_alike((0..nodes).map(name), move || {
        router_with(&shape, has_endpoints)
    });
    let endpoint = |node: usize| format!("endpoint[{node}]");
    if has_endpoints {
        network.add_alike((0..nodes).map(endpoint), Endpoint::default);
    }
    network.add("end", FlushEnd::default());
    network.connect("router[0].report", "end.report");
    network.export("token", "end.token");
    network.export("token", &format!("router[{entry}].local.token"));
    network.export("flushed", "end.flushed");

    for node in 0..nodes {
        let (here, x, y) = (name(node), node % noc.width, node / noc.width);
        for side in Side::ALL {
            if let Some(there) = neighbour(noc, node, side).map(name) {
                network.connect(
                    &format!("{here}.{side}.tx"),
                    &format!("{there}.{}.rx", side.opposite()),
                );
                network.connect(&format!("{here}.{side}.token"), &format!("{there}.epoch"));
            }
        }
        // Reports go north along each column, then west along the first row.
        let upstream = [
            (y + 1 < noc.height, node + noc.width),
            (y == 0 && x + 1 < noc.width, node + 1),
        ];
        for (index, (exists, there)) in upstream.into_iter().enumerate() {
            let port = format!("{here}.upstream[{index}]");
            match exists {
                true => network.connect(&port, &format!("{}.report", name(there))),
                false => network.connect(&format!("{port}.epoch"), &format!("{here}.epoch")),
            }
        }
        network.connect(
            &format!("{here}.local.tx.channel"),
            &format!("{here}.local.tx.credit"),
        );
        let tile = if has_endpoints {
            let endpoint = endpoint(node);
            network.connect(&format!("{endpoint}.epoch"), &format!("{here}.epoch"));
            network.connect(&format!("{endpoint}.router"), &format!("{here}.tile"));
            for port in ["colour", "queued", "busy"] {
                network.export(
                    &format!("node[{node}].{port}"),
                    &format!("{endpoint}.{port}"),
                );
            }
            ("flits", "flits")
        } else {
            ("tile", "tile")
        };
        for (port, pin) in [
            ("epoch", "epoch"),
            tile,
            ("tx", "local.rx"),
            ("rx", "local.tx"),
        ] {
            network.export(&format!("node[{node}].{port}"), &format!("{here}.{pin}"));
        }
        network.tie(&format!("{here}.x"), x as u64);
        network.tie(&format!("{here}.y"), y as u64);
    }
    for node in 0..nodes {
        network.tie(&name(node), 0);
    }
    network
}

//! What the release promises its users: its library, its commands, and the files that it wrote.
//!
//! `tests/released` holds what the release itself gave, and is never made again.

mod stored;
mod surface;

use std::path::PathBuf;

/// Compiles only while each public item of the release has its signature.
#[allow(warnings, clippy::all)]
mod api {
    fn any<T>() -> T {
        unreachable!("nothing here runs")
    }

    include!("../../released/api.rs");
}

fn released(name: &str) -> PathBuf {
    crate::support::repository()
        .join("tests/released")
        .join(name)
}

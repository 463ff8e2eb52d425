//! Many runs: a plan of programs and settings, its points, and the folder that keeps their results.

mod figures;
mod folder;
mod inputs;
mod linux;
pub mod paper;
mod plan;
mod points;
mod program;

pub use figures::Figures;
pub use folder::{Fate, Folder};
pub use plan::{EPOCH, LATENCY, Plan, SCHEME, SEED};
pub use points::{Point, Sweep};

//! The behavioural caches and their directory.
//!
//! A cache holds tags and data, and runs the coherence protocol. What becomes of a dirty line is
//! not its decision: it asks the scheme, one question at a time, and obeys.

mod array;
mod bank;
mod directory;
mod l1;
mod l2;
mod llc;
mod warm;

pub use array::{HOST_BYTES_A_LINE, Slot};
pub use bank::Bank;
pub use directory::Directory;
pub use l1::Need;
pub use l2::L2;
pub use llc::Llc;
pub use warm::Warmth;

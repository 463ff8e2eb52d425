//! The controller, its registers, and the tree that brings it the caches' reports.

pub mod controller;
pub mod registers;
pub mod tally;

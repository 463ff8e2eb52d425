//! The controller, its registers, and the blocks that bring it the caches' and the tables' work.

pub mod controller;
pub mod guard;
pub mod load;
pub mod registers;
pub mod tally;

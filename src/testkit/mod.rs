//! What only tests use: rigs for blocks, the comparison of engines, and the mutant campaign.

pub mod agree;
pub mod contract;
pub mod mutants;
pub mod rig;

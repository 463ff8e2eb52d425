//! What only tests use: rigs for blocks, the comparison of engines, and the mutant campaign.

pub mod agree;
pub mod contract;
pub mod mutants;
pub mod rig;

/// Prints each figure of a model beside its reference, and fails if one is off by over a tenth.
#[track_caller]
pub fn assert_calibrated(figures: &[(&str, f64, f64)]) {
    for (name, ours, reference) in figures {
        println!("| {name} | {ours:.1} | {reference} |");
    }
    let is_off = |(_, ours, reference): &&(&str, f64, f64)| (ours / reference - 1.0).abs() > 0.1;
    assert_eq!(figures.iter().find(is_off), None);
}

//! The example builds and runs with the two dependencies that the manual names.

#[expect(dead_code, reason = "its `main` would take the test's arguments")]
#[path = "../../examples/own_design.rs"]
mod example;

#[test]
fn example_plays_its_rally() {
    example::play().unwrap();
}

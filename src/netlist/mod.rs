//! Lowers rust-hdl blocks to a word-level netlist with the meaning that they have in Rust.

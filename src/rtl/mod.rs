//! The hardware, as rust-hdl blocks.

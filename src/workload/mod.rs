//! What the machine runs: programs and traces.

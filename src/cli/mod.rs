//! The `jass` command.

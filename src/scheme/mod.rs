//! What differs between JASS and each of its rivals.

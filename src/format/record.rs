//! The record that a core leaves in memory at the end of each epoch.

/// Bytes in a core record.
pub const RECORD_BYTES: usize = 768;
/// Everything that a core needs to run on after a power cut. All zeros is a core out of reset.
pub type Record = [u8; RECORD_BYTES];

/// Where a core's record lies in physical memory. Software never touches it.
pub fn record_address(core: usize) -> u64 {
    0x1_0000 + core as u64 * 1024
}

/// A record that starts with these words, little-endian.
pub fn record_from_words(words: impl IntoIterator<Item = u64>) -> Record {
    let mut record = [0; _];
    for (bytes, word) in record.as_chunks_mut().0.iter_mut().zip(words) {
        *bytes = word.to_le_bytes();
    }
    record
}

/// The words of a record.
pub fn record_words(record: &Record) -> [u64; RECORD_BYTES / 8] {
    std::array::from_fn(|index| u64::from_le_bytes(record.as_chunks().0[index]))
}

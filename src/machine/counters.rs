//! The one registry of what the simulator counts. JSON, summaries and reports all read it.

use std::ops::{Index, IndexMut};

macro_rules! counters {
    ($($variant:ident $name:literal $unit:literal $doc:literal,)*) => {
        /// Something that is counted, for the machine and, where a core causes it, for that core.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Counter {
            $(#[doc = $doc] $variant,)*
        }

        impl Counter {
            /// Every counter, in the order in which results list them.
            pub const ALL: &[Counter] = &[$(Counter::$variant,)*];

            /// Its name in results.
            pub fn name(self) -> &'static str {
                [$($name,)*][self as usize]
            }

            /// What it counts in.
            pub fn unit(self) -> &'static str {
                [$($unit,)*][self as usize]
            }

            /// What it means.
            pub fn doc(self) -> &'static str {
                [$($doc,)*][self as usize]
            }
        }
    };
}

counters! {
    Instructions "instructions" "instructions" "Retired, the kernel's included.",
    Loads "loads" "accesses" "Loads, page-table walks included.",
    Stores "stores" "accesses" "Stores.",
    StoredBytes "stored_bytes" "bytes" "What the stores wrote.",
    L1Misses "l1_misses" "accesses" "Loads that missed the L1 data cache.",
    L2Misses "l2_misses" "accesses" "Misses and upgrades sent to the directory.",
    L2Pushes "l2_pushes" "lines" "Dirty lines that L2s wrote back.",
    Forwards "forwards" "lines" "Misses that another L2 answered.",
    MissCycles "miss_cycles" "cycles" "Time that cores waited for their caches.",
    StallCycles "stall_cycles" "cycles" "Time that the checkpointing scheme held cores up.",
    LlcReads "llc_reads" "accesses" "Misses that the LLC answered.",
    LlcMisses "llc_misses" "accesses" "Those of them that went to memory.",
    LlcPushes "llc_pushes" "lines" "Dirty lines that the LLC wrote back.",
    Messages "messages" "messages" "Sent over the network.",
    Flits "flits" "flits" "Sent over the network.",
    CacheLines "snapshot_cache_lines" "lines" "Lines of a snapshot that reached memory after its flip.",
    DramPages "snapshot_dram_pages" "pages" "Pages of a snapshot that were dirty in DRAM at its flip.",
    WalkWrites "walk_writes" "pages" "NVM writes by the walk of a checkpoint.",
    PullWrites "pull_writes" "pages" "NVM writes of old pages that new data was about to overwrite.",
    NakWrites "nak_writes" "pages" "NVM writes of old lines whose page the table did not hold.",
    SpeculativeWrites "speculative_writes" "pages" "NVM writes ahead of the epoch's checkpoint.",
    WastedWrites "wasted_speculative_writes" "pages" "Those of them whose page was written again in the same epoch.",
    CoalescedLines "coalesced_lines" "lines" "Old lines that joined a page write already due.",
    FillReads "fill_reads" "pages" "NVM reads for the lines that a page write lacked.",
    DataBytes "nvm_data_bytes" "bytes" "Data written to the NVM media.",
    MetadataBytes "nvm_metadata_bytes" "bytes" "Core records, maps, roots and logs written to the NVM media.",
    RequestedBytes "nvm_requested_bytes" "bytes" "Sent to the NVM device, before it rounds to blocks.",
    WriteRequests "nvm_write_requests" "accesses" "Writes sent to the NVM device, before it combines any.",
    NvmReads "nvm_reads" "blocks" "Reads sent to the NVM device.",
    MediaReads "nvm_media_reads" "blocks" "Read from the NVM media, for a read that missed the buffer or to complete a small write.",
    DramActivations "dram_activations" "rows" "Rows that the DRAM opened.",
    DramReads "dram_reads" "lines" "Read from DRAM.",
    DramWrites "dram_writes" "lines" "Written to DRAM, after its buffer has merged those to one line.",
    ScoutedMisses "scouted_misses" "accesses" "Those of `l2_misses` that an out-of-order core sent while it waited for an older one.",
    RefusedMisses "refused_misses" "accesses" "Those of them that the directory refused, since they would take a line from its owner.",
    Mispredicts "mispredicts" "instructions" "Branches and jumps that an out-of-order core mispredicted.",
    LogBytes "nvm_log_bytes" "bytes" "The data that went to the log of `jass-log`, with its markers, its padding and the cores' records.",
    FoldedBytes "nvm_folded_bytes" "bytes" "The data that it wrote to slots in order to free the log.",
    LogShortCycles "log_short_cycles" "cycles" "Time for which its log was short of room, and stores were held.",
}

/// A value for every counter.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Counts([u64; Counter::ALL.len()]);

impl Default for Counts {
    fn default() -> Self {
        Counts([0; _])
    }
}

impl Counts {
    /// Adds another set of counts to this one.
    pub fn add(&mut self, other: &Counts) {
        self.0
            .iter_mut()
            .zip(other.0)
            .for_each(|(sum, count)| *sum += count);
    }

    /// What has been counted since `earlier`.
    pub fn since(&self, earlier: &Counts) -> Counts {
        Counts(std::array::from_fn(|i| self.0[i] - earlier.0[i]))
    }
}

impl Index<Counter> for Counts {
    type Output = u64;
    #[inline]
    fn index(&self, counter: Counter) -> &u64 {
        &self.0[counter as usize]
    }
}

impl IndexMut<Counter> for Counts {
    #[inline]
    fn index_mut(&mut self, counter: Counter) -> &mut u64 {
        &mut self.0[counter as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::Counter;

    #[test]
    fn manual_lists_every_counter() {
        let row = |counter: &Counter| {
            format!(
                "| `{}` | {} | {} |\n",
                counter.name(),
                counter.unit(),
                counter.doc()
            )
        };
        let rows: String = Counter::ALL.iter().map(row).collect();
        crate::config::manual::assert_page_ends_with(
            "results-format.md",
            &format!("| counter | unit | meaning |\n|---|---|---|\n{rows}"),
        );
    }
}

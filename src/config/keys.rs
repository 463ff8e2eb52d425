//! Every configuration key: its kind, its limits, its value in the `paper` preset and its meaning.

use super::value::Kind::{self, *};

/// One key of the configuration.
pub struct Key {
    pub name: &'static str,
    pub kind: Kind,
    pub paper: &'static str,
    pub doc: &'static str,
}

const fn key(name: &'static str, kind: Kind, paper: &'static str, doc: &'static str) -> Key {
    Key {
        name,
        kind,
        paper,
        doc,
    }
}

const KIB: u64 = 1 << 10;
const MIB: u64 = 1 << 20;

/// The keys, in the order in which they are printed. Keys of one section stand together.
#[rustfmt::skip]
pub const KEYS: &[Key] = &[
    key("cores", Count(1, 256), "8", "RV64GC cores, each with its own L1s and L2."),
    key("seed", Count(0, i64::MAX as u64), "1", "Every random choice follows from it."),

    key("core.frequency", Hertz(1_000_000, 20_000_000_000), "3.2GHz", "The one clock of cores, caches and RTL."),
    key("core.quantum", Count(1, 100_000), "200", "Cycles for which a core may run on in its own caches before it looks at the network again."),
    key("core.tlb", Count(1, 1024), "1024", "Entries in the direct-mapped data TLB, each for 4KiB: a power of two."),
    key("core.model", Choice(&["in-order", "out-of-order"]), "in-order", "How a core is timed. Only an out-of-order core reads the core keys below, and l2.misses."),
    key("core.width", Count(1, 16), "4", "Instructions dispatched, and retired, in a cycle."),
    key("core.window", Count(1, 1024), "128", "Instructions between dispatch and retirement."),
    key("core.loads", Count(1, 1024), "48", "Loads among them."),
    key("core.stores", Count(1, 1024), "32", "Stores that have been dispatched and have not performed."),
    key("core.load_ports", Count(1, 16), "2", "Loads in a cycle."),
    key("core.store_ports", Count(1, 16), "1", "Stores in a cycle."),
    key("core.multiply_latency", Count(1, 1000), "3", "Cycles of an integer multiplication."),
    key("core.float_latency", Count(1, 1000), "4", "Cycles of floating-point arithmetic."),
    key("core.divide_latency", Count(1, 1000), "20", "Cycles of a division or a square root."),
    key("core.redirect_latency", Count(0, 1000), "14", "Cycles from a mispredicted branch, a trap or a flip until dispatch goes on."),
    key("core.predictor", Count(1, 1 << 20), "16384", "Two-bit counters in the gshare branch predictor: a power of two."),
    key("core.return_stack", Count(1, 256), "16", "Return addresses that the predictor keeps."),
    key("core.speculation", Choice(&["on", "off"]), "on", "Whether misses are sent from beyond a branch that waits for a miss. Some are then from the wrong path."),

    key("l1.size", Bytes(256, 4 * MIB), "32KiB", "Each of the instruction and the write-through data cache."),
    key("l1.ways", Count(1, 32), "8", "Lines in a set."),
    key("l1.latency", Duration, "4", "Time of a load that hits."),

    key("l2.size", Bytes(256, 64 * MIB), "256KiB", "A core's write-back, coherent cache."),
    key("l2.ways", Count(1, 32), "8", "Lines in a set."),
    key("l2.latency", Duration, "8", "Time of a hit."),
    key("l2.misses", Count(1, 64), "10", "Misses that an out-of-order core may have under way (MSHRs). An in-order core has one."),

    key("llc.tiles", Count(1, 256), "8", "Tiles of the shared cache, interleaved by page."),
    key("llc.size", Bytes(256, 256 * MIB), "2MiB", "One tile."),
    key("llc.ways", Count(1, 32), "8", "Lines in a set."),
    key("llc.latency", Duration, "30", "Time of a hit."),

    key("directory.latency", Duration, "8", "Time of a look-up."),

    key("noc.topology", Choice(&["torus", "mesh"]), "torus", "Whether the edges of the grid wrap round."),
    key("noc.width", Auto(1, 32), "auto", "Routers in a row. The grid needs a node for each core and LLC tile, and one for the directory and the memory controller; tiles share nodes where it has fewer."),
    key("noc.height", Auto(1, 32), "auto", "Routers in a column."),
    key("noc.networks", Count(1, 5), "5", "Virtual networks. With fewer than five, classes of message share them."),
    key("noc.depth", Count(1, 64), "4", "Flits that a channel's input buffer holds."),
    key("noc.local_depth", Auto(1, 64), "auto", "The same for the channels from a tile. By default, noc.depth."),
    key("noc.flit_words", Count(1, 8), "4", "64-bit words in a flit."),
    key("noc.jitter", Count(0, 100_000), "0", "For stress tests: messages are held up at random by as many cycles as this."),

    key("memory.size", Bytes(4 * KIB, 1 << 48), "4GiB", "Physical memory. Only what is touched takes room on the host."),
    key("memory.scheduler_pages", Count(2, 32), "16", "Pages that the access scheduler holds: a power of two."),
    key("memory.predictor", Choice(&["adaptive", "paper"]), "adaptive", "What picks the pages to persist early: the paper's counters, or whichever of the coldest and the youngest pages has lately wasted fewer writes."),

    key("dram.ranks", Count(1, 16), "2", "Ranks."),
    key("dram.banks", Count(1, 64), "8", "Banks in a rank."),
    key("dram.hit_latency", Duration, "14ns", "Time to the first word of an open row."),
    key("dram.miss_latency", Duration, "42ns", "Time to the first word when another row must be closed first."),

    key("nvm.device", Choice(&["optane", "pcm", "stt-mram"]), "optane", "Sets the times, the endurance and the energies below to a device's. A key that is given wins, so take those out of a file that `jass config` printed."),
    key("nvm.ranks", Count(1, 16), "2", "Ranks, each of which is one module."),
    key("nvm.banks", Count(1, 64), "8", "Banks in a rank."),
    key("nvm.read_latency", Duration, "269ns", "Time of a read from the media."),
    key("nvm.buffer_latency", Duration, "88ns", "Time of a read that finds its block in the buffer, if that is less."),
    key("nvm.write_latency", Duration, "111ns", "Time from the start of a write until it is durable."),
    key("nvm.read_interval", Duration, "39ns", "Least time between the starts of a read and of a rank's next access."),
    key("nvm.write_interval", Duration, "111ns", "Least time between the starts of a write and of a rank's next access."),
    key("nvm.buffer", Bytes(256, 1024 * KIB), "16KiB", "A rank's buffer, which keeps the blocks last read and combines writes smaller than a block."),
    key("nvm.endurance", Count(1, 1 << 60), "1400000", "Writes that wear a block out."),
    key("nvm.capacity", Bytes(256, 1 << 50), "256GiB", "A rank's bytes, over which ideal levelling would spread the writes. Only the levelled lifetime depends on it."),
    key("nvm.read_energy", Energy, "unknown", "To read a bit from the media."),
    key("nvm.write_energy", Energy, "unknown", "To write a bit to the media."),
    key("nvm.buffer_read_energy", Energy, "0pJ", "To read a bit from the buffer, as every read does."),
    key("nvm.buffer_write_energy", Energy, "0pJ", "To write a bit to the buffer, as every write does."),

    key("checkpoint.scheme", Name, "jass", "How checkpoints are taken: jass, jass-log, jass-aggr, nvoverlay, picl, thynvm or none."),
    key("checkpoint.latency", Duration, "1ms", "CL: the time from the start of a checkpoint to its commit."),
    key("checkpoint.epoch", EpochSize, "2ms", "ES: a time, a number of stores by any one core (\"1M stores\"), or \"off\"."),
    key("checkpoint.bound", Choice(&["hard", "paper"]), "hard", "\"hard\" never exceeds CL and may stall stores for it; \"paper\" only steers toward CL."),
    key("checkpoint.event", Choice(&["none", "io", "syscall"]), "none", "What else starts a checkpoint: a program's input and output, or its every system call."),
    key("checkpoint.remote", Period, "off", "How often a remote node's message asks for a checkpoint."),
    key("checkpoint.scrub_step", Duration, "1000", "Under the paper's bound: the longest time between a scrubber's steps."),
    key("checkpoint.scrub_granularity", Count(1, 255), "1", "Under the paper's bound: rows of four sets that a scrubber visits in a step."),

    key("log.size", Bytes(4 * KIB, 1 << 31), "64MiB", "Under jass-log: the log in the NVM, a power of two. A longer one folds less, and takes longer to recover."),
    key("log.roots", Count(2, 1 << 16), "2048", "The pairs of blocks over which the writes of the root are spread: a power of two."),
    key("log.dense", Bytes(0, 512), "224", "The longest record that is logged. A page with more changes goes to its slot."),

    key("nvoverlay.buffer",  Bytes(0, 64 * MIB), "64KiB", "The controller's buffer, which absorbs repeated writes to a line within an epoch."),
    key("nvoverlay.layout", Choice(&["packed", "pages"]), "packed", "Whether any four of an epoch's lines share a block, or only those of one 4KiB page, as in its author's simulator."),

    key("picl.log", Bytes(16 * KIB, 1 << 40), "256MiB", "The undo log in the NVM, less its room for core records. Filling it ends the epoch."),

    key("thynvm.blocks", Count(1, 1 << 20), "2048", "Lines that an epoch may remap before it ends, and that stay remapped after it."),
    key("thynvm.pages", Count(0, 1 << 20), "4096", "Pages of 4KiB that DRAM holds."),

    key("ram.size", Bytes(256, 256 * MIB), "240KiB", "The bytes that jass_ram protects: any whole number of 256-byte pages. Only `gen` and `synth` read the ram keys."),
    key("ram.spare_pages", Count(1, 4096), "64", "Pages of RAM beyond those, to which a checkpoint's pages move so that stores need not wait for the NVM."),
    key("ram.dirty_pages", Count(1, 1 << 20), "1024", "The most pages that may wait for the NVM. It bounds the time from the power-fail pin to the commit."),
    key("ram.frequency", Hertz(1_000, 20_000_000_000), "50MHz", "The clock of jass_ram, by which its times become cycles."),
    key("ram.power_up", Duration, "1ms", "The wait from a reset until the NVM is first used."),
    key("ram.front", Choice(&["wishbone", "axi4"]), "wishbone", "The bus of the system's accesses. The registers are on Wishbone or AXI4-Lite to match."),
    key("ram.front_bits", Choice(&["32", "64"]), "32", "Its width."),
    key("ram.back", Choice(&["wishbone", "axi4", "block"]), "wishbone", "The bus to the RAM, or block RAM inside the core."),
    key("ram.back_base", Bytes(0, 1 << 32), "0", "The RAM's first byte on that bus."),
    key("ram.back_latency", Count(1, 10_000), "2", "The most cycles of an access to the RAM, from the first of its request to the last of its answer. Only the printed worst case depends on it."),
    key("ram.nvm", Choice(&["spi", "wishbone", "axi4"]), "spi", "The pins of an SPI FRAM or MRAM, or the bus to the NVM."),
    key("ram.nvm_base", Bytes(0, 1 << 32), "0", "The NVM's first byte on a bus."),
    key("ram.nvm_latency", Count(1, 100_000), "8", "As ram.back_latency, for an NVM on a bus."),
    key("ram.spi_divider", Count(2, 512), "2", "Cycles in a period of the SPI clock: an even number."),
    key("ram.spi_address_bytes", Count(2, 3), "3", "Bytes in the SPI part's addresses. Most parts of up to 64KiB have two."),
];

/// Each preset's name, and where it differs from the paper's table.
#[rustfmt::skip]
pub const PRESETS: &[(&str, &[(&str, &str)])] = &[
    ("paper", &[]),
    ("tiny", &[
        ("cores", "2"), ("core.quantum", "32"),
        ("l1.size", "1KiB"), ("l1.ways", "2"), ("l2.size", "4KiB"), ("l2.ways", "4"),
        ("llc.tiles", "1"), ("llc.size", "16KiB"), ("llc.ways", "4"), ("llc.latency", "10"),
        ("noc.networks", "2"), ("noc.depth", "2"), ("memory.size", "256MiB"),
        ("dram.hit_latency", "8"), ("dram.miss_latency", "20"),
        ("nvm.read_latency", "100"), ("nvm.read_interval", "12"), ("nvm.write_latency", "40"), ("nvm.write_interval", "40"),
        ("checkpoint.latency", "80k"), ("checkpoint.epoch", "100k"),
        ("log.size", "256KiB"), ("log.roots", "8"),
        ("nvoverlay.buffer", "1KiB"), ("picl.log", "32KiB"), ("thynvm.blocks", "128"), ("thynvm.pages", "4"),
    ]),
    ("fpga", &[
        ("cores", "1"), ("core.frequency", "50MHz"),
        ("l1.size", "256B"), ("l1.ways", "1"), ("l2.size", "1KiB"), ("l2.ways", "2"),
        ("llc.tiles", "1"), ("llc.size", "2KiB"), ("llc.ways", "2"), ("llc.latency", "4"),
        ("noc.topology", "mesh"), ("noc.networks", "1"), ("noc.depth", "2"), ("noc.flit_words", "1"),
        ("memory.size", "16MiB"), ("memory.scheduler_pages", "4"), ("dram.hit_latency", "2"), ("dram.miss_latency", "6"),
        ("nvm.read_latency", "16"), ("nvm.read_interval", "2"), ("nvm.write_latency", "6"), ("nvm.write_interval", "6"),
        ("log.size", "1MiB"), ("log.roots", "64"),
    ]),
];

/// What each value of `nvm.device` gives the other keys, where it differs from the paper's table.
#[rustfmt::skip]
pub const DEVICES: &[(&str, &[(&str, &str)])] = &[
    ("pcm", &[
        ("nvm.read_latency", "108ns"), ("nvm.buffer_latency", "53ns"), ("nvm.write_latency", "190ns"),
        ("nvm.read_interval", "40ns"), ("nvm.write_interval", "40ns"), ("nvm.endurance", "1e8"),
        ("nvm.read_energy", "2.47pJ"), ("nvm.write_energy", "16.82pJ"),
        ("nvm.buffer_read_energy", "0.93pJ"), ("nvm.buffer_write_energy", "1.02pJ"),
    ]),
    ("stt-mram", &[
        ("nvm.read_latency", "174ns"), ("nvm.buffer_latency", "39ns"), ("nvm.write_latency", "550ns"),
        ("nvm.read_interval", "60ns"), ("nvm.write_interval", "69ns"), ("nvm.endurance", "1e10"),
    ]),
];

//! The device tree: cores, memory, and a UART that the firmware emulates.

use crate::config::Config;
use anyhow::Result;
use std::ops::Range;
use vm_fdt::FdtWriter;

const UART: u64 = 1 << 40;
const EXTENSIONS: [&str; 11] = [
    "i", "m", "a", "f", "d", "c", "zicsr", "zifencei", "zba", "zbb", "zbs",
];

fn node(
    tree: &mut FdtWriter,
    name: &str,
    fill: impl FnOnce(&mut FdtWriter) -> vm_fdt::FdtWriterResult<()>,
) -> vm_fdt::FdtWriterResult<()> {
    let node = tree.begin_node(name)?;
    fill(tree)?;
    tree.end_node(node)
}

fn core(tree: &mut FdtWriter, id: u32) -> vm_fdt::FdtWriterResult<()> {
    let (letters, words) = EXTENSIONS.split_at(6);
    tree.property_string("device_type", "cpu")?;
    tree.property_u32("reg", id)?;
    tree.property_string("compatible", "riscv")?;
    tree.property_string("mmu-type", "riscv,sv39")?;
    tree.property_string(
        "riscv,isa",
        &format!("rv64{}_{}", letters.concat(), words.join("_")),
    )?;
    tree.property_string("riscv,isa-base", "rv64i")?;
    tree.property_string_list("riscv,isa-extensions", EXTENSIONS.map(String::from).into())?;
    node(tree, "interrupt-controller", |tree| {
        tree.property_string("compatible", "riscv,cpu-intc")?;
        tree.property_u32("#interrupt-cells", 1)?;
        tree.property_null("interrupt-controller")?;
        tree.property_phandle(id + 1)
    })
}

pub fn describe(
    config: &Config,
    memory: Range<u64>,
    initrd: Range<u64>,
    command_line: &str,
) -> Result<Vec<u8>> {
    let (mut tree, uart) = (FdtWriter::new()?, format!("serial@{UART:x}"));
    // With a seed, the kernel's random numbers are ready at once, and the same in every run.
    let mut seed = [0; 64];
    fastrand::Rng::with_seed(config.seed).fill(&mut seed);
    node(&mut tree, "", |tree| {
        tree.property_u32("#address-cells", 2)?;
        tree.property_u32("#size-cells", 2)?;
        tree.property_string("compatible", "jass")?;
        tree.property_string("model", "jass")?;
        node(tree, "chosen", |tree| {
            tree.property_string("bootargs", command_line)?;
            tree.property_string("stdout-path", &format!("/{uart}"))?;
            if !initrd.is_empty() {
                tree.property_u64("linux,initrd-start", initrd.start)?;
                tree.property_u64("linux,initrd-end", initrd.end)?;
            }
            tree.property("rng-seed", &seed)
        })?;
        node(tree, "cpus", |tree| {
            tree.property_u32("#address-cells", 1)?;
            tree.property_u32("#size-cells", 0)?;
            tree.property_u32("timebase-frequency", config.core.frequency as u32)?;
            (0..config.cores as u32)
                .try_for_each(|id| node(tree, &format!("cpu@{id:x}"), |tree| core(tree, id)))
        })?;
        node(tree, &format!("memory@{:x}", memory.start), |tree| {
            tree.property_string("device_type", "memory")?;
            tree.property_array_u64("reg", &[memory.start, memory.end - memory.start])
        })?;
        // Linux polls it, and moves a whole FIFO each time.
        node(tree, &uart, |tree| {
            tree.property_string("compatible", "ns16550a")?;
            tree.property_array_u64("reg", &[UART, 8])?;
            tree.property_u32("clock-frequency", 64_000_000)?;
            tree.property_u32("fifo-size", 1024)?;
            tree.property_u32("tx-threshold", 0)
        })
    })?;
    Ok(tree.finish()?)
}

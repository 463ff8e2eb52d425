/* The firmware runs in machine mode from the reset vector. src/workload/linux/mod.rs has the map. */
ENTRY(reset)
SECTIONS {
    queue = 0x1000;
    boot = 0x1040;
    stacks = 0x80000;
    . = 0x50000;
    .text : { KEEP(*(.text.reset)) *(.text*) *(.rodata* .srodata*) }
    .data ALIGN(256) : { *(.data* .sdata* .sbss* .bss*) }
    ASSERT(. <= stacks, "the firmware runs into its stacks")
    /DISCARD/ : { *(.comment .eh_frame) }
}

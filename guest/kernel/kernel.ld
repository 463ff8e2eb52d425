/* The kernel runs in machine mode, at physical addresses, from the reset vector. */
ENTRY(reset)
SECTIONS {
    boot = 0x1040;
    queue = 0x1000;
    . = 0x50000;
    .text : { KEEP(*(.text.reset)) *(.text*) *(.rodata* .srodata*) }
    .data ALIGN(256) : { *(.data* .sdata*) }
    .bss ALIGN(256) : { *(.sbss* .bss*) }
    /DISCARD/ : { *(.comment .eh_frame) }
}

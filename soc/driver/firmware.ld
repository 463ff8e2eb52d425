/* Code in `rom`, and all that is writable in `jass_ram`. regions.ld gives those two regions and
 * `jass_registers`; LiteX writes that file. Link with --build-id. */
INCLUDE regions.ld
ENTRY(_start)

jass_registers = ORIGIN(jass_registers);
__stack_top = ORIGIN(jass_ram) + LENGTH(jass_ram);

SECTIONS {
    .text : { KEEP(*(.text.start)) *(.text .text.*) } > rom
    .rodata : { *(.rodata .rodata.* .srodata .srodata.*) . = ALIGN(4); } > rom
    .note.gnu.build-id : { __build_id = .; KEEP(*(.note.gnu.build-id)) } > rom

    .jass (NOLOAD) : { KEEP(*(.jass)) } > jass_ram
    .data : ALIGN(4) {
        __data_start = .;
        *(.data .data.* .sdata .sdata.*)
        . = ALIGN(4);
        __data_end = .;
    } > jass_ram AT > rom
    __data_image = LOADADDR(.data);
    .bss (NOLOAD) : { *(.sbss .sbss.* .bss .bss.* COMMON) . = ALIGN(4); __bss_end = .; } > jass_ram

    /DISCARD/ : { *(.eh_frame .comment) }
}

ASSERT(SIZEOF(.note.gnu.build-id) > 16, "link with --build-id, which gives the firmware its ID")

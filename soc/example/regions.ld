/* The address map of soc.v. soc.py defines the RAM's size. */
MEMORY {
    rom : ORIGIN = 0x00000000, LENGTH = 8K
    jass_ram : ORIGIN = 0x40000000, LENGTH = jass_ram_size
    jass_registers : ORIGIN = 0x80000000, LENGTH = 64
}

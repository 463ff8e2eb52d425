/* Which CPU the driver is built for, and how it turns interrupts on and off.
 *
 * Define JASS_VEXRISCV or JASS_PICORV32, and JASS_INTERRUPT as the number of the core's interrupt
 * line. With neither, the CPU has the standard machine mode, and the line is its external
 * interrupt. Under LiteX, the generated headers say all this. */
#ifndef JASS_CPU_H
#define JASS_CPU_H

#if __has_include(<generated/soc.h>)
#include <generated/soc.h>
#ifdef CONFIG_CPU_TYPE_VEXRISCV
#define JASS_VEXRISCV
#elif defined(CONFIG_CPU_TYPE_PICORV32)
#define JASS_PICORV32
#endif
#endif

#if __riscv_xlen != 32 || defined(__riscv_flen) || defined(__riscv_32e)
#error "The driver saves the registers of RV32I only, with no floating-point ones."
#endif

#define MSTATUS_MIE 0x8
#define MIE_EXTERNAL 0x800
/* VexRiscv's mask of its external lines. */
#define VEXRISCV_MASK 0xbc0

#ifndef __ASSEMBLER__

#include <stdint.h>

#ifdef JASS_PICORV32

/* Sets the mask of the interrupts that are off, and returns the old one. */
static inline uint32_t swap_mask(uint32_t mask) {
    __asm__ volatile(".insn r 0x0b, 6, 3, %0, %0, x0" : "+r"(mask) : : "memory");
    return mask;
}

static inline uint32_t interrupts_off(void) {
    return swap_mask(~0u);
}

static inline void interrupts_restore(uint32_t before) {
    swap_mask(before);
}

static inline void interrupts_start(void) {
    swap_mask(interrupts_off() & ~(1u << JASS_INTERRUPT));
}

#else

static inline uint32_t interrupts_off(void) {
    uint32_t status;
    __asm__ volatile("csrrci %0, mstatus, %1" : "=r"(status) : "i"(MSTATUS_MIE) : "memory");
    return status & MSTATUS_MIE;
}

static inline void interrupts_restore(uint32_t before) {
    __asm__ volatile("csrs mstatus, %0" : : "r"(before) : "memory");
}

static inline void interrupts_start(void) {
#ifdef JASS_VEXRISCV
    __asm__ volatile("csrs %0, %1" : : "i"(VEXRISCV_MASK), "r"(1u << JASS_INTERRUPT));
#endif
    __asm__ volatile("csrs mie, %0" : : "r"(MIE_EXTERNAL));
    interrupts_restore(MSTATUS_MIE);
}

#endif
#endif
#endif

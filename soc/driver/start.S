/* Start-up code and a trap handler for firmware that runs from ROM, with its data in jass_ram. */
#include "jass_cpu.h"

#define FRAME 80

.macro caller_saved op
    .set place, 0
    .irp register, t0, t1, t2, t3, t4, t5, t6, ra, a0, a1, a2, a3, a4, a5, a6, a7
    \op \register, place(sp)
    .set place, place + 4
    .endr
.endm

    .section .text.start, "ax"
    .option push
    .option norvc
    .option norelax
    .global _start
_start:
    j boot
    /* PicoRV32 takes its interrupts here. */
    .balign 16
    .option pop
trap:
    addi sp, sp, -FRAME
    caller_saved sw

#ifdef JASS_PICORV32
#define PC 64
#define MASK 68
#define GETQ(rd, q) .insn r 0x0b, 4, 0, rd, x##q, x0
#define SETQ(q, rs) .insn r 0x0b, 2, 1, x##q, rs, x0
#define MASKIRQ(rd, rs) .insn r 0x0b, 6, 3, rd, rs, x0
#define RETIRQ .insn r 0x0b, 0, 2, x0, x0, x0

    /* After a cut the CPU does not know that it is in a handler, so it may take an interrupt at
     * either of the two last instructions below, and overwrite q0. Then q2 and q3 still hold the
     * way back. */
    GETQ(t0, 0)
    la t1, unmasked
    sub t1, t0, t1
    sltiu t1, t1, 8
    beqz t1, 1f
    GETQ(t0, 3)
    sw t0, 0(sp)
    GETQ(t0, 2)
1:  sw t0, PC(sp)
    li t0, -1
    MASKIRQ(t0, t0)
    sw t0, MASK(sp)
    call jass_other_trap
    call jass_interrupt
    lw t0, PC(sp)
    SETQ(0, t0)
    SETQ(2, t0)
    caller_saved lw
    SETQ(3, t0)
    lw t0, MASK(sp)
    addi sp, sp, FRAME
    MASKIRQ(x0, t0)
unmasked:
    GETQ(t0, 3)
    RETIRQ
#else
    /* A cut loses the trap's cause, so the firmware's own handler runs before the checkpoint. */
    call jass_other_trap
    call jass_interrupt
    caller_saved lw
    addi sp, sp, FRAME
    mret
#endif

boot:
#ifndef JASS_PICORV32
    la t0, trap
    csrw mtvec, t0
#endif
    /* The first word of the linker's hash of the firmware, after the note's header. */
    la t0, __build_id
    lw a0, 16(t0)
    call jass_boot

    /* There was nothing to resume. */
    la sp, __stack_top
    la t0, __data_start
    la t1, __data_end
    la t2, __data_image
1:  bgeu t0, t1, 2f
    lw t3, 0(t2)
    sw t3, 0(t0)
    addi t0, t0, 4
    addi t2, t2, 4
    j 1b
2:  la t1, __bss_end
3:  bgeu t0, t1, 4f
    sw zero, 0(t0)
    addi t0, t0, 4
    j 3b
4:  call jass_enable
    call main
5:  j 5b

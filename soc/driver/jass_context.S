/* Saves the CPU's registers for a checkpoint, and loads them again after a cut.
 *
 * jass_save is an ordinary function, so it saves only what a callee must. The rest are already on
 * the stack: its caller, or the trap handler, has put them there. */
#include "jass_cpu.h"
#include "jass_driver.h"
#include "jass_ram.h"

/* The record at the start of the RAM, where any firmware finds it. */
#define ID 0
#define INVERTED_ID 4
#define STACK 8
#define RESULT 12

#define FRAME 80
#define CSRS 60

    .section .jass, "aw", @nobits
    .balign 4
record:
    .zero 16

.macro callee_saved op
    .set place, 0
    .irp register, ra, gp, tp, s0, s1, s2, s3, s4, s5, s6, s7, s8, s9, s10, s11
    \op \register, place(sp)
    .set place, place + 4
    .endr
.endm

/* mtvec is not among them, since some CPUs cannot read it. Set it before jass_boot. */
.macro each_csr op
#ifndef JASS_PICORV32
    \op mstatus, CSRS
    \op mie, CSRS + 4
    \op mepc, CSRS + 8
#ifdef JASS_VEXRISCV
    \op VEXRISCV_MASK, CSRS + 12
#else
    \op mscratch, CSRS + 12
#endif
#endif
.endm

.macro save_csr name, place
    csrr t0, \name
    sw t0, \place(sp)
.endm

.macro load_csr name, place
    lw t0, \place(sp)
    csrw \name, t0
.endm

.macro return_if flag, result
    li a0, \result
    andi t2, t1, \flag
    bnez t2, no_resume
.endm

    .text
    .global jass_save
jass_save:
    addi sp, sp, -FRAME
    callee_saved sw
    each_csr save_csr
    la t0, record
    sw sp, STACK(t0)
    call jass_write_back
    la t0, jass_registers
    li t1, 1
#ifndef JASS_PICORV32
    fence
#endif
    sw t1, JASS_RAM_TRIGGER_OFFSET(t0)
    /* A store may be posted, so read back to know that this one has arrived. */
    lw t1, JASS_RAM_STATUS_OFFSET(t0)
#ifndef JASS_PICORV32
    fence
#endif
    lw ra, 0(sp)
    addi sp, sp, FRAME
    li a0, 0
    ret

    .global jass_boot
jass_boot:
    la t0, jass_registers
    la t3, record
1:  lw t1, JASS_RAM_STATUS_OFFSET(t0)
    andi t2, t1, JASS_RAM_STATUS_READY
    beqz t2, 1b
    /* If the CPU was reset without the core, the RAM has moved on from the checkpoint. */
    lw t2, JASS_RAM_CONTROL_OFFSET(t0)
    andi t2, t2, JASS_RAM_CONTROL_ENABLE
    beqz t2, 2f
restore:
    li t2, JASS_RAM_BOOT_RESTORE
    sw t2, JASS_RAM_BOOT_OFFSET(t0)
    j 1b

2:  mv t4, a0
    not t5, a0
    return_if JASS_RAM_STATUS_NVM_FAULT, JASS_NVM_FAULT
    return_if JASS_RAM_STATUS_RAM_FAULT, JASS_RAM_FAULT
    return_if JASS_RAM_STATUS_DAMAGED, JASS_DAMAGED
    andi t2, t1, JASS_RAM_STATUS_FOUND
    bnez t2, found
    sw t4, ID(t3)
    sw t5, INVERTED_ID(t3)
    li a0, JASS_COLD
no_resume:
    sw a0, RESULT(t3)
    ret

found:
    li a0, JASS_OTHER_FIRMWARE
    lw t2, ID(t3)
    bne t2, t4, no_resume
    lw t2, INVERTED_ID(t3)
    bne t2, t5, no_resume
    /* Every checkpoint holds JASS_COLD. Any other result was left by firmware that has run in this
     * RAM since the core restored it. */
    lw t2, RESULT(t3)
    li a0, JASS_COLD
    bne t2, a0, restore
    li t2, JASS_RAM_CONTROL_ENABLE
    sw t2, JASS_RAM_CONTROL_OFFSET(t0)
    lw sp, STACK(t3)
    each_csr load_csr
    callee_saved lw
    addi sp, sp, FRAME
    li a0, 1
    ret

    .global jass_boot_result
jass_boot_result:
    la t0, record
    lw a0, RESULT(t0)
    ret

    .global jass_discard
jass_discard:
#ifdef JASS_PICORV32
    li t0, -1
    .insn r 0x0b, 6, 3, x0, t0, x0
#else
    csrci mstatus, MSTATUS_MIE
#endif
    la t0, jass_registers
    li t1, JASS_RAM_BOOT_DISCARD
    sw t1, JASS_RAM_BOOT_OFFSET(t0)
    /* The core resets the CPU. This serves a system that leaves cpu_reset unconnected. */
    j _start

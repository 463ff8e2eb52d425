/* Reset and traps. `mscratch` is the top of the hart's stack. */

#define USER_ECALL 8
#define JASS_CALLS 0x4a
#define EVENT_SYSCALL 2
#define BY_EVENT 2
#define FRAME_BYTES 256

.macro each_register op
    .irp n, 1,3,4,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31
    \op x\n, 8 * \n(sp)
    .endr
.endm

    .section .text.reset, "ax"
    .globl reset

reset:
    csrr a0, mhartid
    addi t0, a0, 1
    slli t0, t0, 12
    la sp, stacks
    add sp, sp, t0
    csrw mscratch, sp
    la t0, trap
    csrw mtvec, t0
    tail start

    .balign 4
trap:
    csrrw sp, mscratch, sp
    sd t0, 8 * 5 - FRAME_BYTES(sp)
    csrr t0, mcause
    addi t0, t0, -USER_ECALL
    bnez t0, 2f
    srli t0, a7, 8
    addi t0, t0, -JASS_CALLS
    beqz t0, 2f

/* Any other system call goes on to Linux, as if it had been delegated. */
    ld t0, boot
    addi t0, t0, -EVENT_SYSCALL
    bnez t0, 1f
    csrwi 0x7c4, BY_EVENT
1:  csrwi scause, USER_ECALL
    csrr t0, stvec
    andi t0, t0, -4
    csrrw t0, mepc, t0
    csrw sepc, t0
    /* Clear SIE, SPIE and SPP. Then the old SIE becomes SPIE, and MPP becomes the supervisor's. */
    li t0, 0x122
    csrrc t0, mstatus, t0
    andi t0, t0, 2
    slli t0, t0, 4
    addi t0, t0, 0x400
    addi t0, t0, 0x400
    csrs mstatus, t0
    ld t0, 8 * 5 - FRAME_BYTES(sp)
    csrrw sp, mscratch, sp
    mret

2:  addi sp, sp, -FRAME_BYTES
    each_register sd
    addi t0, sp, FRAME_BYTES
    csrrw t0, mscratch, t0
    sd t0, 8 * 2(sp)
    mv a0, sp
    call handle_trap
    each_register ld
    ld t0, 8 * 5(sp)
    ld sp, 8 * 2(sp)
    mret

    .ascii SOURCES

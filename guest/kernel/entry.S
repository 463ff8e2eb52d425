/* Reset, traps, and the registers that C cannot name. The offsets are those of kernel.h. */

#define BOOT_CORES_ADDRESS 0
#define THREAD_FLOATS 256
#define THREAD_FCSR 512
#define THREAD_CORE 520
#define FLOAT_UNIT_ON 0x6000

.macro each_register op
    .irp n, 1,2,3,4,5,6,7,8,9,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31
    \op x\n, 8 * \n(a0)
    .endr
.endm

.macro each_float op
    .irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31
    \op f\n, THREAD_FLOATS + 8 * \n(a0)
    .endr
.endm

    .section .text.reset, "ax"
    .globl reset, enter_user, save_floats, load_floats

/* Each core has a frame: its `struct core` at the top, and its stack below that. */
reset:
    csrr t0, mhartid
    slli t0, t0, 12
    ld tp, boot + BOOT_CORES_ADDRESS
    add tp, tp, t0
    mv sp, tp
    la t0, trap
    csrw mtvec, t0
    li t0, FLOAT_UNIT_ON
    csrs mstatus, t0
    tail start_core

/* Only user code traps. `mscratch` is its thread, whose first word is the PC. */
    .balign 4
trap:
    csrrw a0, mscratch, a0
    each_register sd
    csrr t0, mscratch
    sd t0, 80(a0)
    csrr t0, mepc
    sd t0, 0(a0)
    ld tp, THREAD_CORE(a0)
    mv sp, tp
    tail handle_trap

enter_user:
    csrw mscratch, a0
    ld t0, 0(a0)
    csrw mepc, t0
    each_register ld
    ld a0, 80(a0)
    mret

save_floats:
    each_float fsd
    frcsr t0
    sd t0, THREAD_FCSR(a0)
    ret

load_floats:
    each_float fld
    ld t0, THREAD_FCSR(a0)
    fscsr t0
    ret

    .ascii SOURCES

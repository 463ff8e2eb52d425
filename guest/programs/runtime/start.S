/* The entry point, and the start of a thread. */

#include <asm/unistd.h>

/* CLONE_VM, FS, FILES, SIGHAND, THREAD and SYSVSEM. */
#define NEW_THREAD 0x50f00

    .globl _start, spawn

_start:
    .option push
    .option norelax
    la gp, __global_pointer$
    .option pop
    mv a0, sp
    tail start

/* long spawn(u64 thread, void *stack) */
spawn:
    mv t0, a0
    li a0, NEW_THREAD
    li a7, __NR_clone
    ecall
    beqz a0, 1f
    ret
1:  mv a0, t0
    call start_thread
    li a0, 0
    li a7, __NR_exit
    ecall

    .ascii SOURCES

/* The hardware as the kernel sees it, and what the loader leaves for it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

typedef unsigned char u8;
typedef unsigned int u32;
typedef unsigned long u64;

#define FRAME 4096ul
#define NEVER (~0ul)
#define MOST_CORES 256

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define ROUND_UP(n, unit) (((n) + (unit)-1) & -(u64)(unit))

#define read_csr(name)                                                                             \
    ({                                                                                             \
        u64 value_;                                                                                \
        __asm__ volatile("csrr %0, " #name : "=r"(value_));                                        \
        value_;                                                                                    \
    })
#define write_csr(name, value) __asm__ volatile("csrw " #name ", %0" ::"r"((u64)(value)) : "memory")
/* Accesses perform in order, so only the compiler needs a fence. */
#define barrier() __asm__ volatile("" ::: "memory")

/* The checkpoint controller's registers. */
#define set_latency(cycles) write_csr(0x7c2, cycles)
#define get_latency() read_csr(0x7c2)
#define set_epoch(cycles) write_csr(0x7c3, cycles)
#define trigger(cause) write_csr(0x7c4, cause)
enum { CAUSE_EVENT = 2, CAUSE_REQUEST = 3, CAUSE_EXIT = 5, CAUSE_OUTPUT = 6 };

/* The core-local interruptor. */
#define SOFTWARE_INTERRUPTS ((volatile u32 *)(1ul << 52))
#define TIME_COMPARES ((volatile u64 *)((1ul << 52) + 0x4000))
enum { SOFTWARE_INTERRUPT = 1 << 3, TIMER_INTERRUPT = 1 << 7 };

static inline u64 now(void) {
    return read_csr(time);
}

enum { EVENT_NONE, EVENT_IO, EVENT_SYSCALL };

/* Written by src/workload/loader.rs. */
extern const struct boot {
    u64 first_core;
    u64 cores, frequency, seed;
    u64 event;
    u64 free_memory, memory_size, page_table;
    u64 entry, stack_pointer, stack_top, stack_limit, program_break;
    /* Where the first stack has the auxiliary vector, the arguments and the environment. */
    u64 vector, vector_end, arguments, environment, environment_end;
    /* Code that calls rt_sigreturn. */
    u64 signal_return;
    u64 area_count;
    struct {
        u64 start, end, protection, flags;
    } areas[];
} boot;

/* The output queue: a ring of changes, which the host reads from each committed checkpoint. */
extern struct queue {
    /* Bytes ever queued. */
    volatile u64 tail;
    u8 *ring;
    u64 size;
} queue;

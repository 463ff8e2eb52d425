/* The kernel's one lock, and sleeping.
 *
 * An interrupt only says "look again": a power cut loses some, and recovery raises one on every
 * core. So each sleeper acknowledges, then tests its condition in memory, then sleeps. */

#include "kernel.h"

/* A ticket lock whose waiters sleep, since a spinning core costs the host time. */
static struct {
    volatile u32 next, serving;
    volatile u8 holders[MOST_CORES];
} tickets __attribute__((aligned(64)));

void interrupt(struct core *core) {
    barrier();
    SOFTWARE_INTERRUPTS[id_of(core)] = 1;
}

void acknowledge_interrupt(void) {
    SOFTWARE_INTERRUPTS[this_core->id] = 0;
    barrier();
}

void doze(u64 until) {
    TIME_COMPARES[this_core->id] = until;
    __asm__ volatile("wfi" ::: "memory");
    acknowledge_interrupt();
}

void nap(u64 cycles) {
    doze(now() + cycles);
}

void lock(void) {
    u32 ticket = __atomic_fetch_add(&tickets.next, 1, __ATOMIC_RELAXED);
    if (tickets.serving != ticket) {
        tickets.holders[ticket % MOST_CORES] = this_core->id;
        while (tickets.serving != ticket)
            doze(NEVER);
    }
    barrier();
}

void unlock(void) {
    barrier();
    u32 ticket = ++tickets.serving;
    if (tickets.next != ticket)
        interrupt(core_at(tickets.holders[ticket % MOST_CORES]));
}

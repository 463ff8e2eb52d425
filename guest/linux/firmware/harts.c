/* Each hart's timer, and what harts ask of each other. */

#include "firmware.h"

#define DOORBELLS ((volatile u32 *)(1ul << 52))
#define ALARMS ((volatile u64 *)((1ul << 52) + 0x4000))

enum state { STOPPED, CLAIMED, STARTING, RUNNING };

static volatile struct hart {
    u64 state, address, argument;
    /* When Linux's timer is due, and when Linux is given up for dead. Zero is never. */
    u64 timer, watchdog;
    u64 has_ipi;
    /* The harts that wait for this one to flush its TLB or its code, and those that it waits for.
     */
    u64 askers[2], awaited;
} __attribute__((aligned(128))) harts[MOST_HARTS];
static volatile bool is_halted;

#define this_hart (&harts[csr_read(mhartid)])
#define each_hart(id, mask)                                                                        \
    for (u64 id = 0; id < boot.harts; id++)                                                        \
        if ((mask) >> id & 1)

static u64 next_alarm(void) {
    return MIN(this_hart->timer - 1, this_hart->watchdog - 1);
}

static void arm(u64 time) {
    ALARMS[csr_read(mhartid)] = time;
}

void set_timer(u64 time) {
    this_hart->timer = time + 1;
    if (this_hart->watchdog) {
        this_hart->watchdog = 0;
        forget_panic();
    }
    csr_clear(mip, STIP);
    arm(time);
}

void set_watchdog(u64 time) {
    this_hart->watchdog = time + 1;
    arm(next_alarm());
}

void take_timer(void) {
    if (csr_read(time) >= this_hart->watchdog - 1)
        power_off(LINUX_FAILED, "the kernel has stopped before it could start its timer");
    this_hart->timer = 0;
    csr_set(mip, STIP);
    arm(next_alarm());
}

void take_doorbell(void) {
    u64 me = csr_read(mhartid);
    DOORBELLS[me] = 0;
    while (is_halted) {
        csr_write(mie, 0);
        __asm__ volatile("wfi");
    }
    if (this_hart->has_ipi && atomic(exchange_n, &this_hart->has_ipi, 0))
        csr_set(mip, SSIP);
    for (int is_for_code = 0; is_for_code < 2; is_for_code++) {
        if (!this_hart->askers[is_for_code])
            continue;
        u64 askers = atomic(exchange_n, &this_hart->askers[is_for_code], 0);
        if (is_for_code)
            __asm__ volatile("fence.i" ::: "memory");
        else
            __asm__ volatile("sfence.vma" ::: "memory");
        each_hart(asker, askers) {
            if (!atomic(and_fetch, &harts[asker].awaited, ~(1ul << me)) && asker != me)
                DOORBELLS[asker] = 1;
        }
    }
}

/* Sleeps until one of these interrupts, whatever Linux has pending. */
static void wait_for(u64 interrupts) {
    u64 enabled = csr_read(mie);
    csr_write(mie, interrupts);
    __asm__ volatile("wfi" ::: "memory");
    csr_write(mie, enabled);
    take_doorbell();
}

void nap(u64 cycles) {
    arm(csr_read(time) + cycles);
    wait_for(MSIP | MTIP);
    arm(next_alarm());
}

void send_ipi(u64 mask) {
    each_hart(id, mask) {
        harts[id].has_ipi = true;
        DOORBELLS[id] = 1;
    }
}

void remote_fence(u64 mask, bool is_for_code) {
    this_hart->awaited = mask;
    each_hart(id, mask) {
        atomic(fetch_or, &harts[id].askers[is_for_code], 1ul << csr_read(mhartid));
        DOORBELLS[id] = 1;
    }
    while (this_hart->awaited)
        wait_for(MSIP);
}

long start_hart(u64 id, u64 address, u64 argument) {
    enum { ALREADY_STARTED = -6 };
    if (!__sync_bool_compare_and_swap(&harts[id].state, STOPPED, CLAIMED))
        return ALREADY_STARTED;
    harts[id].address = address;
    harts[id].argument = argument;
    harts[id].state = STARTING;
    DOORBELLS[id] = 1;
    return 0;
}

/* In the SBI's numbers. */
long hart_status(u64 id) {
    return harts[id].state == RUNNING ? 0 : harts[id].state == STOPPED ? 1 : 2;
}

void run_hart(u64 argument, u64 address) {
    this_hart->state = RUNNING;
    enter_linux(csr_read(mhartid), argument, address);
}

void stop_hart(void) {
    set_timer(NEVER);
    __sync_bool_compare_and_swap(&this_hart->state, RUNNING, STOPPED);
    while (this_hart->state != STARTING)
        wait_for(MSIP);
    run_hart(this_hart->argument, this_hart->address);
}

void halt_all(void) {
    is_halted = true;
    each_hart(id, ~0ul) DOORBELLS[id] = 1;
    for (;;)
        take_doorbell();
}

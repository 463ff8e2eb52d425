/* Puts threads on cores: one ready queue, time slices, wait lists and deadlines. */

#include "kernel.h"

#define SLICE_CYCLES 200000
#define WAIT_LISTS 61

/* Cores from this number on have never had a thread. */
u64 cores_used = 1;
static u64 cores_busy = 1;
static struct core *idle_cores;
static struct thread *volatile first_ready, *last_ready;
static struct thread *wait_lists[WAIT_LISTS], *timed;
/* The deadline of `timed`, for reading without the lock. */
static volatile u64 next_deadline = NEVER;

void make_ready(struct thread *thread) {
    struct core *core = idle_cores;
    if (core)
        idle_cores = core->next_idle;
    else if (cores_used < boot.cores)
        core = core_at(cores_used++);
    if (core) {
        cores_busy++;
        barrier();
        core->thread = thread;
        interrupt(core);
        return;
    }
    thread->next = NULL;
    if (first_ready)
        last_ready->next = thread;
    else
        first_ready = thread;
    last_ready = thread;
}

static struct thread **wait_list(u64 channel) {
    return &wait_lists[channel / 4 % WAIT_LISTS];
}

static void join_wait_list(struct thread *thread, u64 channel) {
    struct thread **link = wait_list(channel);
    while (*link)
        link = &(*link)->next;
    *link = thread;
    thread->next = NULL;
    thread->channel = channel;
}

static void leave_wait_list(struct thread *thread) {
    struct thread **link = wait_list(thread->channel);
    while (*link != thread)
        link = &(*link)->next;
    *link = thread->next;
    thread->channel = 0;
}

void drop_thread(void) {
    this_core->thread = NULL;
}

void block(u64 channel, u64 deadline) {
    struct thread *thread = this_core->thread;
    save_floats(thread);
    drop_thread();
    join_wait_list(thread, channel);
    thread->restarts = false;
    thread->wake_bits = ~0u;
    thread->deadline = deadline;
    if (deadline == NEVER)
        return;
    struct thread **link = &timed;
    while (*link && (*link)->deadline <= deadline)
        link = &(*link)->next_timed;
    thread->next_timed = *link;
    *link = thread;
    next_deadline = timed->deadline;
}

long block_and_restart(u64 channel, u64 deadline) {
    struct thread *thread = this_core->thread;
    block(channel, deadline);
    thread->restarts = true;
    return RESTART;
}

void unblock(struct thread *thread) {
    leave_wait_list(thread);
    if (thread->deadline != NEVER) {
        struct thread **link = &timed;
        while (*link != thread)
            link = &(*link)->next_timed;
        *link = thread->next_timed;
        next_deadline = timed ? timed->deadline : NEVER;
    }
    make_ready(thread);
}

long wake(u64 channel, long most, u32 bits) {
    long woken = 0;
    for (struct thread *thread = *wait_list(channel), *next; thread && woken < most;
         thread = next) {
        next = thread->next;
        if (thread->channel == channel && thread->wake_bits & bits) {
            if (!thread->restarts)
                thread->registers[A0] = 0;
            unblock(thread);
            woken++;
        }
    }
    return woken;
}

long requeue(u64 from, u64 to, long most) {
    long moved = 0;
    for (struct thread *thread = *wait_list(from), *next; thread && moved < most && from != to;
         thread = next) {
        next = thread->next;
        if (thread->channel == from) {
            leave_wait_list(thread);
            join_wait_list(thread, to);
            moved++;
        }
    }
    return moved;
}

static void wake_the_due(void) {
    while (timed && timed->deadline <= now())
        unblock(timed);
}

void yield(void) {
    struct thread *thread = this_core->thread;
    if (first_ready) {
        save_floats(thread);
        drop_thread();
        make_ready(thread);
    }
}

/* Takes the lock only if there is something to do. */
void tick(void) {
    bool slice_over = now() >= this_core->slice_end;
    if (slice_over)
        this_core->slice_end = now() + SLICE_CYCLES;
    if (next_deadline > now() && !(slice_over && first_ready))
        return;
    lock();
    wake_the_due();
    if (slice_over)
        yield();
    leave_kernel();
}

void run_thread(struct thread *thread) {
    if (thread->pending_signals & ~thread->blocked_signals) {
        lock();
        deliver_signals(thread);
        unlock();
    }
    /* From here on, whoever changes a mapping or ends the program interrupts this core. */
    this_core->in_user = true;
    while (ended)
        doze(NEVER);
    u64 version = mappings_version;
    if (this_core->mappings_version != version) {
        __asm__ volatile("sfence.vma" ::: "memory");
        if ((this_core->mappings_version ^ version) >> 32)
            __asm__ volatile("fence.i" ::: "memory");
        this_core->mappings_version = version;
    }
    TIME_COMPARES[this_core->id] = MIN(this_core->slice_end, next_deadline);
    enter_user(thread);
}

static _Noreturn void switch_to(struct thread *thread) {
    thread->core = this_core;
    this_core->slice_end = now() + SLICE_CYCLES;
    load_floats(thread);
    run_thread(thread);
}

void idle(void) {
    while (!this_core->thread) {
        u64 deadline = ended ? NEVER : next_deadline;
        if (deadline > now()) {
            doze(deadline);
        } else {
            lock();
            wake_the_due();
            unlock();
        }
    }
    switch_to(this_core->thread);
}

void leave_kernel(void) {
    struct thread *thread = this_core->thread;
    if (thread) {
        unlock();
        run_thread(thread);
    }
    if (first_ready) {
        this_core->thread = first_ready;
        first_ready = first_ready->next;
    } else if (--cores_busy == 0 && !timed) {
        end_program(128 + SIGKILL, END_DEADLOCK, threads, 0);
    } else {
        this_core->next_idle = idle_cores;
        idle_cores = this_core;
    }
    unlock();
    idle();
}

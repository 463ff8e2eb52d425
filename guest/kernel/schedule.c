/* Puts threads on cores: one ready queue, time slices and affinity. */

#include "memory.h"
#include "signal.h"

#define SLICE_CYCLES 200000

/* Cores from this number on have never had a thread. */
u64 cores_used;
static u64 cores_busy;
static struct core *idle_cores;
static struct thread *volatile first_ready, *last_ready;
/* The cycles of all threads, up to when each was last given a core. */
static u64 cycles_spent;

static bool may_run(const struct thread *thread, const struct core *core) {
    return !(thread->barred_cores[id_of(core) / 64] >> id_of(core) % 64 & 1);
}

static void give(struct core *core, struct thread *thread) {
    thread->running_since = wall_cycles();
    barrier();
    core->thread = thread;
}

static void make_idle(struct core *core) {
    core->next_idle = idle_cores;
    idle_cores = core;
}

static struct core *take_idle_core(const struct thread *thread) {
    for (struct core **link = &idle_cores, *core; (core = *link); link = &core->next_idle) {
        if (may_run(thread, core)) {
            *link = core->next_idle;
            return core;
        }
    }
    while (cores_used < boot.cores) {
        struct core *core = core_at(cores_used++);
        if (may_run(thread, core))
            return core;
        make_idle(core);
    }
    return NULL;
}

void make_ready(struct thread *thread) {
    struct core *core = take_idle_core(thread);
    if (core) {
        cores_busy++;
        give(core, thread);
        if (core != this_core)
            interrupt(core);
        return;
    }
    thread->next_ready = NULL;
    if (first_ready)
        last_ready->next_ready = thread;
    else
        first_ready = thread;
    last_ready = thread;
}

/* Takes the first of the ready queue that may run on `core`, or else the one that is `wanted`. */
static struct thread *take_ready(const struct core *core, const struct thread *wanted) {
    for (struct thread *thread = first_ready, *before = NULL; thread;
         before = thread, thread = thread->next_ready) {
        if (core ? !may_run(thread, core) : thread != wanted)
            continue;
        if (before)
            before->next_ready = thread->next_ready;
        else
            first_ready = thread->next_ready;
        if (last_ready == thread)
            last_ready = before;
        return thread;
    }
    return NULL;
}

void drop_thread(void) {
    struct thread *thread = this_core->thread;
    u64 cycles = wall_cycles() - thread->running_since;
    save_floats(thread);
    thread->cycles += cycles;
    cycles_spent += cycles;
    thread->running_since = 0;
    thread->core = NULL;
    this_core->thread = NULL;
}

static u64 cycles_since_given(const struct thread *thread) {
    return thread && thread->running_since ? wall_cycles() - thread->running_since : 0;
}

u64 thread_cycles(const struct thread *thread) {
    return thread->cycles + cycles_since_given(thread);
}

u64 process_cycles(void) {
    u64 cycles = cycles_spent;
    for (u64 id = 0; id < cores_used; id++)
        cycles += cycles_since_given(core_at(id)->thread);
    return cycles;
}

static void end_if_deadlocked(void) {
    if (!cores_busy && next_deadline == NEVER)
        end_program(128 + SIGKILL, END_DEADLOCK, thread_from(0), 0);
}

void leave_kernel(void) {
    struct thread *thread = this_core->thread;
    if (thread && thread->alert && !thread->calling)
        deliver_signals(thread);
    bool must_leave = !thread || !may_run(thread, this_core);
    struct thread *next = must_leave || this_core->yields ? take_ready(this_core, NULL) : NULL;
    this_core->yields = false;
    if (thread && (must_leave || next)) {
        drop_thread();
        make_ready(thread);
    }
    if (next) {
        give(this_core, next);
    } else if (must_leave) {
        cores_busy--;
        end_if_deadlocked();
        make_idle(this_core);
    }
    unlock();
}

/* Takes the lock only if there is something to do. */
void tick(void) {
    bool slice_over = now() >= this_core->slice_end;
    if (slice_over)
        this_core->slice_end = now() + SLICE_CYCLES;
    if (next_deadline > now() && !(slice_over && first_ready))
        return;
    lock();
    fire_timers();
    this_core->yields = slice_over;
    leave_kernel();
}

static struct thread *await_thread(void) {
    while (!this_core->thread) {
        u64 deadline = ended ? NEVER : next_deadline;
        if (deadline > now()) {
            doze(deadline);
        } else {
            lock();
            fire_timers();
            end_if_deadlocked();
            unlock();
        }
    }
    return this_core->thread;
}

void run(void) {
    struct thread *thread;
    for (;;) {
        thread = await_thread();
        if (thread->core != this_core) {
            thread->core = this_core;
            this_core->slice_end = now() + SLICE_CYCLES;
            load_floats(thread);
        }
        if (!thread->alert || thread->calling)
            break;
        lock();
        leave_kernel();
    }
    /* From here on, whoever changes a mapping or ends the program interrupts this core. */
    this_core->in_user = true;
    while (ended) {
        this_core->in_user = false;
        doze(NEVER);
    }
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

/* The cores that exist, among the 64 of one word of a mask. */
static u64 cores_in_word(u64 word) {
    u64 count = boot.cores - MIN(boot.cores, 64 * word);
    return count >= 64 ? ~0ul : (1ul << count) - 1;
}

long sys_sched_setaffinity(struct thread *thread, u64 length, u64 address) {
    u64 mask[MOST_CORES / 64] = {0}, any = 0;
    if (copy_in(mask, address, MIN(length, sizeof mask)))
        return -EFAULT;
    for (u64 i = 0; i < MOST_CORES / 64; i++)
        any |= mask[i] & cores_in_word(i);
    if (!any)
        return -EINVAL;
    for (u64 i = 0; i < MOST_CORES / 64; i++)
        thread->barred_cores[i] = ~mask[i];
    if (thread->running_since)
        alert(thread);
    else if (take_ready(NULL, thread))
        make_ready(thread);
    return 0;
}

long sys_sched_getaffinity(struct thread *thread, u64 length, u64 address) {
    u64 mask[MOST_CORES / 64], size = ROUND_UP(boot.cores, 64) / 8;
    if (length < size)
        return -EINVAL;
    for (u64 i = 0; i < size / 8; i++)
        mask[i] = ~thread->barred_cores[i] & cores_in_word(i);
    return copy_out(address, mask, size) ?: (long)size;
}

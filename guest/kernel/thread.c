/* Threads begin and end, and wait for each other by futexes. */

#include "host.h"
#include "kernel.h"
#include <linux/futex.h>
#include <linux/sched.h>

/* Every living thread, oldest first. */
struct thread *threads;
volatile bool ended;
static u32 threads_ever;

struct thread *new_thread(void) {
    struct thread *thread = new_frame(), **link = &threads;
    thread->id = PROCESS_ID + threads_ever++;
    while (*link)
        link = &(*link)->next_alive;
    return *link = thread;
}

struct thread *find_thread(long id) {
    struct thread *thread = threads;
    while (thread && thread->id != id)
        thread = thread->next_alive;
    return thread;
}

long sys_clone(struct thread *parent, u64 flags, u64 stack, u64 parent_id, u64 tls, u64 child_id) {
    if (!(flags & CLONE_THREAD))
        return -ENOSYS;
    struct thread *child = new_thread();
    memcpy(child->registers, parent->registers, sizeof child->registers);
    save_floats(child);
    child->blocked_signals = parent->blocked_signals;
    child->registers[A0] = 0;
    if (stack)
        child->registers[SP] = stack;
    if (flags & CLONE_SETTLS)
        child->registers[TP] = tls;
    if (flags & CLONE_PARENT_SETTID)
        copy_out(parent_id, &child->id, 4);
    if (flags & CLONE_CHILD_SETTID)
        copy_out(child_id, &child->id, 4);
    if (flags & CLONE_CHILD_CLEARTID)
        child->clear_id_address = child_id;
    make_ready(child);
    return child->id;
}

long sys_exit(struct thread *thread, long status) {
    struct thread **link = &threads;
    while (*link != thread)
        link = &(*link)->next_alive;
    *link = thread->next_alive;
    if (!threads)
        end_program(status & 255, END_EXIT, thread, 0);
    if (thread->clear_id_address && !zero_out(thread->clear_id_address, 4))
        wake(thread->clear_id_address, 1, ~0u);
    drop_thread();
    free_frame(thread);
    return 0;
}

/* The program is over once the host has this change, so it takes a last checkpoint. */
void end_program(u64 status, u64 why, struct thread *thread, u64 address) {
    ended = true;
    for (u64 id = 0; id < cores_used; id++)
        if (core_at(id)->in_user)
            interrupt(core_at(id));
    host_call(HOST_EXITING, 0);
    if (why != END_OUT_OF_MEMORY)
        sys_msync(0, USER_END);
    u64 place[] = {thread->registers[PC], thread->registers[RA], address};
    queue_change(CHANGE_END, status, why, place, sizeof place);
    trigger(CAUSE_EXIT);
    for (;;)
        doze(NEVER);
}

static long expect(u64 address, u32 expected) {
    u32 value;
    return copy_in(&value, address, 4) ?: value == expected ? 0 : -EAGAIN;
}

long sys_futex(struct thread *thread, const u64 *arguments) {
    u64 address = arguments[0], timeout = arguments[3], deadline = NEVER;
    u32 operation = arguments[1] & FUTEX_CMD_MASK, value = arguments[2], bits = arguments[5];
    long clock = arguments[1] & FUTEX_CLOCK_REALTIME ? 0 : 1, error;
    if (address % 4 || address >= USER_END)
        return -EINVAL;
    switch (operation) {
    case FUTEX_WAIT:
    case FUTEX_WAIT_BITSET:
        error = timeout ? deadline_of(timeout, clock, operation != FUTEX_WAIT, &deadline) : 0;
        if (error || (error = expect(address, value)))
            return error;
        block(address, deadline);
        if (operation != FUTEX_WAIT)
            thread->wake_bits = bits;
        return -ETIMEDOUT;
    case FUTEX_WAKE:
        return wake(address, value, ~0u);
    case FUTEX_WAKE_BITSET:
        return wake(address, value, bits);
    case FUTEX_REQUEUE:
    case FUTEX_CMP_REQUEUE:
        if (!arguments[4] || arguments[4] >= USER_END)
            return -EINVAL;
        if (operation == FUTEX_CMP_REQUEUE && (error = expect(address, bits)))
            return error;
        long woken = wake(address, value, ~0u);
        return woken + requeue(address, arguments[4], (u32)timeout);
    default:
        return -ENOSYS;
    }
}

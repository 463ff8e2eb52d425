/* Blocks threads, and wakes them. */

#include "signal.h"

/* By channel, and then in order of arrival. */
static struct node *waiters;

static void time_out(struct timer *timer, u64) {
    unblock(OWNER(timer, struct thread, timeout));
}

static long block(u64 channel, u64 until, bool interruptible) {
    struct thread *thread = this_core->thread;
    drop_thread();
    tree_append(&waiters, &thread->in_wait_list, channel);
    thread->calling = thread->blocked = true;
    thread->interruptible = interruptible;
    if (until != NEVER) {
        thread->timeout.fire = time_out;
        set_timer(&thread->timeout, until);
    }
    return WAITING;
}

long wait_on(u64 channel, long if_signalled) {
    struct thread *thread = this_core->thread;
    return next_signal(thread) ? if_signalled : block(channel, thread->deadline, true);
}

long wait_a_little(void) {
    return block(CHANNEL(this_core->thread), now() + POLL_CYCLES, false);
}

bool timed_out(void) {
    u64 deadline = this_core->thread->deadline;
    return deadline != NEVER && deadline <= wall_cycles();
}

struct thread *first_waiter(u64 channel) {
    return OWNER(tree_find(waiters, channel), struct thread, in_wait_list);
}

struct thread *next_waiter(struct thread *thread) {
    struct node *next = tree_after(waiters, &thread->in_wait_list);
    bool same = next && next->key == thread->in_wait_list.key;
    return same ? OWNER(next, struct thread, in_wait_list) : NULL;
}

void move_waiter(struct thread *thread, u64 channel) {
    tree_remove(&waiters, &thread->in_wait_list);
    tree_append(&waiters, &thread->in_wait_list, channel);
}

void unblock(struct thread *thread) {
    tree_remove(&waiters, &thread->in_wait_list);
    set_timer(&thread->timeout, 0);
    thread->blocked = false;
    make_ready(thread);
}

void unblock_all(u64 channel) {
    for (struct thread *thread; (thread = first_waiter(channel));)
        unblock(thread);
}

void finish_wait(struct thread *thread) {
    thread->registers[PC] += 4;
    thread->registers[A0] = 0;
    thread->calling = false;
    unblock(thread);
}

void alert(struct thread *thread) {
    thread->alert = true;
    if (thread->blocked && thread->interruptible)
        unblock(thread);
    else if (thread->core && thread->core != this_core)
        interrupt(thread->core);
}

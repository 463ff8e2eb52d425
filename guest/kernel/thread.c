/* Threads begin and end, and so does the program. */

#include "host.h"
#include "memory.h"
#include "signal.h"
#include <linux/sched.h>

u64 thread_count;
volatile bool ended;
/* Every living thread, by id. */
static struct node *threads;
static u32 threads_ever;

static struct thread *new_thread(void) {
    struct thread *thread = new_frame();
    thread->id = PROCESS_ID + threads_ever++;
    tree_append(&threads, &thread->among_threads, thread->id);
    thread_count++;
    return thread;
}

/* The other cores need no lock to sleep, and do nothing else until they are given a thread. */
void start_threads(void) {
    struct thread *first = new_thread();
    first->registers[PC] = boot.entry;
    first->registers[SP] = boot.stack_pointer;
    copy_in(first->name, boot.arguments, sizeof first->name - 1);
    make_ready(first);
}

struct thread *find_thread(long id) {
    return OWNER(tree_find(threads, id), struct thread, among_threads);
}

struct thread *thread_from(u64 id) {
    return OWNER(tree_from(threads, id, 0), struct thread, among_threads);
}

long sys_clone(struct thread *parent, u64 flags, u64 stack, u64 parent_id, u64 tls, u64 child_id) {
    if (!(flags & CLONE_THREAD))
        return -ENOSYS;
    struct thread *child = new_thread();
    memcpy(child->registers, parent->registers, sizeof child->registers);
    save_floats(child);
    memcpy(child->barred_cores, parent->barred_cores, sizeof child->barred_cores);
    memcpy(child->name, parent->name, sizeof child->name);
    child->policy = parent->policy, child->priority = parent->priority;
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

void sys_exit(struct thread *thread, long status) {
    if (!--thread_count)
        end_program(status & 255, END_EXIT, thread, 0);
    tree_remove(&threads, &thread->among_threads);
    abandon_signals(thread);
    release_futexes(thread);
    drop_thread();
    free_frame(thread);
}

/* The program is over once the host has this change, so it takes a last checkpoint. */
void end_program(u64 status, u64 why, struct thread *thread, u64 address) {
    ended = true;
    for (u64 id = 0; id < cores_used; id++)
        if (core_at(id)->in_user)
            interrupt(core_at(id));
    host_call(HOST_EXITING, 0);
    save_files();
    u64 place[] = {thread->registers[PC], thread->registers[RA], address};
    queue_change(CHANGE_END, status, why, place, sizeof place);
    trigger(CAUSE_EXIT);
    for (;;)
        doze(NEVER);
}

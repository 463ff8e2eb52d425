/* The calls of jass.h. */

#include "host.h"
#include "memory.h"
#include <jass.h>

/* A mark in the queue is delivered once a checkpoint holds all that came before it. */
long await_checkpoint(struct thread *thread, u64 cause) {
    if (!thread->progress) {
        save_files();
        queue_change(CHANGE_MARK, 0, 0, NULL, 0);
        thread->progress = queue.tail;
        trigger(cause);
    }
    if (queue_delivered(thread->progress))
        return 0;
    return wait_a_little();
}

long system_call_of_jass(struct thread *thread, u64 number, u64 argument) {
    switch (number) {
    case JASS_CALL_CHECKPOINT:
        if (argument)
            return await_checkpoint(thread, CAUSE_REQUEST);
        trigger(CAUSE_REQUEST);
        return 0;
    case JASS_CALL_SET_LATENCY:
        if (!argument || argument >> 32)
            return -EINVAL;
        set_latency(argument);
        return get_latency() == argument ? 0 : -ERANGE;
    case JASS_CALL_SET_EPOCH:
        if (argument >> 32)
            return -EINVAL;
        set_epoch(argument);
        return 0;
    default:
        return host_call(HOST_REGION, argument);
    }
}

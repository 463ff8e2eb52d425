/* The calls of jass.h. */

#include "host.h"
#include "kernel.h"
#include <jass.h>

/* What the program has set. The controller forgets it when the power fails. */
static struct {
    bool any, has_epoch;
    u32 latency, epoch;
} settings;

void restore_controller(void) {
    if (!settings.any || !host_call(HOST_REBOOTED, 0))
        return;
    if (settings.latency)
        set_latency(settings.latency);
    if (settings.has_epoch)
        set_epoch(settings.epoch);
}

/* A mark in the queue is delivered once a checkpoint holds all that came before it. */
long await_checkpoint(struct thread *thread, u64 cause) {
    if (!thread->progress) {
        queue_change(CHANGE_MARK, 0, 0, NULL, 0);
        thread->progress = queue.tail;
        trigger(cause);
    }
    if (queue_delivered(thread->progress))
        return 0;
    return block_and_restart(CHANNEL(thread), now() + POLL_CYCLES);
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
        settings.any = true;
        set_latency(settings.latency = argument);
        return 0;
    case JASS_CALL_SET_EPOCH:
        if (argument >> 32)
            return -EINVAL;
        settings.any = settings.has_epoch = true;
        set_epoch(settings.epoch = argument);
        return 0;
    default:
        return host_call(HOST_REGION, argument);
    }
}

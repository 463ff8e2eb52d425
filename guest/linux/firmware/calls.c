/* The calls of jass.h and of jassctl, which any process may make. */

#include "firmware.h"
#include <asm/errno.h>
#include <jass.h>

#define LATENCY 0x7c2
#define EPOCH 0x7c3
#define write_controller(number, value) csr_write(number, value)
#define read_controller(number) csr_read(number)

/* In `a0`, marks the position in the queue that a checkpoint must deliver. */
#define AWAITED (1ul << 62)

/* Linux must go on running meanwhile, so the wait is the same call, made again and again. */
static bool await_checkpoint(u64 *argument) {
    if (*argument >> 62 != 1) {
        take_lock();
        *argument = AWAITED | enqueue(MARK, 0, 0, NULL, 0);
        drop_lock();
        trigger(BY_REQUEST);
    }
    if ((u64)tell_host(DELIVERED, 0) < *argument - AWAITED) {
        nap(10000);
        return false;
    }
    *argument = 0;
    return true;
}

static long transfer(enum firmware_call call, const u64 a[]) {
    u64 length = a[1];
    void *buffer = physical(a[0], USER | (call == CALL_READ ? WRITABLE : READABLE));
    if (length > PAGE - a[0] % PAGE)
        return -EINVAL;
    if (!buffer || (u64)buffer >= boot.memory_size)
        return -EFAULT;
    if (call == CALL_READ)
        return poll_input(buffer, length, a[2]);
    /* Nothing below may wait, or Linux could take the page away meanwhile. */
    if (!has_room(2 * PAGE))
        return -EAGAIN;
    if (call == CALL_CREATE || call == CALL_MAKE_FOLDER)
        return create_on_host(a[2], buffer, length, call == CALL_MAKE_FOLDER);
    if (call == CALL_WRITE)
        enqueue(WRITE, a[2], a[3], buffer, length);
    else
        enqueue(PRINT, a[2] == 1 ? 1 : 2, 0, buffer, length);
    if (boot.interactive)
        trigger(BY_OUTPUT);
    return length;
}

/* Clears Linux's copy of the root's archive, which would otherwise double checkpoint 0. */
static void clear_spent_memory(void) {
    for (u64 *words = (u64 *)boot.spent_start; words < (u64 *)boot.spent_end; words += 4)
        words[0] = words[1] = words[2] = words[3] = 0;
}

static long perform(u64 call, const u64 a[]) {
    switch (call) {
    case JASS_CALL_CHECKPOINT:
        trigger(BY_REQUEST);
        return 0;
    case JASS_CALL_SET_LATENCY:
        if (a[0] - 1 >= 0xffffffff)
            return -EINVAL;
        write_controller(LATENCY, a[0]);
        return read_controller(LATENCY) == a[0] ? 0 : -ERANGE;
    case JASS_CALL_SET_EPOCH:
        if (a[0] > 0xffffffff)
            return -EINVAL;
        write_controller(EPOCH, a[0]);
        return 0;
    case JASS_CALL_REGION:
        return tell_host(REGION, a[0]);
    case CALL_PRINT ... CALL_WRITE:
        take_lock();
        long result = transfer(call, a);
        drop_lock();
        return result;
    case CALL_STARTED:
        clear_spent_memory();
        return tell_host(STARTED, 0);
    case CALL_EXITING:
        return tell_host(EXITING, 0);
    case CALL_END:
        power_off(a[2], NULL);
    default:
        return -ENOSYS;
    }
}

bool user_call(struct frame *frame) {
    u64 *a = frame->a;
    if (a[7] == JASS_CALL_CHECKPOINT && a[0])
        return await_checkpoint(a);
    a[0] = perform(a[7], a);
    return true;
}

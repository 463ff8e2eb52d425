/* Pipes between the program's threads, and polling. */

#include "files.h"
#include <asm/poll.h>

#define PIPE_FRAMES 16
#define CAPACITY (PIPE_FRAMES * FRAME)

struct pipe {
    u64 head, tail;
    /* One end is closed. */
    bool broken;
    u8 *frames[PIPE_FRAMES];
};

/* Whoever waits for any pipe waits for this. */
static const char any_pipe;

static void announce(void) {
    wake(CHANNEL(&any_pipe), 1l << 62, ~0u);
}

long sys_pipe(u64 address, u32 flags) {
    u64 pipe = (u64)new_frame();
    int ends[2] = {new_descriptor(PIPE, pipe, O_RDONLY | (flags & O_NONBLOCK))};
    ends[1] = new_descriptor(PIPE, pipe, O_WRONLY | (flags & O_NONBLOCK));
    long error = ends[1] < 0 ? ends[1] : copy_out(address, ends, sizeof ends);
    if (error) {
        sys_close(ends[0]);
        sys_close(ends[1]);
    }
    return error;
}

void pipe_close(struct open *open) {
    struct pipe *pipe = (struct pipe *)open->subject;
    announce();
    if (!pipe->broken) {
        pipe->broken = true;
        return;
    }
    for (int i = 0; i < PIPE_FRAMES && pipe->frames[i]; i++)
        free_frame(pipe->frames[i]);
    free_frame(pipe);
}

static u64 movable(const struct pipe *pipe, bool writes) {
    return writes ? CAPACITY - (pipe->tail - pipe->head) : pipe->tail - pipe->head;
}

long pipe_transfer(struct open *open, bool writes, u64 address, u64 length) {
    struct pipe *pipe = (struct pipe *)open->subject;
    if (writes && pipe->broken) {
        send_signal(this_core->thread, SIGPIPE);
        return -EPIPE;
    }
    /* A write of up to a frame is never split. */
    if (movable(pipe, writes) < (writes ? MIN(length, FRAME) : 1)) {
        if (pipe->broken)
            return 0;
        return open->flags & O_NONBLOCK ? -EAGAIN : block_and_restart(CHANNEL(&any_pipe), NEVER);
    }
    length = MIN(length, movable(pipe, writes));
    u64 *at = writes ? &pipe->tail : &pipe->head;
    for (u64 done = 0, part; done < length; done += part, *at += part) {
        u8 **frame = &pipe->frames[*at / FRAME % PIPE_FRAMES];
        if (!*frame)
            *frame = new_frame();
        u8 *bytes = *frame + *at % FRAME;
        part = MIN(length - done, FRAME - *at % FRAME);
        if (writes ? copy_in(bytes, address + done, part) : copy_out(address + done, bytes, part))
            return -EFAULT;
    }
    announce();
    return length;
}

static short events_of(const struct open *open) {
    if (!open)
        return POLLNVAL;
    if (open->kind != PIPE)
        return POLLIN | POLLOUT;
    const struct pipe *pipe = (struct pipe *)open->subject;
    if ((open->flags & O_ACCMODE) == O_WRONLY)
        return (movable(pipe, true) >= FRAME ? POLLOUT : 0) | (pipe->broken ? POLLERR : 0);
    return (movable(pipe, false) ? POLLIN : 0) | (pipe->broken ? POLLHUP : 0);
}

long sys_ppoll(struct thread *thread, u64 address, u64 count, u64 timeout) {
    long ready = 0, error;
    for (u64 i = 0; i < count; i++) {
        struct pollfd one;
        if (copy_in(&one, address + i * sizeof one, sizeof one))
            return -EFAULT;
        short wanted = one.events | POLLNVAL | POLLERR | POLLHUP;
        one.revents = one.fd < 0 ? 0 : events_of(open_at(one.fd)) & wanted;
        ready += one.revents != 0;
        copy_out(address + i * sizeof one, &one, sizeof one);
    }
    /* The deadline must outlast a restart, so it is the call's progress. */
    if (timeout && !thread->progress && (error = deadline_of(timeout, 1, false, &thread->progress)))
        return error;
    u64 deadline = timeout ? thread->progress : NEVER;
    if (ready || deadline <= now())
        return ready;
    if (count)
        return block_and_restart(CHANNEL(&any_pipe), deadline);
    block(CHANNEL(thread), deadline);
    return 0;
}

/* Pipes between the program's threads. */

#include "files.h"
#include "signal.h"
#include <asm/poll.h>

#define PIPE_FRAMES 16
#define CAPACITY (PIPE_FRAMES * FRAME)

struct pipe {
    u64 head, tail;
    /* One end is closed. */
    bool broken;
    u8 *frames[PIPE_FRAMES];
};

long sys_pipe(u64 address, u32 flags) {
    if (flags & ~(O_NONBLOCK | O_CLOEXEC | O_DIRECT))
        return -EINVAL;
    u64 pipe = (u64)new_frame();
    int ends[2] = {new_descriptor(PIPE, pipe, O_RDONLY | flags)};
    ends[1] = new_descriptor(PIPE, pipe, O_WRONLY | flags);
    long error = ends[1] < 0 ? ends[1] : copy_out(address, ends, sizeof ends);
    if (error) {
        sys_close(ends[0]);
        sys_close(ends[1]);
    }
    return error;
}

void pipe_close(struct open *open) {
    struct pipe *pipe = (struct pipe *)open->subject;
    announce(pipe);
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
        send_signal(this_core->thread, from_program(SIGPIPE, SI_USER));
        return -EPIPE;
    }
    /* A write of up to a frame is never split. */
    if (movable(pipe, writes) < (writes ? MIN(length, FRAME) : 1)) {
        if (pipe->broken)
            return 0;
        return wait_for_change(open, pipe);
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
    announce(pipe);
    return length;
}

u64 pipe_bytes(const struct open *open) {
    return movable((struct pipe *)open->subject, false);
}

struct readiness pipe_readiness(const struct open *open) {
    const struct pipe *pipe = (struct pipe *)open->subject;
    if ((open->flags & O_ACCMODE) == O_WRONLY)
        return (struct readiness){(movable(pipe, true) >= FRAME ? POLLOUT : 0) |
                                      (pipe->broken ? POLLERR : 0),
                                  pipe->head + pipe->broken};
    return (struct readiness){(movable(pipe, false) ? POLLIN : 0) | (pipe->broken ? POLLHUP : 0),
                              pipe->tail + pipe->broken};
}

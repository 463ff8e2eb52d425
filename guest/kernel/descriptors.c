/* The table of descriptors. */

#include "files.h"
#include <asm/ioctls.h>

static struct open *descriptors[MOST_DESCRIPTORS];
/* There is no exec, so this is only kept to be read back. */
static bool close_on_exec[MOST_DESCRIPTORS];

void start_files(void) {
    if (status_of(INPUT_FILE).mode)
        new_descriptor(FILE, INPUT_FILE, O_RDONLY);
    else
        new_descriptor(INPUT, 0, O_RDONLY);
    new_descriptor(OUTPUT, 1, O_WRONLY);
    new_descriptor(OUTPUT, 2, O_WRONLY);
}

struct open *open_at(long descriptor) {
    return (u32)descriptor < MOST_DESCRIPTORS ? descriptors[(u32)descriptor] : NULL;
}

static long attach(struct open *open, u64 lowest, bool closes_on_exec) {
    for (u64 descriptor = lowest, end = limit_on(LIMIT_OPEN_FILES).soft; descriptor < end;
         descriptor++) {
        if (!descriptors[descriptor]) {
            descriptors[descriptor] = open;
            close_on_exec[descriptor] = closes_on_exec;
            open->references++;
            return descriptor;
        }
    }
    return -EMFILE;
}

static void finish(struct open *open) {
    stop_polling(open);
    if (open->kind == PIPE)
        pipe_close(open);
    if (open->kind == TEXT)
        text_close(open);
    if (open->kind == TIMER)
        set_timer(&open->timer, 0);
    if (open->file) {
        open->file->opens--;
        forget_if_unused(open->file);
    }
    free_object(open);
}

long new_descriptor(enum kind kind, u64 subject, u32 flags) {
    struct open *open = NEW(struct open);
    open->kind = kind, open->flags = flags, open->subject = subject;
    if (kind == FILE)
        open->file = open_file(subject);
    long descriptor = attach(open, 0, flags & O_CLOEXEC);
    if (descriptor < 0)
        finish(open);
    return descriptor;
}

long duplicate(long descriptor, u64 lowest, bool closes_on_exec) {
    struct open *open = open_at(descriptor);
    return open ? attach(open, lowest, closes_on_exec) : -EBADF;
}

long sys_close(long descriptor) {
    struct open *open = open_at(descriptor);
    if (!open)
        return -EBADF;
    descriptors[(u32)descriptor] = NULL;
    if (!--open->references)
        finish(open);
    return 0;
}

long sys_close_range(u32 first, u32 last, u32 flags) {
    enum { ONLY_ON_EXEC = 4 };
    for (u64 descriptor = first; descriptor <= last && descriptor < MOST_DESCRIPTORS; descriptor++)
        if (flags & ONLY_ON_EXEC)
            close_on_exec[descriptor] = true;
        else
            sys_close(descriptor);
    return first > last ? -EINVAL : 0;
}

long sys_dup3(long descriptor, u64 to, u32 flags) {
    if (!open_at(descriptor) || to >= limit_on(LIMIT_OPEN_FILES).soft)
        return -EBADF;
    if ((u32)descriptor == to)
        return -EINVAL;
    sys_close(to);
    return duplicate(descriptor, to, flags & O_CLOEXEC);
}

long sys_fcntl(long descriptor, int command, u64 argument) {
    const u32 settable = O_APPEND | O_NONBLOCK;
    struct open *open = open_at(descriptor);
    if (!open)
        return -EBADF;
    switch (command) {
    case F_DUPFD:
    case F_DUPFD_CLOEXEC:
        return attach(open, (u32)argument, command == F_DUPFD_CLOEXEC);
    case F_GETFD:
        return close_on_exec[(u32)descriptor];
    case F_SETFD:
        close_on_exec[(u32)descriptor] = argument & FD_CLOEXEC;
        return 0;
    case F_GETFL:
        return open->flags & (O_ACCMODE | settable);
    case F_SETFL:
        open->flags = (open->flags & ~settable) | (argument & settable);
        return 0;
    /* There is no other process to hold a lock. */
    case F_GETLK:
        return copy_out(argument, &(short){F_UNLCK}, sizeof(short));
    case F_SETLK:
    case F_SETLKW:
        return 0;
    default:
        return -EINVAL;
    }
}

/* The streams are terminals when the host's are, so that prompts are flushed. */
long sys_ioctl(long descriptor, u32 request, u64 address) {
    struct open *open = open_at(descriptor);
    if (!open)
        return -EBADF;
    if (request == FIOCLEX || request == FIONCLEX)
        return sys_fcntl(descriptor, F_SETFD, request == FIOCLEX);
    if (request == FIONBIO) {
        int on;
        return copy_in(&on, address, sizeof on)
                   ?: sys_fcntl(descriptor, F_SETFL,
                                (open->flags & ~O_NONBLOCK) | (on ? O_NONBLOCK : 0));
    }
    if (request == FIONREAD && (open->kind == PIPE || open->kind == FILE)) {
        int bytes = open->file ? status_of(open->subject).size - open->position : pipe_bytes(open);
        return copy_out(address, &bytes, sizeof bytes);
    }
    bool is_stream = open->kind == INPUT || open->kind == OUTPUT;
    if (request == TCGETS && is_stream && ask(ASK_TERMINAL, 0, 0, 0, NULL, 0) & 1)
        return zero_out(address, 36);
    return -ENOTTY;
}

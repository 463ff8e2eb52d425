/* The table of descriptors. */

#include "files.h"
#include <asm/ioctls.h>

static struct open opens[MOST_DESCRIPTORS];
static struct open *descriptors[MOST_DESCRIPTORS];
/* No entry of `opens` from here on has been used. */
static u64 opens_used;

void start_files(void) {
    new_descriptor(INPUT, 0, O_RDONLY);
    new_descriptor(OUTPUT, 1, O_WRONLY);
    new_descriptor(OUTPUT, 2, O_WRONLY);
}

struct open *open_at(long descriptor) {
    return (u32)descriptor < MOST_DESCRIPTORS ? descriptors[(u32)descriptor] : NULL;
}

static long attach(struct open *open, u64 lowest) {
    for (u64 descriptor = lowest; descriptor < MOST_DESCRIPTORS; descriptor++) {
        if (!descriptors[descriptor]) {
            descriptors[descriptor] = open;
            open->references++;
            return descriptor;
        }
    }
    return -EMFILE;
}

long new_descriptor(enum kind kind, u64 subject, u32 flags) {
    u64 index = 0;
    while (index < MOST_DESCRIPTORS && opens[index].references)
        index++;
    if (index == MOST_DESCRIPTORS)
        return -EMFILE;
    opens_used = MAX(opens_used, index + 1);
    opens[index] = (struct open){.kind = kind, .flags = flags, .subject = subject};
    return attach(&opens[index], 0);
}

long duplicate(long descriptor, u64 lowest) {
    struct open *open = open_at(descriptor);
    return open ? attach(open, lowest) : -EBADF;
}

bool file_is_open(u64 file) {
    for (u64 i = 0; i < opens_used; i++)
        if (opens[i].references && opens[i].kind == FILE && opens[i].subject == file)
            return true;
    return file_is_mapped(file);
}

long sys_close(long descriptor) {
    struct open *open = open_at(descriptor);
    if (!open)
        return -EBADF;
    descriptors[(u32)descriptor] = NULL;
    if (!--open->references && open->kind == PIPE)
        pipe_close(open);
    return 0;
}

long sys_dup3(long descriptor, u64 to) {
    if (!open_at(descriptor) || to >= MOST_DESCRIPTORS)
        return -EBADF;
    if ((u32)descriptor == to)
        return -EINVAL;
    sys_close(to);
    return duplicate(descriptor, to);
}

long sys_fcntl(long descriptor, int command, u64 argument) {
    const u32 settable = O_APPEND | O_NONBLOCK;
    struct open *open = open_at(descriptor);
    if (!open)
        return -EBADF;
    switch (command) {
    case F_DUPFD:
    case F_DUPFD_CLOEXEC:
        return attach(open, (u32)argument);
    case F_GETFL:
        return open->flags & (O_ACCMODE | settable);
    case F_SETFL:
        open->flags = (open->flags & ~settable) | (argument & settable);
        return 0;
    /* There is no other process to hold a lock, and no exec. */
    case F_GETLK:
        return copy_out(argument, &(short){F_UNLCK}, sizeof(short));
    case F_SETLK:
    case F_SETLKW:
    case F_GETFD:
    case F_SETFD:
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
        return 0;
    bool is_stream = open->kind == INPUT || open->kind == OUTPUT;
    if (request == TCGETS && is_stream && ask(ASK_TERMINAL, 0, 0, 0, NULL, 0) & 1)
        return zero_out(address, 36);
    return -ENOTTY;
}

/* Reading, writing and seeking. */

#include "files.h"

#define LARGEST_FILE (1l << 40)

u64 file_size(u64 file) {
    return ask(ASK_STATUS, file, 0, 0, NULL, 0) < 0 ? 0 : ((struct status *)reply)->size;
}

static bool allows(const struct open *open, bool writes) {
    return open && (open->flags & O_ACCMODE) != (writes ? O_RDONLY : O_WRONLY);
}

long file_to_map(long descriptor, bool writes) {
    struct open *open = open_at(descriptor);
    if (!open)
        return -EBADF;
    if (!allows(open, false) || (writes && !allows(open, true)))
        return -EACCES;
    return open->kind == FILE ? (long)open->subject : open->kind == ZEROS ? 0 : -ENODEV;
}

/* Whoever types must first see the prompt, and that leaves only with a checkpoint. */
static bool must_prompt(u64 position) {
    return !queue_delivered(queue.tail) && ask(ASK_TERMINAL, position, 0, 0, NULL, 0) > 1;
}

static long read_piece(struct open *open, u64 address, u64 length, u64 position) {
    static u64 prompted;
    switch (open->kind) {
    case INPUT:
        if (must_prompt(position)) {
            if (queue_delivered(prompted)) {
                prompted = queue.tail;
                trigger(CAUSE_OUTPUT);
            }
            return block_and_restart(CHANNEL(&prompted), now() + POLL_CYCLES);
        }
        __attribute__((fallthrough));
    case FILE: {
        enum question question = open->kind == FILE ? ASK_READ : ASK_INPUT;
        long result = ask(question, open->subject, position, length, NULL, 0);
        return copy_out(address, reply, reply_length) ?: result;
    }
    case ZEROS:
        return zero_out(address, length) ?: (long)length;
    case RANDOM:
        return sys_getrandom(address, length);
    default:
        return open->kind == FOLDER ? -EISDIR : 0;
    }
}

static long write_piece(struct open *open, u64 address, u64 length, u64 position) {
    if (open->kind != FILE && open->kind != OUTPUT)
        return length;
    if (open->kind == FILE && position + length > LARGEST_FILE)
        return -EFBIG;
    if (!queue_has_room(length))
        return block_and_restart(CHANNEL(&queue), now() + POLL_CYCLES);
    enum change_kind kind = open->kind == FILE ? CHANGE_WRITE : CHANGE_PRINT;
    return queue_from_user(kind, open->subject, position, address, length) ? (long)length : -EFAULT;
}

static long move_piece(struct open *open, bool writes, u64 address, u64 length, long offset) {
    if (open->kind == PIPE)
        return pipe_transfer(open, writes, address, length);
    if (writes && open->kind == FILE && open->flags & O_APPEND)
        open->position = file_size(open->subject);
    u64 position = offset == AT_POSITION ? open->position : (u64)offset;
    long moved = (writes ? write_piece : read_piece)(open, address, length, position);
    if (moved > 0 && offset == AT_POSITION)
        open->position += moved;
    return moved;
}

/* Moves the bytes of a buffer that come after the thread's `progress`, counting from `before`.
 * Gives 1 if there may be more to move, and else 0 or an error. */
static long move_buffer(struct open *open, bool writes, u64 address, u64 length, long offset,
                        u64 before) {
    u64 *done = &this_core->thread->progress;
    while (*done < before + length) {
        u64 skip = *done - before, piece = MIN(length - skip, PIECE);
        long moved = move_piece(open, writes, address + skip, piece,
                                offset == AT_POSITION ? offset : offset + (long)*done);
        if (moved <= 0)
            return moved;
        *done += moved;
        if (!writes && ((u64)moved < piece || open->kind == PIPE))
            return 0;
    }
    return 1;
}

static long refusal(const struct open *open, bool writes, long offset) {
    if (!allows(open, writes))
        return -EBADF;
    if (offset == AT_POSITION)
        return 0;
    return offset < 0 ? -EINVAL : open->kind == FILE ? 0 : -ESPIPE;
}

static long outcome(struct thread *thread, long last) {
    return last == RESTART || (last < 0 && !thread->progress) ? last : (long)thread->progress;
}

long transfer(bool writes, long descriptor, u64 address, u64 length, long offset) {
    struct thread *thread = this_core->thread;
    struct open *open = open_at(descriptor);
    return refusal(open, writes, offset)
               ?: outcome(thread, move_buffer(open, writes, address, length, offset, 0));
}

long transfer_vector(bool writes, long descriptor, u64 vector, u64 count, long offset) {
    struct thread *thread = this_core->thread;
    struct open *open = open_at(descriptor);
    long last = refusal(open, writes, offset) ?: count > 1024 ? -EINVAL : 1;
    for (u64 i = 0, before = 0, part[2]; i < count && last > 0; i++) {
        if ((last = copy_in(part, vector + sizeof part * i, sizeof part)))
            break;
        last = move_buffer(open, writes, part[0], part[1], offset, before);
        before += part[1];
    }
    return outcome(thread, last);
}

long sys_lseek(long descriptor, long offset, u32 whence) {
    enum { SET, CURRENT, END };
    struct open *open = open_at(descriptor);
    if (!open)
        return -EBADF;
    if (open->kind == INPUT || open->kind == OUTPUT || open->kind == PIPE)
        return -ESPIPE;
    offset += whence == CURRENT ? open->position : whence == END ? file_size(open->subject) : 0;
    if (offset < 0 || whence > END)
        return -EINVAL;
    return open->position = offset;
}

long sys_ftruncate(long descriptor, long length, bool only_grow) {
    struct open *open = open_at(descriptor);
    if (!open)
        return -EBADF;
    if (open->kind != FILE || !allows(open, true) || length < 0)
        return -EINVAL;
    if (length > LARGEST_FILE)
        return -EFBIG;
    if (!only_grow || (u64)length > file_size(open->subject))
        queue_change(CHANGE_TRUNCATE, open->subject, length, NULL, 0);
    return 0;
}

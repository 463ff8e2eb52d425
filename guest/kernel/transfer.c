/* Reading, writing and seeking. */

#include "files.h"

#define LARGEST_FILE (1l << 40)

static bool allows(const struct open *open, bool writes) {
    return open && (open->flags & O_ACCMODE) != (writes ? O_RDONLY : O_WRONLY);
}

long file_to_map(long descriptor, u64 protection, struct area *area) {
    struct open *open = open_at(descriptor);
    if (!open)
        return -EBADF;
    if (area->flags & SHARED && !allows(open, true))
        area->flags |= NEVER_WRITABLE;
    if (!allows(open, false) || (protection & WRITE && area->flags & NEVER_WRITABLE))
        return -EACCES;
    area->file = open->file;
    return open->kind == FILE || open->kind == ZEROS ? 0 : -ENODEV;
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
            return wait_a_little();
        }
        __attribute__((fallthrough));
    case FILE: {
        enum question question = open->kind == FILE ? ASK_READ : ASK_INPUT;
        long result = ask(question, open->subject, position, length, NULL, 0);
        if (open->file)
            read_stores(open->file, position, reply, reply_length);
        return copy_out(address, reply, reply_length) ?: result;
    }
    case TEXT:
        return text_read(open, address, length, position);
    case ZEROS:
        return zero_out(address, length) ?: (long)length;
    case RANDOM:
        return sys_getrandom(address, length);
    default:
        return open->kind == FOLDER ? -EISDIR : 0;
    }
}

static long write_piece(struct open *open, u64 address, u64 length, u64 position) {
    if (open->kind == TEXT)
        return text_write(open, address, length);
    if (open->kind != FILE && open->kind != OUTPUT)
        return length;
    if (open->kind == FILE && position + length > LARGEST_FILE)
        return -EFBIG;
    if (!queue_has_room(length))
        return wait_a_little();
    if (open->file && open->file->pages)
        return write_mapped(open->file, position, address, length);
    enum change_kind kind = open->kind == FILE ? CHANGE_WRITE : CHANGE_PRINT;
    return queue_from_user(kind, open->subject, position, address, length) ? (long)length : -EFAULT;
}

static long move_piece(struct open *open, bool writes, u64 address, u64 length, long offset) {
    if (open->kind == PIPE)
        return pipe_transfer(open, writes, address, length);
    if (open->kind >= COUNTER)
        return event_transfer(open, writes, address, length);
    u64 position = offset == AT_POSITION ? open->position : (u64)offset;
    if (writes && open->kind == FILE && open->flags & O_APPEND)
        position = status_of(open->subject).size;
    long moved = (writes ? write_piece : read_piece)(open, address, length, position);
    if (moved > 0 && offset == AT_POSITION)
        open->position = position + moved;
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
        if (open->kind >= COUNTER || (!writes && ((u64)moved < piece || open->kind == PIPE)))
            return 0;
    }
    return 1;
}

static bool can_seek(const struct open *open) {
    return open->kind != INPUT && open->kind != OUTPUT && open->kind < PIPE;
}

static long refusal(const struct open *open, bool writes, long offset) {
    if (!allows(open, writes))
        return -EBADF;
    if (offset == AT_POSITION)
        return 0;
    return offset < 0 ? -EINVAL : can_seek(open) ? 0 : -ESPIPE;
}

static long outcome(struct thread *thread, long last) {
    return last == WAITING || (last < 0 && !thread->progress) ? last : (long)thread->progress;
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
    enum { SET, CURRENT, END, DATA, HOLE };
    struct open *open = open_at(descriptor);
    if (!open)
        return -EBADF;
    if (!can_seek(open))
        return -ESPIPE;
    u64 size = whence >= END && open->file ? status_of(open->subject).size : 0;
    if ((whence == DATA || whence == HOLE) && (u64)offset >= size)
        return -ENXIO;
    if (whence == HOLE)
        offset = size;
    offset += whence == CURRENT ? open->position : whence == END ? size : 0;
    if (offset < 0 || whence > HOLE)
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
    if (!only_grow || (u64)length > status_of(open->subject).size)
        truncate_file(open->subject, length);
    return 0;
}

long sys_fsync(long descriptor) {
    struct open *open = open_at(descriptor);
    if (open && open->file)
        save_file(open->file);
    return open ? 0 : -EBADF;
}

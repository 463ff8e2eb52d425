/* The paths of /dev, /proc and /sys, which the kernel serves itself. */

#include "files.h"
#include <linux/stat.h>

/* What follows a decimal number at the start of a text, or NULL. */
static const char *after_number(const char *text, u32 *number) {
    const char *start = text;
    for (*number = 0; text && *text >= '0' && *text <= '9' && text - start < 9; text++)
        *number = 10 * *number + *text - '0';
    return text == start ? NULL : text;
}

/* What follows the name of the process's folder, or of a thread's. */
static const char *after_process(const char *path, u32 *thread) {
    const char *rest;
    u32 process;
    *thread = 0;
    if (!(path = after_prefix(path, "/proc/")))
        return NULL;
    if ((rest = after_prefix(path, "thread-self")))
        return *thread = this_core->thread->id, rest;
    if (!(rest = after_prefix(path, "self")) &&
        (!(rest = after_number(path, &process)) || process != PROCESS_ID))
        return NULL;
    const char *in_task = after_number(after_prefix(rest, "/task/"), thread);
    return !in_task ? rest : find_thread(*thread) ? in_task : NULL;
}

bool find_special(const char *path, struct found *found) {
    static const char *const streams[] = {"/dev/stdin", "/dev/stdout", "/dev/stderr"};
    u32 thread;
    const char *own = after_process(path, &thread);
    if (own && *own && *own++ != '/')
        return false;
    found->special = NULL;
    for (found->number = 0; found->number < 3; found->number++)
        if (same_text(path, streams[found->number]))
            return true;
    const char *rest = own ? after_prefix(own, "fd/") : after_prefix(path, "/dev/fd/");
    if ((rest = after_number(rest, &found->number)))
        return !*rest;
    found->number = thread;
    for (found->special = specials; found->special->path; found->special++) {
        rest = after_prefix(own ?: path, found->special->path);
        if (rest && (*found->special->path != '/') == !!own &&
            (!*rest || (found->special->kind == LISTING && same_text(rest, "/"))))
            return true;
    }
    return false;
}

u32 mode_of_special(const struct special *special) {
    if (special->kind == TEXT)
        return S_IFREG | (special->print == print_name ? 0644 : 0444);
    return special->kind == LISTING ? S_IFDIR | 0555 : S_IFCHR | 0666;
}

/* A file that is opened by its descriptor's path gets a position of its own. */
static long open_again(u32 descriptor, u32 flags) {
    struct open *open = open_at(descriptor);
    if (!open || open->kind != FILE)
        return open ? duplicate(descriptor, 0, flags & O_CLOEXEC) : -ENOENT;
    if (flags & O_ACCMODE &&
        (open->subject == INPUT_FILE || !(status_of(open->subject).mode & 0200)))
        return -EACCES;
    if (flags & O_ACCMODE && flags & O_TRUNC)
        truncate_file(open->subject, 0);
    return new_descriptor(FILE, open->subject, flags);
}

long open_special(struct found found, u32 flags) {
    if (!found.special)
        return open_again(found.number, flags);
    if (flags & O_DIRECTORY && found.special->kind != LISTING)
        return -ENOTDIR;
    if (flags & O_ACCMODE && !(mode_of_special(found.special) & 0200))
        return -EACCES;
    long descriptor = new_descriptor(found.special->kind, (u64)found.special, flags);
    if (descriptor >= 0)
        open_at(descriptor)->thread = found.number;
    return descriptor;
}

/* Adds a `linux_dirent64` to `reply`, if it fits. */
static bool add_name(const char *name, u64 mark, u32 mode, u64 most) {
    u64 length = text_length(name), size = ROUND_UP(20 + length, 8);
    if (reply_length + size > most)
        return false;
    u64 header[] = {mark, mark, size | (u64)mode >> 12 << 16};
    u8 *entry = memset(reply + reply_length, 0, size);
    memcpy(entry, header, 19);
    memcpy(entry + 19, name, length);
    reply_length += size;
    return true;
}

static bool add_number(u64 number, u64 mark, u32 mode, u64 most) {
    char digits[12] = {0}, *first = digits + 11;
    do
        *--first = '0' + number % 10;
    while (number /= 10);
    return add_name(first, mark, mode, most);
}

/* The name of a special path, if it lies directly in a folder. */
static const char *name_in(const char *folder, const char *path) {
    const char *name = after_prefix(path, folder);
    if (!name || (*folder && *name++ != '/') || !*name)
        return NULL;
    for (path = name; *path; path++)
        if (*path == '/')
            return NULL;
    return name;
}

/* After the two dots, a mark counts threads' ids, descriptors or rows of `specials`. */
long list_special(struct open *open, u64 most) {
    const char *folder = ((struct special *)open->subject)->path;
    u64 mark = open->position, rows = 0;
    bool fits = true;
    while (specials[rows].path)
        rows++;
    for (reply_length = 0; fits; mark += fits) {
        u64 index = mark - 2;
        if (mark < 2) {
            fits = add_name(mark ? ".." : ".", mark + 1, S_IFDIR, most);
        } else if (same_text(folder, "task")) {
            struct thread *thread = thread_from(index);
            if (!thread)
                break;
            mark = thread->id + 2;
            fits = add_number(thread->id, mark + 1, S_IFDIR, most);
        } else if (same_text(folder, "fd") || same_text(folder, "/dev/fd")) {
            if (index >= MOST_DESCRIPTORS)
                break;
            fits = !open_at(index) || add_number(index, mark + 1, 0, most);
        } else {
            if (index >= rows)
                break;
            const char *name = name_in(folder, specials[index].path);
            fits = !name || add_name(name, mark + 1, mode_of_special(&specials[index]), most);
        }
    }
    return fits || reply_length ? (long)mark : -EINVAL;
}

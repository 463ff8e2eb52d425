/* The calls that take a path. The host resolves it, and words any change that follows. */

#include "files.h"
#include <asm/stat.h>
#include <linux/stat.h>

static u64 working_folder = ROOT_FOLDER;
/* One path, or two with a zero between them. The host reads it in words. */
static char text[2 * MOST_PATH + 64] __attribute__((aligned(8)));

/* Copies a path into `text` from `at` on, and gives where it ends. */
static long take_path(u64 path, u64 at) {
    const u8 *byte = NULL;
    for (u64 i = 0; i < MOST_PATH; i++, byte++) {
        if ((u64)byte % FRAME == 0 && !(byte = user_byte(path + i, READ)))
            return -EFAULT;
        if (!(text[at + i] = *byte))
            return at + i;
    }
    return -ENAMETOOLONG;
}

/* The folder at which a path starts. */
static long base_of(long folder, const char *path) {
    if (*path == '/' || (int)folder == AT_FDCWD)
        return working_folder;
    struct open *open = open_at(folder);
    return !open ? -EBADF : open->kind == FOLDER ? (long)open->subject : -ENOTDIR;
}

/* Queues the change that the host replied with, if any. A file that loses its name while it is
 * open must be kept. */
static long follow(long result) {
    struct change *change = (struct change *)reply;
    if (result < 0 || !reply_length)
        return result;
    if (change->kind == CHANGE_REMOVE || change->kind == CHANGE_RENAME)
        change->number = change->subject && file_is_open(change->subject);
    queue_change(change->kind, change->subject, change->number, change + 1, change->length);
    return result;
}

static long ask_about(enum question question, long folder, u64 path, u64 flags) {
    long length = take_path(path, 0), base = length < 0 ? length : base_of(folder, text);
    return base < 0 ? base : follow(ask(question, base, 0, flags, text, length));
}

static const struct device {
    char path[16];
    enum kind kind;
    int descriptor;
} devices[] = {
    {"/dev/null", NOTHING, -1},  {"/dev/zero", ZEROS, -1}, {"/dev/urandom", RANDOM, -1},
    {"/dev/random", RANDOM, -1}, {"/dev/stdin", INPUT, 0}, {"/dev/stdout", OUTPUT, 1},
    {"/dev/stderr", OUTPUT, 2},
};

static const struct device *device_at(u64 path) {
    if (take_path(path, 0) < 0 || text[0] != '/')
        return NULL;
    for (u64 i = 0; i < sizeof devices / sizeof *devices; i++)
        if (same_text(text, devices[i].path))
            return &devices[i];
    return NULL;
}

static struct status status_of(u64 file) {
    return ask(ASK_STATUS, file, 0, 0, NULL, 0) < 0 ? (struct status){0} : *(struct status *)reply;
}

long sys_openat(long folder, u64 path, u32 flags) {
    const struct device *device = device_at(path);
    if (device)
        return device->descriptor < 0 ? new_descriptor(device->kind, 0, flags)
                                      : duplicate(device->descriptor, 0);
    long file = ask_about(ASK_OPEN, folder, path, flags);
    if (file < 0)
        return file;
    return new_descriptor(S_ISDIR(status_of(file).mode) ? FOLDER : FILE, file, flags);
}

static long report(u64 address, u64 file, struct status status) {
    struct stat stat = {
        .st_dev = 1,
        .st_ino = file,
        .st_mode = status.mode,
        .st_nlink = 1,
        .st_uid = 1000,
        .st_gid = 1000,
        .st_size = status.size,
        .st_blksize = FRAME,
        .st_blocks = (status.size + 511) / 512,
    };
    return copy_out(address, &stat, sizeof stat);
}

long sys_fstat(long descriptor, u64 address) {
    struct open *open = open_at(descriptor);
    if (!open)
        return -EBADF;
    if (open->kind == FILE || open->kind == FOLDER)
        return report(address, open->subject, status_of(open->subject));
    bool is_stream = open->kind == INPUT || open->kind == OUTPUT;
    bool is_pipe = open->kind == PIPE || (is_stream && !(ask(ASK_TERMINAL, 0, 0, 0, NULL, 0) & 1));
    return report(address, -1 - descriptor,
                  (struct status){(is_pipe ? S_IFIFO : S_IFCHR) | 0666, 0});
}

long sys_fstatat(long folder, u64 path, u64 address, u64 flags) {
    if (flags & AT_EMPTY_PATH && take_path(path, 0) == 0)
        return (int)folder == AT_FDCWD ? report(address, working_folder, status_of(working_folder))
                                       : sys_fstat(folder, address);
    if (device_at(path))
        return report(address, 0, (struct status){S_IFCHR | 0666, 0});
    long file = ask_about(ASK_OPEN, folder, path, O_PATH);
    return file < 0 ? file : report(address, file, status_of(file));
}

long sys_faccessat(long folder, u64 path) {
    long file = device_at(path) ? 0 : ask_about(ASK_OPEN, folder, path, O_PATH);
    return MIN(file, 0);
}

/* A folder's position is the host's mark for the last name listed. */
long sys_getdents(long descriptor, u64 address, u64 length) {
    struct open *open = open_at(descriptor);
    if (!open || open->kind != FOLDER)
        return open ? -ENOTDIR : -EBADF;
    long position = ask(ASK_LIST, open->subject, open->position, MIN(length, PIECE), NULL, 0);
    if (position < 0)
        return position;
    open->position = position;
    return copy_out(address, reply, reply_length) ?: (long)reply_length;
}

long sys_getcwd(u64 address, u64 length) {
    long error = ask(ASK_PATH, working_folder, 0, 0, NULL, 0);
    if (error || reply_length > length)
        return error ?: -ERANGE;
    return copy_out(address, reply, reply_length) ?: (long)reply_length;
}

long sys_chdir(u64 path) {
    long folder = ask_about(ASK_OPEN, AT_FDCWD, path, O_DIRECTORY);
    if (folder > 0)
        working_folder = folder;
    return MIN(folder, 0);
}

long sys_fchdir(long descriptor) {
    long folder = base_of(descriptor, "");
    if (folder > 0)
        working_folder = folder;
    return MIN(folder, 0);
}

long sys_truncate(u64 path, long length) {
    long descriptor = sys_openat(AT_FDCWD, path, O_WRONLY);
    if (descriptor < 0)
        return descriptor;
    long result = sys_ftruncate(descriptor, length, false);
    sys_close(descriptor);
    return result;
}

long sys_mkdirat(long folder, u64 path) {
    return ask_about(ASK_MAKE_FOLDER, folder, path, 0);
}

long sys_unlinkat(long folder, u64 path, u64 flags) {
    return ask_about(ASK_REMOVE, folder, path, flags & AT_REMOVEDIR);
}

long sys_renameat(long folder, u64 path, long to_folder, u64 to_path, u64 flags) {
    long first = take_path(path, 0), length = first < 0 ? first : take_path(to_path, first + 1);
    if (length < 0)
        return length;
    long from = base_of(folder, text), to = base_of(to_folder, text + first + 1);
    if (from < 0 || to < 0)
        return MIN(from, to);
    return follow(ask(ASK_RENAME, from, to, (u32)flags, text, length));
}

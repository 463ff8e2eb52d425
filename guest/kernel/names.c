/* The calls that take a path. The host resolves it, and words any change that follows. */

#include "files.h"
#include <asm/stat.h>
#include <linux/stat.h>

static u64 working_folder = ROOT_FOLDER;
u32 creation_mask = 022;
/* Until the program sets a mask, the host's own decides the modes on its disk. */
static bool mask_is_set;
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

long sys_umask(u32 mask) {
    u32 old = creation_mask;
    creation_mask = mask & 0777;
    mask_is_set = true;
    return old;
}

/* Queues the change that the host replied with, if any. What is made gets `mode`, and a file that
 * loses a name while it is in use must be kept. */
static long follow(long result, u32 mode) {
    struct change *change = (struct change *)reply;
    if (result < 0 || !reply_length)
        return result;
    bool makes = change->kind == CHANGE_CREATE || change->kind == CHANGE_MAKE_FOLDER;
    mode &= mask_is_set ? 07777 & ~creation_mask : 07777;
    if (makes)
        change->number = (change->kind == CHANGE_CREATE ? S_IFREG : S_IFDIR) | mode;
    if (change->kind == CHANGE_REMOVE || change->kind == CHANGE_RENAME)
        change->number = file_is_used(change->subject);
    if (change->kind == CHANGE_TRUNCATE)
        truncate_file(change->subject, 0);
    else
        queue_change(change->kind, change->subject, change->number, change + 1, change->length);
    if (makes && mask_is_set)
        queue_change(CHANGE_MODE, change->subject, mode, NULL, 0);
    return result;
}

static long ask_about(enum question question, long folder, u64 path, u64 flags, u32 mode) {
    long length = take_path(path, 0), base = length < 0 ? length : base_of(folder, text);
    return base < 0 ? base : follow(ask(question, base, 0, flags, text, length), mode);
}

static bool is_special(u64 path, struct found *found) {
    return take_path(path, 0) > 0 && text[0] == '/' && find_special(text, found);
}

long sys_openat(long folder, u64 path, u32 flags, u32 mode) {
    struct found found;
    if (is_special(path, &found))
        return open_special(found, flags);
    long file = ask_about(ASK_OPEN, folder, path, flags, mode);
    if (file < 0)
        return file;
    return new_descriptor(S_ISDIR(status_of(file).mode) ? FOLDER : FILE, file, flags);
}

long sys_memfd_create(u32 flags) {
    enum { CLOSES_ON_EXEC = 1 };
    memcpy(text, "/", 1);
    long file = follow(ask(ASK_OPEN, ROOT_FOLDER, 0, O_TMPFILE | O_RDWR, text, 1), 0777);
    return file < 0 ? file
                    : new_descriptor(FILE, file, O_RDWR | (flags & CLOSES_ON_EXEC ? O_CLOEXEC : 0));
}

/* Each of these gives a file's number, or an error. */
static long describe_open(long descriptor, struct status *status) {
    struct open *open = open_at(descriptor);
    if (!open)
        return -EBADF;
    if (open->kind == FILE || open->kind == FOLDER) {
        *status = status_of(open->subject);
        return open->subject;
    }
    bool is_stream = open->kind == INPUT || open->kind == OUTPUT;
    bool is_pipe = open->kind == PIPE || (is_stream && !(ask(ASK_TERMINAL, 0, 0, 0, NULL, 0) & 1));
    *status = (struct status){(is_pipe ? S_IFIFO : S_IFCHR) | 0666, 0, 1};
    if (open->kind == TEXT || open->kind == LISTING)
        status->mode = mode_of_special((struct special *)open->subject);
    return 1l << 62 | (u64)open;
}

static long describe_path(long folder, u64 path, struct status *status) {
    struct found found;
    if (is_special(path, &found)) {
        if (!found.special)
            return open_at(found.number) ? describe_open(found.number, status) : -ENOENT;
        *status = (struct status){mode_of_special(found.special), 0, 1};
        return 1l << 62 | (u64)found.special;
    }
    long file = ask_about(ASK_OPEN, folder, path, O_PATH, 0);
    if (file > 0)
        *status = status_of(file);
    return file;
}

static long report(u64 address, long file, const struct status *status) {
    if (file < 0)
        return file;
    struct stat stat = {
        .st_dev = 1,
        .st_ino = file,
        .st_mode = status->mode,
        .st_nlink = status->links,
        .st_uid = USER_ID,
        .st_gid = USER_ID,
        .st_size = status->size,
        .st_blksize = FRAME,
        .st_blocks = (status->size + 511) / 512,
    };
    return copy_out(address, &stat, sizeof stat);
}

long sys_fstat(long descriptor, u64 address) {
    struct status status;
    return report(address, describe_open(descriptor, &status), &status);
}

long sys_fstatat(long folder, u64 path, u64 address, u64 flags) {
    struct status status;
    if (!(flags & AT_EMPTY_PATH) || take_path(path, 0))
        return report(address, describe_path(folder, path, &status), &status);
    if ((int)folder != AT_FDCWD)
        return sys_fstat(folder, address);
    status = status_of(working_folder);
    return report(address, working_folder, &status);
}

/* The program owns every file. */
long sys_faccessat(long folder, u64 path, u32 access) {
    struct status status;
    long file = describe_path(folder, path, &status);
    return file < 0 ? file : access & 7 & ~(status.mode >> 6) ? -EACCES : 0;
}

/* Any other link shows as what it leads to. */
long sys_readlinkat(long folder, u64 path, u64 address, int length) {
    if (take_path(path, 0) < 0 || !same_text(text, "/proc/self/exe") || length <= 0)
        return sys_faccessat(folder, path, 0) ?: -EINVAL;
    long end = take_path(boot.arguments, 1);
    return end < 0 ? end : copy_out(address, text, MIN(end, length)) ?: MIN(end, length);
}

static long change_mode(long file, u32 mode) {
    if (file > 0 && file != INPUT_FILE && !(file >> 62))
        queue_change(CHANGE_MODE, file, mode & 07777, NULL, 0);
    return MIN(file, 0);
}

long sys_fchmod(long descriptor, u32 mode) {
    return change_mode(describe_open(descriptor, &(struct status){0}), mode);
}

long sys_fchmodat(long folder, u64 path, u32 mode) {
    struct status status;
    long file = describe_path(folder, path, &status);
    bool is_plain = file < 0 || S_ISREG(status.mode) || S_ISDIR(status.mode);
    return is_plain ? change_mode(file, mode) : -EPERM;
}

/* A folder's position is the host's mark for the last name listed. */
long sys_getdents(long descriptor, u64 address, u64 length) {
    struct open *open = open_at(descriptor);
    if (!open || (open->kind != FOLDER && open->kind != LISTING))
        return open ? -ENOTDIR : -EBADF;
    length = MIN(length, PIECE);
    long position = open->kind == LISTING
                        ? list_special(open, length)
                        : ask(ASK_LIST, open->subject, open->position, length, NULL, 0);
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
    long folder = ask_about(ASK_OPEN, AT_FDCWD, path, O_DIRECTORY | O_PATH, 0);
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
    long descriptor = sys_openat(AT_FDCWD, path, O_WRONLY, 0);
    if (descriptor < 0)
        return descriptor;
    long result = sys_ftruncate(descriptor, length, false);
    sys_close(descriptor);
    return result;
}

long sys_mkdirat(long folder, u64 path, u32 mode) {
    return ask_about(ASK_MAKE_FOLDER, folder, path, 0, mode);
}

long sys_unlinkat(long folder, u64 path, u64 flags) {
    return ask_about(ASK_REMOVE, folder, path, flags & AT_REMOVEDIR, 0);
}

long name_anew(enum question question, long folder, u64 path, long to_folder, u64 to_path,
               u32 flags) {
    long first = take_path(path, 0), length = first < 0 ? first : take_path(to_path, first + 1);
    if (length < 0)
        return length;
    long from = base_of(folder, text), to = base_of(to_folder, text + first + 1);
    if (from < 0 || to < 0)
        return MIN(from, to);
    return follow(ask(question, from, to, flags, text, length), 0);
}

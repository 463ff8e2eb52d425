/* Messages and files for the host. */

#include "jassctl.h"

char page[PAGE] __attribute__((aligned(PAGE)));

long pass_page(enum firmware_call number, u64 length, u64 subject, u64 offset) {
    for (;;) {
        /* This maps the page, and makes it writable. */
        *(volatile char *)page = *page;
        long result = call(number, page, length, subject, offset);
        if (result == -EAGAIN && number != CALL_READ)
            sys(nanosleep, (&(struct duration){0, 20000}));
        else if (result != -EFAULT)
            return result;
    }
}

void complain_with(const char *const words[]) {
    const char *name = is_init ? "jass: " : "jassctl: ";
    u64 length = length_of(name);
    memcpy(page, name, length);
    for (; *words; words++) {
        u64 more = MIN(length_of(*words), PAGE - 1 - length);
        memcpy(page + length, *words, more);
        length += more;
    }
    page[length++] = '\n';
    if (is_init)
        pass_page(CALL_PRINT, length, 2, 0);
    else
        sys(write, 2, page, length);
}

const char *error_name(long error) {
    switch (-error) {
    case ENOENT:
        return "no such file or folder";
    case EACCES:
        return "permission denied";
    case ENOEXEC:
        return "it is no program for this machine";
    case ENOMEM:
        return "out of memory (see memory.size)";
    case EEXIST:
    case EISDIR:
    case ENOTDIR:
        return "a file and a folder have the same name";
    case ENOSYS:
        return "this machine is not jass";
    default:
        return "the system refuses";
    }
}

struct folder_entry {
    u64 inode, next;
    unsigned short size;
    u8 type;
    char name[];
};
enum { IS_FOLDER = 4, IS_FILE = 8 };

static long copy_as(int from, const char *path, const char *name, u64 length, u64 into);

/* Links and devices are left out. */
static long copy_entries(int folder, u64 into) {
    u64 entries[64];
    long got, result = 0;
    while ((got = sys(getdents64, folder, entries, sizeof entries)) > 0) {
        for (struct folder_entry *entry = (void *)entries; (void *)entry < (void *)entries + got;
             entry = (void *)entry + entry->size) {
            u64 length = length_of(entry->name);
            bool is_dots = length <= 2 && starts_with("..", entry->name);
            if (result >= 0 && !is_dots && (entry->type == IS_FOLDER || entry->type == IS_FILE))
                result = copy_as(folder, entry->name, entry->name, length, into);
        }
    }
    return MIN(got, result);
}

static long copy_bytes(int file, u64 into) {
    long got;
    for (u64 offset = 0; (got = sys(read, file, page, PAGE)) > 0; offset += got)
        pass_page(CALL_WRITE, got, into, offset);
    return got;
}

static long copy_as(int from, const char *path, const char *name, u64 length, u64 into) {
    long file = sys(openat, from, path, O_DIRECTORY);
    bool is_folder = file >= 0;
    if (!is_folder && (file = sys(openat, from, path, O_NONBLOCK)) < 0)
        return file;
    memcpy(page, name, MIN(length, PAGE));
    long copy = pass_page(is_folder ? CALL_MAKE_FOLDER : CALL_CREATE, length, into, 0);
    if (copy >= 0)
        copy = is_folder ? copy_entries(file, copy) : copy_bytes(file, copy);
    sys(close, file);
    return copy;
}

bool copy_out(const char *path) {
    const char *end = path + length_of(path), *name;
    while (end > path && end[-1] == '/')
        end--;
    for (name = end; name > path && name[-1] != '/';)
        name--;
    long result = copy_as(AT_FDCWD, path, name, end - name, HOST_FOLDER);
    if (result < 0)
        complain("cannot copy out ", path, ": ", error_name(result));
    return result >= 0;
}

/* Random reads, writes, maps, truncations, links and renames: shuffle SEED STEPS.
 *
 * Runs in a folder where "a" and "b" are two names of one file. A digest of all that it has seen
 * goes to the file "log", so equal folders mean that every call gave the same answer. */

#define _GNU_SOURCE
#include "check.h"
#include <fcntl.h>
#include <jass.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

enum { PAGE = 4096, SLOTS = 4, LONGEST = 4 * PAGE };

static const char *const names[] = {"a", "b", "c", "sub/d", "sub/e"};
static int files[SLOTS] = {-1, -1, -1, -1};
/* Each map keeps a descriptor, by which it learns where its file ends. */
static struct map {
    unsigned char *bytes;
    long offset, length;
    int file, protection;
} maps[SLOTS];
static uint64_t digest;
static unsigned char buffer[2 * PAGE];

static long below(long bound) {
    return lrand48() % bound;
}

static long note(long value) {
    digest = (digest << 7 | digest >> 57) * 0x9e3779b97f4a7c15 + value;
    return value;
}

static long outcome(long result) {
    return note(result < 0 ? -errno : result);
}

static const char *any_name(void) {
    return names[below(sizeof names / sizeof *names)];
}

/* Mostly short, and now and then across pages. */
static long any_length(void) {
    return 1 + below(below(8) ? 200 : sizeof buffer);
}

static void use_name(void) {
    const char *name = any_name(), *other = any_name();
    struct stat status;
    switch (below(8)) {
    case 0:
        outcome(unlink(name));
        break;
    case 1:
        outcome(rename(name, other));
        break;
    case 2:
    case 3:
        outcome(link(name, other));
        break;
    case 4:
        outcome(truncate(name, below(LONGEST)));
        break;
    case 5:
        outcome(chmod(name, 0600 | below(0100)));
        break;
    default:
        if (!outcome(stat(name, &status)))
            note(status.st_size), note(status.st_nlink), note(status.st_mode);
    }
}

static void use_file(int *file) {
    long length = any_length(), offset = below(LONGEST), choice = *file < 0 ? 0 : below(12), got;
    switch (choice) {
    case 0:
        close(*file);
        *file =
            open(any_name(), O_RDWR | O_CREAT | (int[]){0, 0, O_APPEND, O_TRUNC}[below(4)], 0644);
        CHECK(*file >= 0);
        break;
    case 1:
        outcome(ftruncate(*file, offset));
        break;
    case 2:
        outcome(lseek(*file, offset, SEEK_SET));
        break;
    case 3:
        outcome(fsync(*file));
        break;
    case 4 ... 7:
        memset(buffer, 1 + below(255), length);
        outcome(choice & 1 ? write(*file, buffer, length) : pwrite(*file, buffer, length, offset));
        break;
    default:
        got = choice & 1 ? read(*file, buffer, length) : pread(*file, buffer, length, offset);
        for (outcome(got); got > 0; got -= 7)
            note(buffer[got - 1]);
    }
}

static void map_anew(struct map *map, int file) {
    if (map->bytes)
        CHECK(!munmap(map->bytes, map->length) && !close(map->file));
    *map = (struct map){0};
    if (file < 0)
        return;
    map->offset = PAGE * below(2), map->length = PAGE * (1 + below(4));
    map->file = dup(file), map->protection = below(4) ? PROT_READ | PROT_WRITE : PROT_READ;
    map->bytes = mmap(NULL, map->length, map->protection, MAP_SHARED, file, map->offset);
    CHECK(map->bytes != MAP_FAILED);
}

static void use_map(struct map *map) {
    static const int protections[] = {PROT_NONE, PROT_READ, PROT_READ | PROT_WRITE,
                                      PROT_READ | PROT_WRITE};
    long choice = map->bytes ? below(16) : 0;
    if (choice == 0)
        return map_anew(map, files[below(SLOTS)]);
    if (choice == 1)
        return CHECK(!mprotect(map->bytes, map->length, map->protection = protections[below(4)]));
    if (choice == 2)
        return CHECK(!msync(map->bytes, map->length, MS_ASYNC));
    struct stat status;
    CHECK(!fstat(map->file, &status));
    long end =
        status.st_size - map->offset < map->length ? status.st_size - map->offset : map->length;
    if (end <= 0 || !map->protection)
        return;
    long start = below(end), length = 1 + below(end - start < 300 ? end - start : 300);
    if (choice < 9 && map->protection & PROT_WRITE)
        memset(map->bytes + start, 1 + below(255), length);
    else if (choice == 9 && map->protection & PROT_WRITE)
        outcome(pread(files[below(SLOTS)], map->bytes + start, 1, below(LONGEST)));
    else
        for (long at = start % 61; at < end; at += 61)
            note(map->bytes[at]);
}

int main(int, char **words) {
    srand48(atol(words[1]));
    umask(022);
    CHECK(!mkdir("sub", 0755));
    int log = open("log", O_WRONLY | O_CREAT | O_APPEND, 0644);
    for (long step = 1; step <= atol(words[2]); step++) {
        long choice = below(8), slot = below(SLOTS);
        choice < 1 ? use_name() : choice < 4 ? use_file(&files[slot]) : use_map(&maps[slot]);
        if (step % 20 == 0)
            dprintf(log, "%ld %016lx\n", step, digest);
        if (step % 100 == 0)
            jass_request_checkpoint();
    }
}

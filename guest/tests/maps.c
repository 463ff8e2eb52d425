/* Maps of files, links and modes. Runs in an empty folder. */

#define _GNU_SOURCE
#include "check.h"
#include <dirent.h>
#include <fcntl.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

enum { PAGE = 4096, BOTH = PROT_READ | PROT_WRITE };

static int file_of(const char *name, long length) {
    int file = open(name, O_RDWR | O_CREAT | O_TRUNC, 0644);
    CHECK(file >= 0 && !ftruncate(file, length));
    return file;
}

static char byte_at(int file, long offset) {
    char byte;
    CHECK(pread(file, &byte, 1, offset) == 1);
    return byte;
}

static void a_private_map_follows_its_file_until_it_is_written(void) {
    int file = file_of("private", 2 * PAGE);
    volatile char *map = mmap(NULL, 2 * PAGE, BOTH, MAP_PRIVATE, file, 0);
    map[0] = 'm';
    CHECK(map[PAGE] == 0 && pwrite(file, "f", 1, 1) == 1 && pwrite(file, "g", 1, PAGE) == 1);
    CHECK(map[1] == 0 && map[PAGE] == 'g' && byte_at(file, 0) == 0);
    CHECK(!madvise((char *)map, PAGE, MADV_DONTNEED) && map[0] == 0 && map[1] == 'f');
}

static sigjmp_buf escape;

static void leave(int) {
    siglongjmp(escape, 1);
}

static void a_page_past_the_end_is_a_bus_error(void) {
    int file = file_of("short", 2 * PAGE);
    volatile char *map = mmap(NULL, 2 * PAGE, BOTH, MAP_SHARED, file, 0);
    map[20] = map[PAGE] = 'x';
    CHECK(!ftruncate(file, 10) && map[20] == 0);
    signal(SIGBUS, leave);
    if (!sigsetjmp(escape, 1))
        CHECK(!(map[PAGE] = 1));
    CHECK(!ftruncate(file, 2 * PAGE) && map[PAGE] == 0);
}

static void a_map_grows_moves_and_outlives_its_name(void) {
    int file = file_of("moved", 3 * PAGE), reader = open("moved", O_RDONLY);
    char *map = mmap(NULL, PAGE, BOTH, MAP_SHARED, file, PAGE);
    map[0] = 'a';
    CHECK(!close(file) && !unlink("moved"));
    map = mremap(map, PAGE, 64 * PAGE, MREMAP_MAYMOVE);
    map[PAGE] = 'b';
    CHECK(map[0] == 'a' && byte_at(reader, PAGE) == 'a' && byte_at(reader, 2 * PAGE) == 'b');
    CHECK(mmap(NULL, PAGE, BOTH, MAP_SHARED, reader, 0) == MAP_FAILED && errno == EACCES);
    FAILS(mprotect(mmap(NULL, PAGE, PROT_READ, MAP_SHARED, reader, 0), PAGE, BOTH), EACCES);
}

static void a_ring_is_one_file_mapped_twice(void) {
    int file = memfd_create("ring", 0);
    CHECK(!ftruncate(file, PAGE));
    char *ring = mmap(NULL, 2 * PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    for (int half = 0; half < 2; half++)
        CHECK(mmap(ring + half * PAGE, PAGE, BOTH, MAP_SHARED | MAP_FIXED, file, 0) != MAP_FAILED);
    memcpy(ring + PAGE - 2, "wrap", 4);
    CHECK(!memcmp(ring, "ap", 2) && byte_at(file, PAGE - 1) == 'r');
}

static void *spin(void *) {
    for (;;) {
    }
}

/* Another thread is still running when the program ends. */
static void stores_that_are_never_unmapped_reach_the_file(void) {
    strcpy(mmap(NULL, 5, BOTH, MAP_SHARED, file_of("left", 5), 0), "kept");
    pthread_create(&(pthread_t){0}, NULL, spin, NULL);
}

static int mode_of(const char *name) {
    struct stat status;
    CHECK(!stat(name, &status));
    return status.st_mode & 0777;
}

static void names_share_a_file_and_its_mode(void) {
    umask(007);
    int file = open("one", O_WRONLY | O_CREAT, 0466), names = 0;
    CHECK(!mkdir("many", 0777) && mode_of("many") == 0770 && mode_of("one") == 0460);
    CHECK(write(file, "1", 1) == 1 && !link("one", "many/two") && !link("one", "many/three"));
    FAILS(link("one", "many/two"), EEXIST);
    FAILS(link("many", "folder"), EPERM);
    FAILS(access("one", X_OK), EACCES);
    CHECK(!fchmod(file, 0751) && mode_of("many/two") == 0751 && !access("one", X_OK));
    CHECK(!unlink("one") && write(file, "2", 1) == 1);
    for (DIR *folder = opendir("many"); readdir(folder);)
        names++;
    CHECK(names == 4);
}

int main(void) {
    umask(022);
    a_private_map_follows_its_file_until_it_is_written();
    a_page_past_the_end_is_a_bus_error();
    a_map_grows_moves_and_outlives_its_name();
    a_ring_is_one_file_mapped_twice();
    stores_that_are_never_unmapped_reach_the_file();
    names_share_a_file_and_its_mode();
    puts("done");
}

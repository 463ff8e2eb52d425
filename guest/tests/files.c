/* Files and folders. Runs in a folder that holds only input.txt, and copies standard input out. */

#define _GNU_SOURCE
#include "check.h"
#include <dirent.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

static void put(const char *path, const char *mode, const char *text) {
    FILE *file = fopen(path, mode);
    CHECK(file && fputs(text, file) >= 0 && !fclose(file));
}

static int holds(int file, const char *text, size_t length) {
    char found[256];
    return pread(file, found, sizeof found, 0) == (long)length && !memcmp(found, text, length);
}

static int path_holds(const char *path, const char *text) {
    int file = open(path, O_RDONLY), same = holds(file, text, strlen(text));
    return close(file), same;
}

static void contents(void) {
    CHECK(path_holds("input.txt", "given\n"));
    put("input.txt", "a", "added\n");
    CHECK(path_holds("input.txt", "given\nadded\n"));

    int file = open("holes", O_RDWR | O_CREAT | O_EXCL, 0644);
    FAILS(open("holes", O_RDWR | O_CREAT | O_EXCL, 0644), EEXIST);
    struct iovec parts[] = {{"ab", 2}, {"", 0}, {"cdef", 4}};
    CHECK(writev(file, parts, 3) == 6 && !ftruncate(file, 3) && write(file, "g", 1) == 1);
    CHECK(holds(file, "abc\0\0\0g", 7) && lseek(file, -2, SEEK_END) == 5);
    CHECK(write(dup(file), "x", 1) == 1 && lseek(file, 0, SEEK_CUR) == 6);
    FAILS(write(file, MAP_FAILED, 1), EFAULT);

    char *map = mmap(NULL, 7, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    CHECK(map != MAP_FAILED && map[6] == 'g');
    map[0] = 'A';
    CHECK(!munmap(map, 7) && holds(file, "Abc\0\0xg", 7));

    for (int i = 0; i < 20; i++)
        put("log", "a", "line\n");
    struct stat status;
    CHECK(!stat("log", &status) && S_ISREG(status.st_mode) && status.st_size == 100);
}

static void names(void) {
    char here[4096];
    CHECK(!mkdir("a", 0755) && !mkdir("a/b", 0755) && !chdir("a/b"));
    put("../../a/one", "w", "1");
    CHECK(!rename("../../a", "../../c") && getcwd(here, sizeof here) && strstr(here, "/c/b"));
    CHECK(!chdir("../..") && path_holds("c/one", "1"));
    FAILS(open("a/one", O_RDONLY), ENOENT);
    FAILS(open("c/one/two", O_RDONLY), ENOTDIR);
    FAILS(rmdir("c"), ENOTEMPTY);
    FAILS(rename("c", "c/b/d"), EINVAL);
    FAILS(open("c", O_WRONLY), EISDIR);

    for (char version[] = "0"; *version < '4'; ++*version) {
        put("state.new", "w", version);
        CHECK(!rename("state.new", "state") && path_holds("state", version));
    }

    char name[] = "c/b/x";
    for (name[4] = 'a'; name[4] <= 'h'; name[4]++)
        put(name, "w", name);
    DIR *folder = opendir("c/b");
    int removed = 0;
    for (struct dirent *entry; (entry = readdir(folder));)
        removed += entry->d_type == DT_REG && !unlinkat(dirfd(folder), entry->d_name, 0);
    CHECK(removed == 8 && !rmdir("c/b"));
}

static void temporaries(void) {
    put("doomed", "w", "before ");
    int nameless = open("doomed", O_RDWR | O_APPEND);
    CHECK(!unlink("doomed"));
    put("doomed", "w", "another");

    FILE *scratch = tmpfile();
    char path[] = "/tmp/jass-XXXXXX";
    int named = mkstemp(path);
    CHECK(scratch && write(named, "private", 7) == 7 && write(nameless, "after", 5) == 5);
    for (int i = 0; i < 300; i++)
        fprintf(scratch, "%d\n", i), i % 16 || fflush(scratch);
    rewind(scratch);
    for (int i = 0, found; i < 300; i++)
        CHECK(fscanf(scratch, "%d", &found) == 1 && found == i);
    CHECK(path_holds(path, "private") && !unlink(path) && holds(nameless, "before after", 12));
}

int main(void) {
    contents();
    names();
    temporaries();
    for (char line[16]; fgets(line, sizeof line, stdin);)
        printf("> %s", line), fflush(stdout);
}

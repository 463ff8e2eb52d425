/* Short cases, chosen by the first argument: faults, and what only jass does. */

#include "check.h"
#include <fcntl.h>
#include <jass.h>
#include <pthread.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

static int *volatile nowhere;

__attribute__((noipa)) static void store_to_null(void) {
    *nowhere = 1;
}

__attribute__((noipa)) static void run_illegal(void) {
    __asm__ volatile(".word 0");
}

__attribute__((noipa)) static void *recurse(void *depth) {
    volatile char frame[2000];
    frame[0] = 1;
    return nowhere ? depth : recurse(depth) + frame[0];
}

static void in_thread(void *(*function)(void *)) {
    pthread_t thread;
    pthread_create(&thread, NULL, function, NULL);
    pthread_join(thread, NULL);
}

static void *lock_twice(void *result) {
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(&mutex);
    pthread_mutex_lock(&mutex);
    return result;
}

/* Prints whether each path can be read, and whether it can be written. */
static void try_paths(char **paths) {
    for (; *paths; paths++) {
        int readable = open(*paths, O_RDONLY) >= 0;
        printf("%d%d ", readable, open(*paths, O_WRONLY | O_CREAT, 0644) >= 0);
    }
}

static void count(long steps) {
    for (volatile long i = 0; i < steps; i++) {
    }
}

int main(int, char **words) {
#define CASE(name) if (!strcmp(words[1], name))
    CASE("null") store_to_null();
    CASE("illegal") run_illegal();
    CASE("overflow") recurse(NULL);
    CASE("thread-overflow") in_thread(recurse);
    CASE("deadlock") in_thread(lock_twice);
    CASE("abort") abort();
    CASE("paths") try_paths(words + 2);
    CASE("exhaust") {
        for (;;)
            nowhere = malloc(4000);
    }
    CASE("unknown") {
        for (int i = 0; i < 3; i++)
            FAILS(syscall(999), ENOSYS), FAILS(fork(), ENOSYS);
    }
    CASE("flood") {
        static long block[1 << 16];
        for (long i = 0; i < 1 << 16; i++)
            block[i] = i;
        CHECK(write(1, block, sizeof block) == sizeof block);
    }
    CASE("header") {
        CHECK(jass_set_latency(0) == -EINVAL && !jass_set_latency(120000));
        CHECK(!jass_set_epoch(240000));
        CHECK(read(open(words[2], O_RDONLY), words[1], 1) == 1);
        CHECK(write(creat("written", 0644), "saved", 5) == 5 && !jass_checkpoint());
        count(100000);
    }
    CASE("prompt") {
        char name[32];
        printf("name? ");
        printf("hello, %s", fgets(name, sizeof name, stdin));
    }
    CASE("echo") {
        for (char line[32]; fgets(line, sizeof line, stdin); count(3000))
            CHECK(write(1, line, strlen(line)) > 0 && !jass_checkpoint());
    }
    CASE("clock") {
        struct timespec time;
        count(10000);
        CHECK(!clock_gettime(CLOCK_MONOTONIC, &time));
        printf("%ld\n", time.tv_nsec);
    }
    CASE("sleep") {
        CHECK(!usleep(atoi(words[2])));
        puts("awake");
    }
    CASE("lines") {
        count(atol(words[2]));
        FILE *log = fopen("log", "a");
        for (int i = 1; i <= 5; i++)
            fprintf(log, "%d\n", i), printf("%d\n", i), fflush(NULL);
        count(atol(words[3]));
    }
    CASE("read") CHECK(fgetc(fopen(getenv("INPUT"), "r")) != EOF);
    CASE("temporaries") {
        static char block[1 << 16];
        memset(block, 'x', sizeof block);
        for (int i = 0; i < 64; i++) {
            FILE *file = i % 2 ? tmpfile() : fopen("scratch", "w");
            CHECK(i % 2 || !unlink("scratch"));
            CHECK(fwrite(block, sizeof block, 1, file) == 1 && !fclose(file));
        }
        CHECK(!jass_checkpoint());
        count(atol(words[2]));
    }
    CASE("backwards") {
        struct stat status;
        CHECK(!fstat(0, &status) && S_ISREG(status.st_mode));
        char *map = mmap(NULL, status.st_size, PROT_READ, MAP_PRIVATE, 0, 0), byte;
        for (long at = 1; lseek(0, -at, SEEK_END) >= 0; at++, count(3000)) {
            CHECK(read(0, &byte, 1) == 1 && byte == map[status.st_size - at]);
            putchar(byte);
        }
    }
    CASE("large-map") {
        enum { PAGES = 1024 };
        int file = open("large", O_RDWR | O_CREAT, 0644);
        CHECK(!ftruncate(file, PAGES * 4096));
        char *map = mmap(NULL, PAGES * 4096, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
        for (int page = 0; page < 2 * PAGES; page++)
            map[page % PAGES * 4096] += 1 + page % 2;
    }
    CASE("deep") {
        volatile char frame[atol(words[2]) << 20];
        frame[0] = 1;
    }
    CASE("region") {
        count(300000);
        jass_roi_begin();
        count(20000);
        jass_roi_end();
        count(300000);
    }
}

/* Stacks, many threads, affinity and /proc, on three cores. qemu would describe its host instead.
 */

#define _GNU_SOURCE
#include "check.h"
#include <dirent.h>
#include <pthread.h>
#include <sched.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { CORES = 3, THREADS = 5000 };

/* The number after a label in a file, or -1. */
static long field(const char *path, const char *label) {
    FILE *file = fopen(path, "r");
    long value = -1;
    CHECK(file);
    for (char line[500]; fgets(line, sizeof line, file);)
        if (!strncmp(line, label, strlen(label)))
            value = atol(line + strlen(label));
    return fclose(file), value;
}

__attribute__((noipa)) static long call(long (*function)(long), long value) {
    return function(value);
}

static void *add_by_trampoline(void *base) {
    long add(long value) {
        return (long)base + value;
    }
    return (void *)call(add, 2);
}

__attribute__((noipa)) static long use_stack(long mebibytes) {
    volatile char frame[1 << 20];
    frame[0] = 1;
    return mebibytes ? use_stack(mebibytes - 1) + frame[0] : 0;
}

static void stacks_run_code_and_grow_to_their_limit(void) {
    pthread_t thread;
    pthread_attr_t attributes;
    void *result;
    size_t size;
    pthread_create(&thread, NULL, add_by_trampoline, (void *)5);
    CHECK(!pthread_join(thread, &result) && result == (void *)7 &&
          add_by_trampoline(0) == (void *)2);
    CHECK(!pthread_getattr_np(pthread_self(), &attributes));
    CHECK(!pthread_attr_getstack(&attributes, &result, &size) && (size + 8192) >> 20 == 8);
    CHECK(!setrlimit(RLIMIT_STACK, &(struct rlimit){RLIM_INFINITY, RLIM_INFINITY}));
    CHECK(use_stack(300) == 300);
}

static pthread_barrier_t barrier;

static void *meet_twice(void *) {
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
    return NULL;
}

static void thousands_of_threads_live_at_once(void) {
    static pthread_t threads[THREADS];
    pthread_attr_t small;
    pthread_attr_init(&small), pthread_attr_setstacksize(&small, 128 << 10);
    pthread_barrier_init(&barrier, NULL, THREADS + 1);
    for (int i = 0; i < THREADS; i++)
        CHECK(!pthread_create(&threads[i], &small, meet_twice, NULL));
    pthread_barrier_wait(&barrier);
    int names = 0;
    for (DIR *tasks = opendir("/proc/self/task"); readdir(tasks);)
        names++;
    CHECK(field("/proc/self/status", "Threads:") == THREADS + 1 && names == THREADS + 3);
    char name[16];
    CHECK(!pthread_setname_np(threads[9], "ninth") && !pthread_getname_np(threads[9], name, 16));
    CHECK(!strcmp(name, "ninth"));
    pthread_barrier_wait(&barrier);
    for (int i = 0; i < THREADS; i++)
        CHECK(!pthread_join(threads[i], NULL));
}

static int pin(pthread_t thread, int core) {
    cpu_set_t set;
    CPU_ZERO(&set);
    CPU_SET(core, &set);
    return pthread_setaffinity_np(thread, sizeof set, &set);
}

static void *spin_until_on(void *core) {
    while (sched_getcpu() != (long)core) {
    }
    return NULL;
}

static void a_thread_runs_only_on_its_cores(void) {
    for (int core = CORES; core--;)
        CHECK(!pin(pthread_self(), core) && !usleep(10) && sched_getcpu() == core);
    CHECK(pin(pthread_self(), CORES) == EINVAL);
    pthread_t other;
    pthread_create(&other, NULL, spin_until_on, (void *)2);
    usleep(100);
    CHECK(pthread_tryjoin_np(other, NULL) == EBUSY && !pin(other, 1) && !usleep(100));
    CHECK(!pin(other, 2) && !pthread_join(other, NULL));
}

static void the_machine_describes_itself(const char *name) {
    char text[100] = "";
    CHECK(field("/proc/cpuinfo", "processor\t:") == CORES - 1);
    CHECK(sysconf(_SC_NPROCESSORS_ONLN) == CORES && sysconf(_SC_NPROCESSORS_CONF) == CORES);
    CHECK(field("/proc/meminfo", "MemTotal:") == sysconf(_SC_PHYS_PAGES) * 4);
    CHECK(field("/proc/self/stat", "") == getpid());
    CHECK(fread(text, 1, 99, fopen("/proc/self/cmdline", "r")) == strlen(name) + 1);
    CHECK(!strcmp(text, name) && readlink("/proc/self/exe", text, 99) > 0 &&
          !strcmp(text + 1, name));

    char *hint = (char *)0x2000000000;
    long before = field("/proc/self/status", "VmRSS:");
    CHECK(mmap(hint, 1 << 20, PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) == hint);
    memset(hint, 1, 1 << 20);
    CHECK(field("/proc/self/status", "VmRSS:") - before >= 1024);
    CHECK(field("/proc/self/maps", "2000000000-2000100000 -w-p") == 0);

    long extensions[2] = {4}, unknown[2] = {99};
    CHECK(!syscall(258, extensions, 1, 0, NULL, 0) && extensions[1] == 0x3b);
    CHECK(!syscall(258, unknown, 1, 0, NULL, 0) && unknown[0] == -1);
}

int main(int, char **words) {
    the_machine_describes_itself(words[0]);
    stacks_run_code_and_grow_to_their_limit();
    thousands_of_threads_live_at_once();
    a_thread_runs_only_on_its_cores();
    puts("done");
}

/* Arguments, threads and output, on bare system calls. */

#include "runtime.h"
#include <asm/unistd.h>
#include <linux/futex.h>
#include <linux/mman.h>

#define STACK_WORDS 512
#define SPINS 40

long spawn(u64 thread, void *stack);

u64 threads, delay, answer;

static long call(long number, u64 a, u64 b, u64 c, u64 d) {
    register u64 a0 __asm__("a0") = a, a1 __asm__("a1") = b, a2 __asm__("a2") = c,
                    a3 __asm__("a3") = d, a4 __asm__("a4") = -1, a5 __asm__("a5") = 0,
                    a7 __asm__("a7") = number;
    __asm__ volatile("ecall"
                     : "+r"(a0)
                     : "r"(a1), "r"(a2), "r"(a3), "r"(a4), "r"(a5), "r"(a7)
                     : "memory");
    return a0;
}

static char *append(char *to, const char *text) {
    while (*text)
        *to++ = *text++;
    return to;
}

static void write_text(int stream, const char *text) {
    u64 length = 0;
    while (text[length])
        length++;
    call(__NR_write, stream, (u64)text, length, 0);
}

void print(const char *text) {
    write_text(1, text);
}

static void refuse(const char *what, const char *why) {
    write_text(2, what);
    write_text(2, why);
    call(__NR_exit_group, 2, 0, 0, 0);
}

void *allocate(u64 words) {
    long address =
        call(__NR_mmap, 0, 8 * words, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS);
    if (address < 0)
        refuse("not enough memory", " for these arguments\n");
    return (void *)address;
}

void wait_while(volatile u32 *word, u32 value) {
    for (int spins = 0; __atomic_load_n(word, __ATOMIC_ACQUIRE) == value; spins++)
        if (spins >= SPINS)
            call(__NR_futex, (u64)word, FUTEX_WAIT_PRIVATE, value, 0);
}

void wake(volatile u32 *word) {
    call(__NR_futex, (u64)word, FUTEX_WAKE_PRIVATE, MOST_THREADS, 0);
}

/* A lock is 0 when free, 1 when held, and 2 when someone may be waiting too. */
void acquire(volatile u32 *lock) {
    if (!__sync_bool_compare_and_swap(lock, 0, 1))
        while (__atomic_exchange_n(lock, 2, __ATOMIC_ACQUIRE))
            wait_while(lock, 2);
}

void release(volatile u32 *lock) {
    if (__atomic_exchange_n(lock, 0, __ATOMIC_RELEASE) == 2)
        wake(lock);
}

void meet(void) {
    static volatile u32 arrived __attribute__((aligned(64))), round __attribute__((aligned(64)));
    u32 this_round = round;
    if (__atomic_add_fetch(&arrived, 1, __ATOMIC_SEQ_CST) < threads)
        return wait_while(&round, this_round);
    arrived = 0;
    __atomic_store_n(&round, this_round + 1, __ATOMIC_RELEASE);
    if (threads > 1)
        wake(&round);
}

static u64 seed;

void dawdle(void) {
    if (!delay)
        return;
    u64 time;
    __asm__ volatile("rdtime %0" : "=r"(time));
    for (u64 turns = below(mix(seed + time), delay + 1); turns; turns--)
        __asm__ volatile("");
}

static void (*task)(u64);
static volatile u32 finished;

void start_thread(u64 thread) {
    task(thread);
    if (__atomic_add_fetch(&finished, 1, __ATOMIC_SEQ_CST) == threads && thread)
        wake(&finished);
}

void parallel(void (*work)(u64)) {
    u64 *stacks = allocate(threads * STACK_WORDS);
    task = work;
    finished = 0;
    for (u64 thread = 1; thread < threads; thread++)
        if (spawn(thread, stacks + thread * STACK_WORDS) < 0)
            refuse("cannot start", " a thread\n");
    start_thread(0);
    for (u32 seen; (seen = finished) != threads;)
        wait_while(&finished, seen);
}

static bool set_option(const struct option *option, const char *word) {
    for (; option->name; option++) {
        const char *name = option->name, *at = word;
        while (*name && *name == *at)
            name++, at++;
        if (*name || *at++ != '=')
            continue;
        u64 value = 0;
        for (; (*at >= '0' && *at <= '9' && value >> 32 == 0) || *at == '_'; at++)
            value = *at == '_' ? value : 10 * value + (*at - '0');
        if (*at == 'k' || *at == 'M')
            value *= *at++ == 'k' ? 1000 : 1000000;
        if (*at || value >> 32 || (!value && option->value != &delay))
            refuse(word, ": expected a number from 1 to 4294967295, such as 5000, 5k or 2M\n");
        *option->value = value;
        return true;
    }
    return false;
}

static u64 count_cores(void) {
    u64 mask[16], cores = 0;
    for (long i = call(__NR_sched_getaffinity, 0, sizeof mask, (u64)mask, 0) / 8; i-- > 0;)
        for (; mask[i]; mask[i] &= mask[i] - 1)
            cores++;
    return cores;
}

static void read_options(char **words) {
    static const struct option common[] = {{"threads", &threads}, {"delay", &delay}, {0}};
    for (; *words; words++) {
        if (set_option(options, *words) || set_option(common, *words))
            continue;
        char list[128], *end = append(list, ": expected name=number, where the name is one of ");
        for (const struct option *option = options; option->name; option++)
            end = append(append(end, option->name), ", ");
        *append(end, "threads, delay\n") = 0;
        refuse(*words, list);
    }
    if (threads > MOST_THREADS)
        refuse("threads", ": at most 1024\n");
}

void start(u64 *stack) {
    read_options((char **)stack + 2);
    if (!threads)
        threads = count_cores();
    if (delay)
        call(__NR_getrandom, (u64)&seed, sizeof seed, 0, 0);
    bool right = run();

    char line[48], *end = append(line, "answer ");
    for (int shift = 60; shift >= 0; shift -= 4)
        *end++ = "0123456789abcdef"[answer >> shift & 15];
    *append(end, right ? " is right\n" : " is WRONG\n") = 0;
    print(line);
    call(__NR_exit_group, !right, 0, 0, 0);
}

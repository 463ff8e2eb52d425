/* Races four threads through litmus tests, and prints each test's outcomes as numbers whose bits
 * are the values read, first to last. The argument is the rounds of each test.
 *
 * The accesses have the fences that make RVWMO forbid one outcome. Every read comes behind a miss,
 * so that a core's scout meets it early. */

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#define THREADS 4
#define FENCE(order) asm volatile("fence " order ::: "memory")

typedef struct {
    volatile long value;
} __attribute__((aligned(64))) line;

static long rounds;
static line x, y, seen[THREADS], *cold;
static _Atomic long arrived;

static void meet(long *meetings) {
    for (*meetings += THREADS, arrived++; arrived < *meetings;)
        ;
}

static long read_both(line *first, line *second) {
    long value = first->value;
    FENCE("r, r");
    return 2 * value + second->value;
}

static long message_passing(long thread) {
    if (thread == 0) {
        x.value = 1;
        FENCE("w, w");
        y.value = 1;
    }
    return thread == 1 ? read_both(&y, &x) : 0;
}

static long store_buffering(long thread) {
    if (thread > 1)
        return 0;
    (thread ? &y : &x)->value = 1;
    FENCE("w, r");
    return (thread ? &x : &y)->value << (1 - thread);
}

static long iriw(long thread) {
    if (thread < 2)
        return (thread ? &y : &x)->value = 1, 0;
    return thread == 2 ? read_both(&x, &y) << 2 : read_both(&y, &x);
}

/* A bit says that a thread found the word clear and set it. Both never may. */
static long reservation(long thread) {
    long old, failed;
    if (thread > 1)
        return 0;
    asm volatile("lr.d %0, (%2)\n sc.d %1, %3, (%2)"
                 : "=&r"(old), "=&r"(failed)
                 : "r"(&x), "r"(1)
                 : "memory");
    return (!old && !failed) << (1 - thread);
}

static const struct {
    const char *name;
    long (*run)(long thread);
} tests[] = {
    {"mp", message_passing}, {"sb", store_buffering}, {"iriw", iriw}, {"lrsc", reservation}};

static void *work(void *argument) {
    long thread = (long)argument, meetings = 0, outcomes = 0;
    unsigned long random = thread + 1;
    line *next = cold + thread * 4 * rounds;
    for (int test = 0; test < 4; test++) {
        for (long round = 0; round < rounds; round++) {
            meet(&meetings);
            random = random * 6364136223846793005 + 1442695040888963407;
            /* Half of the time, the thread starts with copies that the others must take away. */
            if (random >> 40 & 1)
                read_both(&x, &y);
            for (long wait = random >> 55; wait > 0; wait--)
                asm volatile("");
            (void)next++->value;
            seen[thread].value = tests[test].run(thread);
            meet(&meetings);
            if (thread == 0) {
                outcomes |= 1 << (seen[0].value | seen[1].value | seen[2].value | seen[3].value);
                x.value = y.value = 0;
            }
        }
        if (thread == 0) {
            printf("%s", tests[test].name);
            for (int outcome = 0; outcomes; outcome++, outcomes >>= 1)
                if (outcomes & 1)
                    printf(" %d", outcome);
            puts("");
        }
    }
    return NULL;
}

int main(int count, char **words) {
    rounds = count > 1 ? atol(words[1]) : 100;
    cold = aligned_alloc(sizeof(line), THREADS * 4 * rounds * sizeof(line));
    pthread_t others[THREADS];
    for (long thread = 1; thread < THREADS; thread++)
        pthread_create(&others[thread], NULL, work, (void *)thread);
    work(0);
}

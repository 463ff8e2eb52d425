/* What the built-in programs share. They use no C library, so that they start in a few hundred
 * instructions, and they also run under Linux.
 *
 * A program defines `options` and `run`. Its arguments are `name=number`. */
#pragma once

#include <stdbool.h>

typedef unsigned int u32;
typedef unsigned long u64;

#define LINE_WORDS 8
/* The 256 bytes that the checkpoint hardware calls a page. */
#define PAGE_WORDS 32
#define MOST_THREADS 1024

struct option {
    const char *name;
    u64 *value;
};

/* Ends with an empty entry. */
extern const struct option options[];
/* Gives whether the answer is right. */
bool run(void);

/* Options of every program. `threads` is one a core unless it is given. */
extern u64 threads, delay;
/* What the program prints. Programs add to it, from any thread. */
extern u64 answer;

/* Runs `work` on every thread, and waits for them all. */
void parallel(void (*work)(u64 thread));
/* Waits until every thread has called it. */
void meet(void);
/* Waits while a word holds `value`. Whoever changes it calls `wake`. */
void wait_while(volatile u32 *word, u32 value);
void wake(volatile u32 *word);
void acquire(volatile u32 *lock);
void release(volatile u32 *lock);
/* Zeroed words, from the start of a page. */
void *allocate(u64 words);
void print(const char *text);
/* Spends a random time of up to `delay` turns of a loop. The answer never depends on it. */
void dawdle(void);

/* Where a thread's share of `count` items starts. */
static inline u64 share(u64 count, u64 thread) {
    return count * thread / threads;
}

#define for_share(i, count, thread)                                                                \
    for (u64 i = share(count, thread), end_ = share(count, (thread) + 1); i < end_; i++)

static inline u64 add(volatile u64 *total, u64 value) {
    return __atomic_fetch_add(total, value, __ATOMIC_SEQ_CST);
}

/* Scrambles a number, one to one. */
static inline u64 mix(u64 x) {
    x = (x ^ x >> 31) * 0x9e3779b97f4a7c15 + 1;
    x = (x ^ x >> 29) * 0xbf58476d1ce4e5b9;
    return x ^ x >> 32;
}

/* A number below `limit`, from the high half of a random one. */
static inline u64 below(u64 random, u64 limit) {
    return (random >> 32) * limit >> 32;
}

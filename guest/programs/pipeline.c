/* A pipeline with heavy sharing: each thread is a stage, and every page of a ring passes through
 * all of them in turn. A stage checks what the one before it wrote, and writes over it. */

#include "runtime/runtime.h"

static u64 items = 4000, slots = 64;
const struct option options[] = {{"items", &items}, {"slots", &slots}, {0}};

static u64 (*ring)[PAGE_WORDS], errors;
static struct stage { volatile u32 done, watched; } __attribute__((aligned(64))) * stages;

static void wait_for(struct stage *stage, u64 count) {
    for (u32 done; (done = __atomic_load_n(&stage->done, __ATOMIC_ACQUIRE)) < count;) {
        __atomic_store_n(&stage->watched, 1, __ATOMIC_SEQ_CST);
        wait_while(&stage->done, done);
        stage->watched = 0;
    }
}

static void work(u64 thread) {
    struct stage *me = &stages[thread], *before = &stages[(thread ?: threads) - 1];
    u64 wrong = 0, digest = 0;
    for (u64 item = 0; item < items; item++) {
        if (thread || item >= slots)
            wait_for(before, thread ? item + 1 : item + 1 - slots);
        u64 *page = ring[item % slots];
        for (u64 i = 0; i < PAGE_WORDS; i++) {
            u64 name = (item * PAGE_WORDS + i) * MOST_THREADS + thread;
            wrong += thread && page[i] != mix(name - 1);
            digest += page[i] = mix(name);
        }
        __atomic_exchange_n(&me->done, item + 1, __ATOMIC_SEQ_CST);
        if (me->watched)
            wake(&me->done);
    }
    add(&errors, wrong);
    add(&answer, digest);
}

bool run(void) {
    ring = allocate(slots * PAGE_WORDS);
    stages = allocate(threads * LINE_WORDS);
    parallel(work);
    return !errors;
}

/* A small hot set: each thread adds to its own few pages, again and again. What the pages hold in
 * the end must be the sum of what was added. */

#include "runtime/runtime.h"

static u64 pages = 16, steps = 2500000;
const struct option options[] = {{"pages", &pages}, {"steps", &steps}, {0}};

static u64 *table, balance;

static void work(u64 thread) {
    u64 words = pages * PAGE_WORDS, *mine = table + thread * words, added = 0, held = 0;
    for_share(step, steps, thread) {
        u64 random = mix(step);
        mine[below(random, words)] += random;
        added += random;
    }
    for (u64 i = 0; i < words; i++)
        held += mine[i];
    add(&balance, added - held);
    add(&answer, held);
}

bool run(void) {
    table = allocate(threads * pages * PAGE_WORDS);
    parallel(work);
    return !balance;
}

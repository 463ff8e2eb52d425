/* The worst case for a page-grained scheme: every store goes to a page that its thread has not
 * touched since the last pass. */

#include "runtime/runtime.h"

static u64 pages = 32768, passes = 2;
const struct option options[] = {{"pages", &pages}, {"passes", &passes}, {0}};

static u64 (*memory)[PAGE_WORDS], errors;

static void work(u64 thread) {
    u64 wrong = 0, digest = 0;
    for (u64 pass = 0; pass < passes; pass++) {
        for_share(page, pages, thread) {
            memory[page][page % PAGE_WORDS] += mix(page);
        }
    }
    for_share(page, pages, thread) {
        u64 value = memory[page][page % PAGE_WORDS];
        wrong += value != passes * mix(page);
        digest += value;
    }
    add(&errors, wrong);
    add(&answer, digest);
}

bool run(void) {
    memory = allocate(pages * PAGE_WORDS);
    parallel(work);
    return !errors;
}

/* The worst cases for a log of changed words: each pass gives `words` words of every page a value
 * that does not compress. */

#include "runtime/runtime.h"

static u64 pages = 8192, words = 32, passes = 4;
const struct option options[] = {{"pages", &pages}, {"words", &words}, {"passes", &passes}, {0}};

static u64 (*memory)[PAGE_WORDS], errors;

static u64 *word_of(u64 page, u64 word) {
    return &memory[page][(page + word) % PAGE_WORDS];
}

static void work(u64 thread) {
    u64 wrong = 0, digest = 0;
    for (u64 pass = 0; pass < passes; pass++) {
        for_share(page, pages, thread) {
            for (u64 word = 0; word < words; word++) {
                *word_of(page, word) += mix(page * PAGE_WORDS + word);
            }
            dawdle();
        }
    }
    for_share(page, pages, thread) {
        for (u64 word = 0; word < words; word++) {
            wrong += *word_of(page, word) != passes * mix(page * PAGE_WORDS + word);
            digest += *word_of(page, word);
        }
    }
    add(&errors, wrong);
    add(&answer, digest);
}

bool run(void) {
    words = words < PAGE_WORDS ? words : PAGE_WORDS;
    memory = allocate(pages * PAGE_WORDS);
    parallel(work);
    return !errors;
}

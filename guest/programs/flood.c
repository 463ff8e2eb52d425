/* Saturates the network: in each round every thread takes over the lines that another has just
 * written, so that nearly every access is a miss that moves dirty data. */

#include "runtime/runtime.h"

static u64 lines = 1024, rounds = 12;
const struct option options[] = {{"lines", &lines}, {"rounds", &rounds}, {0}};

static u64 (*memory)[LINE_WORDS], errors;

static void work(u64 thread) {
    u64 wrong = 0, digest = 0;
    for (u64 round = 0; round < rounds; round++) {
        u64 first = (thread + round * (threads / 2 | 1)) % threads * lines;
        dawdle();
        for (u64 line = first; line < first + lines; line++) {
            u64 old = add(&memory[line][line % LINE_WORDS], line + 1);
            wrong += old != round * (line + 1);
            digest += old;
        }
        meet();
    }
    add(&errors, wrong);
    add(&answer, digest);
}

bool run(void) {
    memory = allocate(threads * lines * LINE_WORDS);
    parallel(work);
    return !errors;
}

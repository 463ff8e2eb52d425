/* Lines migrate: a thread locks one, checks that its words agree, and rewrites them all. */

#include "runtime/runtime.h"

static u64 lines = 12, steps = 20000;
const struct option options[] = {{"lines", &lines}, {"steps", &steps}, {0}};

static struct line {
    volatile u32 lock;
    volatile u64 words[LINE_WORDS - 1];
} * table;
static u64 errors;

static void work(u64 thread) {
    for_share(step, steps, thread) {
        struct line *line = &table[below(mix(step), lines)];
        acquire(&line->lock);
        u64 visits = line->words[0];
        for (u64 i = 0; i < LINE_WORDS - 1; i++) {
            if (line->words[i] != visits * (i + 1))
                add(&errors, 1);
            line->words[i] += i + 1;
        }
        release(&line->lock);
        dawdle();
    }
}

bool run(void) {
    table = allocate(lines * LINE_WORDS);
    parallel(work);
    u64 visits = 0;
    for (u64 i = 0; i < lines; i++) {
        visits += table[i].words[0];
        answer += table[i].words[0] * mix(i);
    }
    return !errors && visits == steps;
}

/* Triggers back to back. Every thread asks for checkpoints as it counts, and the first also waits
 * for them and prints a line after each, so that output lost or repeated shows too. */

#include "runtime/runtime.h"
#include <jass.h>

static u64 rounds = 8, steps = 200;
const struct option options[] = {{"rounds", &rounds}, {"steps", &steps}, {0}};

static u64 (*table)[LINE_WORDS];

#define LINES 8

static void work(u64 thread) {
    for (u64 round = 0; round < rounds; round++) {
        for_share(step, steps, thread) {
            add(table[step % LINES], round + 1);
            dawdle();
        }
        if (thread) {
            jass_request_checkpoint();
            continue;
        }
        jass_checkpoint();
        char line[] = "round a\n";
        line[6] += round % 26;
        print(line);
    }
}

bool run(void) {
    table = allocate(LINES * LINE_WORDS);
    parallel(work);
    for (u64 line = 0; line < LINES; line++)
        answer += table[line][0];
    return answer == steps * (rounds * (rounds + 1) / 2);
}

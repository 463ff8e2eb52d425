/* Every thread counts in its own word of the same few lines and pages, so that one page holds
 * lines of both epochs and one line moves between cores with dirty data in it. */

#include "runtime/runtime.h"

static u64 rows = 16, steps = 40000;
const struct option options[] = {{"rows", &rows}, {"steps", &steps}, {0}};

static volatile u64 *table;
static u64 balance;

static void work(u64 thread) {
    /* An odd stride, so that a row starts anywhere in its line and page. */
    u64 stride = threads | 1, added = 0, held = 0;
    for_share(step, steps, thread) {
        u64 random = mix(step);
        table[below(random, rows) * stride + thread] += random;
        added += random;
        dawdle();
    }
    for (u64 row = 0; row < rows; row++)
        held += table[row * stride + thread];
    add(&balance, added - held);
    add(&answer, held);
}

bool run(void) {
    table = allocate(rows * (threads | 1));
    parallel(work);
    return !balance;
}

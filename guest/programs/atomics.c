/* Threads draw tickets from shared counters, by atomic addition and by load-reserved with
 * store-conditional. An operation that is lost or runs twice leaves a gap or a repeat. */

#include "runtime/runtime.h"

static u64 counters = 5, steps = 40000;
const struct option options[] = {{"counters", &counters}, {"steps", &steps}, {0}};

static u64 (*table)[LINE_WORDS / 2], drawn;

static u64 add_reserved(u64 *counter) {
    u64 old, failed;
    __asm__ volatile("1: lr.d.aq %0, %2; addi %1, %0, 1; sc.d.rl %1, %1, %2; bnez %1, 1b"
                     : "=&r"(old), "=&r"(failed), "+A"(*counter));
    return old;
}

static void work(u64 thread) {
    u64 sum = 0;
    for_share(step, steps, thread) {
        u64 random = mix(step), *counter = table[below(random, counters)];
        sum += random & 1 ? add(counter, 1) : add_reserved(counter);
        dawdle();
    }
    add(&drawn, sum);
}

bool run(void) {
    table = allocate(counters * LINE_WORDS / 2);
    parallel(work);
    u64 total = 0;
    for (u64 i = 0; i < counters; i++) {
        total += table[i][0];
        answer += table[i][0] * (table[i][0] - 1) / 2;
    }
    return total == steps && drawn == answer;
}

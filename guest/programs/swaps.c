/* Sparse random swaps in one large array, as in simulated annealing. A thread picks up an item by
 * exchanging it for the one in its hand, so the items stay a permutation with no lock.
 *
 * A slot holds its item xor its own number, so that zeros are the first permutation. */

#include "runtime/runtime.h"

static u64 items = 32768, steps = 100000, think = 40;
const struct option options[] = {{"items", &items}, {"steps", &steps}, {"think", &think}, {0}};

/* One item a line. */
static u64 (*slots)[LINE_WORDS];
static u64 balance;

static void work(u64 thread) {
    u64 hand = items + thread, sum = mix(hand), path = 0;
    for_share(step, steps, thread) {
        u64 random = step;
        for (u64 i = 0; i < think; i++)
            random = mix(random);
        u64 slot = below(random, items);
        hand = __atomic_exchange_n(slots[slot], hand ^ slot, __ATOMIC_RELAXED) ^ slot;
        path += random;
    }
    meet();
    for_share(slot, items, thread) {
        sum += mix(slot) - mix(slots[slot][0] ^ slot);
    }
    add(&balance, sum - mix(hand));
    add(&answer, path);
}

bool run(void) {
    slots = allocate(items * LINE_WORDS);
    parallel(work);
    return !balance;
}

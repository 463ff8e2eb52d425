/* Merge sort. Each round makes its keys from the last round's, sorts them, and checks that they
 * are in order and are the same keys. */

#include "runtime/runtime.h"

static u64 keys = 24000, rounds = 7;
const struct option options[] = {{"keys", &keys}, {"rounds", &rounds}, {0}};

static u32 *arrays[2];
static u64 balance, misplaced;

static void merge(const u32 *from, u32 *to, u64 start, u64 middle, u64 end) {
    u64 left = start, right = middle;
    for (u64 at = start; at < end; at++)
        to[at] = right == end || (left < middle && from[left] <= from[right]) ? from[left++]
                                                                              : from[right++];
}

/* Leaves the keys in `arrays[0]`. */
static void sort_range(u64 start, u64 end) {
    int side = 0;
    for (u64 width = 1; width < end - start || side; width *= 2, side ^= 1) {
        for (u64 at = start; at < end; at += 2 * width) {
            u64 middle = at + width < end ? at + width : end;
            merge(arrays[side], arrays[!side], at, middle,
                  middle + width < end ? middle + width : end);
        }
    }
}

static u64 boundary(u64 thread) {
    return share(keys, thread < threads ? thread : threads);
}

static void work(u64 thread) {
    int side = 0;
    for (u64 round = 0; round < rounds; round++) {
        u64 sum = 0;
        for_share(i, keys, thread) {
            arrays[0][i] = mix(arrays[side][i] + i + round);
            sum += mix(arrays[0][i]);
        }
        sort_range(boundary(thread), boundary(thread + 1));
        meet();
        side = 0;
        for (u64 width = 1; width < threads; width *= 2, side ^= 1) {
            if (thread % (2 * width) == 0)
                merge(arrays[side], arrays[!side], boundary(thread), boundary(thread + width),
                      boundary(thread + 2 * width));
            meet();
        }
        u64 digest = 0, wrong = 0;
        for_share(i, keys, thread) {
            wrong += i && arrays[side][i - 1] > arrays[side][i];
            digest += mix(arrays[side][i]);
        }
        add(&balance, sum - digest);
        add(&misplaced, wrong);
        add(&answer, digest);
        meet();
    }
}

bool run(void) {
    u64 words = (keys / 2 / PAGE_WORDS + 1) * PAGE_WORDS;
    arrays[0] = allocate(2 * words);
    arrays[1] = arrays[0] + 2 * words;
    parallel(work);
    return !balance && !misplaced;
}

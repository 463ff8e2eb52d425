/* Constant eviction: threads update lines at the same few offsets of many frames, which fall in
 * the same few sets of each cache. */

#include "runtime/runtime.h"

#define FRAME_WORDS 512

static u64 frames = 2048, steps = 40000;
const struct option options[] = {{"frames", &frames}, {"steps", &steps}, {0}};

static u64 (*memory)[FRAME_WORDS], balance;

static void work(u64 thread) {
    u64 added = 0, held = 0;
    for_share(step, steps, thread) {
        u64 random = mix(step);
        add(&memory[below(random, frames)][random % 2 * LINE_WORDS], random);
        added += random;
        dawdle();
    }
    meet();
    for_share(frame, frames, thread) {
        held += memory[frame][0] + memory[frame][LINE_WORDS];
    }
    add(&balance, added - held);
    add(&answer, held);
}

bool run(void) {
    memory = allocate(frames * FRAME_WORDS);
    parallel(work);
    return !balance;
}

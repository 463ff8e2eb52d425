/* A dense stencil: heat spreads over a square that wraps round. Cells trade whole units with
 * their four neighbours, so the total never changes. */

#include "runtime/runtime.h"

static u64 side = 192, steps = 40;
const struct option options[] = {{"side", &side}, {"steps", &steps}, {0}};

static u64 *grids, balance;

static void spread(const u64 *from, u64 *to, u64 row) {
    const u64 *here = from + row * side, *above = from + (row ? row - 1 : side - 1) * side,
              *under = from + (row + 1 < side ? row + 1 : 0) * side;
    for (u64 x = 0; x < side; x++) {
        u64 left = here[x ? x - 1 : side - 1], right = here[x + 1 < side ? x + 1 : 0];
        to[row * side + x] =
            here[x] - here[x] / 8 * 4 + left / 8 + right / 8 + above[x] / 8 + under[x] / 8;
    }
}

static void work(u64 thread) {
    u64 cells = side * side, heat = 0, digest = 0;
    for_share(cell, cells, thread) {
        heat += grids[cell] = mix(cell) >> 32;
    }
    meet();
    for (u64 step = 0; step < steps; step++) {
        for_share(row, side, thread) {
            spread(grids + step % 2 * cells, grids + (step + 1) % 2 * cells, row);
        }
        meet();
    }
    for_share(cell, cells, thread) {
        u64 value = grids[steps % 2 * cells + cell];
        heat -= value;
        digest += value * mix(cell);
    }
    add(&balance, heat);
    add(&answer, digest);
}

bool run(void) {
    grids = allocate(2 * side * side);
    parallel(work);
    return !balance;
}

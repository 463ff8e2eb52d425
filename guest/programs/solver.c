/* A sparse solver: conjugate gradients on the matrix of a weighted graph, as in an implicit
 * simulation. Each round makes a right-hand side from a known solution, and must find that again.
 *
 * The matrix is only read, while every iteration rewrites four vectors. */

#include "runtime/runtime.h"

/* The square of the share of the residual that may be left. */
#define TOLERANCE 1e-14
#define MOST_ITERATIONS 1000

static u64 rows = 4096, links = 4, rounds = 2;
const struct option options[] = {{"rows", &rows}, {"links", &links}, {"rounds", &rounds}, {0}};

/* Each row has its diagonal, and then two entries for each link. */
static struct entry {
    u64 column;
    double value;
} * matrix;
static double *solution, *residual, *direction, *product, (*partials)[LINE_WORDS];
static u64 width, wrong;

/* The graph's Laplacian plus the identity, which is symmetric and positive definite. */
static void build_row(u64 row) {
    struct entry *entries = matrix + row * width;
    entries[0] = (struct entry){row, 1};
    for (u64 i = 1; i < width; i++) {
        u64 link = (i - 1) / 2, reach = below(mix(link), rows);
        u64 column = (row + (i % 2 ? reach : rows - reach)) % rows;
        double weight = 0.5 + below(mix((i % 2 ? row : column) * links + link), 256) / 256.0;
        entries[i] = (struct entry){column, -weight};
        entries[0].value += weight;
    }
}

static double times_direction(u64 row) {
    double sum = 0;
    for (const struct entry *at = matrix + row * width, *end = at + width; at < end; at++)
        sum += at->value * direction[at->column];
    return sum;
}

/* Adds the threads' parts in a fixed order, so that all get the same bits. Successive sums must
 * use different words, since a slow thread may still be reading the last. */
static double total(u64 thread, u64 word, double part) {
    partials[thread][word] = part;
    meet();
    double sum = 0;
    for (u64 other = 0; other < threads; other++)
        sum += partials[other][word];
    return sum;
}

static long known(u64 round, u64 row) {
    return 1 + below(mix(round * rows + row), 16);
}

static void solve(u64 thread, u64 round) {
    for_share(row, rows, thread) {
        direction[row] = known(round, row);
    }
    meet();
    double part = 0;
    for_share(row, rows, thread) {
        solution[row] = 0;
        residual[row] = times_direction(row);
        part += residual[row] * residual[row];
    }
    double norm = total(thread, 0, part), goal = TOLERANCE * norm, keep = 0;
    for (u64 iteration = 0; norm > goal && iteration < MOST_ITERATIONS; iteration++) {
        for_share(row, rows, thread) {
            direction[row] = residual[row] + keep * direction[row];
        }
        meet();
        part = 0;
        for_share(row, rows, thread) {
            product[row] = times_direction(row);
            part += product[row] * direction[row];
        }
        double step = norm / total(thread, 1, part), before = norm;
        part = 0;
        for_share(row, rows, thread) {
            solution[row] += step * direction[row];
            residual[row] -= step * product[row];
            part += residual[row] * residual[row];
        }
        norm = total(thread, 0, part);
        keep = norm / before;
    }
}

static void work(u64 thread) {
    u64 missed = 0, digest = 0;
    for_share(row, rows, thread) {
        build_row(row);
    }
    for (u64 round = 0; round < rounds; round++) {
        solve(thread, round);
        for_share(row, rows, thread) {
            long hundredths = 100 * solution[row] + 0.5;
            missed += hundredths != 100 * known(round, row);
            digest += hundredths * mix(row);
        }
    }
    add(&wrong, missed);
    add(&answer, digest);
}

bool run(void) {
    width = 1 + 2 * links;
    /* No memory is this large, and a larger product could wrap round. */
    matrix = allocate(width > (1ul << 48) / rows ? 1ul << 49 : 2 * rows * width);
    solution = allocate(rows);
    residual = allocate(rows);
    direction = allocate(rows);
    product = allocate(rows);
    partials = allocate(threads * LINE_WORDS);
    parallel(work);
    return !wrong;
}

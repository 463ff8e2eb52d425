/* Loops whose time on an out-of-order core is known. The first argument is a number of passes, and
 * each other names a loop. That prints its name, and its fastest pass's cycles, instructions and
 * rounds. A pass is short, so that some fall between the kernel's ticks. */

#include <jass.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef unsigned long u64;

/* Far more than the tests' L2 holds, and less than their LLC. Each line points to the next. */
#define LINES 4096
#define LINES_A_PASS 400
static void *lines[LINES][8] __attribute__((aligned(4096)));

struct pass {
    u64 cycles, instructions, rounds;
};

#define TEXT(x) #x
#define TIMES(count, code) ".rept " TEXT(count) "\n" code "\n.endr\n"
/* `body` may use a0, which starts at the pass's first line, and the registers listed here. */
#define LOOP(name, count, before, body)                                                            \
    static struct pass name(void *first) {                                                         \
        u64 cycles, instructions;                                                                  \
        asm volatile("mv a0, %2\n li a1, " #count "\n" before "\n"                                 \
                     "rdinstret %1\n rdcycle %0\n 1:" body "\n addi a1, a1, -1\n bnez a1, 1b\n"    \
                     "rdcycle a0\n rdinstret a1\n sub %0, a0, %0\n sub %1, a1, %1"                 \
                     : "=&r"(cycles), "=&r"(instructions)                                          \
                     : "r"(first)                                                                  \
                     : "a0", "a1", "a2", "t0", "t1", "t2", "t3", "t4", "t5", "t6", "s2", "s3",     \
                       "s4", "s5", "s6", "s7", "s8", "s9", "s10", "s11", "a4", "a5", "a6",         \
                       "memory");                                                                  \
        return (struct pass){cycles, instructions, count};                                         \
    }

LOOP(dependent_adds, 80, "", TIMES(256, "add t0, t0, a0"))
LOOP(dependent_multiplies, 80, "", TIMES(256, "mul t0, t0, a0"))
LOOP(dependent_loads, 80, "addi t0, a0, 8\n sd t0, 0(t0)", TIMES(256, "ld t0, 0(t0)"))
LOOP(independent_adds, 400, "", TIMES(256, "add t0, a0, a0"))
LOOP(independent_loads, 400, "ld t0, 0(a0)", TIMES(256, "ld t0, 0(a0)"))

/* Each chain has its own stretch of the lines, and starts in its own set of the L2. */
#define EACH(registers, code) ".irp r," registers "\n" code "\n.endr\n"
#define CHAINS(count, registers)                                                                   \
    LOOP(chains_##count, 16, "li a2, 64 * 19\n" EACH(registers, "mv \\r, a0\n add a0, a0, a2"),    \
         EACH(registers, "ld \\r, 0(\\r)"))
CHAINS(1, "t0")
CHAINS(4, "t0,t1,t2,t3")
CHAINS(10, "t0,t1,t2,t3,t4,t5,t6,s2,s3,s4")
CHAINS(20, "t0,t1,t2,t3,t4,t5,t6,s2,s3,s4,s5,s6,s7,s8,s9,s10,s11,a4,a5,a6")

/* One access that misses in every `gap` instructions. */
#define SPACED(name, count, gap, access)                                                           \
    LOOP(name, count, "", access "\n addi a0, a0, 64\n" TIMES(gap - 4, "nop"))
SPACED(load_in_16, 256, 16, "ld t0, 0(a0)")
SPACED(load_in_32, 128, 32, "ld t0, 0(a0)")
SPACED(load_in_64, 64, 64, "ld t0, 0(a0)")
SPACED(load_in_128, 32, 128, "ld t0, 0(a0)")
SPACED(store_in_256, 390, 256, "sd a0, 16(a0)")

/* The branch follows the top bit of a linear congruential generator. */
LOOP(random_branch, 400000, "li t0, 1\n li t1, 6364136223846793005",
     "mul t0, t0, t1\n addi t0, t0, 1\n bltz t0, 2f\n nop\n 2:")

/* A fence makes each store's miss wait for the one before. */
LOOP(fenced_stores, 32, "", "sd a0, 16(a0)\n addi a0, a0, 64\n fence w, r")

#define NAMED(name)                                                                                \
    { #name, name }
static const struct {
    const char *name;
    struct pass (*run)(void *first);
} loops[] = {
    NAMED(dependent_adds),    NAMED(dependent_multiplies),
    NAMED(dependent_loads),   NAMED(independent_adds),
    NAMED(independent_loads), NAMED(chains_1),
    NAMED(chains_4),          NAMED(chains_10),
    NAMED(chains_20),         NAMED(load_in_16),
    NAMED(load_in_32),        NAMED(load_in_64),
    NAMED(load_in_128),       NAMED(store_in_256),
    NAMED(random_branch),     NAMED(fenced_stores),
};

int main(int count, char **words) {
    if (count < 3)
        return 2;
    for (int i = 0; i < LINES; i++)
        lines[i][0] = lines[(i + 1) % LINES];
    long passes = atol(*++words), stretch = 0;
    jass_roi_begin();
    while (*++words)
        for (size_t i = 0; i < sizeof loops / sizeof *loops; i++) {
            if (strcmp(*words, loops[i].name))
                continue;
            struct pass best = {.cycles = -1};
            for (long left = passes; left > 0; left--) {
                stretch = (stretch + 1) % (LINES / LINES_A_PASS);
                struct pass pass = loops[i].run(lines[stretch * LINES_A_PASS]);
                best = pass.cycles < best.cycles ? pass : best;
            }
            printf("%s %lu %lu %lu\n", *words, best.cycles, best.instructions, best.rounds);
        }
}

/* Every floating-point instruction on random operands: float ROUNDS.
 *
 * Prints a digest of each one's results and flags, to compare with another implementation's. Each
 * runs in all five rounding modes, with the inexact flag both clear and set beforehand. */

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

static uint64_t state = 1;

static inline uint64_t next(void) {
    state = state * 6364136223846793005 + 1442695040888963407;
    return state ^ state >> 29;
}

/* Favours the ends of the range, neighbouring exponents, and fractions that make ties. */
static uint64_t operand(int fraction_bits, int exponent_bits) {
    uint64_t choice = next(), fraction = next(), top = (1 << exponent_bits) - 1;
    uint64_t near = choice >> 8 & 63, exponents[] = {
                                          0,
                                          top,
                                          near % 4,
                                          top - near % 4,
                                          top / 2 + near,
                                          top / 2 - near % 4,
                                          top / 2 + near % 4,
                                          choice >> 16 & top,
                                          top / 4 + near - 32,
                                          top / 4 * 3 + near - 32,
                                          top / 2 - near,
                                          top / 2 + (near & 1 ? 127 : -126) - near / 2,
                                      };
    uint64_t shift = (choice >> 32) % fraction_bits, fractions[] = {fraction,
                                                                    fraction,
                                                                    0,
                                                                    ~0ul,
                                                                    1ul << shift,
                                                                    fraction << shift,
                                                                    ~0ul << shift,
                                                                    ~(fraction << shift)};
    uint64_t bits = (choice >> 63 << exponent_bits | (exponents[(choice >> 40 & 0xfff) % 12] & top))
                        << fraction_bits |
                    (fractions[choice >> 56 & 7] & ((1ul << fraction_bits) - 1));
    /* A single is boxed, but for a few that must read as NaN. */
    return fraction_bits == 23 && choice >> 2 & 63 ? bits | ~0ul << 32 : bits;
}

static uint64_t s(void) {
    return operand(23, 8);
}

static uint64_t d(void) {
    return operand(52, 11);
}

static uint64_t x(void) {
    uint64_t choice = next();
    return (int64_t)(next() << (choice >> 58) % 48) >> (choice >> 8 & 63);
}

#define TO_FLOAT(text) text "; fmv.x.d %0, ft0"
#define F1(name, type) CASE(name, type, TO_FLOAT(name " ft0, ft0"))
#define F2(name, type) CASE(name, type, TO_FLOAT(name " ft0, ft0, ft1"))
#define F3(name, type) CASE(name, type, TO_FLOAT(name " ft0, ft0, ft1, ft2"))
#define FROM_X(name) CASE(name, x, TO_FLOAT(name " ft0, %2"))
#define X1(name, type) CASE(name, type, name " %0, ft0")
#define X2(name, type) CASE(name, type, name " %0, ft0, ft1")
/* The addend is minus the rounded product, so that nearly everything cancels. */
#define CANCEL(t)                                                                                  \
    CASE("cancel." #t, t,                                                                          \
         TO_FLOAT("fmul." #t " ft2, ft0, ft1; fscsr %5; fmsub." #t " ft0, ft0, ft1, ft2"))

#define CASE(name, type, text)                                                                     \
    {                                                                                              \
        uint64_t digest = 0;                                                                       \
        for (long round = 0; round < rounds; round++) {                                            \
            uint64_t a = type(), b = round % 16 ? type() : a, c = type(), result, flags;           \
            for (uint64_t setting = 0; setting < 10; setting++, count++) {                         \
                __asm__ volatile(                                                                  \
                    "fmv.d.x ft0, %2; fmv.d.x ft1, %3; fmv.d.x ft2, %4; fscsr %5; " text           \
                    "; frflags %1"                                                                 \
                    : "=&r"(result), "=&r"(flags)                                                  \
                    : "r"(a), "r"(b), "r"(c), "r"(setting / 2 << 5 | setting % 2)                  \
                    : "ft0", "ft1", "ft2");                                                        \
                digest = ((digest << 23 | digest >> 41) ^ result) * 0x9e3779b97f4a7c15 + flags;    \
            }                                                                                      \
        }                                                                                          \
        printf("%s %lx\n", name, digest);                                                          \
    }

/* clang-format off */
#define ALL(t)                                                                                     \
    F2("fadd." #t, t) F2("fsub." #t, t) F2("fmul." #t, t) F2("fdiv." #t, t) F1("fsqrt." #t, t)     \
    F3("fmadd." #t, t) F3("fmsub." #t, t) F3("fnmadd." #t, t) F3("fnmsub." #t, t) CANCEL(t)        \
    F2("fmin." #t, t) F2("fmax." #t, t) F2("fsgnj." #t, t) F2("fsgnjn." #t, t)                     \
    F2("fsgnjx." #t, t) X2("feq." #t, t) X2("flt." #t, t) X2("fle." #t, t) X1("fclass." #t, t)     \
    X1("fcvt.w." #t, t) X1("fcvt.wu." #t, t) X1("fcvt.l." #t, t) X1("fcvt.lu." #t, t)              \
    FROM_X("fcvt." #t ".w") FROM_X("fcvt." #t ".wu") FROM_X("fcvt." #t ".l")                       \
    FROM_X("fcvt." #t ".lu")

int main(int, char **words) {
    long rounds = atol(words[1]), count = 0;
    ALL(s) ALL(d)
    F1("fcvt.s.d", d) F1("fcvt.d.s", s) X1("fmv.x.w", d) FROM_X("fmv.w.x")
    printf("%ld operations\n", count);
}

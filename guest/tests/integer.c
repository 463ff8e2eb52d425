/* Every integer operation, load and store on random operands: integer ROUNDS.
 *
 * Prints a digest of each one's results, to compare with another implementation's. */

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

/* Half are at an edge: zero, all ones, or one bit, perhaps with the high word changed. */
static uint64_t operand(void) {
    uint64_t bits = (uint64_t)mrand48() << 32 ^ mrand48(), choice = lrand48();
    uint64_t edges[] = {0, -1, 1ul << 63, -1ul << 31, bits << 32, bits | 0xffffffff, bits % 70, 1};
    return choice & 8 ? bits : edges[choice & 7];
}

static uint64_t memory[3];

#define CASE(text)                                                                                 \
    {                                                                                              \
        uint64_t digest = 0, result;                                                               \
        for (long round = 0; round < rounds; round++, count++) {                                   \
            uint64_t a = operand(), b = operand();                                                 \
            __asm__ volatile(text                                                                  \
                             : "=&r"(result)                                                       \
                             : "r"(a), "r"(b), "r"((char *)memory + (round & 8 ? 8 : round % 8))   \
                             : "memory");                                                          \
            digest = ((digest << 23 | digest >> 41) ^ result) * 0x9e3779b97f4a7c15 + memory[1];    \
        }                                                                                          \
        printf("%s %lx\n", text, digest);                                                          \
    }
#define R(name) CASE(#name " %0, %1, %2")
#define I(name, value) CASE(#name " %0, %1, " #value)
#define U(name) CASE(#name " %0, %1")
#define B(name) CASE("li %0, 0; " #name " %1, %2, 1f; li %0, 1; 1:")
#define M(store, load) CASE(#store " %1, 0(%3); " #load " %0, 0(%3)")

/* clang-format off */
int main(int, char **words) {
    long rounds = atol(words[1]), count = 0;
    R(add) R(sub) R(sll) R(slt) R(sltu) R(xor) R(srl) R(sra) R(or) R(and)
    R(addw) R(subw) R(sllw) R(srlw) R(sraw) R(mul) R(mulh) R(mulhsu) R(mulhu) R(mulw)
    R(div) R(divu) R(rem) R(remu) R(divw) R(divuw) R(remw) R(remuw)
    I(addi, -2048) I(slti, -1) I(sltiu, -1) I(xori, -3) I(ori, 1365) I(andi, -256) I(addiw, 2047)
    I(slli, 63) I(srli, 33) I(srai, 47) I(slliw, 31) I(srliw, 0) I(sraiw, 17)
    R(add.uw) R(sh1add) R(sh2add) R(sh3add) R(sh1add.uw) R(sh2add.uw) R(sh3add.uw)
    I(slli.uw, 3) I(slli.uw, 37) I(rori, 5) I(rori, 61) I(roriw, 0) I(roriw, 29)
    R(andn) R(orn) R(xnor) R(max) R(maxu) R(min) R(minu) R(rol) R(rolw) R(ror) R(rorw)
    U(clz) U(clzw) U(ctz) U(cpop) U(cpopw) U(sext.b) U(sext.h) U(zext.h) U(orc.b) U(rev8)
    R(bclr) R(bext) R(binv) R(bset) I(bclri, 2) I(bexti, 2) I(binvi, 2) I(bseti, 2)
    I(bclri, 63) I(bexti, 63) I(binvi, 32) I(bseti, 47)
    /* qemu 7 counts on into the high word if the low one is zero, so it is never given that. */
    CASE("zext.w %0, %1; ctzw %0, %0") CASE("bseti %0, %1, 31; ctzw %0, %0")
    B(beq) B(bne) B(blt) B(bge) B(bltu) B(bgeu)
    M(sb, lb) M(sb, lbu) M(sh, lh) M(sh, lhu) M(sw, lw) M(sw, lwu) M(sd, ld)
    printf("%ld operations\n", count);
}

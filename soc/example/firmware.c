/* A long computation that knows almost nothing of power cuts.
 *
 * Each round changes random words of a table, stirs more numbers than the CPU has registers to
 * spare, and prints a sum of all that it has read. One wrong bit spoils every later sum. */
#include "jass_driver.h"

#ifndef PAGES
#define PAGES 16
#endif
#ifndef PERIOD
#define PERIOD 1000000
#endif
#ifndef UPDATES
#define UPDATES 100000
#endif
/* With 0, the rounds print nothing and ask for no checkpoint. */
#ifndef TALKATIVE
#define TALKATIVE 1
#endif

#define WORDS (64 * PAGES)
#define LANES 24

#define UART (*(volatile uint32_t *)0xc0000000)
#define UART_BUSY 1
#define UART_BUTTON 2
#define LEDS (*(volatile uint32_t *)0xc0000004)

static uint32_t table[WORDS] __attribute__((aligned(256)));

static void put(char byte) {
    UART = (uint8_t)byte;
    while (UART & UART_BUSY) {
    }
}

static void say(const char *text) {
    while (*text)
        put(*text++);
}

/* A line carries its round, so the receiver needs no other number to drop a repeat. */
static void send(uint32_t number, const char *data, size_t length) {
    (void)number;
    while (length--)
        put(*data++);
}

static void greet(void) {
    say("\nresumed\n");
}

static void write_hex(char *text, uint32_t value) {
    for (int digit = 7; digit >= 0; digit--, value >>= 4)
        text[digit] = "0123456789abcdef"[value & 15];
}

static uint32_t stir(uint32_t sum) {
    uint32_t lanes[LANES];
#pragma GCC unroll 24
    for (int lane = 0; lane < LANES; lane++)
        lanes[lane] = sum + lane;
    for (int pass = 0; pass < 16; pass++) {
#pragma GCC unroll 24
        for (int lane = 0; lane < LANES; lane++)
            lanes[lane] += lanes[(lane + 7) % LANES] ^ (lanes[(lane + LANES - 1) % LANES] >> 3);
    }
#pragma GCC unroll 24
    for (int lane = 0; lane < LANES; lane++)
        sum ^= lanes[lane];
    return sum;
}

/* Says why there can be no checkpoints. What the NVM holds is given up only at a press of the
 * button. */
static void explain(int result) {
    static const char *const reasons[] = {
        [JASS_OTHER_FIRMWARE] = "the checkpoint is that of other firmware\n",
        [JASS_DAMAGED] = "the checkpoint is damaged\n",
        [JASS_NVM_FAULT] = "the NVM does not work\n",
        [JASS_RAM_FAULT] = "the RAM does not work\n",
    };
    say(reasons[result]);
    while (!(UART & UART_BUTTON)) {
    }
    jass_discard();
}

int main(void) {
    if (jass_boot_result() != JASS_COLD)
        explain(jass_boot_result());
    jass_on_resume(greet);
    jass_on_output(send);
    jass_set_period(PERIOD);
    say("cold start\n");

    uint32_t random = 1, sum = 0;
    for (uint32_t round = 1;; round++) {
        for (int update = 0; update < UPDATES; update++) {
            random ^= random << 13;
            random ^= random >> 17;
            random ^= random << 5;
            uint32_t *word = &table[random % WORDS];
            sum += *word;
            *word = sum ^ random;
        }
        sum = stir(sum);
        LEDS = round;
        if (TALKATIVE) {
            static char line[] = "round ........: ........\n";
            write_hex(line + 6, round);
            write_hex(line + 16, sum);
            if (!jass_write(line, sizeof line - 1))
                explain(JASS_NVM_FAULT);
            if (round % 16 == 0)
                jass_checkpoint();
        }
    }
}

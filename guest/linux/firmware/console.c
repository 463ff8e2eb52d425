/* An ns16550a with no interrupt line, which Linux polls, and the end of the run. */

#include "firmware.h"

enum uart_register { DATA, ENABLE, IDENTITY, LINE_CONTROL, MODEM_CONTROL, STATUS, MODEM_STATUS };
enum { WANTS_INPUT = 1, WANTS_OUTPUT = 2, DIVISOR_LATCH = 0x80 };

static const char PANIC[] = "Kernel panic - not syncing: ";

static u8 registers[8], divisor[2];
/* Output waits here for the end of its line, or for Linux's next look at the UART. */
static char line[1024] __attribute__((aligned(8)));
static u64 line_length;
/* What Linux said as it panicked. */
static char panic[256];

static struct {
    u8 bytes[256];
    u64 next, length, offset;
    /* The host is not asked again before this time. */
    u64 rest;
} input;

static void flush(void) {
    if (line_length) {
        enqueue(PRINT, boot.console_stream, 0, line, line_length);
        if (boot.interactive)
            trigger(BY_OUTPUT);
    }
    line_length = 0;
}

/* A kernel that panics early never resets, so it is given a twentieth of a second to. */
static void look_for_panic(void) {
    line[line_length] = 0;
    for (const char *at = line; *at && !*panic; at++) {
        if (starts_with(at, PANIC)) {
            at += sizeof PANIC - 1;
            for (u64 i = 0; i < sizeof panic - 1 && at[i] >= ' '; i++)
                panic[i] = at[i];
            set_watchdog(csr_read(time) + boot.frequency / 20);
        }
    }
}

static void put(u8 byte) {
    if (byte == '\n' && line_length && line[line_length - 1] == '\r' && !boot.interactive)
        line_length--;
    line[line_length++] = byte;
    if (byte == '\n')
        look_for_panic();
    if (byte == '\n' || line_length == sizeof line - 1)
        flush();
}

void console_put(u8 byte) {
    take_lock();
    put(byte);
    drop_lock();
}

/* Whether a byte waits. The end of standard input is typed as Ctrl-D. */
static bool has_input(void) {
    if (boot.console_stream != 1 || !(registers[ENABLE] & WANTS_INPUT))
        return false;
    if (input.next == input.length && csr_read(time) >= input.rest) {
        long got = poll_input(input.bytes, sizeof input.bytes, input.offset);
        input.next = 0;
        input.length = got < 0 ? 0 : got;
        input.offset += input.length;
        /* The pause also lets the reader keep up, since this line has no flow control. */
        input.rest = got ? csr_read(time) + boot.frequency / 250 : NEVER;
        if (!got)
            input.bytes[input.length++] = 4;
    }
    return input.next < input.length;
}

u8 read_uart(u64 index) {
    enum { NOTHING = 0xc1, CAN_SEND = 0xc2, HAS_DATA = 0xc4, IS_EMPTY = 0x60, CONNECTED = 0xb0 };
    take_lock();
    u8 value = registers[index];
    if (index <= ENABLE && registers[LINE_CONTROL] & DIVISOR_LATCH) {
        value = divisor[index];
    } else if (index == DATA) {
        value = input.next < input.length ? input.bytes[input.next++] : 0;
    } else if (index == IDENTITY) {
        flush();
        value = has_input() ? HAS_DATA : registers[ENABLE] & WANTS_OUTPUT ? CAN_SEND : NOTHING;
    } else if (index == STATUS) {
        value = IS_EMPTY | (input.next < input.length);
    } else if (index == MODEM_STATUS) {
        value = CONNECTED;
    }
    drop_lock();
    return value;
}

void write_uart(u64 index, u8 value) {
    take_lock();
    if (index <= ENABLE && registers[LINE_CONTROL] & DIVISOR_LATCH)
        divisor[index] = value;
    else if (index == DATA)
        put(value);
    else
        registers[index] = value;
    drop_lock();
}

void power_off(u64 status, const char *why) {
    take_lock();
    flush();
    tell_host(EXITING, 0);
    if (*panic || why) {
        const char *words[] = {"jass: ", *panic ? "Linux has panicked: " : why, panic, "\n"};
        for (int i = 0; i < 4; i++)
            enqueue(PRINT, 2, 0, words[i], length_of(words[i]));
        status = LINUX_FAILED;
    }
    enum { PLAIN_EXIT = 16 };
    enqueue(END, status, PLAIN_EXIT, NULL, 0);
    trigger(BY_EXIT);
    halt_all();
}

void forget_panic(void) {
    memset(panic, 0, sizeof panic);
}

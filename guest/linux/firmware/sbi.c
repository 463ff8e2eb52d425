/* The Supervisor Binary Interface, version 2.0. */

#include "firmware.h"

enum extension {
    LEGACY_PUTCHAR = 1,
    BASE = 0x10,
    TIME = 0x54494d45,
    IPI = 0x735049,
    RFENCE = 0x52464e43,
    HSM = 0x48534d,
    SRST = 0x53525354,
    DBCN = 0x4442434e,
};
enum error { NOT_SUPPORTED = -2, INVALID = -3 };

/* The harts that a mask and its base name. */
static u64 harts_of(const u64 a[]) {
    u64 all = NEVER >> (MOST_HARTS - boot.harts);
    return a[1] == NEVER ? all : a[1] < MOST_HARTS ? a[0] << a[1] & all : 0;
}

static long base(u64 function, u64 extension) {
    enum { VERSION, IMPLEMENTATION, PROBE = 3, LAST = 6 };
    switch (function) {
    case VERSION:
        return 2 << 24;
    case IMPLEMENTATION:
        return 'J' << 24 | 'A' << 16 | 'S' << 8 | 'S';
    case PROBE:
        return extension == BASE || extension == TIME || extension == IPI || extension == RFENCE ||
               extension == HSM || extension == SRST || extension == DBCN ||
               extension == LEGACY_PUTCHAR;
    default:
        return function <= LAST ? 0 : NOT_SUPPORTED;
    }
}

static long manage_hart(u64 function, const u64 a[]) {
    enum { START, STOP, STATUS };
    if (function == STOP)
        stop_hart();
    if (function > STATUS)
        return NOT_SUPPORTED;
    if (a[0] >= boot.harts)
        return INVALID;
    return function == START ? start_hart(a[0], a[1], a[2]) : hart_status(a[0]);
}

static long debug_console(u64 function, const u64 a[]) {
    enum { WRITE_BYTES, READ_BYTES, WRITE_BYTE };
    if (function == WRITE_BYTE)
        console_put(a[0]);
    if (function != WRITE_BYTES)
        return function <= WRITE_BYTE ? 0 : NOT_SUPPORTED;
    if (a[1] >= boot.memory_size || a[0] > boot.memory_size - a[1])
        return INVALID;
    for (u64 i = 0; i < a[0]; i++)
        console_put(((u8 *)a[1])[i]);
    return a[0];
}

/* A value, or a negative error. */
static long perform(u64 extension, u64 function, const u64 a[]) {
    switch (extension) {
    case BASE:
        return base(function, a[0]);
    case TIME:
        set_timer(a[0]);
        return 0;
    case IPI:
        send_ipi(harts_of(a));
        return 0;
    case RFENCE:
        /* The later functions are a hypervisor's. */
        if (function > 2)
            return NOT_SUPPORTED;
        remote_fence(harts_of(a), function == 0);
        return 0;
    case HSM:
        return manage_hart(function, a);
    case SRST:
        power_off(0, a[1] ? "the kernel has reported a failure of the system" : NULL);
    case DBCN:
        return debug_console(function, a);
    default:
        return NOT_SUPPORTED;
    }
}

void sbi_call(struct frame *frame) {
    u64 *a = frame->a;
    if (a[7] == LEGACY_PUTCHAR) {
        console_put(a[0]);
        a[0] = 0;
        return;
    }
    long result = perform(a[7], a[6], a);
    a[0] = MIN(result, 0);
    /* A legacy call keeps every other register. */
    if (a[7] >= BASE)
        a[1] = result < 0 ? 0 : result;
}

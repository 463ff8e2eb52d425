/* Every clock counts the simulation's cycles. */

#include "kernel.h"

#define BILLION 1000000000ul
/* The calendar starts at the first second of 2025. */
#define CALENDAR_START 1735689600ul
/* A wait of more seconds than this never ends. */
#define LONGEST_WAIT (1ul << 26)

struct time {
    long seconds, parts;
};

static u64 start_of(long clock) {
    enum { REALTIME = 0, REALTIME_COARSE = 5 };
    return clock == REALTIME || clock == REALTIME_COARSE ? CALENDAR_START : 0;
}

/* At 20 GHz, a second's cycles times a billion would overflow. So this goes by kilohertz. */
static u64 kilohertz(void) {
    return (boot.frequency + 999) / 1000;
}

u64 ticks(u64 per_second) {
    return now() / (boot.frequency / per_second);
}

long sys_clock_gettime(long clock, u64 address, u64 parts) {
    u64 cycles = now();
    struct time time = {start_of(clock) + cycles / boot.frequency,
                        cycles % boot.frequency * (parts / 1000) / kilohertz()};
    return copy_out(address, &time, sizeof time);
}

long deadline_of(u64 address, long clock, bool absolute, u64 *deadline) {
    struct time time;
    if (copy_in(&time, address, sizeof time))
        return -EFAULT;
    if (time.seconds < 0 || (u64)time.parts >= BILLION)
        return -EINVAL;
    long seconds = time.seconds - (absolute ? start_of(clock) : 0);
    u64 cycles = seconds * boot.frequency + (time.parts * kilohertz() + 999999) / 1000000;
    if (seconds < 0)
        *deadline = 0;
    else
        *deadline = (u64)seconds > LONGEST_WAIT ? NEVER : cycles + (absolute ? 0 : now());
    return 0;
}

long sys_sleep(long clock, bool absolute, u64 address) {
    u64 deadline;
    long error = deadline_of(address, clock, absolute, &deadline);
    if (!error)
        block(CHANNEL(this_core->thread), deadline);
    return error;
}

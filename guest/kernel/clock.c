/* Every clock counts the simulation's cycles. */

#include "kernel.h"

/* A wait of more seconds than this never ends. */
#define LONGEST_WAIT (1l << 26)

/* The cores run in bursts, so one may be a little ahead of another. */
u64 wall_cycles(void) {
    static u64 latest;
    u64 time = now();
    return time > latest ? latest = time : latest;
}

u64 cycles_on(u32 clock) {
    if (clock <= PROCESS_TIME)
        return clock == WALL_TIME ? wall_cycles() : process_cycles();
    struct thread *thread = find_thread(clock);
    return thread ? thread_cycles(thread) : 0;
}

/* A negative number holds the complement of an id, above a bit that says that it is a thread's. */
long choose_clock(struct timer *timer, int number) {
    enum { REALTIME_COARSE = 5, REALTIME_ALARM = 8, ATOMIC_TIME = 11 };
    u32 id = number < 0 ? ~(number >> 3) : 0;
    timer->calendar = number == REALTIME || number == REALTIME_COARSE || number == REALTIME_ALARM ||
                      number == ATOMIC_TIME;
    if (number == THREAD_CLOCK || (number < 0 && number & 4)) {
        timer->clock = id ?: this_core->thread->id;
        return find_thread(timer->clock) ? 0 : -EINVAL;
    }
    timer->clock = number == PROCESS_CLOCK || number < 0 ? PROCESS_TIME : WALL_TIME;
    return number > ATOMIC_TIME || (id && id != PROCESS_ID) ? -EINVAL : 0;
}

/* At 20 GHz, a second's cycles times a billion would overflow. So this goes by kilohertz. */
static u64 kilohertz(void) {
    return (boot.frequency + 999) / 1000;
}

u64 ticks_of(u64 cycles) {
    return cycles / (boot.frequency / 100);
}

struct time time_of(u64 cycles, u64 parts) {
    return (struct time){cycles / boot.frequency,
                         cycles % boot.frequency * (parts / 1000) / kilohertz()};
}

long cycles_of(struct time time, u64 parts, bool calendar, u64 *cycles) {
    if (time.seconds < 0 || (u64)time.parts >= parts)
        return -EINVAL;
    long seconds = MIN(time.seconds - (calendar ? CALENDAR_START : 0), LONGEST_WAIT);
    u64 rest = (time.parts * kilohertz() + parts / 1000 - 1) / (parts / 1000);
    *cycles = seconds < 0 ? 0 : seconds * boot.frequency + rest;
    return 0;
}

long sys_clock_gettime(int clock, u64 address, u64 parts) {
    struct timer on;
    if (choose_clock(&on, clock))
        return -EINVAL;
    struct time time = time_of(cycles_on(on.clock), parts);
    time.seconds += on.calendar ? CALENDAR_START : 0;
    return copy_out(address, &time, sizeof time);
}

long set_deadline(u64 address, int clock, bool absolute) {
    struct thread *thread = this_core->thread;
    struct timer on;
    struct time time;
    u64 cycles;
    if (!address || thread->calling)
        return 0;
    long error = choose_clock(&on, clock)
                     ?: copy_in(&time, address, sizeof time)
                     ?: cycles_of(time, NANOSECONDS, absolute && on.calendar, &cycles);
    if (error || on.clock != WALL_TIME)
        return error ?: -EOPNOTSUPP;
    if (cycles < LONGEST_WAIT * boot.frequency)
        thread->deadline = cycles + (absolute ? 0 : wall_cycles());
    return 0;
}

long report_time_left(u64 address) {
    u64 deadline = this_core->thread->deadline, time = wall_cycles();
    struct time left = deadline == NEVER ? (struct time){LONGEST_WAIT, 0}
                                         : time_of(deadline - MIN(deadline, time), NANOSECONDS);
    return address ? copy_out(address, &left, sizeof left) : 0;
}

long sys_sleep(int clock, bool absolute, u64 address, u64 remainder) {
    long result = address ? set_deadline(address, clock, absolute) : -EFAULT;
    if (result || timed_out())
        return result;
    result = wait_on(CHANNEL(this_core->thread), -EINTR);
    return result == -EINTR && !absolute ? report_time_left(remainder) ?: result : result;
}

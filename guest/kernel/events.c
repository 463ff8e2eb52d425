/* Descriptors that count events: eventfd, timerfd and signalfd. */

#include "files.h"
#include "signal.h"
#include <asm/poll.h>

#define SEMAPHORE 1
#define LARGEST_COUNT (~0ul - 1)

static long new_event(enum kind kind, u64 subject, u32 flags) {
    return flags & ~(O_NONBLOCK | O_CLOEXEC) ? -EINVAL
                                             : new_descriptor(kind, subject, O_RDWR | flags);
}

static void set_count(struct open *open, u64 count) {
    open->position = count;
    open->changes++;
    announce(open);
}

long sys_eventfd(u32 count, u32 flags) {
    long descriptor = new_event(COUNTER, flags & SEMAPHORE, flags & ~SEMAPHORE);
    if (descriptor >= 0)
        open_at(descriptor)->position = count;
    return descriptor;
}

static void count_expiries(struct timer *timer, u64 times) {
    struct open *open = OWNER(timer, struct open, timer);
    set_count(open, open->position + times);
}

long sys_timerfd_create(int clock, u32 flags) {
    struct timer timer = {.fire = count_expiries};
    if (choose_clock(&timer, clock) || timer.clock != WALL_TIME)
        return -EINVAL;
    long descriptor = new_event(TIMER, 0, flags);
    if (descriptor >= 0)
        open_at(descriptor)->timer = timer;
    return descriptor;
}

long sys_timerfd_exchange(long descriptor, bool absolute, u64 new, u64 old) {
    struct open *open = open_at(descriptor);
    if (!open || open->kind != TIMER)
        return open ? -EINVAL : -EBADF;
    if (new)
        open->position = 0;
    return exchange_timer(&open->timer, new, old, NANOSECONDS, absolute);
}

long sys_signalfd(int descriptor, u64 mask, u32 flags) {
    u64 set;
    if (copy_in(&set, mask, sizeof set))
        return -EFAULT;
    set &= ~BIT(SIGKILL);
    if (descriptor == -1)
        return new_event(SIGNALS, set, flags);
    struct open *open = open_at(descriptor);
    if (!open || open->kind != SIGNALS)
        return open ? -EINVAL : -EBADF;
    open->subject = set;
    announce(&signals_sent);
    return descriptor;
}

static long read_signals(struct open *open, u64 address, u64 length) {
    struct information taken;
    u64 done = 0;
    if (length < INFORMATION_BYTES)
        return -EINVAL;
    for (; done + INFORMATION_BYTES <= length &&
           take_signal(this_core->thread, open->subject, &taken);
         done += INFORMATION_BYTES) {
        /* A `signalfd_siginfo`. */
        u32 words[INFORMATION_BYTES / 4] = {taken.signal,       taken.error, taken.code,
                                            [11] = taken.value, taken.value, taken.value >> 32};
        if (taken.code == SI_TIMER)
            words[6] = taken.timer, words[8] = taken.overruns;
        else
            words[3] = taken.process, words[4] = taken.user;
        if (copy_out(address + done, words, sizeof words))
            return -EFAULT;
    }
    return done ? (long)done : wait_for_change(open, &signals_sent);
}

long event_transfer(struct open *open, bool writes, u64 address, u64 length) {
    u64 count = open->position, amount = open->subject & SEMAPHORE ? 1 : count;
    if (open->kind == POLLER || length < sizeof amount || (writes && open->kind != COUNTER))
        return -EINVAL;
    if (open->kind == SIGNALS)
        return read_signals(open, address, length);
    if (writes && copy_in(&amount, address, sizeof amount))
        return -EFAULT;
    if (amount > LARGEST_COUNT)
        return -EINVAL;
    if (writes ? amount > LARGEST_COUNT - count : !count)
        return wait_for_change(open, open);
    if (!writes && copy_out(address, &amount, sizeof amount))
        return -EFAULT;
    set_count(open, writes ? count + amount : count - amount);
    return sizeof amount;
}

struct readiness event_readiness(const struct open *open) {
    if (open->kind == SIGNALS)
        return (struct readiness){pending_signals(this_core->thread) & open->subject ? POLLIN : 0,
                                  signals_sent};
    bool has_room = open->kind == COUNTER && open->position < LARGEST_COUNT;
    return (struct readiness){(open->position ? POLLIN : 0) | (has_room ? POLLOUT : 0),
                              open->changes};
}

/* Waits for any of several descriptors: poll, select and epoll.
 *
 * Every change wakes all the threads that poll, and each looks through its descriptors again. */

#include "files.h"
#include "signal.h"
#include <asm/poll.h>

enum { ADD = 1, DELETE, MODIFY };
enum { ONE_SHOT = 1u << 30, EDGE_TRIGGERED = 1u << 31 };

#define ALWAYS_WANTED (POLLERR | POLLHUP)
#define DEEPEST_POLLER 4

/* A poller's entry. Its key is the descriptor, and its order is the `struct open`. */
struct interest {
    struct node node;
    struct event {
        u32 events, padding;
        u64 data;
    } wanted;
    /* The version that was last reported, or NEVER. */
    u64 reported;
};

static const char any_change;

void announce(const void *object) {
    unblock_all(CHANNEL(object));
    unblock_all(CHANNEL(&any_change));
}

long wait_for_change(const struct open *open, const void *object) {
    return open->flags & O_NONBLOCK ? -EAGAIN : wait_on(CHANNEL(object), RESTARTABLE);
}

static struct readiness readiness_of(const struct open *open, int depth);

/* What an entry has to report. */
static struct readiness news_of(const struct interest *interest, int depth) {
    struct readiness now = readiness_of((struct open *)interest->node.order, depth);
    bool is_old = interest->wanted.events & EDGE_TRIGGERED && interest->reported == now.version;
    now.events &= is_old ? 0 : interest->wanted.events;
    return now;
}

static struct readiness readiness_of(const struct open *open, int depth) {
    struct readiness found = {0};
    if (open->kind < PIPE) {
        found.events = open->kind == INPUT    ? POLLIN
                       : open->kind == OUTPUT ? POLLOUT
                                              : POLLIN | POLLOUT;
    } else if (open->kind != POLLER) {
        found = open->kind == PIPE ? pipe_readiness(open) : event_readiness(open);
    } else if (depth < DEEPEST_POLLER) {
        for (struct interest *interest = tree_from(open->interests, 0, 0); interest;
             interest = tree_after(open->interests, &interest->node)) {
            struct readiness inner = news_of(interest, depth + 1);
            found.events |= inner.events ? POLLIN : 0;
            found.version += inner.version;
        }
    }
    found.events |=
        (found.events & POLLIN ? POLLRDNORM : 0) | (found.events & POLLOUT ? POLLWRNORM : 0);
    return found;
}

/* Gives the number that are ready, once there are any or the time is up. */
static long ready_or_wait(long ready, bool watches_any) {
    if (ready || (timed_out() && !next_signal(this_core->thread)))
        return ready;
    return wait_on(watches_any ? CHANNEL(&any_change) : CHANNEL(this_core->thread), -EINTR);
}

long sys_ppoll(struct thread *thread, u64 address, u32 count, u64 timeout, u64 mask) {
    long ready = count > MOST_DESCRIPTORS
                     ? -EINVAL
                     : set_deadline(timeout, MONOTONIC, false) ?: lend_mask(thread, mask);
    for (u64 i = 0; i < count && ready >= 0; i++) {
        struct pollfd one;
        if (copy_in(&one, address + i * sizeof one, sizeof one))
            return -EFAULT;
        struct open *open = open_at(one.fd);
        one.revents = open         ? readiness_of(open, 0).events & (one.events | ALWAYS_WANTED)
                      : one.fd < 0 ? 0
                                   : POLLNVAL;
        ready += one.revents != 0;
        copy_out(address + i * sizeof one, &one, sizeof one);
    }
    if ((ready = ready_or_wait(ready, count)) != WAITING && ready != -EINVAL)
        report_time_left(timeout);
    return ready;
}

long sys_pselect(struct thread *thread, const u64 *a) {
    static const u32 meant[3] = {POLLIN | POLLHUP | POLLERR, POLLOUT | POLLERR, POLLPRI};
    static u64 sets[3][MOST_DESCRIPTORS / 64];
    u64 count = MIN((u32)a[0], MOST_DESCRIPTORS), words = (count + 63) / 64, mask = 0;
    if ((int)a[0] < 0)
        return -EINVAL;
    long ready = (a[5] ? copy_in(&mask, a[5], sizeof mask) : 0)
                     ?: set_deadline(a[4], MONOTONIC, false) ?: lend_mask(thread, mask);
    if (ready)
        return ready;
    for (int set = 0; set < 3; set++) {
        if (a[1 + set] && copy_in(sets[set], a[1 + set], 8 * words))
            return -EFAULT;
        for (u64 descriptor = 0; a[1 + set] && descriptor < 64 * words; descriptor++) {
            u64 *word = &sets[set][descriptor / 64], bit = 1ul << descriptor % 64;
            if (!(*word & bit))
                continue;
            if (descriptor < count && !open_at(descriptor))
                return -EBADF;
            if (descriptor < count && readiness_of(open_at(descriptor), 0).events & meant[set])
                ready++;
            else
                *word &= ~bit;
        }
    }
    if ((ready = ready_or_wait(ready, count)) != WAITING)
        report_time_left(a[4]);
    for (int set = 0; set < 3 && ready >= 0; set++)
        if (a[1 + set] && copy_out(a[1 + set], sets[set], 8 * words))
            return -EFAULT;
    return ready;
}

static void drop_interest(struct open *poller, struct interest *interest) {
    ((struct open *)interest->node.order)->watchers--;
    tree_remove(&poller->interests, &interest->node);
    free_object(interest);
}

void stop_polling(struct open *open) {
    while (open->kind == POLLER && open->interests)
        drop_interest(open, (struct interest *)open->interests);
    for (long descriptor = 0; open->watchers && descriptor < MOST_DESCRIPTORS; descriptor++) {
        struct open *poller = open_at(descriptor);
        if (!poller || poller->kind != POLLER)
            continue;
        for (struct interest *interest = tree_from(poller->interests, 0, 0), *next; interest;
             interest = next) {
            next = tree_after(poller->interests, &interest->node);
            if (interest->node.order == (u64)open)
                drop_interest(poller, interest);
        }
    }
}

long sys_epoll_ctl(long poller_descriptor, int operation, int descriptor, u64 address) {
    struct open *poller = open_at(poller_descriptor), *open = open_at(descriptor);
    struct event wanted;
    if (!poller || !open)
        return -EBADF;
    if (open->kind > OUTPUT && open->kind < PIPE)
        return -EPERM;
    if (poller->kind != POLLER || poller == open || operation < ADD || operation > MODIFY)
        return -EINVAL;
    struct interest *interest = tree_from(poller->interests, descriptor, (u64)open);
    bool exists =
        interest && interest->node.key == (u64)descriptor && interest->node.order == (u64)open;
    if (exists == (operation == ADD))
        return exists ? -EEXIST : -ENOENT;
    if (operation == DELETE)
        return drop_interest(poller, interest), 0;
    if (copy_in(&wanted, address, sizeof wanted))
        return -EFAULT;
    if (!exists) {
        interest = NEW(struct interest);
        interest->node.key = descriptor, interest->node.order = (u64)open;
        tree_insert(&poller->interests, &interest->node);
        open->watchers++;
    }
    interest->wanted = (struct event){wanted.events | ALWAYS_WANTED, 0, wanted.data};
    interest->reported = NEVER;
    announce(poller);
    return 0;
}

/* A poller's position is where its last full report ended, so that no descriptor starves. */
long sys_epoll_wait(struct thread *thread, long descriptor, u64 address, int most, u64 mask) {
    struct open *poller = open_at(descriptor);
    if (!poller || poller->kind != POLLER || most <= 0)
        return poller ? -EINVAL : -EBADF;
    if (lend_mask(thread, mask))
        return -EFAULT;
    struct interest *lowest = tree_from(poller->interests, 0, 0);
    struct interest *first = tree_from(poller->interests, poller->position, 0) ?: lowest;
    long ready = 0;
    for (struct interest *interest = first; interest && ready < most;) {
        struct readiness news = news_of(interest, 0);
        if (news.events) {
            struct event event = {news.events, 0, interest->wanted.data};
            if (copy_out(address + ready++ * sizeof event, &event, sizeof event))
                return -EFAULT;
            interest->reported = news.version;
            if (interest->wanted.events & ONE_SHOT)
                interest->wanted.events = 0;
            poller->position = ready == most ? interest->node.key + 1 : 0;
        }
        interest = tree_after(poller->interests, &interest->node) ?: lowest;
        if (interest == first)
            break;
    }
    return ready_or_wait(ready, true);
}

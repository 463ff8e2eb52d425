/* Timers: those of timeouts, and those that send the program a signal. */

#include "signal.h"

/* A timer that repeats is looked at no more often than this, so that the program gets to run. */
#define SHORTEST_PERIOD 2000
/* The same for one that counts processor time, which may stand still. */
#define SHORTEST_LOOK 20000

enum { SIGVTALRM = 26, SIGPROF };
enum { BY_SIGNAL, BY_NOTHING, BY_THREAD, TO_THREAD = 4 };

/* Ordered by the first cycle at which each may be due. */
static struct node *running;
/* That of the first, for reading without the lock. */
volatile u64 next_deadline = NEVER;

static void place(struct timer *timer, u64 expiry, u64 earliest) {
    if (timer->expiry)
        tree_remove(&running, &timer->node);
    if ((timer->expiry = expiry)) {
        if (timer->clock != WALL_TIME) {
            u64 spent = cycles_on(timer->clock), left = expiry - MIN(expiry, spent);
            u64 most_running = timer->clock == PROCESS_TIME ? boot.cores : 1;
            expiry = wall_cycles() + MAX(left / most_running, SHORTEST_LOOK);
        }
        tree_append(&running, &timer->node, MAX(expiry, earliest));
    }
    struct node *first = tree_from(running, 0, 0);
    next_deadline = first ? first->key : NEVER;
}

void set_timer(struct timer *timer, u64 expiry) {
    if (expiry || timer->expiry)
        place(timer, expiry, 0);
}

void fire_timers(void) {
    for (u64 start = wall_cycles(); next_deadline <= start;) {
        struct timer *timer = tree_from(running, 0, 0);
        u64 time = cycles_on(timer->clock), expiry = timer->expiry, times = 0;
        if (time >= expiry) {
            times = 1 + (timer->interval ? (time - expiry) / timer->interval : 0);
            expiry = timer->interval ? expiry + times * timer->interval : 0;
        }
        bool is_orphan = timer->clock > PROCESS_TIME && !find_thread(timer->clock);
        place(timer, is_orphan ? 0 : expiry, wall_cycles() + SHORTEST_PERIOD);
        if (times)
            timer->fire(timer, times);
    }
}

long exchange_timer(struct timer *timer, u64 new, u64 old, u64 parts, bool absolute) {
    u64 time = cycles_on(timer->clock), interval, expiry;
    struct time was[2] = {time_of(timer->interval, parts)}, given[2];
    if (timer->expiry) {
        was[1] = time_of(timer->expiry - MIN(timer->expiry, time), parts);
        was[1].parts += !was[1].seconds && !was[1].parts;
    }
    if (new) {
        long error = copy_in(given, new, sizeof given)
                         ?: cycles_of(given[0], parts, false, &interval)
                         ?: cycles_of(given[1], parts, absolute && timer->calendar, &expiry);
        if (error)
            return error;
        bool runs = given[1].seconds || given[1].parts;
        timer->interval = runs ? interval : 0;
        set_timer(timer, runs ? MAX(expiry + (absolute ? 0 : time), 1) : 0);
    }
    return old ? copy_out(old, was, sizeof was) : 0;
}

/* setitimer's three. All of a thread's time counts as the program's own, so the last two agree. */
static struct timer interval_timers[3];

static void ring(struct timer *timer, u64) {
    int signal = (int[]){SIGALRM, SIGVTALRM, SIGPROF}[timer - interval_timers];
    /* A profiler wants to see a thread that is running. */
    struct thread *preferred = timer->clock == PROCESS_TIME ? this_core->thread : NULL;
    signal_process((struct information){.signal = signal, .code = SI_KERNEL}, preferred);
}

static long interval_timer(u32 which, u64 new, u64 old) {
    if (which >= 3)
        return -EINVAL;
    interval_timers[which].fire = ring;
    interval_timers[which].clock = which ? PROCESS_TIME : WALL_TIME;
    return exchange_timer(&interval_timers[which], new, old, MICROSECONDS, false);
}

/* One that timer_create made. The key of `node` is its id. */
struct made_timer {
    struct node node;
    struct timer timer;
    /* The start of a `sigevent`. */
    struct {
        u64 value;
        int signal, how, thread;
    } event;
    u32 overruns;
};

static struct node *made_timers;

static void notify(struct timer *timer, u64 times) {
    struct made_timer *made = OWNER(timer, struct made_timer, timer);
    struct information information = {.signal = made->event.signal,
                                      .code = SI_TIMER,
                                      .timer = made->node.key,
                                      .overruns = times - 1,
                                      .value = made->event.value};
    if (made->event.how == TO_THREAD)
        send_signal(find_thread(made->event.thread), information);
    else if (made->event.how != BY_NOTHING)
        signal_process(information, NULL);
}

void note_overruns(u32 timer, u32 overruns) {
    struct made_timer *made = tree_find(made_timers, timer);
    if (made)
        made->overruns = overruns;
}

static long create_timer(int clock, u64 event, u64 address) {
    static u32 id;
    struct made_timer made = {.timer.fire = notify, .event = {.value = id, .signal = SIGALRM}};
    if (event && copy_in(&made.event, event, sizeof made.event))
        return -EFAULT;
    int how = made.event.how;
    if (choose_clock(&made.timer, clock) || (how != BY_NOTHING && made.event.signal - 1u >= 64) ||
        (how == TO_THREAD ? !find_thread(made.event.thread) : (u32)how > BY_THREAD))
        return -EINVAL;
    if (copy_out(address, &id, sizeof id))
        return -EFAULT;
    tree_append(&made_timers, memcpy(NEW(struct made_timer), &made, sizeof made), id++);
    return 0;
}

long system_call_about_timers(u64 number, const u64 *a) {
    if (number == __NR_getitimer)
        return interval_timer(a[0], 0, a[1]);
    if (number == __NR_setitimer)
        return interval_timer(a[0], a[1], a[2]);
    if (number == __NR_timer_create)
        return create_timer(a[0], a[1], a[2]);
    struct made_timer *made = tree_find(made_timers, (u32)a[0]);
    if (!made)
        return -EINVAL;
    switch (number) {
    case __NR_timer_settime:
        return exchange_timer(&made->timer, a[2], a[3], NANOSECONDS, a[1] & 1);
    case __NR_timer_gettime:
        return exchange_timer(&made->timer, 0, a[1], NANOSECONDS, false);
    case __NR_timer_getoverrun:
        return made->overruns;
    default:
        set_timer(&made->timer, 0);
        tree_remove(&made_timers, &made->node);
        free_object(made);
        return 0;
    }
}

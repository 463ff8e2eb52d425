/* Sends signals, keeps them while they are pending, and chooses the thread that takes each. */

#include "signal.h"
#include "files.h"

enum { SIGSTOP = 19, FIRST_QUEUED = 32 };

#define UNBLOCKABLE (BIT(SIGKILL) | BIT(SIGSTOP))
/* SIGCHLD to SIGURG, and SIGWINCH. Nothing could continue a stopped program. */
#define HARMLESS (0x7ful << 16 | BIT(28))

struct notice {
    struct notice *next;
    struct information information;
};

struct action actions[65];
u64 signals_sent;
/* Those that any thread may take. */
static struct pending for_process;
static u64 notices;

static bool is_ignored(int signal) {
    u64 handler = actions[signal].handler;
    return handler == IGNORE || (handler == DEFAULT && HARMLESS & BIT(signal));
}

static int lowest(u64 set) {
    int signal = 1;
    while (!(set & BIT(signal)))
        signal++;
    return signal;
}

/* A standard signal is pending at most once, and so is the signal of one timer. */
static long post(struct pending *pending, const struct information *information) {
    int signal = information->signal;
    bool is_timer = information->code == SI_TIMER;
    struct notice **link = &pending->first;
    for (; *link; link = &(*link)->next) {
        struct information *other = &(*link)->information;
        if (is_timer && other->code == SI_TIMER && other->timer == information->timer) {
            other->overruns += 1 + information->overruns;
            return 0;
        }
        if (!is_timer && other->signal == signal && signal < FIRST_QUEUED)
            return 0;
    }
    if (!is_timer && signal >= FIRST_QUEUED && notices >= limit_on(LIMIT_SIGNALS).soft)
        return -EAGAIN;
    *link = NEW(struct notice);
    (*link)->information = *information;
    pending->set |= BIT(signal);
    notices++, signals_sent++;
    announce(&signals_sent);
    return 0;
}

static bool take_from(struct pending *pending, u64 set, struct information *information) {
    if (!(pending->set & set))
        return false;
    int signal = lowest(pending->set & set);
    struct notice **link = &pending->first;
    while ((*link)->information.signal != signal)
        link = &(*link)->next;
    struct notice *notice = *link, *next = *link = notice->next;
    while (next && next->information.signal != signal)
        next = next->next;
    if (!next)
        pending->set &= ~BIT(signal);
    *information = notice->information;
    if (information->code == SI_TIMER)
        note_overruns(information->timer, information->overruns);
    free_object(notice);
    notices--;
    return true;
}

static void discard(struct pending *pending, u64 set) {
    for (struct information unused; take_from(pending, set, &unused);) {
    }
}

u64 pending_signals(const struct thread *thread) {
    return thread->pending.set | for_process.set;
}

bool take_signal(struct thread *thread, u64 set, struct information *information) {
    return take_from(&thread->pending, set, information) ||
           take_from(&for_process, set, information);
}

int next_signal(struct thread *thread) {
    for (u64 set; thread->alert && (set = pending_signals(thread) & ~thread->blocked_signals);) {
        int signal = lowest(set);
        if (!is_ignored(signal))
            return signal;
        take_signal(thread, BIT(signal), &(struct information){0});
    }
    thread->alert = false;
    return 0;
}

static bool will_take(const struct thread *thread, int signal) {
    return thread && (~thread->blocked_signals | thread->awaited_signals) & BIT(signal);
}

static void offer(int signal, struct thread *preferred) {
    if (will_take(preferred, signal))
        return alert(preferred);
    for_threads(thread) {
        if (will_take(thread, signal))
            return alert(thread);
    }
}

/* Finds other threads for the process's signals among a set that one thread no longer takes. */
static void pass_on(u64 set) {
    for (set &= for_process.set; set; set &= set - 1)
        offer(lowest(set), NULL);
}

/* A signal that is blocked is kept, since the program may wait for it or change its action. */
static bool has_no_effect(const struct thread *thread, int signal) {
    return !signal || (is_ignored(signal) && !(thread->blocked_signals & BIT(signal)));
}

long send_signal(struct thread *thread, struct information information) {
    if ((u32)information.signal > 64)
        return -EINVAL;
    if (!thread || has_no_effect(thread, information.signal))
        return thread ? 0 : -ESRCH;
    long error = post(&thread->pending, &information);
    if (will_take(thread, information.signal))
        alert(thread);
    return error;
}

long signal_process(struct information information, struct thread *preferred) {
    if ((u32)information.signal > 64)
        return -EINVAL;
    if (has_no_effect(thread_from(0), information.signal))
        return 0;
    long error = post(&for_process, &information);
    offer(information.signal, preferred);
    return error;
}

void set_mask(struct thread *thread, u64 mask) {
    u64 before = thread->blocked_signals;
    thread->blocked_signals = mask &= ~UNBLOCKABLE;
    if (pending_signals(thread) & ~mask)
        thread->alert = true;
    pass_on(mask & ~before);
}

long lend_mask(struct thread *thread, u64 address) {
    u64 mask;
    if (!address || thread->calling)
        return 0;
    if (copy_in(&mask, address, sizeof mask))
        return -EFAULT;
    thread->usual_mask = thread->blocked_signals;
    thread->mask_is_lent = true;
    set_mask(thread, mask);
    return 0;
}

void return_mask(struct thread *thread) {
    thread->mask_is_lent = false;
    set_mask(thread, thread->usual_mask);
}

void abandon_signals(struct thread *thread) {
    discard(&thread->pending, ~0ul);
    pass_on(~0ul);
}

static long sys_sigaction(u32 signal, u64 action, u64 old) {
    if (!signal || signal > 64 || (action && BIT(signal) & UNBLOCKABLE))
        return -EINVAL;
    struct action previous = actions[signal];
    if (action && copy_in(&actions[signal], action, sizeof previous))
        return -EFAULT;
    if (action && notices && is_ignored(signal)) {
        discard(&for_process, BIT(signal));
        for_threads(thread) {
            discard(&thread->pending, BIT(signal));
        }
    }
    return old ? copy_out(old, &previous, sizeof previous) : 0;
}

static long sys_sigprocmask(struct thread *thread, u32 how, u64 set, u64 old) {
    u64 previous = thread->blocked_signals, mask;
    if (set) {
        if (copy_in(&mask, set, 8))
            return -EFAULT;
        if (how > 2)
            return -EINVAL;
        set_mask(thread, how == 0 ? previous | mask : how == 1 ? previous & ~mask : mask);
    }
    return old ? copy_out(old, &previous, 8) : 0;
}

static long sys_sigtimedwait(struct thread *thread, u64 address, u64 result, u64 timeout) {
    struct information information;
    u64 set;
    thread->awaited_signals = 0;
    long error = copy_in(&set, address, sizeof set) ?: set_deadline(timeout, MONOTONIC, false);
    if (error)
        return error;
    if (take_signal(thread, set & ~UNBLOCKABLE, &information)) {
        pass_on(set);
        if (result && (zero_out(result, INFORMATION_BYTES) ||
                       copy_out(result, &information, sizeof information)))
            return -EFAULT;
        return information.signal;
    }
    error = timed_out() ? -EAGAIN : wait_on(CHANNEL(thread), -EINTR);
    if (error == WAITING)
        thread->awaited_signals = set;
    return error;
}

static long kill(int process, struct information information) {
    bool is_ours = !process || process == -PROCESS_ID || process == PROCESS_ID;
    return is_ours ? signal_process(information, NULL) : -ESRCH;
}

long system_call_about_signals(struct thread *thread, u64 number, const u64 *a) {
    struct information given;
    switch (number) {
    case __NR_kill:
        return kill(a[0], from_program(a[1], SI_USER));
    case __NR_tkill:
        return send_signal(find_thread((int)a[0]), from_program(a[1], SI_TKILL));
    case __NR_tgkill:
        return send_signal(find_thread((int)a[1]), from_program(a[2], SI_TKILL));
    case __NR_rt_sigqueueinfo:
        if (copy_in(&given, a[2], sizeof given))
            return -EFAULT;
        given.signal = a[1];
        return kill(a[0], given);
    case __NR_rt_tgsigqueueinfo:
        if (copy_in(&given, a[3], sizeof given))
            return -EFAULT;
        given.signal = a[2];
        return send_signal(find_thread((int)a[1]), given);
    case __NR_sigaltstack:
        return sys_sigaltstack(thread, a[0], a[1]);
    case __NR_rt_sigsuspend:
        return lend_mask(thread, a[0]) ?: wait_on(CHANNEL(thread), -EINTR);
    case __NR_rt_sigaction:
        return sys_sigaction(a[0], a[1], a[2]);
    case __NR_rt_sigprocmask:
        return sys_sigprocmask(thread, a[0], a[1], a[2]);
    case __NR_rt_sigpending:
        return copy_out(a[0], &(u64){pending_signals(thread) & thread->blocked_signals}, 8);
    default:
        return sys_sigtimedwait(thread, a[0], a[1], a[2]);
    }
}

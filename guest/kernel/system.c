/* What a program can learn about the machine. Nothing here depends on the host. */

#include "files.h"

static u64 random_words;

/* SplitMix64. */
long sys_getrandom(u64 address, u64 length) {
    for (u64 at = 0; at < length; at += 8) {
        u64 z = boot.seed + ++random_words * 0x9e3779b97f4a7c15;
        z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
        z = (z ^ z >> 27) * 0x94d049bb133111eb;
        z ^= z >> 31;
        if (copy_out(address + at, &z, MIN(8, length - at)))
            return -EFAULT;
    }
    return length;
}

/* A bit for each limit that the program has set. */
static u32 limits_set;
static struct limit limits[LIMITS];

struct limit limit_on(u64 resource) {
    enum { USUAL_DESCRIPTORS = 1024, MOST_SIGNALS = 4096 };
    if (limits_set >> resource & 1)
        return limits[resource];
    if (resource == LIMIT_OPEN_FILES)
        return (struct limit){USUAL_DESCRIPTORS, MOST_DESCRIPTORS};
    return (struct limit){resource == LIMIT_STACK     ? boot.stack_limit
                          : resource == LIMIT_SIGNALS ? MOST_SIGNALS
                                                      : NEVER,
                          NEVER};
}

static long exchange_limit(u32 resource, u64 new, u64 old) {
    if (resource >= LIMITS)
        return -EINVAL;
    struct limit was = limit_on(resource), limit;
    if (new) {
        if (copy_in(&limit, new, sizeof limit))
            return -EFAULT;
        if (limit.soft > limit.hard || limit.hard > was.hard)
            return limit.soft > limit.hard ? -EINVAL : -EPERM;
        limits[resource] = limit;
        limits_set |= 1 << resource;
    }
    return old ? copy_out(old, &was, sizeof was) : 0;
}

/* riscv_hwprobe, which the headers of older C libraries lack. */
#define PROBE_HARDWARE 258

static long probe_hardware(u64 address, u64 count) {
    enum { BASE = 3, EXTENSIONS, MISALIGNED, KEYS };
    enum { IMA = 1, FD = 1, C = 2, ZBA = 8, ZBB = 16, ZBS = 32, FAST = 3 };
    static const u8 values[KEYS] = {
        [BASE] = IMA, [EXTENSIONS] = FD | C | ZBA | ZBB | ZBS, [MISALIGNED] = FAST};
    for (u64 pair[2]; count--; address += sizeof pair) {
        if (copy_in(pair, address, sizeof pair))
            return -EFAULT;
        pair[1] = pair[0] < KEYS ? values[pair[0]] : 0;
        pair[0] = pair[0] < KEYS ? pair[0] : -1ul;
        if (copy_out(address, pair, sizeof pair))
            return -EFAULT;
    }
    return 0;
}

/* Fills a structure that starts with `words` and is otherwise zero. */
static long report(u64 address, u64 size, const u64 *words, u64 count) {
    return zero_out(address, size) ?: copy_out(address, words, 8 * count);
}

/* The kernel's time on a thread's behalf counts as the program's own. */
static long report_usage(struct thread *thread, int who, u64 address) {
    enum { CHILDREN = -1, PROCESS, THREAD };
    struct time time =
        time_of(who == THREAD ? thread_cycles(thread) : process_cycles(), MICROSECONDS);
    u64 words[] = {time.seconds, time.parts, 0, 0, most_bytes_resident() / 1024};
    return who < CHILDREN || who > THREAD ? -EINVAL
                                          : report(address, 144, words, who == CHILDREN ? 0 : 5);
}

/* A thread's policy and priority are kept to be read back, and change nothing. */
static long call_about_scheduling(struct thread *thread, u64 number, const u64 *a) {
    if ((int)a[0] && !(thread = find_thread((int)a[0])))
        return -ESRCH;
    switch (number) {
    case __NR_sched_setaffinity:
        return sys_sched_setaffinity(thread, (u32)a[1], a[2]);
    case __NR_sched_getaffinity:
        return sys_sched_getaffinity(thread, (u32)a[1], a[2]);
    case __NR_sched_setscheduler:
        thread->policy = a[1];
        return copy_in(&thread->priority, a[2], sizeof thread->priority);
    case __NR_sched_getscheduler:
        return thread->policy;
    case __NR_sched_setparam:
        return copy_in(&thread->priority, a[1], sizeof thread->priority);
    default:
        return copy_out(a[1], &thread->priority, sizeof thread->priority);
    }
}

long system_call_about_machine(struct thread *thread, u64 number, const u64 *a) {
    enum { SET_NAME = 15, GET_NAME };
    static const char names[6][65] = {"Linux", "jass", "6.1.0", "#1", "riscv64", ""};
    switch (number) {
    case __NR_uname:
        return copy_out(a[0], names, sizeof names);
    case PROBE_HARDWARE:
        return (u32)a[4] ? -EINVAL : probe_hardware(a[0], a[1]);
    case __NR_sched_setparam ... __NR_sched_getaffinity:
        return call_about_scheduling(thread, number, a);
    case __NR_sched_get_priority_max:
    case __NR_sched_get_priority_min:
        return a[0] != 1 && a[0] != 2 ? 0 : number == __NR_sched_get_priority_min ? 1 : 99;
    case __NR_prctl:
        if (a[0] == SET_NAME)
            copy_in(thread->name, a[1], sizeof thread->name - 1);
        return a[0] == GET_NAME ? copy_out(a[1], thread->name, sizeof thread->name) : 0;
    /* Accesses perform in order, so every barrier is there already. */
    case __NR_membarrier:
        return a[0] ? 0 : 0x1f;
    case __NR_getcpu:
        return (a[0] ? copy_out(a[0], &this_core->id, 4) : 0) ?: a[1] ? zero_out(a[1], 4) : 0;
    case __NR_prlimit64:
        return exchange_limit(a[1], a[2], a[3]);
    case __NR_getrlimit:
        return exchange_limit(a[0], 0, a[1]);
    case __NR_setrlimit:
        return exchange_limit(a[0], a[1], 0);
    case __NR_sysinfo: {
        u64 words[14] = {wall_cycles() / boot.frequency, [4] = boot.memory_size,
                         bytes_free(), [10] = thread_count, [13] = 1};
        return copy_out(a[0], words, sizeof words);
    }
    case __NR_getrusage:
        return report_usage(thread, a[0], a[1]);
    case __NR_times:
        return (a[0] ? report(a[0], 32, (u64[]){ticks_of(process_cycles())}, 1) : 0)
                   ?: (long)ticks_of(wall_cycles());
    case __NR_clock_getres:
        return a[1] ? report(a[1], 16, (u64[]){0, 1}, 2) : 0;
    case __NR_statfs:
    case __NR_fstatfs:
        return report(a[1], 120, (u64[]){0, FRAME, 1 << 28, 1 << 28, 1 << 28, [8] = 255}, 9);
    case __NR_getpid:
    case __NR_getpgid:
        return PROCESS_ID;
    case __NR_getppid:
        return 1;
    case __NR_getuid:
    case __NR_geteuid:
    case __NR_getgid:
    case __NR_getegid:
        return USER_ID;
    case __NR_getpriority:
        return 20;
    case __NR_wait4:
    case __NR_waitid:
        return -ECHILD;
    /* Hints, and settings that change nothing on this machine. */
    case __NR_setpriority:
    case __NR_getgroups:
    case __NR_mlock:
    case __NR_munlock:
    case __NR_mlockall:
    case __NR_munlockall:
    case __NR_fadvise64:
    case __NR_flock:
    case __NR_fchown:
    case __NR_fchownat:
    case __NR_utimensat:
        return 0;
    default:
        return -ENOSYS;
    }
}

/* What a program can learn about the machine. Nothing here depends on the host. */

#include "kernel.h"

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

static long affinity(u64 length, u64 address) {
    u64 mask[MOST_CORES / 64], size = ROUND_UP(boot.cores, 64) / 8;
    if (length < size)
        return -EINVAL;
    for (u64 i = 0; i < size / 8; i++)
        mask[i] = boot.cores - 64 * i >= 64 ? ~0ul : (1ul << boot.cores % 64) - 1;
    return copy_out(address, mask, size) ?: (long)size;
}

static long limit(u64 resource, u64 address) {
    enum { STACK = 3, OPEN_FILES = 7 };
    u64 most = resource == STACK ? 8ul << 20 : resource == OPEN_FILES ? 1024 : ~0ul;
    return address ? copy_out(address, (u64[]){most, most}, 16) : 0;
}

/* Fills a structure that starts with `words` and is otherwise zero. */
static long report(u64 address, u64 size, const u64 *words, u64 count) {
    return zero_out(address, size) ?: copy_out(address, words, 8 * count);
}

long system_call_about_machine(u64 number, const u64 *a) {
    static const char names[6][65] = {"Linux", "jass", "6.1.0", "#1", "riscv64", ""};
    switch (number) {
    case __NR_uname:
        return copy_out(a[0], names, sizeof names);
    case __NR_sched_getaffinity:
        return affinity(a[1], a[2]);
    case __NR_getcpu:
        return (a[0] ? copy_out(a[0], &this_core->id, 4) : 0) ?: a[1] ? zero_out(a[1], 4) : 0;
    case __NR_prlimit64:
        return limit(a[1], a[3]);
    case __NR_getrlimit:
        return limit(a[0], a[1]);
    case __NR_sysinfo: {
        u64 words[14] = {ticks(1), [4] = boot.memory_size, boot.memory_size, [13] = 1};
        return copy_out(a[0], words, sizeof words);
    }
    case __NR_getrusage:
        return zero_out(a[1], 144) ?: sys_clock_gettime(1, a[1], 1000000);
    case __NR_times:
        return (a[0] ? report(a[0], 32, (u64[]){ticks(100)}, 1) : 0) ?: (long)ticks(100);
    case __NR_clock_getres:
        return a[1] ? report(a[1], 16, (u64[]){0, 1}, 2) : 0;
    case __NR_statfs:
    case __NR_fstatfs:
        return report(a[1], 120, (u64[]){0, FRAME, 1 << 28, 1 << 28, 1 << 28, [8] = 255}, 9);
    case __NR_sched_getparam:
        return zero_out(a[1], 4);
    case __NR_getpid:
    case __NR_getpgid:
        return PROCESS_ID;
    case __NR_getppid:
        return 1;
    case __NR_getuid:
    case __NR_geteuid:
    case __NR_getgid:
    case __NR_getegid:
        return 1000;
    case __NR_umask:
        return 022;
    case __NR_getpriority:
        return 20;
    case __NR_wait4:
    case __NR_waitid:
        return -ECHILD;
    /* Hints, and settings that change nothing on this machine. */
    case __NR_set_robust_list:
    case __NR_sched_setaffinity:
    case __NR_sched_getscheduler:
    case __NR_sched_setscheduler:
    case __NR_sched_get_priority_max:
    case __NR_sched_get_priority_min:
    case __NR_setpriority:
    case __NR_setrlimit:
    case __NR_getgroups:
    case __NR_prctl:
    case __NR_mlock:
    case __NR_munlock:
    case __NR_mlockall:
    case __NR_munlockall:
    case __NR_fadvise64:
    case __NR_flock:
    case __NR_fchmod:
    case __NR_fchmodat:
    case __NR_fchown:
    case __NR_fchownat:
    case __NR_utimensat:
        return 0;
    default:
        return -ENOSYS;
    }
}

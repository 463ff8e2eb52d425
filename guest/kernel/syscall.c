/* Sends each system call to its part of the kernel. */

#include "files.h"
#include "signal.h"
#include <jass.h>

/* The calls that count as input or output for `checkpoint.event`. */
static bool moves_data(u64 number) {
    return number >= __NR_read && number <= __NR_pwritev;
}

/* A negative offset must not be taken for AT_POSITION. */
static long offset(u64 argument) {
    return (long)argument < 0 ? AT_POSITION - 1 : (long)argument;
}

static long call_about_files(struct thread *thread, u64 number, const u64 *a) {
    switch (number) {
    case __NR_read:
    case __NR_write:
        return transfer(number == __NR_write, a[0], a[1], a[2], AT_POSITION);
    case __NR_pread64:
    case __NR_pwrite64:
        return transfer(number == __NR_pwrite64, a[0], a[1], a[2], offset(a[3]));
    case __NR_readv:
    case __NR_writev:
        return transfer_vector(number == __NR_writev, a[0], a[1], a[2], AT_POSITION);
    case __NR_preadv:
    case __NR_pwritev:
        return transfer_vector(number == __NR_pwritev, a[0], a[1], a[2], offset(a[3]));
    case __NR_openat:
        return sys_openat(a[0], a[1], a[2], a[3]);
    case __NR_memfd_create:
        return sys_memfd_create(a[1]);
    case __NR_close_range:
        return sys_close_range(a[0], a[1], a[2]);
    case __NR_close:
        return sys_close(a[0]);
    case __NR_lseek:
        return sys_lseek(a[0], a[1], a[2]);
    case __NR_dup:
        return duplicate(a[0], 0, false);
    case __NR_dup3:
        return sys_dup3(a[0], (u32)a[1], a[2]);
    case __NR_fcntl:
        return sys_fcntl(a[0], a[1], a[2]);
    case __NR_ioctl:
        return sys_ioctl(a[0], a[1], a[2]);
    case __NR_pipe2:
        return sys_pipe(a[0], a[1]);
    case __NR_fstat:
        return sys_fstat(a[0], a[1]);
    case __NR_newfstatat:
        return sys_fstatat(a[0], a[1], a[2], a[3]);
    case __NR_faccessat:
    case __NR_faccessat2:
        return sys_faccessat(a[0], a[1], a[2]);
    case __NR_readlinkat:
        return sys_readlinkat(a[0], a[1], a[2], a[3]);
    case __NR_umask:
        return sys_umask(a[0]);
    case __NR_fchmod:
        return sys_fchmod(a[0], a[1]);
    case __NR_fchmodat:
        return sys_fchmodat(a[0], a[1], a[2]);
    case __NR_linkat:
        return name_anew(ASK_LINK, a[0], a[1], a[2], a[3], 0);
    case __NR_symlinkat:
    case __NR_mknodat:
        return -EPERM;
    case __NR_getdents64:
        return sys_getdents(a[0], a[1], a[2]);
    case __NR_getcwd:
        return sys_getcwd(a[0], a[1]);
    case __NR_chdir:
        return sys_chdir(a[0]);
    case __NR_fchdir:
        return sys_fchdir(a[0]);
    case __NR_truncate:
        return sys_truncate(a[0], a[1]);
    case __NR_ftruncate:
        return sys_ftruncate(a[0], a[1], false);
    case __NR_fallocate:
        return a[1] ? -EOPNOTSUPP : sys_ftruncate(a[0], a[2] + a[3], true);
    case __NR_mkdirat:
        return sys_mkdirat(a[0], a[1], a[2]);
    case __NR_unlinkat:
        return sys_unlinkat(a[0], a[1], a[2]);
    case __NR_renameat2:
        return name_anew(ASK_RENAME, a[0], a[1], a[2], a[3], a[4]);
    /* A power cut takes the program back with its files, so these need not wait. */
    case __NR_fsync:
    case __NR_fdatasync:
    case __NR_syncfs:
    case __NR_sync_file_range:
        return sys_fsync(a[0]);
    case __NR_sync:
        save_files();
        return 0;
    default:
        return system_call_about_machine(thread, number, a);
    }
}

static long call_about_events(struct thread *thread, u64 number, const u64 *a) {
    switch (number) {
    case __NR_ppoll:
        return sys_ppoll(thread, a[0], a[1], a[2], a[3]);
    case __NR_pselect6:
        return sys_pselect(thread, a);
    case __NR_epoll_create1:
        return a[0] & ~O_CLOEXEC ? -EINVAL : new_descriptor(POLLER, 0, O_RDWR | a[0]);
    case __NR_epoll_ctl:
        return sys_epoll_ctl(a[0], a[1], a[2], a[3]);
    case __NR_epoll_pwait:
        if (!thread->calling && (int)a[3] >= 0)
            thread->deadline = wall_cycles() + (u32)a[3] * ((boot.frequency + 999) / 1000);
        return sys_epoll_wait(thread, a[0], a[1], a[2], a[4]);
    case __NR_epoll_pwait2:
        return set_deadline(a[3], MONOTONIC, false)
                   ?: sys_epoll_wait(thread, a[0], a[1], a[2], a[4]);
    case __NR_eventfd2:
        return sys_eventfd(a[0], a[1]);
    case __NR_signalfd4:
        return sys_signalfd(a[0], a[1], a[3]);
    case __NR_timerfd_create:
        return sys_timerfd_create(a[0], a[1]);
    case __NR_timerfd_settime:
        return sys_timerfd_exchange(a[0], a[1] & 1, a[2], a[3]);
    case __NR_timerfd_gettime:
        return sys_timerfd_exchange(a[0], false, 0, a[1]);
    default:
        return call_about_files(thread, number, a);
    }
}

static long dispatch(struct thread *thread, u64 number, const u64 *a) {
    switch (number) {
    case __NR_futex:
        return sys_futex(thread, a);
    case __NR_clone:
        return sys_clone(thread, a[0], a[1], a[2], a[3], a[4]);
    case __NR_exit_group:
        end_program(a[0] & 255, END_EXIT, thread, 0);
    case __NR_set_tid_address:
        thread->clear_id_address = a[0];
        return thread->id;
    case __NR_set_robust_list:
        thread->robust_list = a[0];
        return 0;
    case __NR_gettid:
        return thread->id;
    case __NR_sched_yield:
        this_core->yields = true;
        return 0;
    case __NR_brk:
        return sys_brk(a[0]);
    case __NR_mmap:
        return sys_mmap(a[0], a[1], a[2], a[3], a[4], a[5]);
    case __NR_munmap:
        return sys_munmap(a[0], a[1]);
    case __NR_mprotect:
        return sys_mprotect(a[0], a[1], a[2]);
    case __NR_mremap:
        return sys_mremap(a[0], a[1], a[2], (u32)a[3], a[4]);
    case __NR_mincore:
        return sys_mincore(a[0], a[1], a[2]);
    case __NR_madvise:
        return sys_madvise(a[0], a[1], (u32)a[2]);
    case __NR_msync:
        return sys_msync(a[0], a[1]);
    case __NR_riscv_flush_icache:
        publish_code();
        return 0;
    case __NR_clock_gettime:
        return sys_clock_gettime((int)a[0], a[1], NANOSECONDS);
    case __NR_gettimeofday:
        return a[0] ? sys_clock_gettime(REALTIME, a[0], MICROSECONDS) : 0;
    case __NR_nanosleep:
        return sys_sleep(MONOTONIC, false, a[0], a[1]);
    case __NR_clock_nanosleep:
        return sys_sleep((int)a[0], a[1] & 1, a[2], a[3]);
    case __NR_getitimer:
    case __NR_setitimer:
    case __NR_timer_create ... __NR_timer_delete:
        return system_call_about_timers(number, a);
    case __NR_getrandom:
        return sys_getrandom(a[0], a[1]);
    case __NR_kill ... __NR_rt_sigqueueinfo:
    case __NR_rt_tgsigqueueinfo:
        return system_call_about_signals(thread, number, a);
    case JASS_CALL_CHECKPOINT ... JASS_CALL_REGION:
        return system_call_of_jass(thread, number, a[0]);
    default:
        return call_about_events(thread, number, a);
    }
}

/* Names an unknown call once. C libraries try some, and do without them in silence. */
static void report_unknown(u64 number) {
    static u64 named[512], count;
    if (number == __NR_clone3 || number == __NR_rseq || number == __NR_statx ||
        number == __NR_copy_file_range || number == __NR_sendfile)
        return;
    for (u64 i = 0; i < count; i++)
        if (named[i] == number)
            return;
    if (count < sizeof named / sizeof *named)
        queue_change(CHANGE_UNKNOWN_CALL, named[count++] = number, 0, NULL, 0);
}

static void make_call(struct thread *thread, u64 number) {
    u64 *registers = thread->registers;
    if (!thread->calling)
        thread->progress = 0, thread->deadline = NEVER;
    long result = dispatch(thread, number, &registers[A0]);
    thread->calling = result == WAITING;
    if (result == RESTARTABLE)
        result = actions[next_signal(thread)].flags & SA_RESTART ? RESTART : -EINTR;
    if (result == WAITING || result == RESTART)
        registers[PC] -= 4;
    else
        registers[A0] = result;
    /* After EINTR the handler runs with the lent mask, and its return brings back the usual one. */
    if (thread->mask_is_lent && result != WAITING && result != -EINTR)
        return_mask(thread);
    if (result == -ENOSYS)
        report_unknown(number);
}

void system_call(struct thread *thread) {
    u64 number = thread->registers[A7];
    bool is_repeated = thread->calling;
    thread->registers[PC] += 4;
    if (number == __NR_exit)
        sys_exit(thread, thread->registers[A0]);
    else if (number == __NR_rt_sigreturn)
        sys_sigreturn(thread);
    else
        make_call(thread, number);
    /* A call that waits counts when it first does, and a transfer when it is over. */
    if (boot.event == EVENT_NONE)
        return;
    if (moves_data(number) ? this_core->thread != NULL
                           : boot.event == EVENT_SYSCALL && !is_repeated)
        trigger(CAUSE_EVENT);
}

/* Sends each system call to its part of the kernel. */

#include "files.h"
#include <jass.h>

#define NANOSECONDS 1000000000
#define MICROSECONDS 1000000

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
        return sys_openat(a[0], a[1], a[2]);
    case __NR_close:
        return sys_close(a[0]);
    case __NR_lseek:
        return sys_lseek(a[0], a[1], a[2]);
    case __NR_dup:
        return duplicate(a[0], 0);
    case __NR_dup3:
        return sys_dup3(a[0], (u32)a[1]);
    case __NR_fcntl:
        return sys_fcntl(a[0], a[1], a[2]);
    case __NR_ioctl:
        return sys_ioctl(a[0], a[1], a[2]);
    case __NR_pipe2:
        return sys_pipe(a[0], a[1]);
    case __NR_ppoll:
        return sys_ppoll(thread, a[0], a[1], a[2]);
    case __NR_pselect6:
        return (int)a[0] ? -ENOSYS : sys_ppoll(thread, 0, 0, a[4]);
    case __NR_fstat:
        return sys_fstat(a[0], a[1]);
    case __NR_newfstatat:
        return sys_fstatat(a[0], a[1], a[2], a[3]);
    case __NR_faccessat:
    case __NR_faccessat2:
        return sys_faccessat(a[0], a[1]);
    case __NR_readlinkat:
        return sys_faccessat(a[0], a[1]) ?: -EINVAL;
    case __NR_linkat:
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
        return sys_mkdirat(a[0], a[1]);
    case __NR_unlinkat:
        return sys_unlinkat(a[0], a[1], a[2]);
    case __NR_renameat2:
        return sys_renameat(a[0], a[1], a[2], a[3], a[4]);
    /* A power cut takes the program back with its files, so no write can be lost alone. */
    case __NR_fsync:
    case __NR_fdatasync:
        return open_at(a[0]) ? 0 : -EBADF;
    case __NR_sync:
        return 0;
    default:
        return system_call_about_machine(number, a);
    }
}

static long dispatch(struct thread *thread, u64 number, const u64 *a) {
    switch (number) {
    case __NR_futex:
        return sys_futex(thread, a);
    case __NR_clone:
        return sys_clone(thread, a[0], a[1], a[2], a[3], a[4]);
    case __NR_exit:
        return sys_exit(thread, a[0]);
    case __NR_exit_group:
        end_program(a[0] & 255, END_EXIT, thread, 0);
    case __NR_set_tid_address:
        thread->clear_id_address = a[0];
        return thread->id;
    case __NR_gettid:
        return thread->id;
    case __NR_sched_yield:
        yield();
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
        return sys_mremap(a[0], a[1], a[2], (u32)a[3]);
    case __NR_madvise:
        return sys_madvise(a[0], a[1], (u32)a[2]);
    case __NR_msync:
        return a[0] % FRAME ? -EINVAL : sys_msync(a[0], ROUND_UP(a[1], FRAME));
    case __NR_riscv_flush_icache:
        mappings_version += 1ul << 32;
        publish_mappings();
        return 0;
    case __NR_clock_gettime:
        return sys_clock_gettime((int)a[0], a[1], NANOSECONDS);
    case __NR_gettimeofday:
        return a[0] ? sys_clock_gettime(0, a[0], MICROSECONDS) : 0;
    case __NR_nanosleep:
        return sys_sleep(1, false, a[0]);
    case __NR_clock_nanosleep:
        return sys_sleep((int)a[0], a[1] & 1, a[2]);
    case __NR_getrandom:
        return sys_getrandom(a[0], a[1]);
    case __NR_rt_sigaction:
        return sys_sigaction((u32)a[0], a[1], a[2]);
    case __NR_rt_sigprocmask:
        return sys_sigprocmask(thread, (int)a[0], a[1], a[2]);
    case __NR_rt_sigpending:
        return copy_out(a[0], &thread->pending_signals, 8);
    case __NR_rt_sigreturn:
        return sys_sigreturn(thread);
    case __NR_sigaltstack:
        return sys_sigaltstack(thread, a[0], a[1]);
    case __NR_kill:
        return (int)a[0] == PROCESS_ID || !(int)a[0] ? signal_process((int)a[1]) : -ESRCH;
    case __NR_tkill:
        return send_signal(find_thread((int)a[0]), (int)a[1]);
    case __NR_tgkill:
        return send_signal(find_thread((int)a[1]), (int)a[2]);
    case JASS_CALL_CHECKPOINT ... JASS_CALL_REGION:
        return system_call_of_jass(thread, number, a[0]);
    default:
        return call_about_files(thread, number, a);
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

void system_call(struct thread *thread) {
    u64 *registers = thread->registers, number = registers[A7];
    registers[PC] += 4;
    long result = dispatch(thread, number, &registers[A0]);
    if (result == RESTART && thread->channel) {
        registers[PC] -= 4;
        return;
    }
    if (number != __NR_exit) {
        registers[A0] = result;
        thread->progress = 0;
    }
    if (result == -ENOSYS && number != __NR_rt_sigreturn)
        report_unknown(number);
    if (boot.event == EVENT_SYSCALL || (boot.event == EVENT_IO && moves_data(number)))
        trigger(CAUSE_EVENT);
}

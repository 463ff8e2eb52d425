/* A small kernel that runs one multithreaded Linux program.
 *
 * All of its state lies in simulated memory, so a checkpoint holds it. One lock guards that state.
 * A thread has no kernel stack: a call that must wait blocks the thread, and either its result is
 * set when it wakes or the call starts again. */
#pragma once

#include "machine.h"
#include <asm/errno.h>
#include <asm/unistd.h>

/* How often a thread that waits for a checkpoint looks. */
#define POLL_CYCLES 4000
#define PROCESS_ID 100
#define USER_END (1ul << 38)

enum { PC, RA, SP, TP = 4, A0 = 10, A1, A2, A3, A4, A5, A7 = 17 };

/* A system call's result when it has blocked and must start again. */
#define RESTART (-512l)

struct signal_stack {
    u64 base, flags, size;
};

struct thread {
    u64 registers[32], floats[32], fcsr;
    struct core *core;
    /* The next in the ready queue or in a wait list, and the next in order of deadline. */
    struct thread *next, *next_timed;
    /* What the thread is blocked on, or zero. */
    u64 channel, deadline;
    u32 wake_bits, id;
    /* Its system call starts again when it wakes, and `progress` is how far that had come. */
    bool restarts;
    u64 progress;
    u64 blocked_signals, pending_signals;
    struct signal_stack signal_stack;
    u64 clear_id_address;
    struct thread *next_alive;
};

struct core {
    u64 id;
    /* Another core sets this, to hand a thread to an idle one. */
    struct thread *volatile thread;
    volatile bool in_user;
    /* The `mappings_version` that its TLB and instruction cache have caught up with. */
    volatile u64 mappings_version;
    u64 slice_end;
    struct core *next_idle;
};

register struct core *this_core __asm__("tp");

static inline struct core *core_at(u64 id) {
    return (struct core *)(boot.first_core + id * FRAME);
}

/* entry.S */
_Noreturn void enter_user(struct thread *thread);
void save_floats(struct thread *thread);
void load_floats(struct thread *thread);

/* string.c */
void *memcpy(void *to, const void *from, size_t length);
void *memset(void *to, int byte, size_t length);
bool same_text(const char *a, const char *b);

/* lock.c */
void lock(void);
void unlock(void);
void interrupt(struct core *core);
void acknowledge_interrupt(void);
/* Sleeps until an interrupt or a time, whichever is first. */
void doze(u64 until);
void nap(u64 cycles);

/* schedule.c */
extern u64 cores_used;
_Noreturn void idle(void);
_Noreturn void run_thread(struct thread *thread);
/* Unlocks, and runs this core's thread, or another if that has blocked or ended. */
_Noreturn void leave_kernel(void);
void make_ready(struct thread *thread);
void tick(void);
void yield(void);
void drop_thread(void);
/* A channel is a futex's address, or the complement of a kernel address. */
#define CHANNEL(object) (~(u64)(object))
/* Blocks this core's thread. If it wakes by its deadline, its call gives the result now set. */
void block(u64 channel, u64 deadline);
/* Blocks likewise, and gives RESTART. */
long block_and_restart(u64 channel, u64 deadline);
void unblock(struct thread *thread);
long wake(u64 channel, long most, u32 bits);
long requeue(u64 from, u64 to, long most);

/* thread.c */
extern struct thread *threads;
struct thread *new_thread(void);
struct thread *find_thread(long id);
long sys_clone(struct thread *parent, u64 flags, u64 stack, u64 parent_id, u64 tls, u64 child_id);
long sys_exit(struct thread *thread, long status);
long sys_futex(struct thread *thread, const u64 *arguments);
extern volatile bool ended;
/* Why the program ended, as src/workload/host/ending.rs reads it. Below 16 is an exception. */
enum { END_EXIT = 16, END_SIGNAL, END_STACK_OVERFLOW, END_DEADLOCK, END_OUT_OF_MEMORY };
_Noreturn void end_program(u64 status, u64 why, struct thread *thread, u64 address);

/* clock.c */
long deadline_of(u64 address, long clock, bool absolute, u64 *deadline);
long sys_clock_gettime(long clock, u64 address, u64 parts);
long sys_sleep(long clock, bool absolute, u64 address);
u64 ticks(u64 per_second);

/* paging.c */
enum { READ = 1, WRITE = 2, EXECUTE = 4 };
extern volatile u64 mappings_version;
void start_paging(void);
void *new_frame(void);
void free_frame(void *frame);
/* The byte behind a program's address, paged in if need be, or NULL if the access is forbidden. */
u8 *user_byte(u64 address, u64 access);
/* These give 0 or -EFAULT. */
long copy_in(void *to, u64 from, u64 length);
long copy_out(u64 to, const void *from, u64 length);
long zero_out(u64 to, u64 length);
void release_pages(u64 start, u64 end);
void protect_pages(u64 start, u64 end, u64 protection);
void move_pages(u64 start, u64 end, u64 to);
bool page_present(u64 address);
void publish_mappings(void);

/* areas.c */
void start_areas(void);
const struct area *area_at(u64 address);
bool file_is_mapped(u64 file);
long sys_brk(u64 address);
long sys_mmap(u64 address, u64 length, u64 protection, u64 flags, long descriptor, u64 offset);
long sys_munmap(u64 address, u64 length);
long sys_mprotect(u64 address, u64 length, u64 protection);
long sys_mremap(u64 address, u64 old_length, u64 length, u64 flags);
long sys_madvise(u64 address, u64 length, u64 advice);
long sys_msync(u64 address, u64 length);

/* signal.c */
enum { SIGILL = 4, SIGTRAP, SIGBUS = 7, SIGKILL = 9, SIGSEGV = 11, SIGPIPE = 13 };
void deliver_signals(struct thread *thread);
void fault(struct thread *thread, int signal, u64 why, u64 address);
long send_signal(struct thread *thread, long signal);
long signal_process(long signal);
long sys_sigaction(u64 signal, u64 action, u64 old);
long sys_sigprocmask(struct thread *thread, long how, u64 set, u64 old);
long sys_sigaltstack(struct thread *thread, u64 stack, u64 old);
long sys_sigreturn(struct thread *thread);

/* system.c */
long sys_getrandom(u64 address, u64 length);
long system_call_about_machine(u64 number, const u64 *arguments);

/* checkpoint.c */
long await_checkpoint(struct thread *thread, u64 cause);
long system_call_of_jass(struct thread *thread, u64 number, u64 argument);

/* syscall.c */
void system_call(struct thread *thread);

/* A small kernel that runs one multithreaded Linux program.
 *
 * All of its state lies in simulated memory, so a checkpoint holds it. One lock guards that state.
 * A thread has no kernel stack. A call that must wait blocks its thread, and the thread makes the
 * same call again when it wakes. */
#pragma once

#include "tree.h"
#include <asm/errno.h>
#include <asm/unistd.h>

/* How often a thread that waits for a checkpoint looks. */
#define POLL_CYCLES 4000
#define PROCESS_ID 100
#define USER_ID 1000
#define USER_END (1ul << 38)

enum { PC, RA, SP, TP = 4, A0 = 10, A1, A2, A3, A4, A5, A7 = 17 };

/* Results of a system call that the program never sees. */
enum {
    /* The thread is blocked. */
    WAITING = -512,
    /* A handler must run. The call then starts anew if that has SA_RESTART, and else gives EINTR.
     */
    RESTARTABLE = -513,
    /* A handler must run, and then the call starts anew. */
    RESTART = -514,
};

struct signal_stack {
    u64 base, flags, size;
};

/* Signals that have been sent and not yet taken. */
struct pending {
    u64 set;
    struct notice *first;
};

/* What a timer counts: cycles, the cycles of all threads, or else those of the thread with this id.
 */
enum { WALL_TIME, PROCESS_TIME };

struct timer {
    struct node node;
    /* In cycles of its clock. The expiry is zero while the timer is stopped. */
    u64 expiry, interval;
    void (*fire)(struct timer *timer, u64 times);
    u32 clock;
    /* The program gives its times by the calendar. */
    bool calendar;
};

struct thread {
    u64 registers[32], floats[32], fcsr;
    /* The core that has its floating-point registers. */
    struct core *core;
    struct thread *next_ready;
    u32 id, wake_bits;
    /* Its system call has waited, and is not over. */
    bool calling;
    /* It is in a wait list, and whether a signal may end that. */
    bool blocked, interruptible;
    /* It has a signal to take, or another core to move to. */
    volatile bool alert;
    /* Its call has changed the signal mask, and `usual_mask` must come back. */
    bool mask_is_lent;
    /* How far its call has come, and when that times out. */
    u64 progress, deadline;
    /* Its cycles on a core, up to when it was last given one. */
    u64 cycles, running_since;
    struct node in_wait_list;
    struct timer timeout;
    u64 blocked_signals, usual_mask, awaited_signals;
    struct pending pending;
    u64 barred_cores[MOST_CORES / 64];
    struct node among_threads;
    struct signal_stack signal_stack;
    u64 clear_id_address, robust_list;
    int policy, priority;
    char name[16];
};

struct core {
    u64 id;
    /* Another core sets this, to hand a thread to an idle one. */
    struct thread *volatile thread;
    volatile bool in_user;
    /* Its thread should give way to one that is ready. */
    bool yields;
    /* The `mappings_version` that its TLB and instruction cache have caught up with. */
    volatile u64 mappings_version;
    u64 slice_end;
    struct core *next_idle;
};

register struct core *this_core __asm__("tp");

static inline struct core *core_at(u64 id) {
    return (struct core *)(boot.first_core + id * FRAME);
}

/* Right even before that core has started. */
static inline u64 id_of(const struct core *core) {
    return ((u64)core - boot.first_core) / FRAME;
}

/* entry.S */
_Noreturn void enter_user(struct thread *thread);
void save_floats(struct thread *thread);
void load_floats(struct thread *thread);

/* string.c */
void *memcpy(void *to, const void *from, size_t length);
void *memset(void *to, int byte, size_t length);
u64 text_length(const char *text);
/* The rest of a text that starts with `prefix`, or NULL. */
const char *after_prefix(const char *text, const char *prefix);
bool same_text(const char *a, const char *b);

/* lock.c */
void lock(void);
void unlock(void);
void interrupt(struct core *core);
void acknowledge_interrupt(void);
/* Sleeps until an interrupt or a time, whichever is first. */
void doze(u64 until);
void nap(u64 cycles);

/* frames.c. What is new is zero. */
#define OBJECT_BYTES 128
#define NEW(type)                                                                                  \
    ({                                                                                             \
        _Static_assert(sizeof(type) <= OBJECT_BYTES, "it needs a frame");                          \
        (type *)new_object();                                                                      \
    })
void start_frames(void);
void *new_frame(void);
void free_frame(void *frame);
void *new_object(void);
void free_object(void *object);
u64 bytes_free(void);
/* What the program and its page table take, now and at the most. */
u64 bytes_resident(void);
u64 most_bytes_resident(void);

/* paging.c. These give 0 or -EFAULT. */
long copy_in(void *to, u64 from, u64 length);
long copy_out(u64 to, const void *from, u64 length);
long zero_out(u64 to, u64 length);

/* schedule.c */
extern u64 cores_used;
/* Runs whichever thread this core has or is given. The lock must be free. */
_Noreturn void run(void);
/* Lets this core's thread take its signals, chooses the next thread, and unlocks. */
void leave_kernel(void);
void make_ready(struct thread *thread);
void tick(void);
void drop_thread(void);
u64 thread_cycles(const struct thread *thread);
u64 process_cycles(void);
long sys_sched_setaffinity(struct thread *thread, u64 length, u64 address);
long sys_sched_getaffinity(struct thread *thread, u64 length, u64 address);

/* wait.c. A channel is a futex's address, or the complement of a kernel address. */
#define CHANNEL(object) (~(u64)(object))
/* Blocks this core's thread up to its call's deadline, and gives WAITING. If it has a signal to
 * take, this gives `if_signalled` instead. */
long wait_on(u64 channel, long if_signalled);
/* Blocks for POLL_CYCLES, whatever signals come. */
long wait_a_little(void);
bool timed_out(void);
/* The thread that has waited longest, and the one after another. */
struct thread *first_waiter(u64 channel);
struct thread *next_waiter(struct thread *thread);
void move_waiter(struct thread *thread, u64 channel);
/* The thread makes its call again. */
void unblock(struct thread *thread);
void unblock_all(u64 channel);
/* The thread's call is over, and gives 0. */
void finish_wait(struct thread *thread);
/* Makes a thread look at its signals and its cores soon. */
void alert(struct thread *thread);

/* thread.c */
extern u64 thread_count;
void start_threads(void);
/* The living thread with this id, and the first with this or a higher one. */
struct thread *find_thread(long id);
struct thread *thread_from(u64 id);
#define for_threads(thread)                                                                        \
    for (struct thread *thread = thread_from(0); thread; thread = thread_from(thread->id + 1))
long sys_clone(struct thread *parent, u64 flags, u64 stack, u64 parent_id, u64 tls, u64 child_id);
void sys_exit(struct thread *thread, long status);
extern volatile bool ended;
/* Why the program ended, as src/workload/host/ending.rs reads it. Below 16 is an exception. */
enum {
    END_EXIT = 16,
    END_SIGNAL,
    END_STACK_OVERFLOW,
    END_DEADLOCK,
    END_OUT_OF_MEMORY,
    END_PAST_FILE,
};
enum { SIGILL = 4, SIGTRAP, SIGBUS = 7, SIGKILL = 9, SIGSEGV = 11, SIGPIPE = 13, SIGALRM };
_Noreturn void end_program(u64 status, u64 why, struct thread *thread, u64 address);

/* futex.c */
long sys_futex(struct thread *thread, const u64 *arguments);
/* Tells whoever waits for a thread, or for a robust mutex that it holds, that it has ended. */
void release_futexes(struct thread *thread);

/* clock.c */
/* The calendar starts at the first second of 2025. */
#define CALENDAR_START 1735689600l
enum { MICROSECONDS = 1000000, NANOSECONDS = 1000000000 };
enum { REALTIME, MONOTONIC, PROCESS_CLOCK, THREAD_CLOCK };
/* Seconds, and micro- or nanoseconds. */
struct time {
    long seconds, parts;
};
/* Cycles, which never go back from one holder of the lock to the next. */
u64 wall_cycles(void);
u64 cycles_on(u32 clock);
/* Sets a timer's `clock` and `calendar` from Linux's number for a clock. */
long choose_clock(struct timer *timer, int number);
struct time time_of(u64 cycles, u64 parts);
long cycles_of(struct time time, u64 parts, bool calendar, u64 *cycles);
u64 ticks_of(u64 cycles);
/* Sets the deadline of this thread's call from a `timespec`, unless the address is null. */
long set_deadline(u64 address, int clock, bool absolute);
/* Writes the time up to that deadline as a `timespec`. */
long report_time_left(u64 address);
long sys_clock_gettime(int clock, u64 address, u64 parts);
long sys_sleep(int clock, bool absolute, u64 address, u64 remainder);

/* timer.c */
extern volatile u64 next_deadline;
/* An expiry of zero stops it. */
void set_timer(struct timer *timer, u64 expiry);
void fire_timers(void);
/* Gives a timer the `itimerspec` or `itimerval` at `new`, and leaves what it had at `old`. Either
 * may be null. */
long exchange_timer(struct timer *timer, u64 new, u64 old, u64 parts, bool absolute);
void note_overruns(u32 timer, u32 overruns);
long system_call_about_timers(u64 number, const u64 *arguments);

/* system.c */
enum { LIMIT_STACK = 3, LIMIT_OPEN_FILES = 7, LIMIT_SIGNALS = 11, LIMITS = 16 };
struct limit {
    u64 soft, hard;
};
struct limit limit_on(u64 resource);
long sys_getrandom(u64 address, u64 length);
long system_call_about_machine(struct thread *thread, u64 number, const u64 *arguments);

/* checkpoint.c */
long await_checkpoint(struct thread *thread, u64 cause);
long system_call_of_jass(struct thread *thread, u64 number, u64 argument);

/* syscall.c */
void system_call(struct thread *thread);

/* Signals: sending them, and taking them. */
#pragma once

#include "kernel.h"

#define BIT(signal) (1ul << ((signal)-1))

enum { SI_USER, SI_QUEUE = -1, SI_TIMER = -2, SI_TKILL = -6, SI_KERNEL = 0x80 };
enum { DEFAULT, IGNORE };
enum {
    SA_ONSTACK = 0x08000000,
    SA_RESTART = 0x10000000,
    SA_NODEFER = 0x40000000,
    SA_RESETHAND = 0x80000000,
};

/* The start of a `siginfo_t`, whose other bytes are zero. */
struct information {
    int signal, error, code, padding;
    union {
        u64 address;
        struct {
            u32 process, user;
        };
        struct {
            u32 timer, overruns;
        };
    };
    u64 value;
};

#define INFORMATION_BYTES 128

static inline struct information from_program(int signal, int code) {
    return (struct information){
        .signal = signal, .code = code, .process = PROCESS_ID, .user = USER_ID};
}

/* signal.c */
extern struct action { u64 handler, flags, mask; } actions[65];
/* How many have ever been sent. */
extern u64 signals_sent;
long send_signal(struct thread *thread, struct information information);
/* It goes to `preferred` if that will take it, and else to the oldest thread that will. */
long signal_process(struct information information, struct thread *preferred);
u64 pending_signals(const struct thread *thread);
/* Takes the lowest pending signal of a set. False if there is none. */
bool take_signal(struct thread *thread, u64 set, struct information *information);
/* The signal that this thread must act on next, or 0. */
int next_signal(struct thread *thread);
void set_mask(struct thread *thread, u64 mask);
/* Uses the mask at an address, unless that is null, until the present call is over. */
long lend_mask(struct thread *thread, u64 address);
void return_mask(struct thread *thread);
void abandon_signals(struct thread *thread);
long system_call_about_signals(struct thread *thread, u64 number, const u64 *arguments);

/* handler.c */
void deliver_signals(struct thread *thread);
void fault(struct thread *thread, int signal, u64 why, u64 address);
long sys_sigaltstack(struct thread *thread, u64 stack, u64 old);
void sys_sigreturn(struct thread *thread);

/* One small program with no C library, so that it runs in any root. As process 1 it runs the user's
 * program, and otherwise it is jassctl. */
#pragma once

#include "calls.h"
#include <asm/errno.h>
#include <asm/unistd.h>
#include <linux/fcntl.h>

static inline long call_with(long number, const long a[6]) {
    register long a0 __asm__("a0") = a[0], a1 __asm__("a1") = a[1], a2 __asm__("a2") = a[2];
    register long a3 __asm__("a3") = a[3], a4 __asm__("a4") = a[4], a5 __asm__("a5") = a[5];
    register long a7 __asm__("a7") = number;
    __asm__ volatile("ecall"
                     : "+r"(a0)
                     : "r"(a1), "r"(a2), "r"(a3), "r"(a4), "r"(a5), "r"(a7)
                     : "memory");
    return a0;
}

#define SIX(a, b, c, d, e, f, ...)                                                                 \
    (const long[6]) {                                                                              \
        (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f)                           \
    }
#define call(number, ...) call_with(number, SIX(__VA_ARGS__, 0, 0, 0, 0, 0, 0))
#define sys(name, ...) call(__NR_##name, __VA_ARGS__)

struct duration {
    long seconds, nanoseconds;
};

/* What goes to the firmware, or comes from it. */
extern char page[PAGE];

/* host.c */
/* Gives the firmware the start of `page`, as often as it takes. */
long pass_page(enum firmware_call call, u64 length, u64 subject, u64 offset);
/* Joins texts, up to a null one, into a line of standard error. */
void complain_with(const char *const words[]);
#define complain(...) complain_with((const char *const[]){__VA_ARGS__, NULL})
const char *error_name(long error);
/* Copies a file or a folder into the host's folder. False, with a complaint, if any of it fails. */
bool copy_out(const char *path);

/* mounts.c */
void prepare_system(void);

/* init.c */
_Noreturn void init(void);
extern bool is_init;

/* relay.c */
/* This process's ends of the program's streams. One that does not exist is negative. */
struct streams {
    int input, output, errors;
    /* The input is a terminal's, which ends with Ctrl-D rather than by closing. */
    bool is_terminal;
};
/* Moves the program's input and output until it ends, and gives its status as wait() does. */
int relay(long program, struct streams streams);

/* The firmware under an unmodified Linux: the SBI, a console, and the calls of jass.h.
 *
 * All its state is in RAM or in a core's record, so a checkpoint holds it at any instruction, and
 * nothing here runs to recover. An interrupt between cores only says "look again": its reason is in
 * RAM first, and a resume interrupts every core. */
#pragma once

#include "calls.h"

#define MOST_HARTS 64
#define NEVER (~0ul)

#define csr_read(name)                                                                             \
    ({                                                                                             \
        u64 bits_;                                                                                 \
        __asm__ volatile("csrr %0, " #name : "=r"(bits_));                                         \
        bits_;                                                                                     \
    })
#define csr_do(op, name, bits) __asm__ volatile(#op " " #name ", %0" ::"r"((u64)(bits)) : "memory")
#define csr_write(name, bits) csr_do(csrw, name, bits)
#define csr_set(name, bits) csr_do(csrs, name, bits)
#define csr_clear(name, bits) csr_do(csrc, name, bits)
#define atomic(op, place, value) __atomic_##op(place, value, __ATOMIC_SEQ_CST)

enum interrupt { SSIP = 1 << 1, MSIP = 1 << 3, STIP = 1 << 5, MTIP = 1 << 7 };

/* The registers at a trap. `x[0]` is unused. */
struct frame {
    union {
        u64 x[32];
        struct {
            u64 before_a0[10], a[8];
        };
    };
};

/* Written by src/workload/linux/mod.rs. */
extern const struct boot {
    /* `checkpoint.event`, which entry.S reads too. */
    u64 event;
    u64 harts, frequency, memory_size;
    u64 kernel, device_tree;
    /* What may be cleared once the program starts. */
    u64 spent_start, spent_end;
    /* The stream that the console prints to. It reads standard input only if that is 1. */
    u64 console_stream;
    /* The console is a terminal, and so keeps its carriage returns. */
    u64 interactive;
    /* The time by which Linux must have set its timer. */
    u64 patience;
} boot;
enum { EVENT_NONE, EVENT_IO, EVENT_SYSCALL };

/* harts.c */
void set_timer(u64 time);
/* Fails the run unless Linux sets this hart's timer by then. */
void set_watchdog(u64 time);
void take_timer(void);
void take_doorbell(void);
/* Sleeps for some cycles, or until another hart rings. */
void nap(u64 cycles);
void send_ipi(u64 mask);
void remote_fence(u64 mask, bool is_for_code);
long start_hart(u64 hart, u64 address, u64 argument);
long hart_status(u64 hart);
_Noreturn void run_hart(u64 argument, u64 address);
_Noreturn void stop_hart(void);
_Noreturn void halt_all(void);

/* trap.c */
/* The physical address behind one of the trapped mode's, or null if it lacks these rights. */
void *physical(u64 address, u64 rights);
enum rights { READABLE = 2, WRITABLE = 0x84, EXECUTABLE = 8, USER = 0x10 };
_Noreturn void enter_linux(u64 hart, u64 argument, u64 address);

/* sbi.c */
void sbi_call(struct frame *frame);

/* console.c */
#define UART (1ul << 40)
u8 read_uart(u64 index);
void write_uart(u64 index, u8 value);
void console_put(u8 byte);
/* Linux lives on, so what looked like its panic was a program's output. */
void forget_panic(void);
/* Ends the run with a status, or with a failure if Linux has panicked or `why` is given. */
_Noreturn void power_off(u64 status, const char *why);

/* queue.c. But for the lock and `trigger`, these need the lock. */
enum entry_kind { PRINT = 1, WRITE, TRUNCATE, MARK = 8, END = 10 };
enum cause { BY_EVENT = 2, BY_REQUEST = 3, BY_EXIT = 5, BY_OUTPUT = 6 };
#define trigger(cause) csr_write(0x7c4, cause)
void take_lock(void);
void drop_lock(void);
enum host_call { SEND = 1, ASK, RECEIVE, SHOW, DELIVERED, EXITING, REGION, STARTED = 64 };
long tell_host(enum host_call call, u64 argument);
bool has_room(u64 length);
/* Waits for room, and gives the queue's position after the entry. */
u64 enqueue(enum entry_kind kind, u64 subject, u64 number, const void *data, u64 length);
/* Gives as read() does, or -EAGAIN. */
long poll_input(void *buffer, u64 length, u64 offset);
/* Opens a file of the host, emptied, or a folder. Either is made if need be. */
long create_on_host(u64 folder, const char *name, u64 length, bool is_folder);

/* calls.c. False if the call is to be made again. */
bool user_call(struct frame *frame);

/* Descriptors, and the files, streams, devices, pipes and events behind them. */
#pragma once

#include "host.h"
#include "memory.h"
#include <linux/fcntl.h>

#define MOST_DESCRIPTORS 4096

/* Those from PIPE on can make a thread wait, and those from COUNTER on move whole records. */
enum kind {
    CLOSED,
    INPUT,
    OUTPUT,
    FILE,
    FOLDER,
    NOTHING,
    ZEROS,
    RANDOM,
    TEXT,
    LISTING,
    PIPE,
    COUNTER,
    TIMER,
    SIGNALS,
    POLLER,
};

/* What one or more descriptors refer to. */
struct open {
    enum kind kind;
    u32 flags;
    /* Descriptors that name it, and entries of pollers that do. */
    u32 references, watchers;
    /* The host's number for a file, a folder or an output stream; a `struct pipe` or `struct
     * special`; a counter's flags; or a set of signals. */
    u64 subject;
    /* For a counter or a timer, this is its count. */
    u64 position;
    struct file *file;
    union {
        /* Of a text or a listing: the thread that it is about, and the text as last made. */
        struct {
            u32 thread;
            struct sheet *sheets;
        };
        /* Of a poller. */
        struct node *interests;
        /* Of a counter or a timer. */
        struct {
            u64 changes;
            struct timer timer;
        };
    };
};

/* descriptors.c */
void start_files(void);
struct open *open_at(long descriptor);
long new_descriptor(enum kind kind, u64 subject, u32 flags);
long duplicate(long descriptor, u64 lowest, bool closes_on_exec);
long sys_close(long descriptor);
long sys_close_range(u32 first, u32 last, u32 flags);
long sys_dup3(long descriptor, u64 to, u32 flags);
long sys_fcntl(long descriptor, int command, u64 argument);
long sys_ioctl(long descriptor, u32 request, u64 address);

/* transfer.c */
#define AT_POSITION (-1l)
/* Gives an area the file behind a descriptor, if it may be mapped so. */
long file_to_map(long descriptor, u64 protection, struct area *area);
long transfer(bool writes, long descriptor, u64 address, u64 length, long offset);
long transfer_vector(bool writes, long descriptor, u64 vector, u64 count, long offset);
long sys_lseek(long descriptor, long offset, u32 whence);
long sys_ftruncate(long descriptor, long length, bool only_grow);
long sys_fsync(long descriptor);

/* poll.c */
struct readiness {
    u32 events;
    /* It changes whenever there is news for an edge-triggered poller. */
    u64 version;
};
/* Wakes the threads that wait for an object to change, and all that poll. */
void announce(const void *object);
long wait_for_change(const struct open *open, const void *object);
long sys_ppoll(struct thread *thread, u64 address, u32 count, u64 timeout, u64 mask);
long sys_pselect(struct thread *thread, const u64 *arguments);
long sys_epoll_ctl(long poller, int operation, int descriptor, u64 event);
/* The caller sets the deadline. */
long sys_epoll_wait(struct thread *thread, long poller, u64 events, int most, u64 mask);
/* Takes what is being closed out of every poller, and empties it if it is one. */
void stop_polling(struct open *open);

/* pipe.c */
long sys_pipe(u64 address, u32 flags);
long pipe_transfer(struct open *open, bool writes, u64 address, u64 length);
u64 pipe_bytes(const struct open *open);
struct readiness pipe_readiness(const struct open *open);
void pipe_close(struct open *open);

/* events.c */
long event_transfer(struct open *open, bool writes, u64 address, u64 length);
struct readiness event_readiness(const struct open *open);
long sys_eventfd(u32 count, u32 flags);
long sys_signalfd(int descriptor, u64 mask, u32 flags);
long sys_timerfd_create(int clock, u32 flags);
long sys_timerfd_exchange(long descriptor, bool absolute, u64 new, u64 old);

/* special.c */
struct special {
    /* One that has no slash at its start lies in the process's folder of /proc, and each thread's.
     */
    const char *path;
    enum kind kind;
    /* What a TEXT holds: these words, or what this function prints. */
    const char *words;
    void (*print)(struct thread *thread);
};
/* What a path of /dev, /proc or /sys names. */
struct found {
    /* NULL if it names a descriptor. */
    const struct special *special;
    /* The thread that it is about, or that descriptor. */
    u32 number;
};
bool find_special(const char *path, struct found *found);
long open_special(struct found found, u32 flags);
u32 mode_of_special(const struct special *special);
/* Puts names from the open's position on in `reply`, as ASK_LIST does. */
long list_special(struct open *open, u64 most);

/* text.c */
/* Prints to the text that is being made. It knows %s, %c, and %d and %x of a u64, with a width. */
void print(const char *format, ...);
void print_user_bytes(u64 start, u64 end);
long text_read(struct open *open, u64 address, u64 length, u64 position);
long text_write(struct open *open, u64 address, u64 length);
void text_close(struct open *open);

/* proc.c. The last has no path. */
extern const struct special specials[];
void print_name(struct thread *thread);

/* names.c */
extern u32 creation_mask;
long sys_umask(u32 mask);
long sys_openat(long folder, u64 path, u32 flags, u32 mode);
long sys_memfd_create(u32 flags);
long sys_fstat(long descriptor, u64 address);
long sys_fstatat(long folder, u64 path, u64 address, u64 flags);
long sys_faccessat(long folder, u64 path, u32 access);
long sys_readlinkat(long folder, u64 path, u64 address, int length);
long sys_fchmod(long descriptor, u32 mode);
long sys_fchmodat(long folder, u64 path, u32 mode);
long sys_getdents(long descriptor, u64 address, u64 length);
long sys_getcwd(u64 address, u64 length);
long sys_chdir(u64 path);
long sys_fchdir(long descriptor);
long sys_truncate(u64 path, long length);
long sys_mkdirat(long folder, u64 path, u32 mode);
long sys_unlinkat(long folder, u64 path, u64 flags);
/* Renames or links. */
long name_anew(enum question question, long folder, u64 path, long to_folder, u64 to_path,
               u32 flags);

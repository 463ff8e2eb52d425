/* Descriptors, and the files, streams, devices and pipes behind them. */
#pragma once

#include "host.h"
#include "kernel.h"
#include <linux/fcntl.h>

#define MOST_DESCRIPTORS 1024

enum kind { CLOSED, INPUT, OUTPUT, FILE, FOLDER, PIPE, NOTHING, ZEROS, RANDOM };

/* What one or more descriptors refer to. */
struct open {
    enum kind kind;
    u32 flags;
    u64 references;
    /* The host's number for a file or an output stream, or a `struct pipe`. */
    u64 subject;
    u64 position;
};

/* descriptors.c */
void start_files(void);
struct open *open_at(long descriptor);
long new_descriptor(enum kind kind, u64 subject, u32 flags);
long duplicate(long descriptor, u64 lowest);
bool file_is_open(u64 file);
long sys_close(long descriptor);
long sys_dup3(long descriptor, u64 to);
long sys_fcntl(long descriptor, int command, u64 argument);
long sys_ioctl(long descriptor, u32 request, u64 address);

/* transfer.c */
#define AT_POSITION (-1l)
u64 file_size(u64 file);
long file_to_map(long descriptor, bool writes);
long transfer(bool writes, long descriptor, u64 address, u64 length, long offset);
long transfer_vector(bool writes, long descriptor, u64 vector, u64 count, long offset);
long sys_lseek(long descriptor, long offset, u32 whence);
long sys_ftruncate(long descriptor, long length, bool only_grow);

/* pipe.c */
long sys_pipe(u64 address, u32 flags);
long pipe_transfer(struct open *open, bool writes, u64 address, u64 length);
void pipe_close(struct open *open);
long sys_ppoll(struct thread *thread, u64 address, u64 count, u64 timeout);

/* names.c */
long sys_openat(long folder, u64 path, u32 flags);
long sys_fstat(long descriptor, u64 address);
long sys_fstatat(long folder, u64 path, u64 address, u64 flags);
long sys_faccessat(long folder, u64 path);
long sys_getdents(long descriptor, u64 address, u64 length);
long sys_getcwd(u64 address, u64 length);
long sys_chdir(u64 path);
long sys_fchdir(long descriptor);
long sys_truncate(u64 path, long length);
long sys_mkdirat(long folder, u64 path);
long sys_unlinkat(long folder, u64 path, u64 flags);
long sys_renameat(long folder, u64 path, long to_folder, u64 to_path, u64 flags);

/* The firmware's calls for jassctl. Like those of jass.h they are system calls that Linux lacks,
 * and that the firmware takes before Linux sees them. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

typedef unsigned char u8;
typedef unsigned int u32;
typedef unsigned long u64;

#define PAGE 4096ul
#define MIN(a, b) ((a) < (b) ? (a) : (b))

/* A buffer lies within one page. A call gives -EFAULT if that page is not mapped at the moment, and
 * -EAGAIN if the output queue is full. It has then done nothing. */
enum firmware_call {
    /* Buffer, length, and stream 1 or 2. */
    CALL_PRINT = 0x4a10,
    /* Buffer, length, and offset in standard input. Gives 0 at its end, and -EAGAIN if nothing has
     * come. */
    CALL_READ,
    /* Name, length, and a folder of the host. Each gives the new file or folder. */
    CALL_CREATE,
    CALL_MAKE_FOLDER,
    /* Buffer, length, file and offset. */
    CALL_WRITE,
    /* The program is about to start. */
    CALL_STARTED,
    /* The program has ended. */
    CALL_EXITING,
    /* -, -, status. Ends the run. */
    CALL_END,
};

/* The folder that `--dir` names. */
#define HOST_FOLDER 1
/* The status of a run in which Linux itself, rather than the program, has failed. */
#define LINUX_FAILED 125

u64 length_of(const char *text);
bool starts_with(const char *text, const char *start);
void *memcpy(void *to, const void *from, size_t length);
void *memset(void *to, int byte, size_t length);

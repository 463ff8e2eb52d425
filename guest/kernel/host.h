/* The calls to the host, and the changes that are queued for it. src/workload/host/abi.rs is the
 * other side, and describes each. */
#pragma once

#include "machine.h"

enum host_call {
    HOST_SEND = 1,
    HOST_ASK,
    HOST_RECEIVE,
    HOST_SHOW,
    HOST_DELIVERED,
    HOST_EXITING,
    HOST_REGION,
};

enum question {
    ASK_OPEN = 1,
    ASK_STATUS,
    ASK_READ,
    ASK_LIST,
    ASK_PATH,
    ASK_MAKE_FOLDER,
    ASK_REMOVE,
    ASK_RENAME,
    ASK_INPUT,
    ASK_TERMINAL,
    ASK_LINK,
};

enum change_kind {
    CHANGE_PRINT = 1,
    CHANGE_WRITE,
    CHANGE_TRUNCATE,
    CHANGE_CREATE,
    CHANGE_MAKE_FOLDER,
    CHANGE_REMOVE,
    CHANGE_RENAME,
    CHANGE_MARK,
    CHANGE_UNKNOWN_CALL,
    CHANGE_END,
    CHANGE_LINK,
    CHANGE_MODE,
    CHANGE_RELEASE,
};

/* Followed by `length` bytes, padded to a whole word. */
struct change {
    u32 kind, length;
    u64 subject, number;
};

/* The reply to ASK_STATUS. */
struct status {
    u64 mode, size, links;
};

#define ROOT_FOLDER 1
/* Standard input, if it is a regular file. */
#define INPUT_FILE 0xfffffffful
#define MOST_PATH 4096
/* The most data in one change or one reply. */
#define PIECE 16384ul

long host_call(enum host_call call, u64 argument);

/* Asks a question, which changes nothing. The reply is in `reply`, `reply_length` bytes long. */
long ask(enum question question, u64 a, u64 b, u64 c, const void *text, u64 length);
extern u8 reply[PIECE + 64];
extern u64 reply_length;
/* These two leave `reply` alone, so a page can be read in while a reply is being copied out. */
long read_file(u64 file, u64 offset, void *to, u64 length);
/* All zero if there is no such file. */
struct status status_of(u64 file);

/* Whether the queue has room for a change with this much data. If not, a checkpoint starts. */
bool queue_has_room(u64 length);
/* Queues a change, waiting for room if need be. */
void queue_change(enum change_kind kind, u64 subject, u64 number, const void *data, u64 length);
/* The same with the program's data. False at a bad address. */
bool queue_from_user(enum change_kind kind, u64 subject, u64 number, u64 address, u64 length);
/* Whether everything queued before `position` has left. */
bool queue_delivered(u64 position);

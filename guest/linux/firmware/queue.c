/* The firmware's side of the host: the output queue, and questions. src/workload/host/abi.rs is the
 * other side, which the built-in kernel uses too. */

#include "firmware.h"
#include <asm/errno.h>
#include <linux/fcntl.h>

enum question { OPEN = 1, MAKE_FOLDER = 6, POLL_INPUT = 64 };
/* The host has lost the earlier steps of a question with the power. */
#define FORGOTTEN (-4096l)

extern struct {
    volatile u64 tail;
    u8 *ring;
    u64 size;
} queue;

struct entry {
    u32 kind, length;
    u64 subject, number;
    u8 data[];
};

/* The host moves whole registers, so these have room to spare. */
static u64 text[256 / 8 + 6], reply[PAGE / 8 + 7], reply_length;
/* The tail when a full queue last asked for a checkpoint. */
static u64 requested;
static volatile u32 is_locked;

void take_lock(void) {
    while (atomic(exchange_n, &is_locked, true))
        nap(200);
}

void drop_lock(void) {
    atomic(store_n, &is_locked, false);
}

/* The host-call instruction takes `a0` to `a7`, and may change them all. */
static inline __attribute__((always_inline)) long host(u64 call, u64 first, const u64 in[6],
                                                       u64 out[7]) {
    register u64 a0 __asm__("a0") = call, a1 __asm__("a1") = first;
    register u64 a2 __asm__("a2") = in[0], a3 __asm__("a3") = in[1], a4 __asm__("a4") = in[2];
    register u64 a5 __asm__("a5") = in[3], a6 __asm__("a6") = in[4], a7 __asm__("a7") = in[5];
    __asm__ volatile(".insn r 0x0b, 0, 0, x0, x0, x0"
                     : "+r"(a0), "+r"(a1), "+r"(a2), "+r"(a3), "+r"(a4), "+r"(a5), "+r"(a6),
                       "+r"(a7)::"memory");
    if (out)
        out[0] = a1, out[1] = a2, out[2] = a3, out[3] = a4, out[4] = a5, out[5] = a6, out[6] = a7;
    return a0;
}

long tell_host(enum host_call call, u64 argument) {
    return host(call, argument, (u64[6]){0}, NULL);
}

/* Asks about `length` bytes of `text`, from the start again after each power cut. */
static long ask(enum question question, u64 a, u64 b, u64 c, u64 length) {
    long result = FORGOTTEN;
    while (result == FORGOTTEN) {
        for (u64 word = 0; 8 * word < length; word += 6)
            host(SEND, 8 * word, text + word, NULL);
        u64 answer[7];
        result = host(ASK, question, (u64[6]){a, b, c, length}, answer);
        reply_length = MIN(answer[0], PAGE);
        for (u64 word = 0; result >= 0 && 8 * word < reply_length; word += 7)
            if (host(RECEIVE, 8 * word, (u64[6]){0}, reply + word) == FORGOTTEN)
                result = FORGOTTEN;
    }
    return result;
}

static u64 size_with(u64 length) {
    return sizeof(struct entry) + (length + 7) / 8 * 8;
}

bool has_room(u64 length) {
    u64 delivered = tell_host(DELIVERED, 0);
    bool fits = queue.tail + size_with(length) - delivered <= queue.size;
    if (!fits && delivered >= requested) {
        requested = queue.tail;
        trigger(BY_OUTPUT);
    }
    return fits;
}

static void put(u64 position, const void *bytes, u64 length) {
    u64 offset = position % queue.size, first = MIN(length, queue.size - offset);
    memcpy(queue.ring + offset, bytes, first);
    memcpy(queue.ring, bytes + first, length - first);
}

u64 enqueue(enum entry_kind kind, u64 subject, u64 number, const void *data, u64 length) {
    while (!has_room(length))
        nap(10000);
    u64 shown = queue.tail, end = shown + size_with(length);
    put(shown, &(struct entry){kind, length, subject, number}, sizeof(struct entry));
    put(shown + sizeof(struct entry), data, length);
    atomic(store_n, &queue.tail, end);
    /* The host says where to go on, which after a power cut is further back. */
    for (u64 words[6]; shown < end; shown = host(SHOW, shown, words, NULL)) {
#pragma GCC unroll 6
        for (int i = 0; i < 6; i++)
            words[i] = *(u64 *)(queue.ring + ((shown + 8 * i) & (queue.size - 1)));
    }
    if (boot.event != EVENT_NONE && kind != END)
        trigger(BY_EVENT);
    return end;
}

long poll_input(void *buffer, u64 length, u64 offset) {
    long result = ask(POLL_INPUT, boot.interactive, offset, MIN(length, PAGE), 0);
    if (result > 0)
        memcpy(buffer, reply, result);
    return result;
}

/* Asks about a name, and queues the change that the host words, if any. */
static long change_name(enum question question, u64 folder, u64 flags, u64 length) {
    long result = ask(question, folder, 0, flags, length);
    const struct entry *change = (void *)reply;
    if (result >= 0 && reply_length)
        enqueue(change->kind, change->subject, change->number, change->data, change->length);
    return result;
}

long create_on_host(u64 folder, const char *name, u64 length, bool is_folder) {
    if (length > 255)
        return -ENAMETOOLONG;
    memcpy(text, name, length);
    if (!is_folder)
        return change_name(OPEN, folder, O_WRONLY | O_CREAT | O_TRUNC, length);
    long made = change_name(MAKE_FOLDER, folder, 0, length);
    return made < 0 && made != -EEXIST ? made : change_name(OPEN, folder, O_DIRECTORY, length);
}

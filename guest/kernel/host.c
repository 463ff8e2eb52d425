/* Talks to the host through registers. The host forgets a conversation when the power fails, so
 * each one can start again from any point. */

#include "host.h"
#include "kernel.h"

#define SENT_WORDS 6
#define RECEIVED_WORDS 7
#define FORGOTTEN (-4096l)

u8 reply[PIECE + 64] __attribute__((aligned(8)));
u64 reply_length;

/* How far the host had delivered when it was last asked. */
static u64 delivered;
/* The tail when a full queue last asked for a checkpoint. */
static u64 requested;

static inline __attribute__((always_inline)) long exchange(u64 w[8]) {
    register u64 a0 __asm__("a0") = w[0], a1 __asm__("a1") = w[1], a2 __asm__("a2") = w[2],
                    a3 __asm__("a3") = w[3], a4 __asm__("a4") = w[4], a5 __asm__("a5") = w[5],
                    a6 __asm__("a6") = w[6], a7 __asm__("a7") = w[7];
    __asm__ volatile(".word 0x0b"
                     : "+r"(a0), "+r"(a1), "+r"(a2), "+r"(a3), "+r"(a4), "+r"(a5), "+r"(a6),
                       "+r"(a7)::"memory");
    w[1] = a1, w[2] = a2, w[3] = a3, w[4] = a4, w[5] = a5, w[6] = a6, w[7] = a7;
    return a0;
}

long host_call(enum host_call call, u64 argument) {
    return exchange((u64[8]){call, argument});
}

static bool receive(u8 *to, u64 length) {
    for (u64 at = 0; at < length; at += 8 * RECEIVED_WORDS) {
        u64 w[8] = {HOST_RECEIVE, at}, last[RECEIVED_WORDS];
        if (exchange(w) == FORGOTTEN)
            return false;
        u64 *words = at + sizeof last <= length ? (u64 *)(to + at) : last;
#pragma GCC unroll 8
        for (int i = 0; i < RECEIVED_WORDS; i++)
            words[i] = w[1 + i];
        if (words == last)
            memcpy(to + at, last, length - at);
    }
    return true;
}

long ask(enum question question, u64 a, u64 b, u64 c, const void *text, u64 length) {
    for (;;) {
        for (u64 at = 0; at < length; at += 8 * SENT_WORDS) {
            const u64 *t = text + at;
            exchange((u64[8]){HOST_SEND, at, t[0], t[1], t[2], t[3], t[4], t[5]});
        }
        u64 w[8] = {HOST_ASK, question, a, b, c, length};
        long result = exchange(w);
        reply_length = w[1];
        if (result != FORGOTTEN && receive(reply, reply_length))
            return result;
    }
}

static long ask_into(void *to, u64 most, enum question question, u64 file, u64 offset) {
    for (;;) {
        u64 w[8] = {HOST_ASK, question, file, offset, most};
        long result = exchange(w);
        if (result != FORGOTTEN && receive(to, MIN(w[1], most)))
            return result;
    }
}

long read_file(u64 file, u64 offset, void *to, u64 length) {
    return ask_into(to, length, ASK_READ, file, offset);
}

struct status status_of(u64 file) {
    struct status status = {0};
    ask_into(&status, sizeof status, ASK_STATUS, file, 0);
    return status;
}

bool queue_delivered(u64 position) {
    if (delivered < position)
        delivered = host_call(HOST_DELIVERED, 0);
    return delivered >= position;
}

bool queue_has_room(u64 length) {
    u64 end = queue.tail + sizeof(struct change) + ROUND_UP(length, 8);
    if (end <= queue.size || queue_delivered(end - queue.size))
        return true;
    if (delivered >= requested) {
        requested = queue.tail;
        trigger(CAUSE_OUTPUT);
    }
    return false;
}

static u64 *ring_word(u64 position) {
    return (u64 *)(queue.ring + (position & (queue.size - 1)));
}

/* Writes a change's header past the tail, and gives the position of its data. */
static u64 begin(enum change_kind kind, u64 subject, u64 number, u64 length) {
    while (!queue_has_room(length))
        nap(POLL_CYCLES);
    *ring_word(queue.tail) = length << 32 | kind;
    *ring_word(queue.tail + 8) = subject;
    *ring_word(queue.tail + 16) = number;
    return queue.tail + sizeof(struct change);
}

/* Moves the tail, and shows the host what is new, so that the program can read it back. */
static void publish(u64 end) {
    u64 at = queue.tail;
    barrier();
    queue.tail = end = ROUND_UP(end, 8);
    while (at < end) {
        u64 w[8] = {HOST_SHOW, at};
#pragma GCC unroll 8
        for (int i = 0; i < SENT_WORDS; i++)
            w[2 + i] = *ring_word(at + 8 * i);
        at = exchange(w);
    }
}

static u64 before_wrap(u64 position, u64 length) {
    return MIN(length, queue.size - (position & (queue.size - 1)));
}

void queue_change(enum change_kind kind, u64 subject, u64 number, const void *data, u64 length) {
    u64 at = begin(kind, subject, number, length), first = before_wrap(at, length);
    memcpy(ring_word(at), data, first);
    memcpy(queue.ring, data + first, length - first);
    publish(at + length);
}

bool queue_from_user(enum change_kind kind, u64 subject, u64 number, u64 address, u64 length) {
    u64 at = begin(kind, subject, number, length), first = before_wrap(at, length);
    if (copy_in(ring_word(at), address, first) ||
        copy_in(queue.ring, address + first, length - first))
        return false;
    publish(at + length);
    return true;
}

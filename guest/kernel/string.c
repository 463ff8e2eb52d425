/* The little of the C library that the kernel and its compiler need. */

#include "kernel.h"

/* The cores allow misaligned words. */
__attribute__((used)) void *memcpy(void *to, const void *from, size_t length) {
    size_t at = 0;
    for (; at + 8 <= length; at += 8)
        *(u64 *)(to + at) = *(const u64 *)(from + at);
    for (; at < length; at++)
        *(u8 *)(to + at) = *(const u8 *)(from + at);
    return to;
}

__attribute__((used)) void *memset(void *to, int byte, size_t length) {
    size_t at = 0;
#pragma GCC unroll 4
    for (; at + 8 <= length; at += 8)
        *(u64 *)(to + at) = (u8)byte * 0x0101010101010101ul;
    for (; at < length; at++)
        *(u8 *)(to + at) = byte;
    return to;
}

u64 text_length(const char *text) {
    u64 length = 0;
    while (text[length])
        length++;
    return length;
}

const char *after_prefix(const char *text, const char *prefix) {
    while (*prefix && *text == *prefix)
        text++, prefix++;
    return *prefix ? NULL : text;
}

bool same_text(const char *a, const char *b) {
    const char *rest = after_prefix(a, b);
    return rest && !*rest;
}

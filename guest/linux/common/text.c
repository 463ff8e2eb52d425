#include "calls.h"

u64 length_of(const char *text) {
    const char *end = text;
    while (*end)
        end++;
    return end - text;
}

bool starts_with(const char *text, const char *start) {
    for (; *start; text++, start++)
        if (*text != *start)
            return false;
    return true;
}

__attribute__((used)) void *memcpy(void *to, const void *from, size_t length) {
    size_t done = 0;
    for (; done + 8 <= length && ((u64)to | (u64)from) % 8 == 0; done += 8)
        *(u64 *)(to + done) = *(const u64 *)(from + done);
    for (; done < length; done++)
        ((u8 *)to)[done] = ((const u8 *)from)[done];
    return to;
}

__attribute__((used)) void *memset(void *to, int byte, size_t length) {
    while (length--)
        ((u8 *)to)[length] = byte;
    return to;
}

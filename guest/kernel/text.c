/* The files whose text the kernel makes. Each is made anew when it is read from its start. */

#include "files.h"
#include <stdarg.h>

/* A frame of text. */
struct sheet {
    struct sheet *next;
    u64 length;
    char bytes[FRAME - 16];
};

/* The last of the text that is being made. */
static struct sheet *sheet;

static void put(char byte) {
    if (sheet->length == sizeof sheet->bytes)
        sheet = sheet->next = new_frame();
    sheet->bytes[sheet->length++] = byte;
}

static void put_number(u64 number, u64 base, u64 width, char padding) {
    char digits[20];
    u64 count = 0;
    do
        digits[count++] = "0123456789abcdef"[number % base];
    while (number /= base);
    for (; width > count; width--)
        put(padding);
    while (count)
        put(digits[--count]);
}

void print(const char *format, ...) {
    va_list values;
    va_start(values, format);
    for (; *format; format++) {
        if (*format != '%') {
            put(*format);
            continue;
        }
        char padding = *++format == '0' ? '0' : ' ';
        u64 width = 0;
        while (*format >= '0' && *format <= '9')
            width = 10 * width + *format++ - '0';
        if (*format == 's')
            for (const char *text = va_arg(values, const char *); *text; text++)
                put(*text);
        else if (*format == 'c')
            put(va_arg(values, int));
        else
            put_number(va_arg(values, u64), *format == 'x' ? 16 : 10, width, padding);
    }
    va_end(values);
}

void print_user_bytes(u64 start, u64 end) {
    for (char byte; start < end && !copy_in(&byte, start, 1); start++)
        put(byte);
}

void text_close(struct open *open) {
    for (struct sheet *next; open->sheets; open->sheets = next) {
        next = open->sheets->next;
        free_frame(open->sheets);
    }
}

long text_read(struct open *open, u64 address, u64 length, u64 position) {
    const struct special *special = (struct special *)open->subject;
    if (!position || !open->sheets) {
        struct thread *thread = open->thread ? find_thread(open->thread) : thread_from(0);
        if (!thread)
            return -ESRCH;
        text_close(open);
        sheet = open->sheets = new_frame();
        special->print ? special->print(thread) : print("%s\n", special->words);
    }
    u64 done = 0;
    for (struct sheet *from = open->sheets; from && done < length; from = from->next) {
        u64 skipped = MIN(position, from->length),
            part = MIN(from->length - skipped, length - done);
        if (copy_out(address + done, from->bytes + skipped, part))
            return -EFAULT;
        position -= skipped, done += part;
    }
    return done;
}

/* Only a thread's name can be opened to write. */
long text_write(struct open *open, u64 address, u64 length) {
    struct thread *thread = open->thread ? find_thread(open->thread) : thread_from(0);
    if (!thread)
        return -ESRCH;
    memset(thread->name, 0, sizeof thread->name);
    return copy_in(thread->name, address, MIN(length, sizeof thread->name - 1)) ?: (long)length;
}

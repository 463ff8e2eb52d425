// Reads input, prints, and changes files and folders in every round, so that an image cut in the
// middle needs each of its kernel's host calls again. It has no C library, to keep the image small.

enum {
    MKDIRAT = 34,
    UNLINKAT = 35,
    FTRUNCATE = 46,
    OPENAT = 56,
    CLOSE = 57,
    GETDENTS = 61,
    READ = 63,
    WRITE = 64,
    PREAD = 67,
    FSTAT = 80,
    EXIT_GROUP = 94,
    RENAMEAT2 = 276,
};
enum { HERE = -100, READ_WRITE = 2, CREATE = 0100, APPEND = 02000, FOLDER = 0200000 };

static long call(long number, long a, const void *b, long c, const void *d) {
    register long a0 asm("a0") = a, a2 asm("a2") = c, a4 asm("a4") = 0, a7 asm("a7") = number;
    register const void *a1 asm("a1") = b, *a3 asm("a3") = d;
    asm volatile("ecall" : "+r"(a0) : "r"(a1), "r"(a2), "r"(a3), "r"(a4), "r"(a7) : "memory");
    if (a0 < 0)
        __builtin_trap();
    return a0;
}

void _start(void) {
    const void *mode = (void *)0755;
    long given = call(OPENAT, HERE, "given", 0, 0);
    long log = call(OPENAT, HERE, "log", READ_WRITE | CREATE | APPEND, mode);
    for (long round = 0; round < 12; round++) {
        char line[5], folder[2] = {'a' + round, 0}, name[4] = {'a' + round, '/', 'f', 0};
        long words[64];
        call(READ, 0, line, 1, 0);
        call(PREAD, given, line + 1, 1, (void *)round);
        call(FSTAT, log, words, 0, 0);
        line[2] = 'A' + words[6] / 5;

        call(MKDIRAT, HERE, folder, 0755, 0);
        long file = call(OPENAT, HERE, "draft", READ_WRITE | CREATE, mode);
        call(WRITE, file, line, 3, 0);
        call(FTRUNCATE, file, (void *)2, 0, 0);
        call(CLOSE, file, 0, 0, 0);
        call(RENAMEAT2, HERE, "draft", HERE, name);
        if (round % 3 == 0)
            call(UNLINKAT, HERE, name, 0, 0);
        long listed = call(OPENAT, HERE, folder, FOLDER, 0);
        line[3] = '0' + call(GETDENTS, listed, words, sizeof words, 0) / 24;
        call(CLOSE, listed, 0, 0, 0);

        line[4] = '\n';
        call(WRITE, log, line, 5, 0);
        call(WRITE, 1, line, 5, 0);
        for (volatile int spin = 0; spin < 3000; spin++) {
        }
    }
    call(EXIT_GROUP, 0, 0, 0, 0);
}

/* Moves the program's standard streams to and from the host. */

#include "jassctl.h"
#include <asm/signal.h>
#include <linux/poll.h>
#include <linux/wait.h>

/* The time between questions to a host that has no input yet. It waits as long for some. */
static const struct duration PAUSE = {0, 10 * 1000 * 1000};

static struct {
    char bytes[PAGE];
    u64 next, length, offset;
    /* The last byte that the host gave, or zero. */
    char last;
} input;

/* Moves all that is there, but from a writer that never stops only a pipe's worth. */
static void drain(int file, int stream) {
    long got;
    for (int pages = 0; pages < 256 && (got = sys(read, file, page, PAGE)) > 0; pages++)
        pass_page(CALL_PRINT, got, stream, 0);
}

static void close_input(struct streams *streams) {
    if (!streams->is_terminal)
        sys(close, streams->input);
    streams->input = -1;
}

/* Moves input until the program's side is full. True if it is the host that has no more for now. */
static bool feed(struct streams *streams) {
    while (streams->input >= 0) {
        if (input.next == input.length) {
            long got = pass_page(CALL_READ, PAGE, input.offset, 0);
            if (got == -EAGAIN)
                return true;
            if (got <= 0) {
                /* Ctrl-D first ends a line that is unfinished. */
                if (streams->is_terminal)
                    sys(write, streams->input, "\4\4", input.last && input.last != '\n' ? 2 : 1);
                close_input(streams);
                break;
            }
            memcpy(input.bytes, page, got);
            input.next = 0;
            input.offset += input.length = got;
            input.last = page[got - 1];
        }
        long taken =
            sys(write, streams->input, input.bytes + input.next, input.length - input.next);
        if (taken == -EAGAIN)
            break;
        if (taken < 0)
            close_input(streams);
        else
            input.next += taken;
    }
    return false;
}

static void wake(int signal) {
    (void)signal;
}

int relay(long program, struct streams streams) {
    /* A child's end interrupts the wait below, and nothing else. */
    u64 children = 1ul << (SIGCHLD - 1), none = 0;
    sys(rt_sigprocmask, SIG_BLOCK, &children, 0, sizeof children);
    sys(rt_sigaction, SIGCHLD, &(struct sigaction){.sa_handler = wake}, 0, sizeof children);

    /* What is left of the pause. The kernel counts it down. */
    struct duration pause = {0};
    bool is_starved = false;
    for (;;) {
        int status = 0;
        long child;
        while ((child = sys(wait4, -1, &status, WNOHANG | __WALL)) > 0 && child != program) {
        }
        drain(streams.output, 1);
        drain(streams.errors, 2);
        if (child == program)
            return status;
        if (!is_starved || pause.nanoseconds == 0) {
            is_starved = feed(&streams);
            pause = PAUSE;
        }
        struct pollfd waits[] = {
            {streams.output, POLLIN, 0},
            {streams.errors, POLLIN, 0},
            {is_starved ? -1 : streams.input, POLLOUT, 0},
        };
        if (sys(ppoll, waits, 3, is_starved ? &pause : NULL, &none, sizeof none) == 0)
            pause.nanoseconds = 0;
    }
}

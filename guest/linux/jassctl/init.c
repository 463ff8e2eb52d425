/* Process 1: starts the user's program, and ends the run with its status. */

#include "jassctl.h"
#include <asm/ioctls.h>
#include <asm/signal.h>
#include <asm/termbits.h>
#include <linux/sched.h>

enum stream_kind { PIPES, NO_INPUT, TERMINAL, RAW_TERMINAL };

/* The file /.jass/job, which src/workload/linux/root.rs writes. */
static struct {
    u64 streams;
    unsigned short window[4];
    struct duration clock;
    /* Offsets from the start, which become pointers. Each list ends with zero. */
    char *path, **arguments, **environment, **copies;
} * job;

bool is_init;

static _Noreturn void end(int status) {
    for (;;)
        call(CALL_END, 0, 0, status);
}

static char **relocated(char **list) {
    list = (void *)job + (u64)list;
    for (char **item = list; *item; item++)
        *item += (u64)job;
    return list;
}

/* The job is the last file of the archive, so it is there only if all the others are. */
static void read_job(void) {
    enum { FROM_END = 2, READ_WRITE = 3, PRIVATE = 2 };
    long file = sys(openat, AT_FDCWD, "/.jass/job", O_RDONLY);
    long size = sys(lseek, file, 0, FROM_END);
    if (size <= 0) {
        complain("the root does not fit in memory: raise memory.size");
        end(LINUX_FAILED);
    }
    job = (void *)sys(mmap, 0, size, READ_WRITE, PRIVATE, file, 0);
    sys(close, file);
    job->path += (u64)job;
    job->arguments = relocated(job->arguments);
    job->environment = relocated(job->environment);
    job->copies = relocated(job->copies);
}

/* Gives both sides of a new terminal, unless the kernel has none. */
static bool open_terminal(int *ours, int *theirs) {
    int flags = O_RDWR | O_NOCTTY | O_CLOEXEC, unlocked = 0;
    *ours = sys(openat, AT_FDCWD, "/dev/ptmx", flags | O_NONBLOCK);
    sys(ioctl, *ours, TIOCSPTLCK, &unlocked);
    if ((*theirs = sys(ioctl, *ours, TIOCGPTPEER, flags)) < 0)
        return false;
    sys(ioctl, *theirs, TIOCSWINSZ, job->window);
    if (job->streams == TERMINAL) {
        /* The user's own terminal still echoes, and ends lines. */
        struct termios modes = {0};
        sys(ioctl, *theirs, TCGETS, &modes);
        modes.c_lflag &= ~ECHO;
        modes.c_oflag &= ~OPOST;
        sys(ioctl, *theirs, TCSETS, &modes);
    }
    return true;
}

static void open_pipe(int *ours, int *theirs, bool we_write) {
    int ends[2] = {0};
    sys(pipe2, ends, O_CLOEXEC);
    *ours = ends[we_write];
    *theirs = ends[!we_write];
    sys(fcntl, *ours, F_SETFL, O_NONBLOCK);
}

static struct streams open_streams(int theirs[3]) {
    struct streams ours = {-1, -1, -1, false};
    if (job->streams >= TERMINAL && open_terminal(&ours.input, &theirs[0])) {
        theirs[1] = theirs[2] = theirs[0];
        return (struct streams){ours.input, ours.input, -1, true};
    }
    if (job->streams == NO_INPUT)
        theirs[0] = sys(openat, AT_FDCWD, "/dev/null", O_CLOEXEC);
    else
        open_pipe(&ours.input, &theirs[0], true);
    open_pipe(&ours.output, &theirs[1], false);
    open_pipe(&ours.errors, &theirs[2], false);
    return ours;
}

static _Noreturn void become_program(const int streams[3]) {
    sys(setsid, 0);
    for (int number = 0; number < 3; number++)
        sys(dup3, streams[number], number, 0);
    sys(ioctl, 0, TIOCSCTTY, 0);
    call(CALL_STARTED, 0);
    long error = sys(execve, job->path, job->arguments, job->environment);
    complain("cannot run ", job->path, ": ", error_name(error));
    for (;;)
        sys(exit, error == -ENOENT ? 127 : 126);
}

/* The status as a shell gives it. */
static int status_of(int waited) {
    int signal = waited & 127;
    const char number[] = {'0' + signal / 10, '0' + signal % 10, 0};
    if (signal)
        complain("the program was ended by signal ", number + (signal < 10));
    return signal ? 128 + signal : waited >> 8 & 255;
}

void init(void) {
    enum { SET_CONSOLE_LEVEL = 8, ERRORS = 4 };
    is_init = true;
    read_job();
    prepare_system();
    sys(clock_settime, 0, &job->clock);
    /* Linux polls the console for as long as it is open. */
    for (int number = 0; number < 3; number++) {
        sys(close, number);
        sys(openat, AT_FDCWD, "/", O_RDONLY);
    }
    int theirs[3], priority = 1;
    struct streams ours = open_streams(theirs);
    /* By running as soon as anything is written, this keeps output and errors in their order. */
    sys(sched_setscheduler, 0, SCHED_FIFO | SCHED_RESET_ON_FORK, &priority);

    /* The boot was silent, but from now on the kernel may say why it kills a process. */
    char level = 0;
    long levels = sys(openat, AT_FDCWD, "/proc/sys/kernel/printk", O_CLOEXEC);
    if (sys(read, levels, &level, 1) == 1 && level == '1')
        sys(syslog, SET_CONSOLE_LEVEL, 0, ERRORS);

    long program = sys(clone, SIGCHLD);
    if (program == 0)
        become_program(theirs);
    if (program < 0) {
        complain("cannot start the program: ", error_name(program));
        end(LINUX_FAILED);
    }
    /* This keeps the program's ends of its output open, so that they never hang up. */
    if (!ours.is_terminal)
        sys(close, theirs[0]);
    int status = status_of(relay(program, ours));

    call(CALL_EXITING, 0);
    sys(kill, -1, SIGKILL);
    for (char **path = job->copies; *path; path++)
        if (!copy_out(*path) && status == 0)
            status = LINUX_FAILED;
    end(status);
}

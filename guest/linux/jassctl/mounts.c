/* What programs expect of a running system, and a root folder lacks. */

#include "jassctl.h"

static void mount(const char *type, const char *place) {
    sys(mkdirat, AT_FDCWD, place, 0755);
    sys(mount, type, place, type);
}

static void raise_loopback(void) {
    enum { INTERNET = 2, DATAGRAMS = 2, SET_FLAGS = 0x8914, UP = 1 };
    static const struct {
        char name[16];
        short flags, rest[11];
    } request = {.name = "lo", .flags = UP};
    long socket = sys(socket, INTERNET, DATAGRAMS);
    sys(ioctl, socket, SET_FLAGS, &request);
    sys(close, socket);
}

/* A kernel may lack any of these, and the program may not need it, so failures pass. */
void prepare_system(void) {
    sys(umask, 0);
    mount("devtmpfs", "/dev");
    mount("devpts", "/dev/pts");
    mount("proc", "/proc");
    mount("sysfs", "/sys");
    sys(mkdirat, AT_FDCWD, "/dev/shm", 01777);
    sys(mkdirat, AT_FDCWD, "/tmp", 01777);
    sys(mkdirat, AT_FDCWD, "/root", 0700);
    sys(umask, 022);
    static const char *const LINKS[][2] = {
        {"/proc/self/fd", "/dev/fd"},
        {"/proc/self/fd/0", "/dev/stdin"},
        {"/proc/self/fd/1", "/dev/stdout"},
        {"/proc/self/fd/2", "/dev/stderr"},
    };
    for (u64 i = 0; i < sizeof LINKS / sizeof *LINKS; i++)
        sys(symlinkat, LINKS[i][0], AT_FDCWD, LINKS[i][1]);
    sys(sethostname, "jass", 4);
    raise_loopback();
}

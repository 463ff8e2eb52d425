/* select and epoll, on pipes and on the descriptors that count events. */

#define _GNU_SOURCE
#include "check.h"
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/select.h>
#include <sys/signalfd.h>
#include <sys/timerfd.h>
#include <unistd.h>

static int poller, ends[2];

static int watch(int operation, int descriptor, unsigned events) {
    return epoll_ctl(poller, operation, descriptor,
                     &(struct epoll_event){events, {.fd = descriptor}});
}

/* The descriptor that is ready, or -1. */
static int next_ready(int milliseconds) {
    struct epoll_event event;
    return epoll_wait(poller, &event, 1, milliseconds) == 1 ? event.data.fd : -1;
}

static void *write_later(void *) {
    usleep(2000);
    CHECK(write(ends[1], "ab", 2) == 2);
    return NULL;
}

static void select_waits_for_a_pipe(void) {
    struct timeval timeout = {0, 1000};
    pthread_t other;
    fd_set set;
    FD_ZERO(&set);
    FD_SET(ends[0], &set);
    CHECK(select(ends[0] + 1, &set, NULL, NULL, &timeout) == 0 && !FD_ISSET(ends[0], &set));
    pthread_create(&other, NULL, write_later, NULL);
    FD_SET(ends[0], &set);
    timeout = (struct timeval){50};
    CHECK(select(ends[0] + 1, &set, NULL, NULL, &timeout) == 1 && FD_ISSET(ends[0], &set));
    CHECK(timeout.tv_sec > 40 && timeout.tv_sec < 50);
    FD_SET(40, &set);
    FAILS(select(41, &set, NULL, NULL, NULL), EBADF);
}

static void an_edge_is_reported_once_and_a_level_always(void) {
    char byte;
    CHECK(!watch(EPOLL_CTL_ADD, ends[0], EPOLLIN));
    FAILS(watch(EPOLL_CTL_ADD, ends[0], EPOLLIN), EEXIST);
    FAILS(watch(EPOLL_CTL_MOD, ends[1], EPOLLOUT), ENOENT);
    FAILS(watch(EPOLL_CTL_ADD, fileno(tmpfile()), EPOLLIN), EPERM);
    CHECK(next_ready(0) == ends[0] && next_ready(0) == ends[0]);
    CHECK(!watch(EPOLL_CTL_MOD, ends[0], EPOLLIN | EPOLLET) && next_ready(0) == ends[0]);
    CHECK(read(ends[0], &byte, 1) == 1 && next_ready(1) == -1);
    CHECK(write(ends[1], "c", 1) == 1 && next_ready(0) == ends[0]);
    CHECK(!watch(EPOLL_CTL_MOD, ends[0], EPOLLIN | EPOLLONESHOT) && next_ready(0) == ends[0]);
    CHECK(!close(ends[1]) && next_ready(0) == -1);
    CHECK(!watch(EPOLL_CTL_MOD, ends[0], EPOLLIN) && !close(ends[0]) && next_ready(0) == -1);
}

static void counters_take_turns_and_empty(void) {
    int sum = eventfd(2, EFD_NONBLOCK), semaphore = eventfd(2, EFD_SEMAPHORE | EFD_CLOEXEC);
    eventfd_t value;
    CHECK(fcntl(sum, F_GETFD) == 0 && fcntl(semaphore, F_GETFD) == FD_CLOEXEC);
    CHECK(!watch(EPOLL_CTL_ADD, sum, EPOLLIN) && !watch(EPOLL_CTL_ADD, semaphore, EPOLLIN));
    CHECK(next_ready(0) != next_ready(0));
    CHECK(!eventfd_write(sum, 3) && !eventfd_read(sum, &value) && value == 5);
    FAILS(eventfd_read(sum, &value), EAGAIN);
    for (int i = 0; i < 2; i++)
        CHECK(next_ready(0) == semaphore && !eventfd_read(semaphore, &value) && value == 1);
    CHECK(next_ready(0) == -1);
}

static void timers_and_signals_can_be_read(void) {
    int timer = timerfd_create(CLOCK_MONOTONIC, 0);
    struct signalfd_siginfo information;
    uint64_t times;
    sigset_t set;
    CHECK(!timerfd_settime(timer, 0, &(struct itimerspec){{0}, {0, 3000000}}, NULL));
    CHECK(!watch(EPOLL_CTL_ADD, timer, EPOLLIN) && next_ready(-1) == timer);
    CHECK(read(timer, &times, sizeof times) == sizeof times && times == 1);
    sigemptyset(&set), sigaddset(&set, SIGUSR1), sigprocmask(SIG_BLOCK, &set, NULL);
    int signals = signalfd(-1, &set, 0);
    CHECK(!watch(EPOLL_CTL_ADD, signals, EPOLLIN) && next_ready(0) == -1);
    CHECK(!raise(SIGUSR1) && next_ready(-1) == signals);
    CHECK(read(signals, &information, sizeof information) > 0 && information.ssi_signo == SIGUSR1);
}

int main(void) {
    CHECK((poller = epoll_create1(0)) >= 0 && !pipe(ends));
    select_waits_for_a_pipe();
    an_edge_is_reported_once_and_a_level_always();
    counters_take_turns_and_empty();
    timers_and_signals_can_be_read();
    puts("done");
}

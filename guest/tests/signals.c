/* Signals, timers, clocks and the mutexes that need the kernel. It waits for milliseconds. */

#define _GNU_SOURCE
#include "check.h"
#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

static volatile sig_atomic_t handled;
static int ends[2];

static void count(int) {
    handled++;
}

static void feed(int) {
    if (++handled == 3)
        CHECK(write(ends[1], "x", 1) == 1);
}

static void handle(int signal, void (*handler)(int), int flags) {
    handled = 0;
    CHECK(!sigaction(signal, &(struct sigaction){.sa_handler = handler, .sa_flags = flags}, NULL));
}

static void ring_every(int timer, long microseconds) {
    CHECK(!setitimer(timer, &(struct itimerval){{0, microseconds}, {0, microseconds}}, NULL));
}

static sigset_t only(int signal) {
    sigset_t set;
    sigemptyset(&set), sigaddset(&set, signal);
    return set;
}

static long microseconds(clockid_t clock) {
    struct timespec time;
    CHECK(!clock_gettime(clock, &time));
    return time.tv_sec * 1000000 + time.tv_nsec / 1000;
}

static void a_handler_ends_a_wait_unless_it_asks_for_a_restart(void) {
    struct timespec left;
    char byte;
    sem_t never;
    CHECK(!pipe(ends) && !sem_init(&never, 0, 0));
    handle(SIGALRM, count, 0);
    ring_every(ITIMER_REAL, 5000);
    FAILS(read(ends[0], &byte, 1), EINTR);
    FAILS(sem_wait(&never), EINTR);
    handle(SIGALRM, feed, SA_RESTART);
    CHECK(read(ends[0], &byte, 1) == 1 && handled >= 3);
    FAILS(poll(&(struct pollfd){ends[0], POLLIN}, 1, -1), EINTR);
    FAILS(pause(), EINTR);
    FAILS(nanosleep(&(struct timespec){100}, &left), EINTR);
    CHECK(left.tv_sec > 90 && left.tv_sec <= 100);
    CHECK(alarm(50) <= 1 && alarm(0) == 50);
}

static void *take_one(void *set) {
    siginfo_t information;
    CHECK(sigwaitinfo(set, &information) == SIGUSR2 && information.si_pid == getpid());
    return NULL;
}

static void blocked_signals_wait_in_order(void) {
    sigset_t queued = only(SIGRTMIN + 4), plain = only(SIGUSR2), none, mask;
    siginfo_t information;
    pthread_t other;
    sigemptyset(&none);
    CHECK(!sigprocmask(SIG_BLOCK, &queued, NULL) && !sigprocmask(SIG_BLOCK, &plain, NULL));
    for (int i = 0; i < 3; i++)
        CHECK(!sigqueue(getpid(), SIGRTMIN + 4, (union sigval){.sival_int = i}));
    for (int i = 0; i < 3; i++)
        CHECK(sigwaitinfo(&queued, &information) > 0 && information.si_value.sival_int == i);
    FAILS(sigtimedwait(&queued, NULL, &(struct timespec){0, 1000000}), EAGAIN);

    pthread_create(&other, NULL, take_one, &plain);
    usleep(2000);
    CHECK(!kill(getpid(), SIGUSR2) && !pthread_join(other, NULL));

    handle(SIGUSR2, count, SA_RESTART);
    CHECK(!kill(getpid(), SIGUSR2) && !kill(getpid(), SIGUSR2) && !handled);
    FAILS(sigsuspend(&none), EINTR);
    CHECK(handled == 1 && !raise(SIGUSR2));
    FAILS(ppoll(NULL, 0, NULL, &none), EINTR);
    CHECK(handled == 2 && !sigprocmask(SIG_BLOCK, NULL, &mask) && sigismember(&mask, SIGUSR2));
}

static void a_made_timer_counts_what_it_could_not_send(void) {
    sigset_t set = only(SIGRTMIN + 4);
    struct sigevent event = {.sigev_signo = SIGRTMIN + 4, .sigev_value.sival_int = 7};
    siginfo_t information;
    timer_t timer;
    CHECK(!timer_create(CLOCK_MONOTONIC, &event, &timer));
    CHECK(!timer_settime(timer, 0, &(struct itimerspec){{0, 1000000}, {0, 1000000}}, NULL));
    usleep(10500);
    CHECK(sigwaitinfo(&set, &information) > 0 && information.si_value.sival_int == 7);
    CHECK(information.si_code == SI_TIMER && timer_getoverrun(timer) >= 9 && !timer_delete(timer));
}

static void processor_time_passes_only_at_work(void) {
    long thread = microseconds(CLOCK_THREAD_CPUTIME_ID),
         all = microseconds(CLOCK_PROCESS_CPUTIME_ID);
    handle(SIGPROF, count, 0);
    ring_every(ITIMER_PROF, 40000);
    usleep(100000);
    CHECK(!handled && microseconds(CLOCK_THREAD_CPUTIME_ID) - thread < 30000);
    while (!handled) {
    }
    ring_every(ITIMER_PROF, 0);
    CHECK(microseconds(CLOCK_PROCESS_CPUTIME_ID) - all > 20000);
}

static pthread_mutex_t mutex;
static volatile int total;

static void *add_slowly(void *) {
    for (int i = 0; i < 30; i++) {
        CHECK(!pthread_mutex_lock(&mutex));
        int before = total;
        sched_yield();
        total = before + 1;
        CHECK(!pthread_mutex_unlock(&mutex));
    }
    return NULL;
}

static void *die_holding(void *) {
    CHECK(!pthread_mutex_lock(&mutex));
    total = -1;
    usleep(5000);
    return NULL;
}

static void a_mutex_passes_from_thread_to_thread(int protocol, int robustness) {
    pthread_mutexattr_t kind;
    pthread_t threads[4];
    pthread_mutexattr_init(&kind);
    pthread_mutexattr_setprotocol(&kind, protocol), pthread_mutexattr_setrobust(&kind, robustness);
    CHECK(!pthread_mutex_init(&mutex, &kind));
    total = 0;
    for (int i = 0; i < 4; i++)
        pthread_create(&threads[i], NULL, add_slowly, NULL);
    for (int i = 0; i < 4; i++)
        pthread_join(threads[i], NULL);
    CHECK(total == 120);
    if (robustness != PTHREAD_MUTEX_ROBUST)
        return;
    pthread_create(threads, NULL, die_holding, NULL);
    while (total >= 0)
        sched_yield();
    CHECK(pthread_mutex_lock(&mutex) == EOWNERDEAD && !pthread_mutex_consistent(&mutex));
    CHECK(!pthread_mutex_unlock(&mutex) && !pthread_join(threads[0], NULL));
}

/* With an argument it also tries robust mutexes, which qemu lacks. */
int main(int count, char **) {
    a_handler_ends_a_wait_unless_it_asks_for_a_restart();
    blocked_signals_wait_in_order();
    a_made_timer_counts_what_it_could_not_send();
    processor_time_passes_only_at_work();
    a_mutex_passes_from_thread_to_thread(PTHREAD_PRIO_INHERIT, PTHREAD_MUTEX_STALLED);
    if (count > 1) {
        a_mutex_passes_from_thread_to_thread(PTHREAD_PRIO_NONE, PTHREAD_MUTEX_ROBUST);
        a_mutex_passes_from_thread_to_thread(PTHREAD_PRIO_INHERIT, PTHREAD_MUTEX_ROBUST);
    }
    puts("done");
}

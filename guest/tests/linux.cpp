// C++, OpenMP, memory maps, signals, pipes, clocks and code that a program writes itself.

#include "check.h"
#include <chrono>
#include <condition_variable>
#include <csetjmp>
#include <csignal>
#include <cstring>
#include <future>
#include <iostream>
#include <poll.h>
#include <sys/mman.h>
#include <thread>
#include <unistd.h>
#include <vector>

using namespace std::chrono_literals;

static void exceptions_cross_threads() {
    auto result = std::async(std::launch::async, []() -> int { throw std::runtime_error("far"); });
    try {
        result.get();
    } catch (const std::exception &error) {
        std::cout << "caught " << error.what() << std::endl;
    }
}

static void openmp() {
    long sum = 0;
#pragma omp parallel for reduction(+ : sum) num_threads(5) schedule(dynamic, 50)
    for (long i = 0; i < 1000; i++)
        sum += i * i;
    std::cout << "squares " << sum << std::endl;
}

static void waits() {
    auto start = std::chrono::steady_clock::now();
    std::this_thread::sleep_for(2ms);
    std::mutex mutex;
    std::unique_lock lock(mutex);
    std::condition_variable never;
    CHECK(!never.wait_for(lock, 1ms, [] { return false; }));
    CHECK(!never.wait_until(lock, std::chrono::system_clock::now() + 1ms, [] { return false; }));
    CHECK(std::chrono::steady_clock::now() - start >= 4ms);
}

// With one core, only a time slice ends the spin.
static void spinners_are_preempted() {
    std::atomic<int> stage;
    stage = 0;
    std::thread other([&] { stage = 1; });
    while (!stage) {
    }
    other.join();
}

static void pipes() {
    int ends[2];
    CHECK(!pipe(ends));
    pollfd readable = {ends[0], POLLIN, 0};
    CHECK(poll(&readable, 1, 1) == 0);
    std::vector<char> sent(70000, 'x'), got(9000);
    std::thread writer([&] {
        CHECK(write(ends[1], sent.data(), sent.size()) == 70000);
        close(ends[1]);
    });
    CHECK(poll(&readable, 1, -1) == 1);
    long total = 0;
    for (long length; (length = read(ends[0], got.data(), got.size())) > 0;)
        total += got[length - 1] == 'x' ? length : 0;
    writer.join();
    CHECK(total == 70000);
}

static sigjmp_buf escape;
static volatile sig_atomic_t caught;

static void signals() {
    signal(SIGUSR1, [](int number) { caught = number; });
    sigset_t set;
    sigemptyset(&set), sigaddset(&set, SIGUSR1);
    sigprocmask(SIG_BLOCK, &set, nullptr);
    CHECK(!raise(SIGUSR1) && !caught);
    sigprocmask(SIG_UNBLOCK, &set, nullptr);
    CHECK(caught == SIGUSR1);

    pthread_t sleeper;
    void *result;
    pthread_create(
        &sleeper, nullptr, [](void *) -> void * { return sleep(1000), nullptr; }, nullptr);
    usleep(100);
    CHECK(!pthread_cancel(sleeper) && !pthread_join(sleeper, &result) &&
          result == PTHREAD_CANCELED);
}

static void maps() {
    const int rw = PROT_READ | PROT_WRITE, flags = MAP_PRIVATE | MAP_ANONYMOUS;
    char *map = (char *)mmap(nullptr, 3 * 4096, rw, flags, -1, 0);
    memset(map, 7, 3 * 4096);
    CHECK(!madvise(map + 4096, 4096, MADV_DONTNEED) && map[4095] == 7 && map[4096] == 0);
    map = (char *)mremap(map, 3 * 4096, 1 << 24, MREMAP_MAYMOVE);
    CHECK(map[8192] == 7 && map[(1 << 24) - 1] == 0);

    // A misaligned word across two pages, and then a store to a page that was writable.
    *(volatile long *)(map + 4093) = 0x0102030405060708;
    CHECK(*(volatile long *)(map + 4093) == 0x0102030405060708 && map[4096] == 5);
    signal(SIGSEGV, [](int) { siglongjmp(escape, 1); });
    mprotect(map, 4096, PROT_READ);
    if (!sigsetjmp(escape, 1))
        CHECK(!(*(volatile char *)map = 1));
    CHECK(map[0] == 7 && !munmap(map, 1 << 24));

    unsigned *code = (unsigned *)mmap(nullptr, 4096, rw | PROT_EXEC, flags, -1, 0);
    for (unsigned value = 1; value < 4; value++) {
        code[0] = value << 20 | 0x513; // li a0, value
        code[1] = 0x8067;              // ret
        __builtin___clear_cache((char *)code, (char *)(code + 2));
        CHECK(((unsigned (*)())code)() == value);
    }
}

int main(int count, char **words) {
    std::cout << words[count - 1] << ' ' << getenv("GREETING") << std::endl;
    exceptions_cross_threads();
    openmp();
    waits();
    spinners_are_preempted();
    pipes();
    signals();
    maps();
    return 7;
}

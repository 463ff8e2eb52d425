/* A program for the tests of backtraces and of --gdb. With an argument, it faults deep in calls
 * whose frames are of every kind. */

#include <alloca.h>
#include <jass.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#define APART __attribute__((noipa))

volatile long total, *nowhere;
static pthread_barrier_t barrier;

APART double scale(double value, long thread) {
    return value * thread;
}

APART void add(long amount) {
    total += amount;
}

APART static void *work(void *thread) {
    pthread_barrier_wait(&barrier);
    return (void *)(long)scale(2.5, (long)thread);
}

APART static int compare(const void *a, const void *b) {
    return *nowhere + (a < b);
}

APART static long large_frame(long depth) {
    long keys[3000] = {depth};
    qsort(keys, 2, sizeof *keys, compare);
    return keys[1];
}

APART static long moving_frame(long depth) {
    volatile char *room = alloca(depth + 100);
    room[0] = 1;
    return large_frame(depth) + room[0];
}

APART static long descend(long depth) {
    long below = depth ? descend(depth - 1) : moving_frame(total);
    total = below;
    return below;
}

int main(int count, char **words) {
    if (count > 1 && *words[1] == 'j')
        ((void (*)(void))nowhere)();
    if (count > 1)
        return descend(5) > 0;
    pthread_t other;
    void *scaled;
    pthread_barrier_init(&barrier, NULL, 2);
    pthread_create(&other, NULL, work, (void *)4);
    add((long)work((void *)2));
    pthread_join(other, &scaled);
    jass_checkpoint();
    for (volatile long wait = 0; wait < 50000; wait++)
        ;
    add((long)scaled);
    printf("total %ld\n", total);
    return 3;
}

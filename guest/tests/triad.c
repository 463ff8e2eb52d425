/* STREAM's triad, a = b + 3c. The arguments are the threads, and the elements that each has.
 * It prints the cycles of one pass, and the bytes that STREAM counts for it: 24 an element. */

#include <jass.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

static long threads, each;
static double *a, *b, *c;
static unsigned long began[256], ended[256];
static _Atomic long ready;

static unsigned long now(void) {
    unsigned long time;
    asm volatile("rdtime %0" : "=r"(time)::"memory");
    return time;
}

static void *work(void *argument) {
    long thread = (long)argument, first = thread * each;
    double *restrict to = a + first, *restrict left = b + first, *restrict right = c + first;
    for (ready++; ready < threads;)
        ;
    began[thread] = now();
    for (long i = 0, count = each; i < count; i++)
        to[i] = left[i] + 3 * right[i];
    ended[thread] = now();
    return NULL;
}

int main(int count, char **words) {
    if (count != 3)
        return 2;
    threads = atol(words[1]), each = atol(words[2]);
    long size = threads * each;
    a = malloc(3 * size * sizeof *a), b = a + size, c = b + size;
    for (long i = 0; i < size; i++)
        a[i] = -1, b[i] = i, c[i] = 1;
    /* A run that is fast-forwarded to here starts with empty caches. */
    jass_roi_begin();
    pthread_t others[256];
    for (long thread = 1; thread < threads; thread++)
        pthread_create(&others[thread], NULL, work, (void *)thread);
    work(0);
    for (long thread = 1; thread < threads; thread++) {
        pthread_join(others[thread], NULL);
        began[0] = began[thread] < began[0] ? began[thread] : began[0];
        ended[0] = ended[thread] > ended[0] ? ended[thread] : ended[0];
    }
    printf("%lu %lu\n", ended[0] - began[0], 24 * size);
    for (long i = 0; i < size; i += 1021)
        if (a[i] != i + 3)
            return 1;
    return 0;
}

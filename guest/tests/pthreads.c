/* glibc's threads, malloc and stdio: pthreads [THREADS [ROUNDS]].
 *
 * Each round prints a line and appends it to rounds.txt. The output depends on the arguments alone,
 * so work or output that a power cut loses or repeats shows. */

#include "check.h"
#include <math.h>
#include <pthread.h>
#include <stdatomic.h>

#define STEPS 200

static long threads = 4, rounds = 5;
static pthread_barrier_t barrier;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t turn_changed = PTHREAD_COND_INITIALIZER;
static long locked_count, turn;
static atomic_long atomic_count;
static double total;
static __thread long own_count;
static FILE *file;

static void *work(void *argument) {
    long me = (long)argument;
    for (long round = 0; round < rounds; round++) {
        double *terms = malloc(STEPS * sizeof *terms), sum = 0;
        for (long i = 0; i < STEPS; i++) {
            terms[i] = sqrt(me + round + i);
            atomic_count++;
            own_count++;
            pthread_mutex_lock(&mutex);
            locked_count++;
            pthread_mutex_unlock(&mutex);
        }
        for (long i = 0; i < STEPS; i++)
            sum += terms[i];
        free(terms);

        pthread_mutex_lock(&mutex);
        while (turn % threads != me)
            pthread_cond_wait(&turn_changed, &mutex);
        total += sum;
        if (++turn % threads == 0) {
            for (int copy = 0; copy < 2; copy++)
                fprintf(copy ? file : stdout, "round %ld: %ld %.9f\n", round, locked_count, total);
            fflush(NULL);
        }
        pthread_cond_broadcast(&turn_changed);
        pthread_mutex_unlock(&mutex);
        pthread_barrier_wait(&barrier);
    }
    return (void *)own_count;
}

int main(int count, char **words) {
    threads = count > 1 ? atol(words[1]) : threads;
    rounds = count > 2 ? atol(words[2]) : rounds;
    CHECK(file = fopen("rounds.txt", "w"));
    pthread_t ids[threads];
    pthread_barrier_init(&barrier, NULL, threads);
    for (long i = 0; i < threads; i++)
        CHECK(!pthread_create(&ids[i], NULL, work, (void *)i));
    for (long i = 0; i < threads; i++) {
        void *counted;
        CHECK(!pthread_join(ids[i], &counted) && (long)counted == rounds * STEPS);
    }
    CHECK(locked_count == threads * rounds * STEPS && atomic_count == locked_count);
    puts("done");
}

/* Counts primes, ten thousand numbers at a time. It knows nothing of checkpoints. */
#include <stdio.h>

#define LIMIT 60000
#define STRIDE 10000

static int primes[LIMIT / 2], count;

static int is_prime(int number) {
    for (int i = 0; i < count && primes[i] * primes[i] <= number; i++)
        if (number % primes[i] == 0)
            return 0;
    return 1;
}

int main(void) {
    for (int number = 2; number <= LIMIT; number++) {
        if (is_prime(number))
            primes[count++] = number;
        if (number % STRIDE == 0) {
            printf("%d primes up to %d\n", count, number);
            fflush(stdout);
        }
    }
    return 0;
}

/* A key-value store: a chained hash table with a lock in each bucket, skewed keys, and as many
 * reads as updates. Each value counts its updates, and a reader checks that it is whole. */

#include "runtime/runtime.h"

#define VALUE_WORDS 6

static u64 keys = 8192, steps = 100000, think = 30;
const struct option options[] = {{"keys", &keys}, {"steps", &steps}, {"think", &think}, {0}};

static struct entry {
    struct entry *next;
    u64 key, value[VALUE_WORDS];
} * entries;
static struct bucket {
    volatile u32 lock;
    struct entry *first;
} * buckets;
static u64 bucket_count, entries_used, balance, torn;

static void write_value(struct entry *entry, u64 updates) {
    for (u64 i = 0; i < VALUE_WORDS; i++)
        entry->value[i] = updates * (1 + i * entry->key);
}

static struct entry *find(struct bucket *bucket, u64 key, bool insert) {
    struct entry *entry = bucket->first;
    while (entry && entry->key != key)
        entry = entry->next;
    if (!entry && insert) {
        entry = &entries[add(&entries_used, 1)];
        entry->key = key;
        entry->next = bucket->first;
        bucket->first = entry;
    }
    return entry;
}

static void work(u64 thread) {
    u64 put = 0, held = 0;
    for_share(step, steps, thread) {
        u64 random = step;
        for (u64 i = 0; i < think; i++)
            random = mix(random);
        /* The cube of a uniform number: an eighth of the keys take half of the requests. */
        u64 key = below(random, below(random, below(random, keys)));
        bool updates = random & 1;
        struct bucket *bucket = &buckets[below(mix(key), bucket_count)];
        acquire(&bucket->lock);
        struct entry *entry = find(bucket, key, updates);
        if (entry && entry->value[VALUE_WORDS - 1] != entry->value[0] * (1 + 5 * key))
            add(&torn, 1);
        if (updates) {
            write_value(entry, entry->value[0] + 1);
            put += mix(key);
        }
        release(&bucket->lock);
    }
    meet();
    for_share(i, bucket_count, thread) {
        for (struct entry *entry = buckets[i].first; entry; entry = entry->next)
            held += entry->value[0] * mix(entry->key);
    }
    add(&balance, put - held);
    add(&answer, held);
}

bool run(void) {
    bucket_count = keys / 2 + 1;
    entries = allocate(keys * LINE_WORDS);
    buckets = allocate(2 * bucket_count);
    parallel(work);
    return !balance && !torn;
}

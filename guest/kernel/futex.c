/* Futexes: plain, priority-inheriting and robust.
 *
 * All threads have one priority, so there is none to inherit. What is left of that kind is that the
 * kernel hands the lock from its owner to the next. */

#include "memory.h"
#include <linux/futex.h>

/* Two shared maps of a file hold the same futex. */
static u64 channel_at(u64 address, bool is_private) {
    const struct area *area = is_private ? NULL : area_at(address);
    if (!area || !area->file || !(area->flags & SHARED))
        return address;
    return (((u64)area->file << 28 ^ (address + area->shift)) & ~0ul >> 2) | 1ul << 62;
}

static u32 *word_at(u64 address) {
    return address % 4 ? NULL : (u32 *)user_byte(address, WRITE);
}

/* Other threads change the word without the kernel's lock. */
static bool replace(u32 *word, u32 old, u32 new) {
    return __atomic_compare_exchange_n(word, &old, new, false, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);
}

static long expect(u64 address, u32 expected) {
    u32 value;
    return copy_in(&value, address, 4) ?: value == expected ? 0 : -EAGAIN;
}

static long wake(u64 channel, long most, u32 bits) {
    long woken = 0;
    for (struct thread *thread = first_waiter(channel), *next; thread && woken < most;
         thread = next) {
        next = woken + 1 < most || !(thread->wake_bits & bits) ? next_waiter(thread) : NULL;
        if (thread->wake_bits & bits)
            finish_wait(thread), woken++;
    }
    return woken;
}

static long requeue(u64 from, u64 to, long most) {
    long moved = 0;
    for (struct thread *thread; moved < most && from != to && (thread = first_waiter(from));
         moved++)
        move_waiter(thread, to);
    return moved;
}

/* FUTEX_WAKE_OP's change to a word. Gives whether the old value meets its condition. */
static long operate(u64 address, u32 code) {
    int operand = (int)(code << 8) >> 20, bound = (int)(code << 20) >> 20, old;
    u32 *word = word_at(address), operation = code >> 28 & 7, condition = code >> 24 & 15;
    if (!word || operation > FUTEX_OP_XOR || condition > FUTEX_OP_CMP_GE)
        return word ? -EINVAL : -EFAULT;
    if (code >> 31)
        operand = 1u << (operand & 31);
    do
        old = *(volatile u32 *)word;
    while (!replace(word, old,
                    (u32[]){operand, (u32)old + operand, old | operand, old & ~operand,
                            old ^ operand}[operation]));
    return (bool[]){old == bound, old != bound, old<bound, old <= bound, old> bound,
                    old >= bound}[condition];
}

static long lock_inheriting(struct thread *thread, u32 *word, u64 channel, bool waits) {
    for (;;) {
        u32 value = *(volatile u32 *)word, owner = value & FUTEX_TID_MASK;
        u32 contended = first_waiter(channel) ? FUTEX_WAITERS : 0;
        if (!owner) {
            if (replace(word, value, thread->id | (value & FUTEX_OWNER_DIED) | contended))
                return 0;
        } else if (owner == thread->id) {
            return -EDEADLK;
        } else if (!find_thread(owner)) {
            return -ESRCH;
        } else if (!waits || timed_out()) {
            return waits ? -ETIMEDOUT : -EAGAIN;
        } else if (replace(word, value, value | FUTEX_WAITERS)) {
            thread->wake_bits = 0;
            return wait_on(channel, RESTART);
        }
    }
}

/* Gives a lock to the thread that has waited longest, or frees it. */
static void hand_over(u32 *word, u64 channel, u32 flags) {
    struct thread *next = first_waiter(channel);
    *(volatile u32 *)word = next ? next->id | FUTEX_WAITERS | flags : flags;
    if (next)
        finish_wait(next);
}

static long inheriting(struct thread *thread, u32 operation, u64 address, u64 channel) {
    u32 *word = word_at(address);
    if (!word)
        return -EFAULT;
    if (operation != FUTEX_UNLOCK_PI)
        return lock_inheriting(thread, word, channel, operation != FUTEX_TRYLOCK_PI);
    if ((*word & FUTEX_TID_MASK) != thread->id)
        return -EPERM;
    hand_over(word, channel, 0);
    return 0;
}

long sys_futex(struct thread *thread, const u64 *arguments) {
    u64 address = arguments[0], timeout = arguments[3], other = arguments[4];
    u32 operation = arguments[1] & FUTEX_CMD_MASK, value = arguments[2], bits = arguments[5];
    bool is_private = arguments[1] & FUTEX_PRIVATE_FLAG;
    int clock = arguments[1] & FUTEX_CLOCK_REALTIME ? REALTIME : MONOTONIC;
    if (address % 4 || address >= USER_END)
        return -EINVAL;
    u64 channel = channel_at(address, is_private);
    long result;
    switch (operation) {
    case FUTEX_WAIT:
    case FUTEX_WAIT_BITSET:
        if (thread->calling && timed_out())
            return -ETIMEDOUT;
        thread->wake_bits = operation == FUTEX_WAIT ? ~0u : bits;
        return set_deadline(timeout, clock, operation != FUTEX_WAIT)
                   ?: expect(address, value)
                   ?: timed_out() ? -ETIMEDOUT
                                  : wait_on(channel, timeout ? -EINTR : RESTARTABLE);
    case FUTEX_WAKE:
        return wake(channel, value, ~0u);
    case FUTEX_WAKE_BITSET:
        return wake(channel, value, bits);
    case FUTEX_REQUEUE:
    case FUTEX_CMP_REQUEUE:
        if (!other || other >= USER_END)
            return -EINVAL;
        if (operation == FUTEX_CMP_REQUEUE && (result = expect(address, bits)))
            return result;
        result = wake(channel, value, ~0u);
        return result + requeue(channel, channel_at(other, is_private), (u32)timeout);
    case FUTEX_WAKE_OP:
        if ((result = operate(other, bits)) < 0)
            return result;
        return wake(channel, value, ~0u) +
               (result ? wake(channel_at(other, is_private), (u32)timeout, ~0u) : 0);
    case FUTEX_LOCK_PI:
    case FUTEX_LOCK_PI2:
        return set_deadline(timeout, operation == FUTEX_LOCK_PI ? REALTIME : clock, true)
                   ?: inheriting(thread, operation, address, channel);
    case FUTEX_TRYLOCK_PI:
    case FUTEX_UNLOCK_PI:
        return inheriting(thread, operation, address, channel);
    default:
        return -ENOSYS;
    }
}

/* The lowest bit of an entry says that its mutex inherits priority. */
static void release_robust(struct thread *thread, u64 entry, u64 offset) {
    u64 address = (entry & ~1ul) + offset, channel = channel_at(address, false);
    u32 *word = word_at(address);
    if (!word || (*word & FUTEX_TID_MASK) != thread->id)
        return;
    if (entry & 1)
        return hand_over(word, channel, FUTEX_OWNER_DIED);
    *(volatile u32 *)word = FUTEX_OWNER_DIED | (first_waiter(channel) ? FUTEX_WAITERS : 0);
    wake(channel, 1, ~0u);
}

void release_futexes(struct thread *thread) {
    struct {
        u64 first, offset, pending;
    } list;
    if (thread->robust_list && !copy_in(&list, thread->robust_list, sizeof list)) {
        u64 entry = list.first, next;
        for (int i = 0; i < ROBUST_LIST_LIMIT && (entry & ~1ul) != thread->robust_list &&
                        !copy_in(&next, entry & ~1ul, 8);
             i++, entry = next)
            release_robust(thread, entry, list.offset);
        if (list.pending)
            release_robust(thread, list.pending, list.offset);
    }
    if (thread->clear_id_address && !zero_out(thread->clear_id_address, 4))
        wake(channel_at(thread->clear_id_address, false), 1, ~0u);
}

/* What a program can ask of jass. For C and C++.
 *
 * Each function is one system call, which the built-in kernel serves, or the firmware under Linux.
 * On another machine it does nothing and returns -ENOSYS, so the same binary runs there too. */
#ifndef JASS_H
#define JASS_H

enum {
    JASS_CALL_CHECKPOINT = 0x4a00,
    JASS_CALL_SET_LATENCY,
    JASS_CALL_SET_EPOCH,
    JASS_CALL_REGION,
};

static inline long jass_call(long number, unsigned long argument) {
    register long a0 __asm__("a0") = (long)argument;
    register long a7 __asm__("a7") = number;
    __asm__ volatile("ecall" : "+r"(a0) : "r"(a7) : "memory");
    return a0;
}

/* Asks for a checkpoint, and returns at once. */
static inline long jass_request_checkpoint(void) {
    return jass_call(JASS_CALL_CHECKPOINT, 0);
}

/* Takes a checkpoint. On return, all that the program did before the call survives a power cut. */
static inline long jass_checkpoint(void) {
    return jass_call(JASS_CALL_CHECKPOINT, 1);
}

/* Sets CL, in cycles. Returns -EINVAL outside 1 to 2^32 - 1, and -ERANGE if the hard bound cannot
 * keep it. CL then stays as it was. */
static inline long jass_set_latency(unsigned long cycles) {
    return jass_call(JASS_CALL_SET_LATENCY, cycles);
}

/* Sets ES, in cycles. Zero stops the timer. Returns -EINVAL above 2^32 - 1. */
static inline long jass_set_epoch(unsigned long cycles) {
    return jass_call(JASS_CALL_SET_EPOCH, cycles);
}

/* Marks the start of the region of interest, which `jass run --roi` measures. */
static inline long jass_roi_begin(void) {
    return jass_call(JASS_CALL_REGION, 1);
}

/* Marks its end. */
static inline long jass_roi_end(void) {
    return jass_call(JASS_CALL_REGION, 0);
}

#endif

/* When to take a checkpoint, and the output that waits for one. jass_context.S takes it. */
#include "jass_driver.h"

#include "jass_cpu.h"
#include "jass_ram.h"

/* The messages that can wait, a power of two, and the longest. */
#ifndef JASS_MESSAGES
#define JASS_MESSAGES 8
#endif
#ifndef JASS_MESSAGE_BYTES
#define JASS_MESSAGE_BYTES 60
#endif

/* The linker script gives their address. */
extern volatile uint32_t jass_registers[];
#define REGISTER(name) jass_registers[JASS_RAM_##name##_OFFSET / 4]
#define FAULTS (JASS_RAM_STATUS_DAMAGED | JASS_RAM_STATUS_NVM_FAULT | JASS_RAM_STATUS_RAM_FAULT)

/* Ends the epoch and returns false. It returns again, with true, after a cut. */
bool jass_save(void);

static uint32_t period;
static void (*set_up_devices)(void);
static volatile uint32_t resumes;

static void (*send_message)(uint32_t, const char *, size_t);
static struct message {
    uint32_t length;
    char data[JASS_MESSAGE_BYTES];
} messages[JASS_MESSAGES];
/* Counts of messages: those sent, those committed, those before the last trigger, and all. */
static volatile uint32_t sent, committed, triggered, written;

__attribute__((weak)) void jass_other_trap(void) {}
__attribute__((weak)) void jass_write_back(void) {}

static bool can_commit(void) {
    return (REGISTER(CONTROL) & JASS_RAM_CONTROL_ENABLE) && !(REGISTER(STATUS) & FAULTS);
}

static void wait_while(uint32_t flags) {
    while (REGISTER(STATUS) & flags) {
    }
}

/* Call it with interrupts off. */
static void note_commit(void) {
    if (!(REGISTER(STATUS) & (JASS_RAM_STATUS_BUSY | FAULTS)))
        committed = triggered;
}

/* Call it with interrupts off. */
static enum jass_result take_checkpoint(void) {
    wait_while(JASS_RAM_STATUS_BUSY);
    note_commit();
    triggered = written;
    enum jass_result result = JASS_SAVED;
    if (jass_save()) {
        result = JASS_RESUMED;
        resumes++;
        REGISTER(EPOCH) = period;
        if (set_up_devices)
            set_up_devices();
    }
    /* Work done while the power fails would be lost, and would slow the commit. */
    wait_while(JASS_RAM_STATUS_POWER_FAIL);
    return can_commit() ? result : JASS_FAILED;
}

void jass_enable(void) {
    if (jass_boot_result() == JASS_COLD) {
        REGISTER(CONTROL) = JASS_RAM_CONTROL_ENABLE;
        interrupts_start();
    }
}

void jass_interrupt(void) {
    if (REGISTER(STATUS) & JASS_RAM_STATUS_DUE)
        take_checkpoint();
}

enum jass_result jass_checkpoint(void) {
    if (!can_commit())
        return JASS_FAILED;
    /* Other interrupts are served for as long as the last checkpoint takes. */
    wait_while(JASS_RAM_STATUS_BUSY);
    uint32_t before = interrupts_off();
    enum jass_result result = take_checkpoint();
    interrupts_restore(before);
    return result;
}

bool jass_wait(void) {
    wait_while(JASS_RAM_STATUS_BUSY);
    jass_poll();
    return can_commit();
}

void jass_set_period(uint32_t cycles) {
    period = cycles;
    __asm__ volatile("" : : : "memory");
    REGISTER(EPOCH) = cycles;
}

void jass_on_resume(void (*set_up)(void)) {
    set_up_devices = set_up;
}

void jass_on_output(void (*send)(uint32_t, const char *, size_t)) {
    send_message = send;
}

void jass_poll(void) {
    uint32_t before = interrupts_off();
    note_commit();
    interrupts_restore(before);
    while (sent != committed) {
        const struct message *message = &messages[sent % JASS_MESSAGES];
        uint32_t resumes_before = resumes;
        if (send_message)
            send_message(sent, message->data, message->length);
        /* A message that a cut has broken in two is sent again, whole. */
        if (resumes == resumes_before)
            sent++;
    }
}

bool jass_write(const void *data, size_t length) {
    const char *bytes = data;
    jass_poll();
    while (length > 0) {
        if (!can_commit())
            return false;
        if (written - sent == JASS_MESSAGES) {
            if (triggered == sent)
                jass_checkpoint();
            jass_wait();
            continue;
        }
        volatile struct message *message = &messages[written % JASS_MESSAGES];
        size_t part = length < JASS_MESSAGE_BYTES ? length : JASS_MESSAGE_BYTES;
        for (size_t index = 0; index < part; index++)
            message->data[index] = *bytes++;
        message->length = part;
        length -= part;
        written++;
    }
    return true;
}

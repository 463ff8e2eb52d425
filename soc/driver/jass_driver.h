/* The driver of jass_ram: checkpoints of a whole RV32 program, registers included. */
#ifndef JASS_DRIVER_H
#define JASS_DRIVER_H

/* How a boot went, when it did not resume. Only after JASS_COLD are checkpoints taken. */
#define JASS_COLD 0           /* The NVM is blank. */
#define JASS_OTHER_FIRMWARE 1 /* Its checkpoint is that of a firmware with another ID. */
#define JASS_DAMAGED 2        /* It is not blank, and holds no whole checkpoint. */
#define JASS_NVM_FAULT 3      /* It does not answer, loses writes, or is write-protected. */
#define JASS_RAM_FAULT 4      /* The RAM behind the core refused an access. */

#ifndef __ASSEMBLER__

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum jass_result {
    JASS_SAVED,   /* The checkpoint has begun. jass_wait() waits for its commit. */
    JASS_RESUMED, /* The power has been off since the call. */
    JASS_FAILED,  /* Checkpoints are off, or the NVM or the RAM has failed. */
};

/* Resumes the last checkpoint if its firmware had this ID, and then does not return. Otherwise it
 * returns how the boot went. It uses no stack, and must run before anything stores to the RAM.
 * start.S calls it with the linker's build ID. */
int jass_boot(uint32_t id);

/* After a cold boot, turns checkpoints and interrupts on. start.S calls it just before main. */
void jass_enable(void);

/* What jass_boot() returned. */
int jass_boot_result(void);

/* Takes a checkpoint now. It returns again, with JASS_RESUMED, after each cut that follows. */
enum jass_result jass_checkpoint(void);

/* Waits until no checkpoint is open, and sends the output that has committed. It returns false if
 * nothing can commit. */
bool jass_wait(void);

/* Takes a checkpoint this many cycles after each commit. Zero, the default, takes none. */
void jass_set_period(uint32_t cycles);

/* Names a function that sets the devices up again after a cut. It runs with interrupts off. */
void jass_on_resume(void (*set_up)(void));

/* Erases the checkpoint, and starts the firmware cold. */
__attribute__((noreturn)) void jass_discard(void);

/* Names the function that sends messages. It must not return until the message has left the board.
 * After a cut it may be given a message again, under the same number. */
void jass_on_output(void (*send)(uint32_t number, const char *data, size_t length));

/* Holds output until a checkpoint that follows it has committed. Long output becomes several
 * messages, and when there is no room for one this takes a checkpoint and waits. It returns false,
 * and drops the output, if nothing can commit. Do not call it from an interrupt handler. */
bool jass_write(const void *data, size_t length);

/* Sends the messages that have committed. jass_write() and jass_wait() do so too. */
void jass_poll(void);

/* Takes the checkpoint that is due, if one is. A trap handler of your own must call it last. */
void jass_interrupt(void);

/* Define these if you need them. The first is called for every trap, before jass_interrupt(). The
 * second must write a write-back data cache to the RAM, and pause any DMA. */
void jass_other_trap(void);
void jass_write_back(void);

#ifdef __cplusplus
}
#endif

#endif
#endif

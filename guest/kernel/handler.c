/* Enters the program's signal handlers, and returns from them. */

#include "memory.h"
#include "signal.h"

enum { SS_ONSTACK = 1, SS_DISABLE };

/* Linux's layout, which unwinders know. */
static struct {
    union {
        struct information information;
        u8 padded[INFORMATION_BYTES];
    };
    u64 flags, link;
    struct signal_stack stack;
    u64 mask, unused[16];
    u64 registers[32], floats[32], fcsr, reserved[33];
} frame;

static struct signal_stack signal_stack_of(const struct thread *thread) {
    struct signal_stack stack = thread->signal_stack;
    bool is_on = thread->registers[SP] - stack.base - 1 < stack.size;
    stack.flags = !stack.size ? SS_DISABLE : is_on ? SS_ONSTACK : 0;
    return stack;
}

static bool enter_handler(struct thread *thread, const struct information *information) {
    int signal = information->signal;
    struct action *action = &actions[signal];
    u64 *registers = thread->registers, sp = registers[SP];
    frame.stack = signal_stack_of(thread);
    if (action->flags & SA_ONSTACK && !frame.stack.flags)
        sp = frame.stack.base + frame.stack.size;
    sp = (sp - sizeof frame) & -16ul;

    save_floats(thread);
    frame.information = *information;
    frame.mask = thread->mask_is_lent ? thread->usual_mask : thread->blocked_signals;
    thread->mask_is_lent = false;
    memcpy(frame.registers, thread, offsetof(struct thread, core));
    if (copy_out(sp, &frame, sizeof frame))
        return false;

    registers[PC] = action->handler;
    registers[RA] = boot.signal_return;
    registers[SP] = registers[A1] = sp;
    registers[A0] = signal;
    registers[A2] = sp + INFORMATION_BYTES;
    set_mask(thread, thread->blocked_signals | action->mask |
                         (action->flags & SA_NODEFER ? 0 : BIT(signal)));
    if (action->flags & SA_RESETHAND)
        action->handler = DEFAULT;
    return true;
}

void sys_sigreturn(struct thread *thread) {
    if (copy_in(&frame, thread->registers[SP], sizeof frame))
        end_program(128 + SIGSEGV, END_SIGNAL, thread, 0);
    memcpy(thread, frame.registers, offsetof(struct thread, core));
    load_floats(thread);
    set_mask(thread, frame.mask);
}

void fault(struct thread *thread, int signal, u64 why, u64 address) {
    bool is_mapped = why == END_PAST_FILE || (signal == SIGSEGV && area_at(address));
    struct information information = {.signal = signal, .code = 1 + is_mapped, .address = address};
    thread->calling = false;
    if (actions[signal].handler <= IGNORE || thread->blocked_signals & BIT(signal) ||
        !enter_handler(thread, &information))
        end_program(128 + signal, why, thread, address);
}

void deliver_signals(struct thread *thread) {
    struct information information;
    for (int signal; (signal = next_signal(thread));) {
        take_signal(thread, BIT(signal), &information);
        if (actions[signal].handler == DEFAULT)
            end_program(128 + signal, END_SIGNAL, thread, 0);
        if (!enter_handler(thread, &information))
            end_program(128 + SIGSEGV, END_STACK_OVERFLOW, thread, thread->registers[SP]);
    }
}

long sys_sigaltstack(struct thread *thread, u64 address, u64 old) {
    enum { SMALLEST = 2048 };
    struct signal_stack previous = signal_stack_of(thread), stack;
    if (address) {
        if (copy_in(&stack, address, sizeof stack))
            return -EFAULT;
        if (previous.flags == SS_ONSTACK)
            return -EPERM;
        if (!(stack.flags & SS_DISABLE) && stack.size < SMALLEST)
            return -ENOMEM;
        thread->signal_stack = stack.flags & SS_DISABLE ? (struct signal_stack){0} : stack;
    }
    return old ? copy_out(old, &previous, sizeof previous) : 0;
}

/* Signals: those that the program sends itself, and those of its faults. */

#include "kernel.h"

#define BIT(signal) (1ul << ((signal)-1))

enum { DEFAULT, IGNORE };
enum { SA_ONSTACK = 0x08000000, SA_NODEFER = 0x40000000, SA_RESETHAND = 0x80000000 };
enum { SS_DISABLE = 2, SI_TKILL = -6, SIGSTOP = 19 };

#define UNBLOCKABLE (BIT(SIGKILL) | BIT(SIGSTOP))
/* SIGCHLD to SIGURG, and SIGWINCH. Nothing could continue a stopped program. */
#define HARMLESS (0x7ful << 16 | BIT(28))

static struct action { u64 handler, flags, mask; } actions[65];

/* Linux's layout, which unwinders know. */
struct signal_frame {
    struct {
        int signal, error, code, padding;
        u64 address, rest[13];
    } information;
    u64 flags, link;
    struct signal_stack stack;
    u64 mask, unused[16];
    u64 registers[32], floats[32], fcsr, reserved[33];
};

static struct signal_frame frame;

static bool enter_handler(struct thread *thread, int signal, int code, u64 address) {
    struct action *action = &actions[signal];
    struct signal_stack *stack = &thread->signal_stack;
    u64 *registers = thread->registers, sp = registers[SP];
    if (action->flags & SA_ONSTACK && stack->size && sp - stack->base >= stack->size)
        sp = stack->base + stack->size;
    sp = (sp - sizeof frame) & -16ul;

    save_floats(thread);
    frame.information.signal = signal;
    frame.information.code = code;
    frame.information.address = address;
    frame.stack = *stack;
    frame.mask = thread->blocked_signals;
    memcpy(frame.registers, thread, offsetof(struct thread, core));
    if (copy_out(sp, &frame, sizeof frame))
        return false;

    registers[PC] = action->handler;
    registers[RA] = boot.signal_return;
    registers[SP] = registers[A1] = sp;
    registers[A0] = signal;
    registers[A2] = sp + offsetof(struct signal_frame, flags);
    thread->blocked_signals |= action->mask | (action->flags & SA_NODEFER ? 0 : BIT(signal));
    if (action->flags & SA_RESETHAND)
        action->handler = DEFAULT;
    return true;
}

long sys_sigreturn(struct thread *thread) {
    if (copy_in(&frame, thread->registers[SP], sizeof frame))
        end_program(128 + SIGSEGV, END_SIGNAL, thread, 0);
    memcpy(thread, frame.registers, offsetof(struct thread, core));
    load_floats(thread);
    thread->blocked_signals = frame.mask & ~UNBLOCKABLE;
    return thread->registers[A0];
}

void fault(struct thread *thread, int signal, u64 why, u64 address) {
    int code = signal == SIGSEGV && area_at(address) ? 2 : 1;
    if (actions[signal].handler <= IGNORE || thread->blocked_signals & BIT(signal) ||
        !enter_handler(thread, signal, code, address))
        end_program(128 + signal, why, thread, address);
}

static bool ignored(int signal) {
    u64 handler = actions[signal].handler;
    return handler == IGNORE || (handler == DEFAULT && HARMLESS & BIT(signal));
}

/* A call that is half done finishes first. */
void deliver_signals(struct thread *thread) {
    for (int signal = 1; signal <= 64 && !thread->progress; signal++) {
        if (!(thread->pending_signals & ~thread->blocked_signals & BIT(signal)))
            continue;
        thread->pending_signals &= ~BIT(signal);
        if (ignored(signal))
            continue;
        if (actions[signal].handler == DEFAULT ||
            !enter_handler(thread, signal, SI_TKILL, PROCESS_ID))
            end_program(128 + signal, END_SIGNAL, thread, 0);
    }
}

long send_signal(struct thread *thread, long signal) {
    if ((u64)signal > 64)
        return -EINVAL;
    if (!thread)
        return -ESRCH;
    if (!signal)
        return 0;
    thread->pending_signals |= BIT(signal);
    if (thread->channel && !(thread->blocked_signals & BIT(signal)) && !ignored(signal)) {
        if (!thread->restarts)
            thread->registers[A0] = -EINTR;
        unblock(thread);
    } else if (thread->core) {
        interrupt(thread->core);
    }
    return 0;
}

long signal_process(long signal) {
    struct thread *thread = this_core->thread;
    for (struct thread *other = threads; other; other = other->next_alive)
        if (signal > 0 && signal <= 64 && thread->blocked_signals & BIT(signal))
            thread = other;
    return send_signal(thread, signal);
}

long sys_sigaction(u64 signal, u64 action, u64 old) {
    if (!signal || signal > 64 || (action && BIT(signal) & UNBLOCKABLE))
        return -EINVAL;
    struct action previous = actions[signal];
    if (action && copy_in(&actions[signal], action, sizeof previous))
        return -EFAULT;
    return old ? copy_out(old, &previous, sizeof previous) : 0;
}

long sys_sigprocmask(struct thread *thread, long how, u64 set, u64 old) {
    u64 previous = thread->blocked_signals, mask;
    if (set) {
        if (copy_in(&mask, set, 8))
            return -EFAULT;
        if ((u64)how > 2)
            return -EINVAL;
        mask = how == 0 ? previous | mask : how == 1 ? previous & ~mask : mask;
        thread->blocked_signals = mask & ~UNBLOCKABLE;
    }
    return old ? copy_out(old, &previous, 8) : 0;
}

long sys_sigaltstack(struct thread *thread, u64 stack, u64 old) {
    struct signal_stack previous = thread->signal_stack;
    previous.flags = previous.size ? 0 : SS_DISABLE;
    if (stack && copy_in(&thread->signal_stack, stack, sizeof previous))
        return -EFAULT;
    if (thread->signal_stack.flags & SS_DISABLE)
        thread->signal_stack.size = 0;
    return old ? copy_out(old, &previous, sizeof previous) : 0;
}

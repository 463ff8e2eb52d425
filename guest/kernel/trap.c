/* Where a core enters C: at reset, and at each trap. */

#include "files.h"
#include "signal.h"

#define SV39 (8ul << 60)

enum exception {
    ILLEGAL_INSTRUCTION = 2,
    BREAKPOINT,
    MISALIGNED_LOAD,
    MISALIGNED_STORE = 6,
    USER_CALL = 8,
    FETCH_FAULT = 12,
    LOAD_FAULT,
    STORE_FAULT = 15,
};

/* An access this far below a stack counts as running off its end. */
#define OVERFLOW_REACH (1ul << 20)

_Static_assert(offsetof(struct thread, core) == 520, "entry.S knows this");

__attribute__((used)) _Noreturn void start_core(void) {
    this_core->id = read_csr(mhartid);
    write_csr(satp, SV39 | boot.page_table / FRAME);
    write_csr(mie, SOFTWARE_INTERRUPT | TIMER_INTERRUPT);
    write_csr(mcounteren, 7);
    write_csr(scounteren, 7);
    if (this_core->id == 0) {
        start_frames();
        start_areas();
        start_files();
        start_threads();
    }
    run();
}

static void page_fault(struct thread *thread, u64 cause, u64 address) {
    u64 access = cause == FETCH_FAULT ? EXECUTE : cause == LOAD_FAULT ? READ : WRITE;
    if (user_byte(address, access))
        return;
    if (area_allows(area_at(address), access))
        return fault(thread, SIGBUS, END_PAST_FILE, address);
    /* The stack pointer is at the address, and has left the writable memory above it. */
    u64 sp = thread->registers[SP];
    const struct area *under_sp = area_at(sp - 1);
    bool off_stack = !under_sp || !(under_sp->protection & WRITE);
    bool overflow = off_stack && address >= OVERFLOW_REACH && address + 256 - sp < OVERFLOW_REACH;
    fault(thread, SIGSEGV, overflow ? END_STACK_OVERFLOW : cause, address);
}

__attribute__((used)) _Noreturn void handle_trap(struct thread *thread) {
    u64 cause = read_csr(mcause), address = read_csr(mtval);
    this_core->in_user = false;
    if (cause >> 63) {
        acknowledge_interrupt();
        tick();
        run();
    }
    lock();
    shed_pages_if_short();
    switch (cause) {
    case USER_CALL:
        system_call(thread);
        break;
    case FETCH_FAULT:
    case LOAD_FAULT:
    case STORE_FAULT:
        page_fault(thread, cause, address);
        break;
    case ILLEGAL_INSTRUCTION:
        fault(thread, SIGILL, cause, thread->registers[PC]);
        break;
    case BREAKPOINT:
        fault(thread, SIGTRAP, cause, address);
        break;
    default:
        fault(thread, SIGBUS, cause, address);
    }
    leave_kernel();
    run();
}

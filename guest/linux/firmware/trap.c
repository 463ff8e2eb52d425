/* What reaches machine mode. Linux handles every other trap itself. */

#include "firmware.h"

enum exception { LOAD_FAULT = 5, STORE_FAULT = 7, USER_ECALL = 8, SUPERVISOR_ECALL = 9 };
enum status { SIE = 1 << 1, SPIE = 1 << 5, SPP = 1 << 8, MPP = 3 << 11, TO_SUPERVISOR = 1 << 11 };
#define INTERRUPT (1ul << 63)
#define KEPT (1 << LOAD_FAULT | 1 << STORE_FAULT | 1 << USER_ECALL | 1 << SUPERVISOR_ECALL)

__attribute__((used)) _Noreturn void start(u64 hart) {
    csr_write(medeleg, ~KEPT);
    csr_write(mideleg, -1);
    csr_write(mcounteren, -1);
    csr_write(scounteren, -1);
    if (hart != 0)
        stop_hart();
    set_watchdog(boot.patience);
    run_hart(boot.device_tree, boot.kernel);
}

void enter_linux(u64 hart, u64 argument, u64 address) {
    csr_write(satp, 0);
    csr_write(mie, MSIP | MTIP);
    csr_write(mstatus, TO_SUPERVISOR);
    csr_write(mepc, address);
    register u64 a0 __asm__("a0") = hart, a1 __asm__("a1") = argument;
    __asm__ volatile("fence.i; mret" ::"r"(a0), "r"(a1));
    __builtin_unreachable();
}

void *physical(u64 address, u64 rights) {
    u64 satp = csr_read(satp), table = satp << 20 >> 8;
    if (satp >> 60 == 0)
        return rights & USER ? NULL : (void *)address;
    for (int shift = 30; shift >= 12 && table < boot.memory_size; shift -= 9) {
        u64 entry = ((u64 *)table)[address >> shift & 511];
        table = entry >> 10 << 12;
        if (entry % 2 == 0)
            break;
        if (entry & (READABLE | EXECUTABLE))
            return (entry & rights) == rights ? (void *)(table + address % (1ul << shift)) : NULL;
    }
    return NULL;
}

/* Performs a load or a store of one of the UART's bytes. */
static bool emulate(struct frame *frame, u64 pc) {
    const unsigned short *low = physical(pc, EXECUTABLE), *high = physical(pc + 2, EXECUTABLE);
    u64 index = (u64)physical(csr_read(mtval), READABLE) - UART;
    if (index >= 8 || !low || !high)
        return false;
    u32 instruction = *high << 16 | *low, source = instruction >> 20 & 31;
    u64 *result = &frame->x[instruction >> 7 & 31];
    enum { LB = 0x0003, LBU = 0x4003, SB = 0x0023 };
    switch (instruction & 0x707f) {
    case LB:
        *result = (signed char)read_uart(index);
        return true;
    case LBU:
        *result = read_uart(index);
        return true;
    case SB:
        write_uart(index, source ? frame->x[source] : 0);
        return true;
    default:
        return false;
    }
}

/* Hands an exception to Linux. */
static void pass_on(u64 cause, u64 pc) {
    u64 status = csr_read(mstatus);
    csr_write(scause, cause);
    csr_write(stval, csr_read(mtval));
    csr_write(sepc, pc);
    csr_write(mepc, csr_read(stvec) & ~3ul);
    u64 before = (status & SIE ? SPIE : 0) | (status & MPP ? SPP : 0);
    csr_write(mstatus, (status & ~(SIE | SPIE | SPP | MPP)) | before | TO_SUPERVISOR);
}

__attribute__((used)) void handle_trap(struct frame *frame) {
    u64 cause = csr_read(mcause), pc = csr_read(mepc);
    switch (cause) {
    case INTERRUPT | 3:
        return take_doorbell();
    case INTERRUPT | 7:
        return take_timer();
    case SUPERVISOR_ECALL:
        sbi_call(frame);
        break;
    case USER_ECALL:
        if (!user_call(frame))
            return;
        break;
    default:
        if (!emulate(frame, pc))
            return pass_on(cause, pc);
    }
    csr_write(mepc, pc + 4);
}

/* What the common files of /proc and /sys say. */

#include "files.h"
#include "signal.h"

static void print_processors(struct thread *) {
    for (u64 id = 0; id < boot.cores; id++)
        print("processor\t: %d\nhart\t\t: %d\nisa\t\t: rv64imafdc_zicsr_zifencei_zba_zbb_zbs\n"
              "mmu\t\t: sv39\n\n",
              id, id);
}

static void print_core_range(struct thread *) {
    print(boot.cores > 1 ? "0-%d\n" : "0\n", boot.cores - 1);
}

static void print_memory(struct thread *) {
    u64 free = bytes_free() / 1024;
    print("MemTotal:       %8d kB\nMemFree:        %8d kB\nMemAvailable:   %8d kB\n",
          boot.memory_size / 1024, free, free);
    print("Buffers:               0 kB\nCached:                0 kB\n"
          "SwapTotal:             0 kB\nSwapFree:              0 kB\n");
}

static u64 idle_cycles(void) {
    u64 busy = process_cycles(), all = wall_cycles() * boot.cores;
    return all - MIN(all, busy);
}

/* The cores are shown as equally busy. */
static void print_statistics(struct thread *) {
    u64 busy = ticks_of(process_cycles()), idle = ticks_of(idle_cycles());
    print("cpu  %d 0 0 %d 0 0 0 0 0 0\n", busy, idle);
    for (u64 id = 0; id < boot.cores; id++)
        print("cpu%d %d 0 0 %d 0 0 0 0 0 0\n", id, busy / boot.cores, idle / boot.cores);
    print("btime %d\n", CALENDAR_START);
}

static void print_uptime(struct thread *) {
    u64 up = ticks_of(wall_cycles()), idle = ticks_of(idle_cycles());
    print("%d.%02d %d.%02d\n", up / 100, up % 100, idle / 100, idle % 100);
}

static void print_load(struct thread *thread) {
    print("0.00 0.00 0.00 1/%d %d\n", thread_count, (u64)thread->id);
}

static void print_maps(struct thread *) {
    for_areas_in(area, 0, USER_END) {
        bool is_heap = area->end > boot.program_break && area->start < program_break;
        print("%08x-%08x %c%c%c%c %08x 00:0%d %d%s\n", area->start, area->end,
              area->protection & READ ? 'r' : '-', area->protection & WRITE ? 'w' : '-',
              area->protection & EXECUTE ? 'x' : '-', area->flags & SHARED ? 's' : 'p',
              area->file ? area->start + area->shift : 0, (u64) !!area->file,
              area->file ? area->file->node.key : 0,
              area->flags & STACK ? " [stack]"
              : is_heap           ? " [heap]"
                                  : "");
    }
}

/* The bytes of the areas that have all of these rights and flags. */
static u64 bytes_mapped(u64 protection, u64 flags) {
    u64 bytes = 0;
    for_areas_in(area, 0, USER_END) {
        if ((area->protection & protection) == protection && (area->flags & flags) == flags)
            bytes += area->end - area->start;
    }
    return bytes;
}

static void print_status(struct thread *thread) {
    u64 size = bytes_mapped(0, 0) / 1024, stack = bytes_mapped(WRITE, STACK) / 1024, user = USER_ID;
    print("Name:\t%s\nUmask:\t0%d%d%d\nState:\t%s\nTgid:\t%d\nPid:\t%d\nPPid:\t1\nTracerPid:\t0\n",
          thread->name, (u64)creation_mask >> 6, (u64)creation_mask >> 3 & 7,
          (u64)creation_mask & 7, thread->blocked ? "S (sleeping)" : "R (running)", (u64)PROCESS_ID,
          (u64)thread->id);
    for (int i = 0; i < 2; i++)
        print("%s:\t%d\t%d\t%d\t%d\n", i ? "Gid" : "Uid", user, user, user, user);
    print("VmPeak:\t%8d kB\nVmSize:\t%8d kB\nVmHWM:\t%8d kB\nVmRSS:\t%8d kB\n", size, size,
          most_bytes_resident() / 1024, bytes_resident() / 1024);
    print("VmData:\t%8d kB\nVmStk:\t%8d kB\nVmExe:\t%8d kB\nVmSwap:\t       0 kB\n",
          bytes_mapped(WRITE, 0) / 1024 - stack, stack, bytes_mapped(EXECUTE, LOADED) / 1024);
    print("Threads:\t%d\nSigPnd:\t%016x\nSigBlk:\t%016x\nCpus_allowed_list:\t", thread_count,
          thread->pending.set, thread->blocked_signals);
    const char *comma = "";
    for (u64 first = 0, end; first < boot.cores; first = end + 1) {
        for (end = first; end < boot.cores && !(thread->barred_cores[end / 64] >> end % 64 & 1);)
            end++;
        if (end > first)
            print(end > first + 1 ? "%s%d-%d" : "%s%d", comma, first, end - 1), comma = ",";
    }
    print("\n");
}

/* The 52 fields of proc(5). */
static void print_stat(struct thread *thread) {
    print("%d (%s) %c 1 %d %d 0 -1 0 0 0 0 0 %d 0 0 0 20 0 %d 0 0 %d %d %d 0 0 %d", (u64)thread->id,
          thread->name, thread->blocked ? 'S' : 'R', (u64)PROCESS_ID, (u64)PROCESS_ID,
          ticks_of(thread->id == PROCESS_ID ? process_cycles() : thread_cycles(thread)),
          thread_count, bytes_mapped(0, 0), bytes_resident() / FRAME, NEVER, boot.stack_pointer);
    print(" 0 0 0 0 0 0 0 0 0 17 %d 0 0 0 0 0 0 0 %d %d %d %d %d 0\n",
          thread->core ? thread->core->id : 0, boot.program_break, boot.arguments, boot.environment,
          boot.environment, boot.environment_end);
}

static void print_sizes(struct thread *) {
    print("%d %d 0 %d 0 %d 0\n", bytes_mapped(0, 0) / FRAME, bytes_resident() / FRAME,
          bytes_mapped(EXECUTE, LOADED) / FRAME, bytes_mapped(WRITE, 0) / FRAME);
}

static void print_limits(struct thread *) {
    static const char *const names[] = {"Max stack size", "Max open files"};
    print("Limit                     Soft Limit           Hard Limit           Units\n");
    for (int i = 0; i < 2; i++) {
        struct limit limit = limit_on(i ? LIMIT_OPEN_FILES : LIMIT_STACK);
        print("%s ", names[i]);
        print(limit.soft == NEVER ? "            unlimited" : "%21d", limit.soft);
        print(limit.hard == NEVER ? "            unlimited" : "%21d", limit.hard);
        print("           %s\n", i ? "files" : "bytes");
    }
}

void print_name(struct thread *thread) {
    print("%s\n", thread->name);
}

static void print_arguments(struct thread *) {
    print_user_bytes(boot.arguments, boot.environment);
}

static void print_environment(struct thread *) {
    print_user_bytes(boot.environment, boot.environment_end);
}

static void print_vector(struct thread *) {
    print_user_bytes(boot.vector, boot.vector_end);
}

const struct special specials[] = {
    {"/dev/null", .kind = NOTHING},
    {"/dev/zero", .kind = ZEROS},
    {"/dev/urandom", .kind = RANDOM},
    {"/dev/random", .kind = RANDOM},
    {"/dev/fd", .kind = LISTING},
    {"/proc", .kind = LISTING},
    {"/proc/self", .kind = LISTING},
    {"/proc/cpuinfo", TEXT, .print = print_processors},
    {"/proc/loadavg", TEXT, .print = print_load},
    {"/proc/meminfo", TEXT, .print = print_memory},
    {"/proc/stat", TEXT, .print = print_statistics},
    {"/proc/uptime", TEXT, .print = print_uptime},
    {"/proc/version", TEXT, .words = "Linux version 6.1.0 (jass) #1"},
    {"/proc/sys/kernel/hostname", TEXT, .words = "jass"},
    {"/proc/sys/kernel/osrelease", TEXT, .words = "6.1.0"},
    {"/proc/sys/kernel/ostype", TEXT, .words = "Linux"},
    {"/proc/sys/kernel/pid_max", TEXT, .words = "4194304"},
    {"/proc/sys/vm/overcommit_memory", TEXT, .words = "0"},
    {"/sys/devices/system/cpu/online", TEXT, .print = print_core_range},
    {"/sys/devices/system/cpu/possible", TEXT, .print = print_core_range},
    {"/sys/devices/system/cpu/present", TEXT, .print = print_core_range},
    {"", .kind = LISTING},
    {"auxv", TEXT, .print = print_vector},
    {"cmdline", TEXT, .print = print_arguments},
    {"comm", TEXT, .print = print_name},
    {"environ", TEXT, .print = print_environment},
    {"fd", .kind = LISTING},
    {"limits", TEXT, .print = print_limits},
    {"maps", TEXT, .print = print_maps},
    {"stat", TEXT, .print = print_stat},
    {"statm", TEXT, .print = print_sizes},
    {"status", TEXT, .print = print_status},
    {"task", .kind = LISTING},
    {0},
};

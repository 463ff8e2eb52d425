/* Frames, the page table, and the kernel's way into the program's memory. */

#include "kernel.h"

enum { VALID = 1, USER = 1 << 4, ACCESSED = 1 << 6, DIRTY = 1 << 7 };

/* The low half counts changes of mappings, and the high half changes of code. */
volatile u64 mappings_version;
static u64 unused_memory;
static void **free_frames;

void start_paging(void) {
    unused_memory = boot.free_memory;
}

/* Used frames go first, to keep the footprint small. One never used is already zero. */
void *new_frame(void) {
    void **frame = free_frames;
    if (frame) {
        free_frames = *frame;
        return memset(frame, 0, FRAME);
    }
    if (unused_memory >= boot.memory_size)
        end_program(128 + SIGKILL, END_OUT_OF_MEMORY, this_core->thread, 0);
    unused_memory += FRAME;
    return (void *)(unused_memory - FRAME);
}

void free_frame(void *frame) {
    *(void **)frame = free_frames;
    free_frames = frame;
}

static void *frame_of(u64 entry) {
    return (void *)((entry >> 10) * FRAME);
}

/* A page with no access keeps its frame in an entry that is not valid. */
static u64 leaf(void *frame, u64 protection) {
    u64 rights = protection & WRITE ? protection | READ : protection;
    return (u64)frame / FRAME << 10 | (rights ? rights << 1 | VALID | USER | ACCESSED | DIRTY : 0);
}

static u64 *make_entry(u64 address) {
    u64 *table = (u64 *)boot.page_table;
    for (int shift = 30; shift > 12; shift -= 9) {
        u64 *entry = &table[address >> shift & 511];
        if (!*entry)
            *entry = (u64)new_frame() / FRAME << 10 | VALID;
        table = frame_of(*entry);
    }
    return &table[address >> 12 & 511];
}

/* The entry of the first page with a frame from `*address` on, which it moves there. */
static u64 *next_entry(u64 *address, u64 end) {
    while (*address < end) {
        u64 *table = (u64 *)boot.page_table;
        int shift = 30;
        for (; shift > 12 && table[*address >> shift & 511]; shift -= 9)
            table = frame_of(table[*address >> shift & 511]);
        if (shift > 12) {
            *address = ((*address >> shift) + 1) << shift;
            continue;
        }
        do {
            if (table[*address >> 12 & 511])
                return &table[*address >> 12 & 511];
            *address += FRAME;
        } while (*address < end && *address >> 12 & 511);
    }
    return NULL;
}

bool page_present(u64 address) {
    return next_entry(&address, address + 1);
}

u8 *user_byte(u64 address, u64 access) {
    const struct area *area = area_at(address);
    if (!area || (leaf(0, area->protection) >> 1 & access) != access)
        return NULL;
    u64 *entry = make_entry(address);
    if (!*entry)
        *entry = leaf(new_frame(), area->protection);
    return frame_of(*entry) + address % FRAME;
}

/* Copies in the direction that `access` gives. Writing from NULL writes zeros. */
static long copy(u64 address, u8 *kernel, u64 length, u64 access) {
    for (u64 done = 0, part; done < length; done += part) {
        u8 *user = user_byte(address + done, access);
        if (!user)
            return -EFAULT;
        part = MIN(length - done, FRAME - (u64)user % FRAME);
        if (access == READ)
            memcpy(kernel + done, user, part);
        else if (kernel)
            memcpy(user, kernel + done, part);
        else
            memset(user, 0, part);
    }
    return 0;
}

long copy_in(void *to, u64 from, u64 length) {
    return copy(from, to, length, READ);
}

long copy_out(u64 to, const void *from, u64 length) {
    return copy(to, (u8 *)from, length, WRITE);
}

long zero_out(u64 to, u64 length) {
    return copy(to, NULL, length, WRITE);
}

/* Returns once no core can use an old translation. */
void publish_mappings(void) {
    u64 version = ++mappings_version;
    for (u64 id = 0; id < cores_used; id++)
        if (core_at(id)->in_user)
            interrupt(core_at(id));
    for (u64 id = 0; id < cores_used; id++)
        while (core_at(id)->in_user && core_at(id)->mappings_version != version)
            nap(100);
}

void protect_pages(u64 start, u64 end, u64 protection) {
    bool changed = false;
    for (u64 *entry; (entry = next_entry(&start, end)); start += FRAME) {
        *entry = leaf(frame_of(*entry), protection);
        changed = true;
    }
    /* The instruction caches are not coherent, and these frames may have held other code. */
    if (changed && protection & EXECUTE)
        mappings_version += 1ul << 32;
    if (changed)
        publish_mappings();
}

void release_pages(u64 start, u64 end) {
    protect_pages(start, end, 0);
    for (u64 *entry; (entry = next_entry(&start, end)); start += FRAME) {
        free_frame(frame_of(*entry));
        *entry = 0;
    }
}

void move_pages(u64 start, u64 end, u64 to) {
    u64 distance = to - start;
    for (u64 *entry; (entry = next_entry(&start, end)); start += FRAME) {
        *make_entry(start + distance) = *entry;
        *entry = 0;
    }
    publish_mappings();
}

/* The page table, and the kernel's way into the program's memory. */

#include "memory.h"

enum { VALID = 1, USER = 1 << 4, ACCESSED = 1 << 6, DIRTY = 1 << 7 };
/* The two bits that are left to software. A CACHED frame is a file's page. It takes a store only
 * once it is STORED, so the first store faults and the kernel learns of it. */
enum { CACHED = 1 << 8, STORED = 1 << 9 };

/* The low half counts changes of mappings, and the high half changes of code. */
volatile u64 mappings_version;

static void *frame_of(u64 entry) {
    return (void *)((entry >> 10) * FRAME);
}

/* A page with no access keeps its frame in an entry that is not valid. */
static u64 leaf(void *frame, u64 protection, u64 marks) {
    u64 rights = protection & WRITE ? protection | READ : protection;
    if (marks == CACHED)
        rights &= ~WRITE;
    return (u64)frame / FRAME << 10 | marks |
           (rights ? rights << 1 | VALID | USER | ACCESSED | DIRTY : 0);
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

#define for_entries_in(entry, address, end)                                                        \
    for (u64 * entry; (entry = next_entry(&address, end)); address += FRAME)

bool page_present(u64 address) {
    return next_entry(&address, address + 1);
}

static struct page *page_behind(const struct area *area, u64 address) {
    return cached_page(area->file, address + area->shift);
}

/* A private map shares the file's page until its first store. False past the end of the file. */
static bool map_file_page(const struct area *area, u64 address, u64 *entry, bool stores) {
    if (!*entry) {
        struct page *page = hold_page(area->file, address + area->shift);
        if (!page)
            return false;
        *entry = leaf(page->frame, area->protection, CACHED);
        if (area->protection & EXECUTE)
            publish_code();
    }
    if (!stores || (*entry & (CACHED | STORED)) != CACHED)
        return true;
    struct page *page = page_behind(area, address);
    if (area->flags & SHARED) {
        page->writers++;
        page->dirty = true;
        *entry = leaf(page->frame, area->protection, CACHED | STORED);
    } else {
        *entry = leaf(memcpy(new_frame(), page->frame, FRAME), area->protection, 0);
        area->protection &EXECUTE ? publish_code() : publish_mappings();
        drop_page(area->file, page);
    }
    return true;
}

bool area_allows(const struct area *area, u64 access) {
    return area && (leaf(0, area->protection, 0) >> 1 & access) == access;
}

u8 *user_byte(u64 address, u64 access) {
    const struct area *area = area_at(address) ?: grow_stack(address);
    if (!area_allows(area, access))
        return NULL;
    u64 *entry = make_entry(address);
    if (area->file && !map_file_page(area, address, entry, access & WRITE))
        return NULL;
    if (!*entry)
        *entry = leaf(new_frame(), area->protection, 0);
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

/* The instruction caches are not coherent, and a frame may have held other code. */
void publish_code(void) {
    mappings_version += 1ul << 32;
    publish_mappings();
}

void protect_pages(u64 start, u64 end, u64 protection) {
    bool changed = false;
    for_entries_in(entry, start, end) {
        *entry = leaf(frame_of(*entry), protection, *entry & (CACHED | STORED));
        changed = true;
    }
    if (changed)
        protection &EXECUTE ? publish_code() : publish_mappings();
}

void watch_for_stores(const struct area *area, u64 start, u64 end) {
    bool changed = false;
    for_entries_in(entry, start, end) {
        if (*entry & STORED) {
            *entry = leaf(frame_of(*entry), area->protection, CACHED);
            page_behind(area, start)->writers--;
            changed = true;
        }
    }
    if (changed)
        publish_mappings();
}

void release_pages(const struct area *area, u64 start, u64 end, bool only_cached) {
    u64 address = start, wanted = only_cached ? CACHED : ~0ul;
    bool changed = false;
    for_entries_in(entry, address, end) {
        if (*entry & wanted)
            *entry &= ~VALID, changed = true;
    }
    if (!changed)
        return;
    publish_mappings();
    for_entries_in(entry, start, end) {
        if (*entry & CACHED) {
            struct page *page = page_behind(area, start);
            page->writers -= !!(*entry & STORED);
            drop_page(area->file, page);
        } else if (only_cached) {
            continue;
        } else {
            free_frame(frame_of(*entry));
        }
        *entry = 0;
    }
}

void move_pages(u64 start, u64 end, u64 to) {
    u64 distance = to - start;
    for_entries_in(entry, start, end) {
        *make_entry(start + distance) = *entry;
        *entry = 0;
    }
    publish_mappings();
}

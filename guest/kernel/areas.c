/* The program's address space: which ranges are mapped, and how. */

#include "files.h"
#include <linux/mman.h>

/* Maps start this far below the top of the stack, which leaves it room to grow. */
#define STACK_ROOM (16ul << 30)
/* The stack stops this far above any other area, so that running off its end faults. */
#define STACK_GAP (1ul << 20)
#define LOWEST_MAP 0x10000ul

/* Ordered by their ends. */
static struct node *areas;
u64 program_break;
/* The search for room starts here, since all above was full when it last looked. */
static u64 room_top;

static u64 highest_map(void) {
    return boot.stack_top - STACK_ROOM;
}

struct area *area_from(u64 address) {
    return address < USER_END ? tree_from(areas, address + 1, 0) : NULL;
}

struct area *area_at(u64 address) {
    struct area *area = area_from(address);
    return area && area->start <= address ? area : NULL;
}

static struct area *insert(const struct area *like) {
    struct area *area = memcpy(NEW(struct area), like, sizeof *like);
    tree_insert(&areas, &area->node);
    if (area->file)
        area->file->areas++;
    return area;
}

static void discard(struct area *area) {
    tree_remove(&areas, &area->node);
    if (area->file) {
        area->file->areas--;
        forget_if_unused(area->file);
    }
    free_object(area);
}

void start_areas(void) {
    for (u64 i = 0; i < boot.area_count; i++)
        insert(&(struct area){.start = boot.areas[i].start,
                              .end = boot.areas[i].end,
                              .protection = boot.areas[i].protection,
                              .flags = boot.areas[i].flags});
    program_break = boot.program_break;
    room_top = highest_map();
}

static void split(u64 address) {
    struct area *area = area_at(address);
    if (area && area->start != address) {
        struct area below = *area;
        below.end = area->start = address;
        insert(&below);
    }
}

/* Joins the areas that meet at an address, if they are alike. */
static void join(u64 address) {
    struct area *below = tree_find(areas, address), *above = below ? area_at(address) : NULL;
    if (above && above->protection == below->protection && above->flags == below->flags &&
        above->file == below->file && (!above->file || above->shift == below->shift)) {
        above->start = below->start;
        discard(below);
    }
}

static void add(const struct area *area) {
    insert(area);
    join(area->start);
    join(area->end);
}

/* Checks a range, and rounds its length up. */
static long check(u64 address, u64 *length) {
    if (address % FRAME)
        return -EINVAL;
    if (*length > USER_END || address > USER_END - *length)
        return -ENOMEM;
    *length = ROUND_UP(*length, FRAME);
    return 0;
}

static bool is_free(u64 start, u64 end) {
    struct area *area = area_from(start);
    return start < end && end <= USER_END && (!area || area->start >= end);
}

static bool is_mapped(u64 start, u64 end) {
    for (const struct area *area; start < end; start = area->end)
        if (!(area = area_at(start)))
            return false;
    return true;
}

struct area *grow_stack(u64 address) {
    struct area *stack = area_from(address);
    if (!stack || !(stack->flags & STACK) || address < highest_map() + STACK_GAP ||
        boot.stack_top - address > limit_on(LIMIT_STACK).soft ||
        !is_free(address - STACK_GAP, stack->start))
        return NULL;
    stack->start = address & -FRAME;
    return stack;
}

static u64 room_below(u64 top, u64 length) {
    while (top >= LOWEST_MAP + length && !is_free(top - length, top))
        top = area_from(top - length)->start;
    return top >= program_break + length ? top - length : 0;
}

static u64 find_room(u64 length) {
    u64 address = room_below(room_top, length) ?: room_below(highest_map(), length);
    return address ? room_top = address : 0;
}

static void unmap(u64 start, u64 end) {
    split(start);
    split(end);
    for (struct area *area; (area = area_from(start)) && area->start < end;) {
        release_pages(area, area->start, area->end, false);
        discard(area);
    }
    room_top = MIN(MAX(room_top, end), highest_map());
}

long sys_munmap(u64 address, u64 length) {
    if (!length || check(address, &length))
        return -EINVAL;
    unmap(address, address + length);
    return 0;
}

long sys_brk(u64 address) {
    u64 old_end = ROUND_UP(program_break, FRAME), end = ROUND_UP(address, FRAME);
    if (address < boot.program_break || address >= USER_END)
        return program_break;
    if (end > old_end) {
        if (end - old_end > boot.memory_size || !is_free(old_end, end))
            return program_break;
        add(&(struct area){.start = old_end, .end = end, .protection = READ | WRITE});
    } else if (end < old_end) {
        unmap(end, old_end);
    }
    return program_break = address;
}

long sys_mmap(u64 address, u64 length, u64 protection, u64 flags, long descriptor, u64 offset) {
    bool fixed = flags & (MAP_FIXED | MAP_FIXED_NOREPLACE);
    struct area area = {.protection = protection & (READ | WRITE | EXECUTE),
                        .flags = flags & MAP_SHARED ? SHARED : 0};
    if (!length || offset % FRAME || (long)offset < 0 || !(flags & (MAP_SHARED | MAP_PRIVATE)))
        return -EINVAL;
    long error = check(fixed ? address : 0, &length);
    if (error || (!(flags & MAP_ANONYMOUS) && (error = file_to_map(descriptor, protection, &area))))
        return error;
    /* As under Linux, one request for more than all of memory fails at once. */
    if (protection & WRITE && !area.file && !(flags & MAP_NORESERVE) && length > boot.memory_size)
        return -ENOMEM;
    address &= -FRAME;
    bool is_taken = !is_free(address, address + length);
    if (flags & MAP_FIXED_NOREPLACE && is_taken)
        return -EEXIST;
    if (fixed)
        unmap(address, address + length);
    else if ((is_taken || address < LOWEST_MAP) && !(address = find_room(length)))
        return -ENOMEM;
    area.start = address, area.end = address + length, area.shift = offset - address;
    add(&area);
    if (protection & EXECUTE)
        publish_code();
    return address;
}

long sys_mprotect(u64 address, u64 length, u64 protection) {
    long error = check(address, &length);
    u64 end = address + length;
    if (error || !length)
        return error;
    if (!is_mapped(address, end))
        return -ENOMEM;
    for_areas_in(area, address, end) {
        if (protection & WRITE && area->flags & NEVER_WRITABLE)
            return -EACCES;
    }
    if (protection & PROT_GROWSDOWN)
        address = area_at(address)->start;
    protection &= READ | WRITE | EXECUTE;
    split(address);
    split(end);
    for_areas_in(area, address, end) {
        area->protection = protection;
        join(area->start);
    }
    join(end);
    protect_pages(address, end, protection);
    return 0;
}

long sys_mremap(u64 address, u64 old_length, u64 length, u64 flags, u64 to) {
    bool fixed = flags == (MREMAP_MAYMOVE | MREMAP_FIXED);
    if (check(address, &old_length) || !length || (flags & ~MREMAP_MAYMOVE && !fixed))
        return -EINVAL;
    long error = check(fixed ? to : 0, &length);
    if (error)
        return error;
    const struct area *old = area_at(address);
    if (!old || old->end < address + old_length)
        return -EFAULT;
    struct area area = *old;
    /* With an old length of zero, it makes a second map of a shared file. */
    if ((!old_length && !(area.file && area.flags & SHARED)) ||
        (fixed && to < address + MAX(old_length, 1) && address < to + length))
        return -EINVAL;
    if (!area.file && length > MAX(old_length, boot.memory_size))
        return -ENOMEM;
    if (length < old_length)
        unmap(address + length, address + old_length), old_length = length;
    if (fixed)
        unmap(to, to + length);
    else if (length == old_length)
        return address;
    else if (is_free(address + old_length, address + length))
        to = address;
    else if (!flags || !(to = find_room(length)))
        return -ENOMEM;
    area.start = to == address ? address + old_length : to;
    area.end = to + length;
    area.shift -= to - address;
    add(&area);
    if (to != address && old_length) {
        move_pages(address, address + old_length, to);
        unmap(address, address + old_length);
    }
    return to;
}

long sys_msync(u64 address, u64 length) {
    long error = check(address, &length);
    u64 end = address + length;
    if (error || !length)
        return error;
    for_areas_in(area, address, end) {
        if (area->file)
            save_area(area, MAX(area->start, address), MIN(area->end, end));
    }
    return is_mapped(address, end) ? 0 : -ENOMEM;
}

long sys_madvise(u64 address, u64 length, u64 advice) {
    long error = check(address, &length);
    u64 end = address + length;
    if (error || !length)
        return error;
    for_areas_in(area, address, advice == MADV_DONTNEED ? end : 0) {
        /* Neither the executable nor shared memory could be read in again. */
        if (area->file || !(area->flags & (LOADED | SHARED)))
            release_pages(area, MAX(area->start, address), MIN(area->end, end), false);
    }
    return is_mapped(address, end) ? 0 : -ENOMEM;
}

long sys_mincore(u64 address, u64 length, u64 vector) {
    long error = check(address, &length) ?: is_mapped(address, address + length) ? 0 : -ENOMEM;
    for (u64 i = 0; !error && i < length / FRAME; i++)
        error = copy_out(vector + i, &(u8){page_present(address + i * FRAME)}, 1);
    return error;
}

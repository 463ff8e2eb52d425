/* The program's address space: which ranges are mapped, and how. */

#include "files.h"
#include <linux/mman.h>

#define MOST_AREAS 4096
/* Maps start this far below the stack, so that running off its end faults. */
#define STACK_GAP (64ul << 20)

/* Highest first, since maps grow downward. */
static struct area areas[MOST_AREAS];
static u64 count, program_break;

void start_areas(void) {
    count = boot.area_count;
    memcpy(areas, boot.areas, count * sizeof *areas);
    program_break = boot.program_break;
}

/* The index of the highest area that starts at or below an address. */
static u64 search(u64 address) {
    u64 low = 0, high = count;
    while (low < high) {
        u64 middle = (low + high) / 2;
        if (areas[middle].start > address)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

const struct area *area_at(u64 address) {
    u64 index = search(address);
    return index < count && address < areas[index].end ? &areas[index] : NULL;
}

#define for_areas_in(area, from, to)                                                               \
    for (struct area *area = &areas[search((to)-1)]; area < areas + count && area->end > (from);   \
         area++)

bool file_is_mapped(u64 file) {
    for_areas_in(area, 0, USER_END) {
        if (area->file == file)
            return true;
    }
    return false;
}

static void insert(u64 index, struct area area) {
    for (u64 i = count++; i > index; i--)
        areas[i] = areas[i - 1];
    areas[index] = area;
}

static void split(u64 address) {
    struct area *area = (struct area *)area_at(address);
    if (area && area->start != address) {
        insert(area - areas, *area);
        area[0].start = area[1].end = address;
    }
}

/* Joins neighbours that are alike and drops empty areas, from an address down. */
static void tidy(u64 from) {
    u64 kept = search(from);
    for (u64 i = kept; i < count; i++) {
        struct area *area = &areas[i], *above = kept ? &areas[kept - 1] : NULL;
        if (area->start == area->end)
            continue;
        if (above && above->start == area->end && above->protection == area->protection &&
            !above->file && !area->file)
            above->start = area->start;
        else if (kept++ != i)
            areas[kept - 1] = *area;
    }
    count = kept;
}

/* Checks a range, rounds its length up, and makes sure that there are areas to spare. */
static long check(u64 address, u64 *length) {
    if (address % FRAME)
        return -EINVAL;
    if (*length > USER_END || address > USER_END - *length || count + 4 > MOST_AREAS)
        return -ENOMEM;
    *length = ROUND_UP(*length, FRAME);
    return 0;
}

static bool is_free(u64 start, u64 end) {
    u64 index = search(end - 1);
    return end <= USER_END && (index == count || areas[index].end <= start);
}

static bool is_mapped(u64 start, u64 end) {
    for (const struct area *area; start < end; start = area->end)
        if (!(area = area_at(start)))
            return false;
    return true;
}

static u64 find_room(u64 length) {
    u64 top = boot.stack_bottom - STACK_GAP;
    for (u64 i = 0; i < count && areas[i].end + length > top; i++)
        top = MIN(top, areas[i].start);
    return top >= program_break + length ? top - length : 0;
}

static void add(struct area area) {
    insert(search(area.start), area);
    tidy(area.start);
}

long sys_msync(u64 address, u64 length) {
    for_areas_in(area, address, address + length) {
        if (!area->file || !area->protection)
            continue;
        u64 end = MIN(MIN(area->end, address + length), file_size(area->file) - area->shift);
        for (u64 at = MAX(area->start, address); (long)at < (long)end; at += FRAME)
            if (page_present(at))
                queue_change(CHANGE_WRITE, area->file, at + area->shift, user_byte(at, 0),
                             MIN(FRAME, end - at));
    }
    return 0;
}

static void unmap(u64 start, u64 end) {
    sys_msync(start, end - start);
    release_pages(start, end);
    split(start);
    split(end);
    for_areas_in(area, start, end) {
        area->end = area->start;
    }
    tidy(end);
}

long sys_munmap(u64 address, u64 length) {
    if (!length || check(address, &length))
        return -EINVAL;
    unmap(address, address + length);
    return 0;
}

long sys_brk(u64 address) {
    u64 old_end = ROUND_UP(program_break, FRAME), end = ROUND_UP(address, FRAME);
    if (address < boot.program_break || address >= USER_END || count + 4 > MOST_AREAS)
        return program_break;
    if (end > old_end) {
        if (end - old_end > boot.memory_size || !is_free(old_end, end))
            return program_break;
        add((struct area){.start = old_end, .end = end, .protection = READ | WRITE});
    } else if (end < old_end) {
        unmap(end, old_end);
    }
    return program_break = address;
}

/* A file is read when it is mapped, and a shared map is written back by msync, munmap or exit. */
static void fill(u64 address, u64 length, u64 file, u64 offset) {
    for (u64 at = 0; at < length; at += FRAME) {
        if (ask(ASK_READ, file, offset + at, FRAME, NULL, 0) <= 0)
            break;
        memcpy(user_byte(address + at, 0), reply, reply_length);
    }
}

long sys_mmap(u64 address, u64 length, u64 protection, u64 flags, long descriptor, u64 offset) {
    bool fixed = flags & (MAP_FIXED | MAP_FIXED_NOREPLACE);
    long error = !length || offset % FRAME ? -EINVAL : check(fixed ? address : 0, &length);
    bool writes_back = flags & MAP_SHARED && protection & WRITE;
    long file = flags & MAP_ANONYMOUS ? 0 : file_to_map(descriptor, writes_back);
    if (error || file < 0)
        return error ?: file;
    /* As under Linux, one request for more than all of memory fails at once. */
    if (protection & WRITE && !(flags & MAP_NORESERVE) && length > boot.memory_size)
        return -ENOMEM;
    if (flags & MAP_FIXED)
        unmap(address, address + length);
    else if (fixed && !is_free(address, address + length))
        return -EEXIST;
    else if (!fixed && !(address = find_room(length)))
        return -ENOMEM;
    protection &= READ | WRITE | EXECUTE;
    add((struct area){address, address + length, protection, writes_back ? file : 0,
                      offset - address});
    if (file)
        fill(address, length, file, offset);
    if (protection & EXECUTE) {
        mappings_version += 1ul << 32;
        publish_mappings();
    }
    return address;
}

long sys_mprotect(u64 address, u64 length, u64 protection) {
    long error = check(address, &length);
    u64 end = address + length;
    if (error || !length)
        return error;
    if (!is_mapped(address, end))
        return -ENOMEM;
    protection &= READ | WRITE | EXECUTE;
    split(address);
    split(end);
    for_areas_in(area, address, end) {
        area->protection = protection;
    }
    tidy(end);
    protect_pages(address, end, protection);
    return 0;
}

long sys_mremap(u64 address, u64 old_length, u64 length, u64 flags) {
    if (check(address, &old_length) || !old_length || !length || flags & ~MREMAP_MAYMOVE)
        return -EINVAL;
    if (check(0, &length) || length > boot.memory_size)
        return -ENOMEM;
    const struct area *old = area_at(address);
    if (!old || old->end < address + old_length)
        return -EFAULT;
    if (length <= old_length) {
        if (length < old_length)
            unmap(address + length, address + old_length);
        return address;
    }
    struct area area = *old;
    u64 to = address;
    if (is_free(address + old_length, address + length)) {
        area.start = address + old_length;
    } else {
        if (!flags || !(to = find_room(length)))
            return -ENOMEM;
        move_pages(address, address + old_length, to);
        unmap(address, address + old_length);
        area.start = to;
        area.shift -= to - address;
    }
    area.end = to + length;
    add(area);
    if (area.file)
        fill(to + old_length, length - old_length, area.file, to + old_length + area.shift);
    return to;
}

long sys_madvise(u64 address, u64 length, u64 advice) {
    long error = check(address, &length);
    if (error || advice != MADV_DONTNEED || !length)
        return error;
    /* A page of a file or of the program itself could not be read in again. */
    for_areas_in(area, address, address + length) {
        if (!area->file && area->protection != READ && area->end > boot.program_break)
            release_pages(MAX(area->start, address), MIN(area->end, address + length));
    }
    return 0;
}

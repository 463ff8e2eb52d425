/* Gives a file one set of contents, however it is reached.
 *
 * Every map of a file's page uses the same frame. A write goes both to the host and to that frame.
 * A store reaches the host later, so until then a read takes the page from the frame. */

#include "host.h"
#include "memory.h"

/* With fewer bytes free, the files' pages are given up, unless there are so few that one
 * instruction might need them all. */
#define SHORT_OF_MEMORY (64 * FRAME)
#define FEWEST_TO_SHED 16

static struct node *files;
static u64 pages_cached;

#define for_pages_in(page, file, from, to)                                                         \
    for (struct page *page = tree_from((file)->pages, (from) & -FRAME, 0);                         \
         page && page->node.key < (to); page = tree_after((file)->pages, &page->node))

struct file *open_file(u64 id) {
    struct file *file = tree_find(files, id);
    if (!file) {
        file = NEW(struct file);
        tree_append(&files, &file->node, id);
    }
    file->opens++;
    return file;
}

bool file_is_used(u64 id) {
    return tree_find(files, id);
}

void forget_if_unused(struct file *file) {
    if (file->opens || file->areas)
        return;
    if (!status_of(file->node.key).links)
        queue_change(CHANGE_RELEASE, file->node.key, 0, NULL, 0);
    tree_remove(&files, &file->node);
    free_object(file);
}

struct page *cached_page(struct file *file, u64 offset) {
    return tree_find(file->pages, offset & -FRAME);
}

struct page *hold_page(struct file *file, u64 offset) {
    struct page *page = cached_page(file, offset);
    if (!page) {
        u8 *frame = new_frame();
        if (read_file(file->node.key, offset & -FRAME, frame, FRAME) <= 0) {
            free_frame(frame);
            return NULL;
        }
        page = NEW(struct page);
        page->frame = frame;
        tree_append(&file->pages, &page->node, offset & -FRAME);
        pages_cached++;
    }
    page->holders++;
    return page;
}

/* A store past the end of the file does not count. */
static void save_page(struct file *file, struct page *page) {
    if (!page->dirty)
        return;
    u64 offset = page->node.key, size = status_of(file->node.key).size;
    if (offset < size)
        queue_change(CHANGE_WRITE, file->node.key, offset, page->frame, MIN(FRAME, size - offset));
    page->dirty = page->writers;
}

void drop_page(struct file *file, struct page *page) {
    if (--page->holders)
        return;
    save_page(file, page);
    tree_remove(&file->pages, &page->node);
    free_frame(page->frame);
    free_object(page);
    pages_cached--;
}

/* Copies the bytes that a page has in common with a range of its file. */
static void copy_common(struct page *page, u64 offset, u8 *bytes, u64 length, bool to_page) {
    u64 start = MAX(offset, page->node.key), end = MIN(offset + length, page->node.key + FRAME);
    u8 *ours = page->frame + start % FRAME, *theirs = bytes + (start - offset);
    memcpy(to_page ? ours : theirs, to_page ? theirs : ours, end - start);
}

void read_stores(struct file *file, u64 offset, u8 *bytes, u64 length) {
    for_pages_in(page, file, offset, offset + length) {
        if (page->dirty)
            copy_common(page, offset, bytes, length, false);
    }
}

static void zero_rest_of_page(struct file *file, u64 offset) {
    struct page *page = cached_page(file, offset);
    if (page)
        memset(page->frame + offset % FRAME, 0, FRAME - offset % FRAME);
}

/* The bytes go through `reply`, since they may come from the very pages that they change. */
long write_mapped(struct file *file, u64 offset, u64 address, u64 length) {
    if (copy_in(reply, address, length))
        return -EFAULT;
    u64 size = status_of(file->node.key).size;
    if (offset > size)
        zero_rest_of_page(file, size);
    queue_change(CHANGE_WRITE, file->node.key, offset, reply, length);
    for_pages_in(page, file, offset, offset + length) {
        copy_common(page, offset, reply, length, true);
    }
    return length;
}

void truncate_file(u64 id, u64 length) {
    struct file *file = tree_find(files, id);
    u64 size = file && file->areas ? status_of(id).size : 0, kept = ROUND_UP(length, FRAME);
    queue_change(CHANGE_TRUNCATE, id, length, NULL, 0);
    if (!size)
        return;
    for_areas_in(area, 0, kept < size ? USER_END : 0) {
        if (area->file == file && area->end + area->shift > kept)
            release_pages(area, MAX(area->start + area->shift, kept) - area->shift, area->end,
                          false);
    }
    zero_rest_of_page(file, MIN(size, length));
}

void save_area(const struct area *area, u64 start, u64 end) {
    watch_for_stores(area, start, end);
    for_pages_in(page, area->file, start + area->shift, end + area->shift) {
        save_page(area->file, page);
    }
}

void save_file(struct file *file) {
    for_areas_in(area, 0, file->pages ? USER_END : 0) {
        if (area->file == file)
            watch_for_stores(area, area->start, area->end);
    }
    for_pages_in(page, file, 0, NEVER) {
        save_page(file, page);
    }
}

void save_files(void) {
    for (struct file *file = tree_from(files, 0, 0); file; file = tree_after(files, &file->node))
        save_file(file);
}

void shed_pages_if_short(void) {
    if (pages_cached < FEWEST_TO_SHED || bytes_free() >= SHORT_OF_MEMORY)
        return;
    for_areas_in(area, 0, USER_END) {
        if (area->file)
            release_pages(area, area->start, area->end, true);
    }
}

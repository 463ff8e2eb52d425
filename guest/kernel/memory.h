/* The program's address space, and the files that it maps. */
#pragma once

#include "kernel.h"

enum { READ = 1, WRITE = 2, EXECUTE = 4 };

/* The loader sets the first two. A LOADED area holds bytes of the executable. */
enum { LOADED = 1, STACK = 2, SHARED = 4, NEVER_WRITABLE = 8 };

/* A range of the program's addresses. */
struct area {
    union {
        struct node node;
        struct {
            u64 links[2], end;
        };
    };
    u64 start, protection, flags;
    /* The file that it maps, if any, and that file's offset less the address. */
    struct file *file;
    u64 shift;
};

/* A file that is open or mapped. The key is the host's number for it. */
struct file {
    struct node node;
    u64 opens, areas;
    struct node *pages;
};

/* A page of a file that some map has touched. The key is its offset. */
struct page {
    struct node node;
    u8 *frame;
    /* Entries of the page table that name it, and those of them that may store to it. */
    u64 holders, writers;
    /* It may hold stores that the host has not seen. */
    bool dirty;
};

/* paging.c */
extern volatile u64 mappings_version;
bool area_allows(const struct area *area, u64 access);
/* The byte behind a program's address, paged in if need be, or NULL if the access must fault. */
u8 *user_byte(u64 address, u64 access);
bool page_present(u64 address);
void protect_pages(u64 start, u64 end, u64 protection);
void move_pages(u64 start, u64 end, u64 to);
/* The range of these two lies inside the area. */
void release_pages(const struct area *area, u64 start, u64 end, bool only_cached);
void watch_for_stores(const struct area *area, u64 start, u64 end);
void publish_mappings(void);
void publish_code(void);

/* areas.c */
extern u64 program_break;
void start_areas(void);
struct area *area_at(u64 address);
/* The lowest area that ends above an address. */
struct area *area_from(u64 address);
#define for_areas_in(area, from, to)                                                               \
    for (struct area *area = area_from(from); area && area->start < (to);                          \
         area = area_from(area->end))
/* Extends the first thread's stack down to an address that has no area, if its limit allows. */
struct area *grow_stack(u64 address);
long sys_brk(u64 address);
long sys_mmap(u64 address, u64 length, u64 protection, u64 flags, long descriptor, u64 offset);
long sys_munmap(u64 address, u64 length);
long sys_mprotect(u64 address, u64 length, u64 protection);
long sys_mremap(u64 address, u64 old_length, u64 length, u64 flags, u64 to);
long sys_madvise(u64 address, u64 length, u64 advice);
long sys_msync(u64 address, u64 length);
long sys_mincore(u64 address, u64 length, u64 vector);

/* cache.c */
struct file *open_file(u64 id);
bool file_is_used(u64 id);
/* Call it when `opens` or `areas` has gone down. */
void forget_if_unused(struct file *file);
struct page *cached_page(struct file *file, u64 offset);
/* NULL past the end of the file. */
struct page *hold_page(struct file *file, u64 offset);
void drop_page(struct file *file, struct page *page);
/* Lays the stores of maps over bytes that the host has read. */
void read_stores(struct file *file, u64 offset, u8 *bytes, u64 length);
long write_mapped(struct file *file, u64 offset, u64 address, u64 length);
void truncate_file(u64 id, u64 length);
/* These queue the stores of maps for the host. */
void save_area(const struct area *area, u64 start, u64 end);
void save_file(struct file *file);
void save_files(void);
void shed_pages_if_short(void);

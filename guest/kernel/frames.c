/* Hands out physical memory: whole frames, and small objects cut from frames. */

#include "kernel.h"

static u64 unused_memory, frames_freed;
static void **free_frames, **free_objects;
/* What is left of the frame that objects are being cut from. */
static u8 *uncut;

void start_frames(void) {
    unused_memory = boot.free_memory;
}

/* Used frames go first, to keep the footprint small. One never used is already zero. */
void *new_frame(void) {
    void **frame = free_frames;
    if (frame) {
        free_frames = *frame;
        frames_freed--;
        return memset(frame, 0, FRAME);
    }
    if (unused_memory >= boot.memory_size)
        end_program(128 + SIGKILL, END_OUT_OF_MEMORY, this_core->thread ?: thread_from(0), 0);
    unused_memory += FRAME;
    return (void *)(unused_memory - FRAME);
}

void free_frame(void *frame) {
    *(void **)frame = free_frames;
    free_frames = frame;
    frames_freed++;
}

void *new_object(void) {
    void **object = free_objects;
    if (object) {
        free_objects = *object;
        return memset(object, 0, OBJECT_BYTES);
    }
    if ((u64)uncut % FRAME == 0)
        uncut = new_frame();
    uncut += OBJECT_BYTES;
    return uncut - OBJECT_BYTES;
}

void free_object(void *object) {
    *(void **)object = free_objects;
    free_objects = object;
}

u64 bytes_free(void) {
    return boot.memory_size - unused_memory + frames_freed * FRAME;
}

u64 most_bytes_resident(void) {
    return unused_memory - boot.page_table;
}

u64 bytes_resident(void) {
    return most_bytes_resident() - frames_freed * FRAME;
}

/* A walk: while one is open, the allocations of a key are shown to numaWalkAlloc(). */

#ifndef NUMA_MEMORY_RELOCATE_H
#define NUMA_MEMORY_RELOCATE_H

#include "machine/base.h"

/* The most that one step copies. */
#define NUMA_CHUNK_BYTES (128*1024)

typedef enum { NUMA_MIGRATING, NUMA_PLACING, NUMA_REPACKING, NUMA_COMPACTING, NUMA_MEASURING } numaPurpose;

/* The shell is a key's name, entry and expiry. Of a list or stream, a walk can take just the blocks of elements, or all but those.
 * Of a value with a table it can take all but the elements, which are its blocks, or just those on the walk's own node. */
typedef enum { NUMA_WHOLE_KEY, NUMA_SHELL, NUMA_BLOCKS, NUMA_ALL_BUT_BLOCKS, NUMA_ELEMENTS_THERE } numaPart;

/* What the defragmenter's walk is being used for. */
typedef struct numaWalk {
    numaPurpose purpose;
    numaPart part;
    const void *block;      /* The last one that the engine came to. */
    int arena;
    monotime deadline;
    size_t bytes;           /* Moved so far. */
    size_t checked_bytes;   /* ... when we last read the clock. */
    unsigned steps;
    size_t *layout;         /* NUMA_MEASURING: bytes per arena. */
    int outer_scope;
} numaWalk;

extern numaWalk *numa_walk;
extern unsigned long numa_walks;    /* Those that moved something. */
extern int numa_debug_poison;

/* Counts work that costs much more than reading the clock does, so that a loop knows when to. */
extern unsigned long numa_slow_steps;

void numaWalkBegin(numaWalk *walk, numaPurpose purpose, int arena, monotime deadline);
void numaWalkEnd(void);
int numaWalkShouldStop(void);
void *numaWalkAlloc(void *ptr);
void *numaDefragFarAlloc(void *ptr);
void numaRetireCopy(void *ptr, size_t usable, int cached);

/* Gives the whole pages of a part of a block back to the kernel. They then read as zeros. */
void numaDropPages(void *start, size_t length);

#endif

/* What a walk does with each allocation that the engine shows it: move, compact or measure it.
 * NULL means not moved; otherwise the old pointer is dead. */

#include <sys/mman.h>
#include <unistd.h>
#include "memory/alloc.h"
#include "memory/arena.h"
#include "memory/slabs.h"
#include "memory/relocate.h"

#define STEPS_PER_CLOCK_READ 16
#define BYTES_PER_CLOCK_READ (32 * 1024)
#define POISON 0xdb

numaWalk *numa_walk;
unsigned long numa_walks, numa_slow_steps;
int numa_debug_poison;

void numaWalkBegin(numaWalk *walk, numaPurpose purpose, int arena, monotime deadline) {
    *walk = (numaWalk){
        .purpose = purpose, .arena = arena, .deadline = deadline,
        .outer_scope = numaEnterScope(NUMA_STAY_HOME)};
    numa_walk = walk;
    numa_slow_steps++;
}

void numaWalkEnd(void) {
    numa_walks += numa_walk->bytes != 0;
    numaLeaveScope(&numa_walk->outer_scope);
    numa_walk = NULL;
}

/* Never true before some work is done, so every slice makes progress. */
int numaWalkShouldStop(void) {
    numaWalk *walk = numa_walk;
    if (++walk->steps % STEPS_PER_CLOCK_READ && walk->bytes - walk->checked_bytes < BYTES_PER_CLOCK_READ) return 0;
    walk->checked_bytes = walk->bytes;
    return numaPast(walk->deadline);
}

/* ---- One allocation ---- */

static void poison(void *ptr, size_t usable) {
    if (numa_debug_poison) memset(ptr, POISON, usable);
}

void numaRetireCopy(void *ptr, size_t usable, int cached) {
    numaArenaNoteDeparture(ptr);
    poison(ptr, usable);
    numaFreeCopy(ptr, usable, cached);
}

/* jemalloc purges a block of 8 MiB or more as it is freed, at a cost for each resident page. */
void numaDropPages(void *start, size_t length) {
    uintptr_t page = sysconf(_SC_PAGESIZE);
    uintptr_t first = ((uintptr_t)start + page - 1) & -page, end = ((uintptr_t)start + length) & -page;
    if (first < end) madvise((void *)first, end - first, MADV_DONTNEED);
}

static inline void *replaceWith(void *copy, void *ptr, size_t size, int cached) {
    if (!copy) return NULL;
    memcpy(copy, ptr, size);
    numaRetireCopy(ptr, size, cached);
    return copy;
}

static void *compactAlloc(void *ptr) {
    size_t size = 0;
    void *place = numaBetterPlace(ptr, &size);
    if (!place) return NULL;
    memcpy(place, ptr, size);
    poison(ptr, size);
    numaVacate(ptr, size);
    numa_walk->bytes += size;
    return place;
}

void *numaWalkAlloc(void *ptr) {
    numaWalk *walk = numa_walk;
    if (!ptr || (walk->part && (ptr == walk->block) != (walk->part == NUMA_BLOCKS))) return NULL;
    if (walk->purpose == NUMA_COMPACTING) return compactAlloc(ptr);
    if (walk->purpose != NUMA_MEASURING && numaArenaOf(ptr) == walk->arena) return NULL;

    size_t size = je_malloc_usable_size(ptr);
    void *moved = NULL;
    if (walk->purpose == NUMA_MEASURING) walk->layout[numaArenaOf(ptr)] += size;
    else moved = replaceWith(numaAllocCopy(walk->arena, size, 1), ptr, size, 1);
    if (moved) walk->bytes += size;
    return moved;
}

/* For the engine's own defragmentation, which must keep an allocation on its node. */
void *numaDefragFarAlloc(void *ptr) {
    size_t size = je_malloc_usable_size(ptr);
    return replaceWith(numaAllocCopy(numaArenaOf(ptr), size, 0), ptr, size, 0);
}

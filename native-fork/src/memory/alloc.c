/* Allocation off the home node. See alloc.h.
 *
 * jemalloc's thread cache would hand a freed far block to the next near
 * allocation. So the main thread has one private cache per far arena, and other
 * threads use none. */

#include <string.h>
#include "memory/alloc.h"
#include "memory/spares.h"

#ifdef __aarch64__
/* jemalloc's page is 64 KiB here. It would give most classes slabs of three to seven pages, which end
 * without a remainder, and each node keeps a partly filled slab of each. These lose under 0.4% in one. */
const char *je_malloc_conf = "slab_sizes:8-1280:1";
#else
/* jemalloc never returns the 128-byte record of a slab, so with one-page slabs
 * 3% of everything ever demoted would stay in DRAM. Give these classes four
 * pages, which is about what their neighbours have. */
const char *je_malloc_conf =
    "slab_sizes:128-128:4|256-256:4|512-512:4|1024-1024:4|2048-2048:4|4096-4096:4";
#endif

__thread int numa_alloc_arena = NUMA_STAY_HOME;
/* Other threads read this without a barrier, and arm64 may show them the span before the base.
 * So the first base lies above every pointer, by more than any span. */
numaFarRanges numa_far_ranges = {.base = (uintptr_t)1 << 63};

__thread int numa_is_main_thread;
uint16_t numa_usable_sizes[NUMA_TABLED_SIZE / 8 + 1];

static struct {
    int cached_flags;
    int direct_flags;
    numaCounter used;
} arenas[NUMA_MAX_NODES];

/* Runs before main(), since zmalloc is used from its first lines. */
__attribute__((constructor)) static void numaAllocInit(void) {
    numa_is_main_thread = 1;
    for (size_t size = 0; size <= NUMA_TABLED_SIZE; size += 8) numa_usable_sizes[size / 8] = je_nallocx(size ? size : 1, 0);
}

/* Makes a far arena available. */
void numaAllocAttach(int arena, unsigned jemalloc_arena, unsigned jemalloc_cache) {
    arenas[arena].cached_flags = MALLOCX_ARENA(jemalloc_arena) | MALLOCX_TCACHE(jemalloc_cache);
    arenas[arena].direct_flags = MALLOCX_ARENA(jemalloc_arena) | MALLOCX_TCACHE_NONE;
}

static inline int flagsFor(int arena, int cached) {
    return cached && numa_is_main_thread ? arenas[arena].cached_flags : arenas[arena].direct_flags;
}

static inline void countUsed(int arena, long long delta) {
    numaCounterAdd(&arenas[arena].used, delta);
}

size_t numaFarUsed(int arena) {
    return numaCounterGet(&arenas[arena].used);
}

/* Falls back on the home node, so that placement never fails a write. */
void *numaFarAlloc(int arena, size_t size, int flags) {
    void *ptr = je_mallocx(size, flagsFor(arena, numaSuitsCache(size)) | flags);
    if (!ptr) return je_mallocx(size, flags);
    countUsed(arena, numaUsableSize(size));
    return ptr;
}

static inline void freeFar(void *ptr, size_t usable, int cached) {
    int arena = numaArenaOf(ptr);
    countUsed(arena, -(long long)usable);
    if (cached && numa_is_main_thread && numaKeepSpare(arena, ptr, usable)) return;
    je_sdallocx(ptr, usable, flagsFor(arena, cached && numaSuitsCache(usable)));
}

void numaFarFree(void *ptr, size_t usable) {
    freeFar(ptr, usable, 1);
}

/* Keeps the allocation on its node, whatever the scope. */
void *numaFarRealloc(void *ptr, size_t size) {
    int arena = numaArenaOf(ptr);
    size_t old_size = je_malloc_usable_size(ptr);
    void *resized = je_rallocx(ptr, size, flagsFor(arena, numaSuitsCache(size)));
    if (resized) {
        countUsed(arena, (long long)je_malloc_usable_size(resized) - (long long)old_size);
    } else if ((resized = je_malloc(size))) {
        memcpy(resized, ptr, old_size < size ? old_size : size);
        numaFarFree(ptr, old_size);
    }
    return resized;
}

static int (*choose_for_large_block)(size_t added);

void numaSteerLargeBlocks(int (*choose)(size_t added)) {
    choose_for_large_block = choose;
}

/* A block that is large already leaves only if it has to be copied anyway, or that costs less than its growth. */
void *numaLargeRealloc(void *ptr, size_t size) {
    size_t old_size = ptr ? je_malloc_usable_size(ptr) : 0;
    if (old_size > NUMA_LARGE_BLOCK && old_size > size / 2 && size > old_size && je_xallocx(ptr, size, 0, 0) >= size)
        return ptr;
    int arena = choose_for_large_block && size > old_size ? choose_for_large_block(size - old_size) : NUMA_HOME;
    if (arena == NUMA_HOME) return je_realloc(ptr, size);

    void *moved = numaFarAlloc(arena, size, 0);
    if (moved && ptr) {
        memcpy(moved, ptr, old_size);
        je_free(ptr);
    }
    return moved;
}

/* Returns NULL if the arena is out of address space. */
void *numaAllocCopy(int arena, size_t usable, int cached) {
    if (!numaSuitsCache(usable)) cached = 0;
    if (arena == NUMA_HOME) return cached ? je_malloc(usable) : je_mallocx(usable, MALLOCX_TCACHE_NONE);
    void *ptr = cached && numa_is_main_thread ? numaTakeSpare(arena, usable) : NULL;
    if (!ptr) ptr = je_mallocx(usable, flagsFor(arena, cached));
    if (ptr) countUsed(arena, usable);
    return ptr;
}

void numaFreeCopy(void *ptr, size_t usable, int cached) {
    if (numaIsFar(ptr)) freeFar(ptr, usable, cached);
    else je_sdallocx(ptr, usable, cached && numaSuitsCache(usable) ? 0 : MALLOCX_TCACHE_NONE);
}

void numaDisownCopy(const void *ptr, size_t usable) {
    if (numaIsFar(ptr)) countUsed(numaArenaOf(ptr), -(long long)usable);
}

void numaFreeDisowned(void *ptr) {
    je_dallocx(ptr, MALLOCX_TCACHE_NONE);
}

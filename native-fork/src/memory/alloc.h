/* The allocator's fast path, inlined into zmalloc.c. The layers are:
 *
 *     zmalloc.c         counts used_memory, as in stock Redis
 *     alloc.[ch]        picks the arena for each allocation, and counts per arena
 *     arena.c           one bound address range per node, handed to jemalloc
 *
 * Arena 0 is the home node and is served by plain malloc. redis-cli links this
 * layer too, so it knows nothing of the server. */

#ifndef NUMA_ALLOC_H
#define NUMA_ALLOC_H

#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>
#include <jemalloc/jemalloc.h>
#include "machine/node_index.h"

/* For the slow side of a hook. Link-time optimisation would copy it into the path of every request, which
 * then no longer fits the CPU's cache of instructions. */
#define NUMA_OUT_OF_LINE __attribute__((noinline))
#define numaUnlikely(condition) __builtin_expect(!!(condition), 0)

/* Where this thread allocates: an arena, which key lookups may change, or
 * NUMA_STAY_HOME, which they may not. */
#define NUMA_STAY_HOME (-1)
extern __thread int numa_alloc_arena;

static inline int numaEnterScope(int arena) {
    int outer = numa_alloc_arena;
    numa_alloc_arena = arena;
    return outer;
}

static inline void numaLeaveScope(const int *outer) {
    numa_alloc_arena = *outer;
}

/* Each holds until the end of the enclosing block. */
#define NUMA_SCOPE(arena) \
    int numa_outer_scope __attribute__((cleanup(numaLeaveScope), unused)) = numaEnterScope(arena)
#define NUMA_HOME_SCOPE() NUMA_SCOPE(NUMA_STAY_HOME)
#define NUMA_FOLLOW_KEYS_SCOPE() NUMA_SCOPE(NUMA_HOME)

static inline void numaFollowKey(int arena) {
    if (numa_alloc_arena != NUMA_STAY_HOME) numa_alloc_arena = arena;
}

/* The ranges of arenas 1 and up, side by side. Empty until tiering starts. */
typedef struct numaFarRanges {
    uintptr_t base;
    size_t span;
    int shift;
} numaFarRanges;
extern numaFarRanges numa_far_ranges;

static inline int numaIsFar(const void *ptr) {
    return (uintptr_t)ptr - numa_far_ranges.base < numa_far_ranges.span;
}

static inline int numaArenaOf(const void *ptr) {
    if (!numaIsFar(ptr)) return NUMA_HOME;
    return 1 + (int)(((uintptr_t)ptr - numa_far_ranges.base) >> numa_far_ranges.shift);
}

/* A count of bytes that any thread may change or read. The main thread, which does
 * nearly all the changing, has a part to itself and so needs no locked instruction. */
typedef struct numaCounter {
    _Atomic long long by_main, by_others;
} numaCounter;
extern __thread int numa_is_main_thread;

static inline void numaCounterAdd(numaCounter *counter, long long delta) {
    if (__builtin_expect(numa_is_main_thread, 1)) {
        long long sum = atomic_load_explicit(&counter->by_main, memory_order_relaxed) + delta;
        atomic_store_explicit(&counter->by_main, sum, memory_order_relaxed);
    } else {
        atomic_fetch_add_explicit(&counter->by_others, delta, memory_order_relaxed);
    }
}

static inline size_t numaCounterGet(numaCounter *counter) {
    long long others = atomic_load_explicit(&counter->by_others, memory_order_relaxed);
    long long sum = others + atomic_load_explicit(&counter->by_main, memory_order_relaxed);
    return sum > 0 ? sum : 0;
}

/* What jemalloc gives for a request. */
#define NUMA_TABLED_SIZE 4096
extern uint16_t numa_usable_sizes[NUMA_TABLED_SIZE / 8 + 1];

static inline size_t numaUsableSize(size_t requested) {
    return numaUnlikely(requested > NUMA_TABLED_SIZE) ? je_nallocx(requested, 0) : numa_usable_sizes[(requested + 7) / 8];
}

/* With pages of 64 KiB, Redis's jemalloc caches blocks of up to 224 KiB for each thread, and fetches ten at a time.
 * That is megabytes which are not resident though they seem so, or the reverse. So we keep to its usual limit. */
static inline int numaSuitsCache(size_t size) {
#ifdef __aarch64__
    return size <= 32 * 1024;
#else
    (void)size;
    return 1;
#endif
}

void numaAllocAttach(int arena, unsigned jemalloc_arena, unsigned jemalloc_cache);
size_t numaFarUsed(int arena);
NUMA_OUT_OF_LINE void *numaFarAlloc(int arena, size_t size, int flags);
NUMA_OUT_OF_LINE void *numaFarRealloc(void *ptr, size_t size);
NUMA_OUT_OF_LINE void numaFarFree(void *ptr, size_t usable);

/* For movers. A copy has the size class of its original, so these leave
 * used_memory alone. 'cached' is 0 to go straight to the arena's slabs. */
void *numaAllocCopy(int arena, size_t usable, int cached);
void numaFreeCopy(void *ptr, size_t usable, int cached);
/* The same in two steps, of which the second is for any thread. */
void numaDisownCopy(const void *ptr, size_t usable);
void numaFreeDisowned(void *ptr);

/* One block can break the budget. So within a command, 'choose' says where a large one goes
 * that would be near, given by how much it would add. A keyspace table is never among them. */
#define NUMA_LARGE_BLOCK (1024 * 1024)
void numaSteerLargeBlocks(int (*choose)(size_t added));
NUMA_OUT_OF_LINE void *numaLargeRealloc(void *ptr, size_t size);

static inline int numaIsSteered(size_t size) {
    return numaUnlikely(size >= NUMA_LARGE_BLOCK) && numa_alloc_arena == NUMA_HOME;
}

static inline void *numaMalloc(size_t size) {
    if (numaIsSteered(size)) return numaLargeRealloc(NULL, size);
    if (numaUnlikely(numa_alloc_arena > NUMA_HOME)) return numaFarAlloc(numa_alloc_arena, size, 0);
    return numaSuitsCache(size) ? je_malloc(size) : je_mallocx(size, MALLOCX_TCACHE_NONE);
}

static inline void *numaCalloc(size_t size) {
    if (numa_alloc_arena > NUMA_HOME) return numaFarAlloc(numa_alloc_arena, size, MALLOCX_ZERO);
    return numaSuitsCache(size) ? je_calloc(1, size) : je_mallocx(size, MALLOCX_TCACHE_NONE | MALLOCX_ZERO);
}

static inline void *numaRealloc(void *ptr, size_t size) {
    if (numaIsFar(ptr)) return numaFarRealloc(ptr, size);
    if (numaIsSteered(size)) return numaLargeRealloc(ptr, size);
    if (numaSuitsCache(size)) return je_realloc(ptr, size);
    return ptr ? je_rallocx(ptr, size, MALLOCX_TCACHE_NONE) : je_mallocx(size, MALLOCX_TCACHE_NONE);
}

static inline void numaFree(void *ptr, size_t usable) {
    if (numaUnlikely(numaIsFar(ptr))) numaFarFree(ptr, usable);
    else if (numaSuitsCache(usable)) je_free(ptr);
    else je_sdallocx(ptr, usable, MALLOCX_TCACHE_NONE);
}

#endif

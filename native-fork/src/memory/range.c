/* A range is given out from its low end as jemalloc asks for more, and is kept in one of two ways.
 *
 * Reserved, as a rule: it is mapped without access, and opened as it is given out. It is never
 * unmapped: freed pages go back by MADV_DONTNEED and keep their policy. So a node costs two mappings.
 *
 * On demand, where mappings count against a limit (ulimit -v or -d, strict overcommit): the range
 * is only an area of addresses far from all others. It is mapped in granules, each for as long as
 * jemalloc has a page of it committed. Granules are large enough to stay within vm.max_map_count. */

#include "machine/kernel.h"
#include "machine/memory_limit.h"
#include "memory/range.h"
#include <pthread.h>
#include <stdbool.h>
#include <sys/mman.h>
#include <unistd.h>

#define PURGED_AS_FREED (8 * 1024 * 1024) /* jemalloc's oversize_threshold. */
#define LARGEST_RANGE_SHIFT 41      /* 2 TiB; all ranges take half of a 47-bit address space. */
#define SMALLEST_RANGE_SHIFT 28
#define GRANULES_PER_MACHINE 16384
#define GRANULES_PER_RANGE_SHIFT 18
#define ANONYMOUS (MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE)
#define UNUSED(parameter) ((void)(parameter))

typedef struct range {
    extent_hooks_t hooks;           /* First: a hook finds its range by a cast. */
    char *start;
    _Atomic size_t opened;
    int is_bound, node_id;
    uint32_t *committed_pages;      /* On demand: for each granule. */
} range;

static range ranges[NUMA_MAX_NODES];
static size_t range_size;
static size_t page_size;            /* The kernel's. jemalloc's is a multiple of it. */
static size_t granule_size;         /* 0 if the ranges are reserved. */
static pthread_mutex_t granule_lock = PTHREAD_MUTEX_INITIALIZER;

/* ---- Granules. The callers hold the lock. ---- */

/* Never replaces what somebody else has mapped. A mere hint would do on kernels that lack the flag,
 * but some newer ones pass it over if a mapping follows closely. */
static int mapAt(const range *r, char *start, size_t size) {
    void *mapped = mmap(start, size, PROT_READ | PROT_WRITE, ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0);
    if (mapped != start && mapped != MAP_FAILED) munmap(mapped, size);
    if (mapped == start && r->is_bound) numaKernelPrefer(start, size, r->node_id);
    return mapped == start;
}

static size_t stepInGranule(size_t offset, size_t end) {
    return min(granule_size - offset % granule_size, end - offset);
}

static void releaseGranules(range *r, size_t offset, size_t end) {
    for (size_t step; offset < end; offset += step) {
        size_t granule = offset / granule_size;
        step = stepInGranule(offset, end);
        r->committed_pages[granule] -= step / page_size;
        if (!r->committed_pages[granule]) munmap(r->start + granule * granule_size, granule_size);
    }
}

static int holdGranules(range *r, size_t first, size_t end) {
    for (size_t offset = first, step; offset < end; offset += step) {
        size_t granule = offset / granule_size;
        step = stepInGranule(offset, end);
        if (!r->committed_pages[granule] && !mapAt(r, r->start + granule * granule_size, granule_size)) {
            releaseGranules(r, first, offset);
            return 0;
        }
        r->committed_pages[granule] += step / page_size;
    }
    return 1;
}

/* The thread that held the lock does not exist in a child. */
static void unlockInChild(void) {
    pthread_mutex_init(&granule_lock, NULL);
}

/* ---- Extent hooks. They run inside jemalloc, on any thread: no logging, no allocation.
 * For those that return a bool, false means success. ---- */

static bool commitExtent(extent_hooks_t *hooks, void *extent, size_t size, size_t offset, size_t length,
                         unsigned arena) {
    UNUSED(size), UNUSED(arena);
    range *r = (range *)hooks;
    size_t first = (uintptr_t)extent + offset - (uintptr_t)r->start;
    pthread_mutex_lock(&granule_lock);
    int is_held = holdGranules(r, first, first + length);
    pthread_mutex_unlock(&granule_lock);
    return !is_held;
}

static bool purgeExtent(extent_hooks_t *hooks, void *extent, size_t size, size_t offset, size_t length,
                        unsigned arena) {
    UNUSED(hooks), UNUSED(size), UNUSED(arena);
    return madvise((char *)extent + offset, length, MADV_DONTNEED) != 0;
}

/* Purges first, since a granule may stay mapped and jemalloc counts on zeroes. */
static bool decommitExtent(extent_hooks_t *hooks, void *extent, size_t size, size_t offset, size_t length,
                           unsigned arena) {
    range *r = (range *)hooks;
    size_t first = (uintptr_t)extent + offset - (uintptr_t)r->start;
    if (first >= range_size || purgeExtent(hooks, extent, size, offset, length, arena)) return true;
    pthread_mutex_lock(&granule_lock);
    releaseGranules(r, first, first + length);
    pthread_mutex_unlock(&granule_lock);
    return false;
}

static int openReserved(char *start, size_t length) {
    if (mprotect(start, length, PROT_READ | PROT_WRITE) == -1) return 0;
    madvise(start, length, MADV_DODUMP);
    return 1;
}

static void *takeFromRange(range *r, size_t size, size_t alignment, bool commit) {
    size_t opened = atomic_load(&r->opened), offset;
    do {
        offset = (((uintptr_t)r->start + opened + alignment - 1) & ~(alignment - 1)) - (uintptr_t)r->start;
        if (offset > range_size || size > range_size - offset) return NULL;
    } while (!atomic_compare_exchange_weak(&r->opened, &opened, offset + size));

    /* A reserved range opens the alignment gap too, so that the kernel keeps one mapping. */
    size_t end = offset + size;
    int is_ready = granule_size ? !commit || !commitExtent(&r->hooks, r->start + offset, size, 0, size, 0) :
                                  openReserved(r->start + opened, end - opened);
    if (is_ready) return r->start + offset;
    atomic_compare_exchange_strong(&r->opened, &end, opened);
    return NULL;
}

/* Any address outside the far ranges counts as home, so home need never run out. */
static void *takeFromAnywhere(size_t size, size_t alignment) {
    if (size + alignment < size) return NULL;
    void *mapped = mmap(NULL, size + alignment, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapped == MAP_FAILED) return NULL;
    return (void *)(((uintptr_t)mapped + alignment - 1) & ~(alignment - 1));
}

static void *allocExtent(extent_hooks_t *hooks, void *wanted_at, size_t size, size_t alignment,
                         bool *zero, bool *commit, unsigned arena) {
    UNUSED(arena);
    range *r = (range *)hooks;
    if (wanted_at) return NULL;
    void *extent = takeFromRange(r, size, alignment, *commit);
    int is_committed = *commit || !granule_size || !extent;
    if (!extent && r == &ranges[NUMA_HOME]) extent = takeFromAnywhere(size, alignment);
    if (!extent) return NULL;
    *zero = true;
    *commit = is_committed;
    return extent;
}

static bool splitExtent(extent_hooks_t *hooks, void *extent, size_t size, size_t first, size_t second,
                        bool committed, unsigned arena) {
    UNUSED(hooks), UNUSED(extent), UNUSED(size), UNUSED(first), UNUSED(second), UNUSED(committed), UNUSED(arena);
    return false;
}

/* Slabs that are emptied in order would merge until jemalloc purged the whole run on the spot, while clients
 * wait a millisecond for every 10 MB. Left apart, they merge once they have been purged in the background. */
static bool mergeExtents(extent_hooks_t *hooks, void *first, size_t first_size, void *second,
                         size_t second_size, bool committed, unsigned arena) {
    UNUSED(hooks), UNUSED(first), UNUSED(second), UNUSED(committed), UNUSED(arena);
    return numa_is_main_thread && max(first_size, second_size) < PURGED_AS_FREED && first_size + second_size >= PURGED_AS_FREED;
}

/* ---- Setting up ---- */

static void placeAt(char *start, int shift) {
    range_size = (size_t)1 << shift;
    for (int arena = 0; arena < NUMA_MAX_NODES; arena++) ranges[arena].start = start + arena * range_size;

    numa_far_ranges.base = (uintptr_t)start + range_size;
    numa_far_ranges.shift = shift;
    numa_far_ranges.span = range_size * (NUMA_MAX_NODES - 1);
}

/* Takes smaller ranges on a machine with fewer address bits. */
static void reserve(void) {
    for (int shift = LARGEST_RANGE_SHIFT; !range_size && shift >= SMALLEST_RANGE_SHIFT; shift--) {
        size_t size = (size_t)NUMA_MAX_NODES << shift;
        char *start = mmap(NULL, size, PROT_NONE, ANONYMOUS, -1, 0);
        if (start == MAP_FAILED) continue;
        madvise(start, size, MADV_DONTDUMP);
        placeAt(start, shift);
    }
}

/* Below the stack: what lies above it is the kernel's. */
static size_t findWidestGap(uintptr_t *middle) {
    FILE *maps = fopen("/proc/self/maps", "re");
    if (!maps) return 0;
    unsigned long start, end, previous_end = 0, widest = 0;
    while (fscanf(maps, "%lx-%lx%*[^\n]", &start, &end) == 2 && start <= (uintptr_t)&maps) {
        if (start - previous_end > widest) {
            widest = start - previous_end;
            *middle = previous_end + widest / 2;
        }
        previous_end = end;
    }
    fclose(maps);
    return widest;
}

/* The kernel puts a new mapping next to the old ones. So the middle half of the widest gap,
 * terabytes from any of them, stays ours without being mapped. */
static void placeOnDemand(void) {
    uintptr_t middle = 0;
    size_t usable = findWidestGap(&middle) / 2, granule = NUMA_SMALLEST_GRANULE;
    while (granule / page_size * GRANULES_PER_MACHINE < (size_t)sysconf(_SC_PHYS_PAGES)) granule *= 2;
    int shift = min(__builtin_ctzl(granule) + GRANULES_PER_RANGE_SHIFT, LARGEST_RANGE_SHIFT);
    while (shift >= SMALLEST_RANGE_SHIFT && (size_t)NUMA_MAX_NODES << shift > usable) shift--;
    if (shift < SMALLEST_RANGE_SHIFT || (size_t)1 << shift < granule || pthread_atfork(NULL, NULL, unlockInChild)) return;
    granule_size = granule;
    placeAt((char *)((middle - ((size_t)NUMA_MAX_NODES << shift) / 2) & ~(granule - 1)), shift);
}

int numaRangesPlace(void) {
    if (range_size) return 1;
    page_size = sysconf(_SC_PAGESIZE);
    if (numaMappingsAreCharged()) placeOnDemand();
    else reserve();
    return range_size != 0;
}

size_t numaRangeSize(void) {
    return range_size;
}

/* On demand there is nothing to bind yet, so a page is mapped just to hear the kernel's answer. */
int numaRangeBind(int arena, int id) {
    range *r = &ranges[arena];
    r->node_id = id;
    if (granule_size && !mapAt(r, r->start, page_size)) return 0;
    r->is_bound = numaKernelPrefer(r->start, granule_size ? page_size : range_size, id);
    if (granule_size) munmap(r->start, page_size);
    return r->is_bound;
}

extent_hooks_t *numaRangeHooks(int arena) {
    range *r = &ranges[arena];
    r->hooks = (extent_hooks_t){
        .alloc = allocExtent, .purge_forced = purgeExtent, .split = splitExtent, .merge = mergeExtents};
    if (!granule_size) return &r->hooks;

    r->hooks.commit = commitExtent;
    r->hooks.decommit = decommitExtent;
    if (!r->committed_pages)
        r->committed_pages = takeFromAnywhere(range_size / granule_size * sizeof(uint32_t), sizeof(uint32_t));
    return r->committed_pages ? &r->hooks : NULL;
}

char *numaRangeExtent(int arena, size_t *length) {
    *length = atomic_load(&ranges[arena].opened);
    return ranges[arena].start;
}

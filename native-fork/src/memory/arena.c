/* One jemalloc arena per node, each on its own range. All that we know of jemalloc's
 * controls is in this file. */

#include "machine/kernel.h"
#include "machine/topology.h"
#include "machine/worker.h"
#include "memory/alloc.h"
#include "memory/arena.h"
#include "memory/range.h"
#include "memory/spares.h"

#define DIRTY_DECAY_MS 1000         /* jemalloc's own 10 s is too slow to hold a budget. */
#define RECORD_SORTING_PAGES 10     /* Too many for a slab or a thread's cache. */
#define DEPARTURES_PER_SORT 4093    /* A prime, so that each of a key's blocks has its turn. */
#define SLAB_BLOCKS_UNDER_PAGES 4
#define FIRST_JEMALLOC_ARENA 0      /* The main thread starts on it. */

static struct {
    int exists;
    unsigned jemalloc_arena, jemalloc_cache;
} arenas[NUMA_MAX_NODES];

static unsigned jemallocArena(int arena) {
    return arena == NUMA_UNTIERED_ARENA ? FIRST_JEMALLOC_ARENA : arenas[arena].jemalloc_arena;
}

static int controlArena(int arena, const char *control, void *value, size_t size) {
    char name[64];
    snprintf(name, sizeof(name), "arena.%u.%s", arenas[arena].jemalloc_arena, control);
    return je_mallctl(name, NULL, NULL, value, size);
}

/* jemalloc's own, which on arm64 may be larger than the kernel's. */
static long long pageBytes(void) {
    static size_t page;
    size_t length = sizeof(page);
    if (!page) je_mallctl("arenas.page", &page, &length, NULL, 0);
    return page;
}

int numaArenaCreate(int arena) {
    extent_hooks_t *hooks = numaRangeHooks(arena);
    size_t size = sizeof(unsigned);
    ssize_t decay_ms = DIRTY_DECAY_MS;

    if (!hooks || je_mallctl("arenas.create", &arenas[arena].jemalloc_arena, &size, &hooks, sizeof(hooks))) return 0;
    controlArena(arena, "dirty_decay_ms", &decay_ms, sizeof(decay_ms));
    if (arena != NUMA_HOME) {
        if (je_mallctl("tcache.create", &arenas[arena].jemalloc_cache, &size, NULL, 0)) return 0;
        numaAllocAttach(arena, arenas[arena].jemalloc_arena, arenas[arena].jemalloc_cache);
    }
    return arenas[arena].exists = 1;
}

/* Each new arena would get a purging thread, and with it 72 MiB of mappings for a stack and libc's heap. */
void numaArenasShareOneThread(void) {
    size_t threads = 1;
    je_mallctl("max_background_threads", NULL, NULL, &threads, sizeof(threads));
}

int numaArenaExists(int arena) {
    return arenas[arena].exists;
}

/* From now on the calling thread's plain malloc is served from the home range. */
void numaArenaAdoptThread(void) {
    je_mallctl("thread.arena", NULL, NULL, &arenas[NUMA_HOME].jemalloc_arena, sizeof(unsigned));
    numaArenaFlushCache(NUMA_HOME);
    /* The cache held slabs that were hardly touched. Large ones would pass for megabytes about to be given back. */
    if (numa_is_main_thread && pageBytes() > NUMA_SMALL_PAGE) numaArenaPurgeAll();
}

/* ---- For compaction. A block and its copy are on one node, so no counter changes. ---- */

/* Two caches, so that the arena's lock is taken once a batch, yet no block that has just been
 * vacated is handed out again. */
static struct { int exist; unsigned to_fill, vacated; } compaction_caches;

static int compactionCacheFlag(const unsigned *cache) {
    size_t size = sizeof(unsigned);
    if (!compaction_caches.exist) {
        compaction_caches.exist = !je_mallctl("tcache.create", &compaction_caches.to_fill, &size, NULL, 0) &&
                               !je_mallctl("tcache.create", &compaction_caches.vacated, &size, NULL, 0);
    }
    return compaction_caches.exist ? MALLOCX_TCACHE(*cache) : MALLOCX_TCACHE_NONE;
}

int numaArenaHolding(const void *block) {
    size_t length;
    int arena = numaArenaOf(block);
    uintptr_t start = (uintptr_t)numaRangeExtent(arena, &length);
    return (uintptr_t)block - start < length ? arena : NUMA_UNTIERED_ARENA;
}

void *numaArenaTakeLowest(int arena, size_t size, int in_batches) {
    return je_mallocx(size, MALLOCX_ARENA(jemallocArena(arena)) |
                            (in_batches && numaSuitsCache(size) ? compactionCacheFlag(&compaction_caches.to_fill) : MALLOCX_TCACHE_NONE));
}

void numaArenaVacate(void *ptr, size_t size, int in_batches) {
    je_sdallocx(ptr, size, in_batches && numaSuitsCache(size) ? compactionCacheFlag(&compaction_caches.vacated) : MALLOCX_TCACHE_NONE);
}

void numaArenaEndBatches(void) {
    if (!compaction_caches.exist) return;
    je_mallctl("tcache.flush", NULL, NULL, &compaction_caches.to_fill, sizeof(unsigned));
    je_mallctl("tcache.flush", NULL, NULL, &compaction_caches.vacated, sizeof(unsigned));
}

/* ---- Statistics ---- */

void numaArenaRefreshStats(void) {
    uint64_t epoch = 1;
    je_mallctl("epoch", NULL, NULL, &epoch, sizeof(epoch));
}

static long long readStat(unsigned jemalloc_arena, const char *statistic) {
    char name[96];
    size_t value = 0, size = sizeof(value);
    snprintf(name, sizeof(name), "stats.arenas.%u.%s", jemalloc_arena, statistic);
    je_mallctl(name, &value, &size, NULL, 0);
    return value;
}

static unsigned smallClasses(void) {
    static unsigned count;
    size_t length = sizeof(count);
    if (!count) je_mallctl("arenas.nbins", &count, &length, NULL, 0);
    return count;
}

/* A control that is read for every class at every measurement, so that its name is parsed only once. */
typedef struct classControl {
    const char *name;
    size_t mib[6], mib_length;
} classControl;

/* The class is the last part of the name but one. In a statistic, the arena is the third. */
static void readOfClass(classControl *control, unsigned jemalloc_arena, unsigned index, void *value, size_t size) {
    if (!control->mib_length) {
        control->mib_length = sizeof(control->mib) / sizeof(control->mib[0]);
        if (je_mallctlnametomib(control->name, control->mib, &control->mib_length)) abort();
    }
    control->mib[2] = jemalloc_arena;
    control->mib[control->mib_length - 2] = index;
    je_mallctlbymib(control->mib, control->mib_length, value, &size, NULL, 0);
}

static numaSlabClass readSlabClass(unsigned jemalloc_arena, unsigned index) {
    static classControl size = {.name = "arenas.bin.0.size"}, nregs = {.name = "arenas.bin.0.nregs"},
                        curregs = {.name = "stats.arenas.0.bins.0.curregs"}, curslabs = {.name = "stats.arenas.0.bins.0.curslabs"};
    numaSlabClass class = {0};
    uint32_t blocks_per_slab = 0;
    size_t slabs = 0;
    readOfClass(&size, jemalloc_arena, index, &class.size, sizeof(class.size));
    readOfClass(&nregs, jemalloc_arena, index, &blocks_per_slab, sizeof(blocks_per_slab));
    readOfClass(&curregs, jemalloc_arena, index, &class.blocks, sizeof(class.blocks));
    readOfClass(&curslabs, jemalloc_arena, index, &slabs, sizeof(slabs));
    class.blocks_per_slab = blocks_per_slab;
    class.holes = slabs * blocks_per_slab - min(class.blocks, slabs * blocks_per_slab);
    return class;
}

/* Compaction frees whole slabs, so each class keeps the rest of its last one. With small pages that is lost
 * among the holes that are tolerated. With large ones it is megabytes, and changes as thread caches fill:
 * taken for holes, it would be left out of the budget, and have the keys scanned for it again and again. */
static long long restOfLastSlabs(int arena) {
    long long bytes = 0;
    if (pageBytes() <= NUMA_SMALL_PAGE || !arenas[arena].exists) return 0;
    for (unsigned index = 0; index < smallClasses(); index++) {
        numaSlabClass class = readSlabClass(arenas[arena].jemalloc_arena, index);
        if (class.holes) bytes += class.holes % class.blocks_per_slab * class.size;
    }
    return bytes;
}

static numaArenaStats readStats(unsigned jemalloc_arena) {
    long long page = pageBytes();
    long long allocated = readStat(jemalloc_arena, "small.allocated") + readStat(jemalloc_arena, "large.allocated");
    return (numaArenaStats){
        .resident = readStat(jemalloc_arena, "resident"),
        .dirty = readStat(jemalloc_arena, "pdirty") * page,
        .fragmented = readStat(jemalloc_arena, "pactive") * page - allocated};
}

/* One entry per node, as of the last refresh. Home has all that is not far. */
void numaArenaReadStats(numaArenaStats *stats) {
    stats[NUMA_HOME] = readStats(MALLCTL_ARENAS_ALL);
    for (int arena = 1; arena < numa.node_count; arena++) {
        stats[arena] = arenas[arena].exists ? readStats(arenas[arena].jemalloc_arena) : (numaArenaStats){0};
        stats[NUMA_HOME].resident -= stats[arena].resident;
        stats[NUMA_HOME].dirty -= stats[arena].dirty;
        stats[NUMA_HOME].fragmented -= stats[arena].fragmented;
    }
    for (int arena = 0; arena < numa.node_count; arena++) stats[arena].fragmented -= restOfLastSlabs(arena);
}

/* The size of class 'index' and how many blocks of it are in use or in a thread's
 * cache. Returns 0 past the last class. */
int numaArenaSizeClass(int arena, unsigned index, size_t *size, size_t *count) {
    char name[64];
    size_t length = sizeof(*size);
    if (!arenas[arena].exists) return 0;

    int small = index < smallClasses();
    if (!small) index -= smallClasses();
    snprintf(name, sizeof(name), small ? "arenas.bin.%u.size" : "arenas.lextent.%u.size", index);
    if (je_mallctl(name, size, &length, NULL, 0) || *size > numaRangeSize()) return 0;
    snprintf(name, sizeof(name), small ? "bins.%u.curregs" : "lextents.%u.curlextents", index);
    *count = readStat(arenas[arena].jemalloc_arena, name);
    return 1;
}

/* As of the last refresh. Returns 0 past the last class that is kept in slabs. */
int numaArenaSlabClass(int arena, unsigned index, numaSlabClass *class) {
    if (!arenas[arena].exists || index >= smallClasses()) return 0;
    *class = readSlabClass(arenas[arena].jemalloc_arena, index);
    return 1;
}

typedef struct slabUse { size_t free_blocks, blocks, size; } slabUse;

/* The batch query takes no lock; the single one crashes in 5.2.1 on a bin with no current slab. */
static int querySlabs(const void **ptrs, int count, slabUse *slabs) {
    static size_t mib[3], mib_length;
    size_t length = count * sizeof(*slabs);
    if (!mib_length) {
        mib_length = 3;
        if (je_mallctlnametomib("experimental.utilization.batch_query", mib, &mib_length)) abort();
    }
    return !je_mallctlbymib(mib, mib_length, slabs, &length, ptrs, count * sizeof(*ptrs));
}

/* The size of the allocation's slab if that has free blocks, else 0. */
size_t numaArenaSparseSlabSize(const void *ptr) {
    slabUse slab;
    return querySlabs(&ptr, 1, &slab) && slab.free_blocks ? slab.size : 0;
}

/* Sizing and freeing a block each wait for one of jemalloc's records. A query about
 * many blocks reads the same records, and its waits overlap. */
void numaArenaPrefetchRecords(const void **ptrs, int count) {
    slabUse slabs[NUMA_PREFETCHED_RECORDS];
    if (count) querySlabs(ptrs, count, slabs);
}

/* ---- jemalloc 5.2 sorts a heap only when it next takes from it. A node that keys only leave takes from none,
 * so its next allocation would sort all that has piled up: 40 ms for ten million keys. ---- */

static int uncachedFlags(int arena) {
    return MALLOCX_ARENA(jemallocArena(arena)) | MALLOCX_TCACHE_NONE;
}

/* Those that have room. A class takes the next of them once we have filled its current one. */
static void sortSlabs(int arena, size_t size) {
    void *taken = NULL;
    slabUse slab;
    for (size_t left = 1; left; left--) {
        void **block = je_mallocx(size, uncachedFlags(arena));
        if (!block) break;
        if (!taken && querySlabs((const void **)&block, 1, &slab)) left += slab.free_blocks + 1;
        *block = taken;
        taken = block;
    }
    while (taken) {
        void *next = *(void **)taken;
        je_sdallocx(taken, size, uncachedFlags(arena));
        taken = next;
    }
}

void numaArenaNoteDeparture(const void *block) {
    static unsigned departures;
    if (++departures % DEPARTURES_PER_SORT) return;
    size_t size = je_malloc_usable_size((void *)block);
    if (size < SLAB_BLOCKS_UNDER_PAGES * (size_t)pageBytes()) sortSlabs(numaArenaHolding(block), size);
}

/* Purged slabs leave their records. A block that must be cut from a larger extent takes one. */
static void sortRecords(int arena) {
    void *block = je_mallocx(RECORD_SORTING_PAGES * pageBytes(), uncachedFlags(arena));
    if (block) je_dallocx(block, uncachedFlags(arena));
}

static int hasFreedSlabs(int arena) {
    return (arena == NUMA_UNTIERED_ARENA || arenas[arena].exists) && readStat(jemallocArena(arena), "pdirty") > 4 * RECORD_SORTING_PAGES;
}

/* ---- Giving memory back ---- */

/* A cached block keeps its whole slab resident. */
void numaArenaFlushCache(int arena) {
    numaFreeSpares(arena);
    if (arena == NUMA_HOME) je_mallctl("thread.tcache.flush", NULL, NULL, NULL, 0);
    else if (arenas[arena].exists) je_mallctl("tcache.flush", NULL, NULL, &arenas[arena].jemalloc_cache, sizeof(unsigned));
}

/* jemalloc's decay runs on allocations, and an idle arena sees none. */
void numaArenaDecay(int arena) {
    if (!arenas[arena].exists) return;
    if (hasFreedSlabs(arena)) sortRecords(arena);
    controlArena(arena, "decay", NULL, 0);
}

/* Any thread may call this one. */
void numaArenaPurgeAll(void) {
    char name[32];
    snprintf(name, sizeof(name), "arena.%u.purge", MALLCTL_ARENAS_ALL);
    je_mallctl(name, NULL, NULL, NULL, 0);
}

static struct { int count, arenas[NUMA_MAX_NODES + 1]; } to_sort;

static void purge(void *unused) {
    (void)unused;
    numaArenaPurgeAll();
    for (int i = 0; i < to_sort.count; i++) sortRecords(to_sort.arenas[i]);
    if (to_sort.count) numaArenaPurgeAll();
}

static numaWorker purger = {.name = "numa_purge", .work = purge};

/* A tenth of a large server takes the kernel many milliseconds. */
void numaArenaPurgeInBackground(void) {
    if (purger.is_busy) return;
    to_sort.count = 0;
    for (int arena = NUMA_UNTIERED_ARENA; arena < numa.node_count; arena++) if (hasFreedSlabs(arena)) to_sort.arenas[to_sort.count++] = arena;
    if (!numaStartWork(&purger, NULL) && !purger.has_thread) numaArenaPurgeAll();
}

int numaArenasAreBeingPurged(void) {
    return purger.is_busy;
}

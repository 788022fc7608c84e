/* One jemalloc arena per node. */

#ifndef NUMA_MEMORY_ARENA_H
#define NUMA_MEMORY_ARENA_H

#include "machine/base.h"

typedef struct numaArenaStats { long long resident, dirty, fragmented; } numaArenaStats;
typedef struct numaSlabClass { size_t size, blocks_per_slab, blocks, holes; } numaSlabClass;

int numaArenaCreate(int arena);
void numaArenasShareOneThread(void);
int numaArenaExists(int arena);
void numaArenaAdoptThread(void);

/* Batches may serve only one arena until they are ended. */
#define NUMA_UNTIERED_ARENA (-1)    /* Where the main thread allocated before tiering began. */
int numaArenaHolding(const void *block);
void *numaArenaTakeLowest(int arena, size_t size, int in_batches);
void numaArenaVacate(void *ptr, size_t size, int in_batches);
void numaArenaEndBatches(void);

void numaArenaRefreshStats(void);
void numaArenaReadStats(numaArenaStats *stats);
int numaArenaSizeClass(int arena, unsigned index, size_t *size, size_t *count);
int numaArenaSlabClass(int arena, unsigned index, numaSlabClass *class);
size_t numaArenaSparseSlabSize(const void *ptr);
#define NUMA_PREFETCHED_RECORDS 512 /* At most. */
void numaArenaPrefetchRecords(const void **ptrs, int count);
void numaArenaNoteDeparture(const void *block); /* Before a mover frees it. */
void numaArenaFlushCache(int arena);
void numaArenaDecay(int arena);
void numaArenaPurgeAll(void);
void numaArenaPurgeInBackground(void);
int numaArenasAreBeingPurged(void);

#endif

/* The first touch of a page can cost more than moving the keys that fill it: ten times as much as on
 * bare metal under some hypervisors. So while a far node grows, another thread allocates a little
 * there, touches it and frees it. jemalloc takes such pages first, and purges them if nobody does. */

#include "machine/worker.h"
#include "memory/arena.h"
#include "memory/headroom.h"
#include "memory/usage.h"
#include "moving/warm_pages.h"

#define GROWTH_PER_WARMING (128 * 1024)
/* jemalloc does not cut a slab from a free run of pages that is over 64 times its size. */
#define BLOCK_BYTES (64 * 1024)
#define BLOCKS 7

static long long used_when_warmed[NUMA_MAX_NODES];

static void warm(void *job) {
    const numaNode *node = job;
    size_t page = sysconf(_SC_PAGESIZE);
    char *blocks[BLOCKS];
    int count = 0;
    for (; count < BLOCKS && (blocks[count] = numaArenaTakeLowest(node->arena, BLOCK_BYTES, 0)); count++)
        for (size_t at = 0; at < BLOCK_BYTES; at += page) ((volatile char *)blocks[count])[at] = 0;
    while (count) numaArenaVacate(blocks[--count], BLOCK_BYTES, 0);
}

static numaWorker warmer = {.name = "numa_warm_pages", .work = warm};

void numaWarmPagesIfGrowing(void) {
    for (int arena = NUMA_HOME + 1; arena < numa.node_count; arena++) {
        numaNode *node = &numa.nodes[arena];
        long long used = numaFarUsed(arena);
        used_when_warmed[arena] = min(used_when_warmed[arena], used);
        if (used - used_when_warmed[arena] < GROWTH_PER_WARMING || warmer.is_busy) continue;
        used_when_warmed[arena] = used;
        if (node->tier != NUMA_TIER_FAR || numaMemoryLimitEffect() != NUMA_LIMIT_IS_FAR ||
            numaRoomBytes(node) < BLOCKS * BLOCK_BYTES) continue;
        numaStartWork(&warmer, node);
    }
}

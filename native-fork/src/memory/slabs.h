/* Which blocks a compaction moves, and where to. One arena is compacted at a time. */

#ifndef NUMA_MEMORY_SLABS_H
#define NUMA_MEMORY_SLABS_H

#include "machine/base.h"

typedef struct numaSlabPass {
    /* If not NULL, no block below this address will move, and none need be shown. */
    const void *above;
    /* It is shown every block, as was the one before. If that was just now, what it
     * cannot gain no other will. */
    int is_conclusive;
} numaSlabPass;

/* Needs fresh allocator statistics. 'holes' is the node's, in bytes. */
numaSlabPass numaSlabPassBegin(int arena, long long holes);

void numaSlabPassEnd(void);

/* Whether the next pass may go by what the last one learnt, and skip blocks. */
void numaSlabPassTrust(int arena, int is_trusted);

/* A new block for the caller to copy 'ptr' to, and its size; or NULL if it stays. Outside a pass,
 * every block of a part-full slab moves. */
void *numaBetterPlace(const void *ptr, size_t *size);
void numaVacate(void *ptr, size_t size);

/* Whether the block that this points into is sure to stay. It reads nothing of it. */
int numaLiesBelowAllLines(const void *ptr);

#endif

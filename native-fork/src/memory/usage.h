/* How much memory the server has on each node. */

#ifndef NUMA_MEMORY_USAGE_H
#define NUMA_MEMORY_USAGE_H

#include "machine/topology.h"
#include "memory/alloc.h"

/* As of the last measurement. */
typedef struct numaUsage {
    long long capacity, available;  /* Of the whole node. */
    long long kernel_reserve;
    long long used, resident, fragmented, settled;
    long long dirty;                /* Free, but not yet purged. */
    long long fragmented_floor;     /* What compaction could not remove. */
} numaUsage;

#define numaNodeOf(ptr) (&numa.nodes[numaArenaOf(ptr)])

extern size_t numa_side_copy_bytes; /* Allocated by a mover, and not counted in used_memory. */
extern size_t numa_pageless_bytes[NUMA_MAX_NODES]; /* By arena: what a mover has yet to fill, or has emptied and not freed. */

#define NUMA_MIN_ROOM_BYTES (64 * 1024) /* A node with less is as good as full. */
void numaMeasure(void);
void numaMeasureNow(void);
long long numaUsedBytes(const numaNode *node);
long long numaSettledBytes(const numaNode *node);
long long numaCapacityBytes(const numaNode *node);
long long numaAvailableBytes(const numaNode *node);
long long numaRoomBytes(const numaNode *node);
long long numaResidentBytes(const numaNode *node);
long long numaHoleBytes(const numaNode *node);
numaNode *numaNearestFarNode(size_t bytes);
const numaUsage *numaUsageOf(const numaNode *node);
long long numaMeasuredBytes(const numaNode *node);  /* Resident, as of the last measurement. */

/* From now on, so many of a hosted node's resident bytes count as its host's. */
void numaCountOnHost(const numaNode *node, long long bytes);

/* What a node can take, where something other than memory decides. A capacity of 0 means that nothing does. */
typedef struct numaBound { long long capacity, available; } numaBound;
void numaBoundNodesOfKind(numaNodeKind kind, numaBound (*bound)(void));
void numaAcceptFragmentation(const numaNode *node);

#endif

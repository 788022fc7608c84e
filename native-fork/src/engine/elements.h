/* Single elements of the hashes, sets and sorted sets that are built on a table. Nothing here takes
 * a rehashing step. An element is opaque, and good only until its value next changes. */

#ifndef NUMA_ENGINE_ELEMENTS_H
#define NUMA_ENGINE_ELEMENTS_H

#include "engine/engine.h"

/* More than a bucket holds, unless its table has long been kept from growing. */
#define NUMA_BUCKET_ROOM 64

#define numaArenaBit(ptr) (1U << numaArenaOf(ptr))
#define numaHashOfName(name) dictSdsHash(name)

size_t numaElementCount(const robj *val);

/* The index is the array of buckets. During a rehash its arena is the new one's. */
size_t numaIndexBytes(const robj *val);
int numaIndexArena(const robj *val);

/* Buckets are numbered as they lie in memory, which is the quickest way through them. A rehash
 * can take an element past a scan, or show it twice. */
size_t numaBucketCount(const robj *val);
int numaListBucket(const robj *val, size_t bucket, void *elements[NUMA_BUCKET_ROOM]);

/* NULL if none has the hash. Adds to '*arenas' those of the other elements that a lookup must step through. */
void *numaFindElement(const robj *val, uint64_t hash, uint32_t *arenas);

sds numaElementName(const robj *val, const void *element);
size_t numaElementBytes(const robj *val, const void *element);
uint32_t numaElementArenas(const robj *val, const void *element); /* Of all its allocations. */

/* Within a walk. It may give the element a new address, but no other. */
void numaWalkElement(robj *val, void *element);

/* ---- The order of a sorted set ---- */

typedef enum { NUMA_NO_END, NUMA_HEAD, NUMA_TAIL } numaEnd;

const zskiplistNode *numaRankOf(const robj *val, const void *element); /* NULL unless it is a sorted set. */
const zskiplistNode *numaRankAtEnd(const robj *val, numaEnd end);       /* The same. */
sds numaRankName(const zskiplistNode *rank);

static inline const zskiplistNode *numaNextRank(const zskiplistNode *rank, numaEnd from) {
    return from == NUMA_HEAD ? rank->level[0].forward : rank->backward;
}

static inline numaEnd numaEndOfRank(const zskiplistNode *rank) {
    return !rank->backward ? NUMA_HEAD : !rank->level[0].forward ? NUMA_TAIL : NUMA_NO_END;
}

static inline uint32_t numaRankArenas(const zskiplistNode *rank) {
    return numaArenaBit(rank) | numaArenaBit(numaRankName(rank));
}

#endif

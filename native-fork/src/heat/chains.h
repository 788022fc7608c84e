/* Long lists and streams, which may be split: the blocks at the ends and the index of all
 * blocks are on the key's node, and the blocks in the middle are on a far one. */

#ifndef NUMA_HEAT_CHAINS_H
#define NUMA_HEAT_CHAINS_H

#include "heat/collections.h"

#define NUMA_END_BLOCKS 8
#define NUMA_LONG_CHAIN_BLOCKS 32
/* The most blocks that an end grows by before it takes a walk of the whole chain to split it again. */
#define NUMA_END_GROWTH_BLOCKS 64

static inline int numaIsLongChain(const robj *val) {
    return numaChainOf(val) && numaChainLength(val) >= NUMA_LONG_CHAIN_BLOCKS;
}

/* Its middle is used too much to be far. */
static inline int numaIsKeptWhole(const robj *val) {
    return numaIsMarked(val);
}

/* The node of the middle, or NULL if the key is not split. */
numaNode *numaMiddleNode(const numaEntry *entry);

/* What is left of a long chain of 'bytes' once it is split; or of a collection, with no element near. */
size_t numaBytesWithoutMiddle(const robj *val, size_t bytes);

/* What a split key of any type has away from its own node. 'node' is NULL if that is nothing. */
typedef struct numaFarPart { numaNode *node; size_t bytes; } numaFarPart;

static inline numaFarPart numaFarPartOf(const numaEntry *entry, size_t key_bytes) {
    const robj *val = numaEntryValue(entry);
    if (numaIsSplit(entry)) {
        numaSplit split = numaProbeSplit(val, key_bytes);
        return (numaFarPart){split.far, split.far_bytes};
    }
    numaNode *node = numaIsLongChain(val) ? numaMiddleNode(entry) : NULL;
    return (numaFarPart){node, node ? key_bytes - numaBytesWithoutMiddle(val, key_bytes) : 0};
}

/* What the key has on its own node. */
static inline size_t numaHeldBytes(const numaDb *db, const numaEntry *entry) {
    size_t bytes = numaKeySize(db, entry);
    return bytes - numaFarPartOf(entry, bytes).bytes;
}

#endif

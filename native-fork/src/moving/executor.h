/* The only code that copies keys, and so the only code that checks whether it may. Its callers
 * must hold no pointer into the key but 'key', which it updates. */

#ifndef NUMA_MOVING_EXECUTOR_H
#define NUMA_MOVING_EXECUTOR_H

#include "engine/engine.h"
#include "moving/move.h"
#include "moving/slices.h"

/* Moves all of the key that is not on the target yet. One that is large, or must first be read,
 * is NUMA_DEFERRED to these sources. */
numaResult numaMoveKey(numaKey *key, const numaMove *move);
extern const numaSource numa_large_moves, numa_large_compactions, numa_awaited_moves;

numaResult numaMigrateKey(numaKey *key, numaNode *to);

/* Gives the node for a block of a chain, which is so many from an end; or NULL to go no further in. */
typedef numaNode *numaBlockFilter(const numaNode *now_on, size_t index, void *context);

/* Goes through a chain from its head, and then from its tail. Returns the bytes that left the key's node. */
size_t numaMoveChainEnds(numaKey *key, numaBlockFilter *filter, void *context);

/* For a near key with a table, which is split from then on. Returns the bytes that have moved. */
size_t numaMoveElement(numaKey *key, void *element, numaNode *to);

#endif

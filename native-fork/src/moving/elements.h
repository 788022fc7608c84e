/* Orders that split large hashes, sets and sorted sets, and exchange their elements. See heat/collections.h. */

#ifndef NUMA_MOVING_ELEMENTS_H
#define NUMA_MOVING_ELEMENTS_H

#include "heat/collections.h"
#include "moving/slices.h"

/* An element with so many touches has been touched on a far node. It is queued if an order wants it. */
void numaOfferElement(numaCollection *collection, uint64_t hash, int touches, int arena);

/* A command has gone in from this end of a sorted set, and met a far element. */
void numaWantEnd(numaCollection *collection, numaEnd end);

/* Whether elements come and go so fast that even those with no count earn a place on the node. */
int numaTurnoverPays(const numaCollection *collection, const numaNode *node);

void numaElementsCron(void);
extern const numaSource numa_touched_elements, numa_collections_in_use, numa_cold_elements;

#endif

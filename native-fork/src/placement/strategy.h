/* Where a new key goes. */

#ifndef NUMA_PLACEMENT_STRATEGY_H
#define NUMA_PLACEMENT_STRATEGY_H

#include "engine/engine.h"

typedef struct numaPlacementStats {
    struct { long long new_keys, new_bytes; } nodes[NUMA_MAX_NODES]; /* By arena. */
    long long placed_keys;  /* Off the home node. */
} numaPlacementStats;
extern numaPlacementStats numa_placement_stats;

int numaWeight(const numaNode *node);
numaNode *numaChooseNode(sds name, size_t bytes);
void numaTakeTurn(const numaNode *node, size_t bytes);
numaNode *numaUsablePinOf(const numaDb *db, sds name, size_t bytes);
numaNode *numaPlaceByStrategy(const numaDb *db, const numaEntry *entry, size_t bytes, int earns_near);

#endif

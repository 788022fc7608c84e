/* Where a new key goes. */

#ifndef NUMA_PLACEMENT_STRATEGY_H
#define NUMA_PLACEMENT_STRATEGY_H

#include "engine/engine.h"

typedef struct numaPlacementStats {
    struct { long long new_keys, new_bytes; } nodes[NUMA_MAX_NODES]; /* By arena. */
    long long placed_keys;  /* Off the home node. */
} numaPlacementStats;
extern numaPlacementStats numa_placement_stats;

/* Why a key may be near when DRAM is full. */
typedef enum { NUMA_NO_CLAIM, NUMA_EARNS_NEAR, NUMA_WAS_NEAR } numaClaim;

extern long long numa_kept_bytes; /* Of the budget, for keys that were near and are still to be loaded. */

int numaWeight(const numaNode *node);
numaNode *numaChooseNode(sds name, size_t bytes);
numaNode *numaChooseNodeByClaim(sds name, size_t bytes, numaClaim claim);
void numaTakeTurn(const numaNode *node, size_t bytes);
numaNode *numaUsablePinOf(const numaDb *db, sds name, size_t bytes);
numaNode *numaPlaceByStrategy(const numaDb *db, const numaEntry *entry, size_t bytes, numaClaim claim);

#endif

/* Orders that split long lists and streams, and join them again. See heat/chains.h. */

#ifndef NUMA_MOVING_MIDDLES_H
#define NUMA_MOVING_MIDDLES_H

#include "engine/engine.h"
#include "moving/slices.h"

/* For each hit on a list or stream whose key is near. */
void numaNoteChainHit(numaDb *db, const numaEntry *entry);
void numaForgetChainHits(void);
int numaHasLongChains(void); /* In use lately. */
void numaMiddlesCron(void);
extern const numaSource numa_chains_in_use;

#endif

/* While a restarted server loads its data: the keys that were near before, and their heat. */

#ifndef NUMA_PLACEMENT_RECALL_H
#define NUMA_PLACEMENT_RECALL_H

#include "heat/summary.h"
#include "placement/strategy.h"

extern int numa_is_recalling;

void numaBeginRecall(const numaAbout *about, size_t most_keys);
void numaRecallHashedKeys(numaSpan words);
void numaRankRecalledKeys(void);    /* After the last of them. */

/* Gives how many keys were listed, and how many of those have been loaded. */
void numaEndRecall(size_t *listed, size_t *found);

numaClaim numaRecalledClaim(const numaDb *db, sds name);

/* The same for a key that has just been stored, which also gets its heat back. */
numaClaim numaRecallKeyHeat(const numaDb *db, const numaEntry *entry);

#endif

/* The scan that closes the holes between a node's keys, whatever activedefrag says. */

#ifndef NUMA_MOVING_COMPACTION_H
#define NUMA_MOVING_COMPACTION_H

#include "machine/topology.h"
#include "moving/slices.h"

extern const numaSource numa_compaction;
void numaStartCompaction(numaNode *node);
int numaIsCompacting(void);

/* Compacts and purges every node, while clients wait. */
void numaCompactNow(void);

#endif

/* Whether each node's pages are where they were put. */

#ifndef NUMA_MEMORY_DRIFT_H
#define NUMA_MEMORY_DRIFT_H

#include "machine/topology.h"

typedef struct numaDrift { int pages_sampled, pages_misplaced; } numaDrift;

void numaCheckDrift(int may_start_sample);
const numaDrift *numaDriftOf(const numaNode *node);

#endif

/* The blocks of the replication buffer, which are far while DRAM is short. */

#ifndef NUMA_MOVING_REPLICATION_BUFFER_H
#define NUMA_MOVING_REPLICATION_BUFFER_H

#include "moving/slices.h"

extern const numaSource numa_replication_blocks;

void numaReplicationBufferCron(void);
long long numaFarReplicationBytes(void);

#endif
